"""An edit to fishmse itself is never hidden by compiled code or stored results."""

import os
import shutil

import pytest

from mse_base.source import PACKAGES
from tests.support import ROOT, python, tables, write_toml

ADVISE = """
import numpy as np
from numba.core.event import install_recorder
from harvest_rules.batch import RuleBatch
from harvest_rules.ramps import HockeyStick
from harvest_rules.rule import Constraints
from harvest_rules.shape import advice_for
{meanwhile}
rule = RuleBatch.of(["ramp"], [HockeyStick(f=0.4, trigger=100, relative_to="absolute")], Constraints())
with install_recorder("numba:compile") as events:
    advice = advice_for(rule, np.array([[50.0]]), np.array([[50.0]]), {{}})[0]
print(advice, "compiled" if events.buffer else "cached")
"""
HELPER = "return parameters[2 * i] * known["


@pytest.fixture
def copy(tmp_path):
    for name in PACKAGES:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def advise(copy, meanwhile="", **settings):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | settings
    done = python("-c", ADVISE.format(meanwhile=meanwhile), cwd=copy, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.slow
def test_an_edit_to_an_inlined_helper_changes_the_result(copy):
    """A quarter of every scaled parameter gives a target of 0.1 and a trigger of 25, which the stock is above."""
    helper, text = copy / "harvest_rules/view.py", (copy / "harvest_rules/view.py").read_text()
    assert HELPER in text
    assert [advise(copy), advise(copy)] == ["0.2 compiled", "0.2 cached"]
    helper.write_text(text.replace(HELPER, HELPER.replace("return", "return 0.25 *")))
    assert advise(copy) == "0.1 compiled"
    assert len(list(copy.glob("harvest_rules/__pycache__/ramps.*.nbi"))) == 1

    # An edit under a running process: it goes on with the code that it imported, and must not cache that as the new.
    helper.write_text(text.replace(HELPER, HELPER.replace("return", "return 0.125 *")))
    assert advise(copy, f"open({str(helper)!r}, 'w').write({text!r})") == "0.05 compiled"
    assert advise(copy) == "0.2 compiled"

    # Another kind of node on a shared disk gets files of its own.
    assert advise(copy, NUMBA_CPU_NAME="generic") == "0.2 compiled"
    assert len(list(copy.glob("harvest_rules/__pycache__/ramps.*.nbi"))) == 2
    assert advise(copy) == "0.2 cached"


@pytest.mark.slow
def test_an_edit_changes_the_fingerprint_and_what_workers_must_match(copy):
    program = (
        "from mse.scenario.file import load_scenario\nfrom mse.sweep.tasks import VERSIONS\n"
        f"print(load_scenario({str(write_toml(copy / 's.toml', tables('cod')))!r}).fingerprint)\nprint(VERSIONS)"
    )
    file = copy / "operating_models/dynamics/equilibrium.py"
    text, outputs = file.read_bytes().replace(b"\r\n", b"\n"), []
    for edit in (text, text.replace(b"\n", b"\r\n"), text.replace(b"MAX_FMSY = 5.0", b"MAX_FMSY = 4.0")):
        file.write_bytes(edit)
        outputs.append(python("-c", program, cwd=copy).stdout.splitlines())
    usual, on_windows, edited = outputs
    assert usual == on_windows
    assert [a != b for a, b in zip(usual, edited, strict=True)] == [True, True]
