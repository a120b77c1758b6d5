"""The modules that a rule file imports never go stale."""

import importlib
import json
import os
import sys
from importlib.metadata import version

import pytest

import mse
from mse.scenario.file import load_scenario
from tests.support import tables


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def rule_file(folder, imports, advice, compiled=False):
    text = f"import mse\n{imports}\n@mse.rule(returns='catch', compiled={compiled})\ndef mine(seen):\n    {advice}\n"
    write(folder, {"agency.py": text})
    return {"type": "python", "file": str(folder / "agency.py"), "function": "mine"}


def scenario(*rules):
    return tables("walleye", rules, record=["advice"], draws=3, years=2)


def advised(*rules, **keywords):
    return mse.run(scenario(*rules), **keywords)["trajectories"]["advice"][0, :, 0, 0].values.tolist()


@pytest.fixture
def library(tmp_path, monkeypatch):
    """A folder on `sys.path`, away from the rule file."""
    (folder := tmp_path / "library").mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield folder
    for name in ("agency_tools", "agency_limits"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("imports", "advice", "edited", "others"),
    [
        ("import limits", "return limits.CATCH", "limits.py", {}),
        ("from . import limits", "return limits.CATCH", "limits.py", {}),
        ("", "from limits import CATCH; return CATCH", "limits.py", {}),
        ("import importlib", "return importlib.import_module('limits').CATCH", "limits.py", {}),
        ("from first import *", "return CATCH", "second.py", {"first.py": "from second import CATCH"}),
        ("import kit", "return kit.CATCH", "kit/deep/x.py", {"kit/__init__.py": "from .deep.x import CATCH"}),
        ("import plain.x", "return plain.x.CATCH", "plain/x.py", {}),
    ],
)
def test_an_edit_to_a_module_beside_the_file_takes_effect(tmp_path, imports, advice, edited, others):
    rule = rule_file(tmp_path, imports, advice)
    write(tmp_path, others | {edited: "CATCH = 1.0", "unused.py": "raise SystemExit"})
    assert advised(rule) == [1]
    before = load_scenario(scenario(rule)).fingerprint
    write(tmp_path, {"unused.py": ""})
    assert load_scenario(scenario(rule)).fingerprint == before
    write(tmp_path, {edited: "CATCH = 2.0"})
    assert load_scenario(scenario(rule)).fingerprint != before
    assert advised(rule) == [2]


def test_a_folder_of_results_is_refused_after_an_edit_and_compiled_helpers_follow_it(tmp_path):
    rule = rule_file(tmp_path, "from helper import catch", "return catch()", compiled=True)
    helper = "import numba\nfrom limits import CATCH\n@numba.njit(cache=True)\ndef catch(): return CATCH"
    write(tmp_path, {"helper.py": helper, "limits.py": "CATCH = 1.0"})
    assert advised(rule, out=tmp_path / "out") == [1]
    write(tmp_path, {"limits.py": "CATCH = 2.0"})
    with pytest.raises(mse.InputError, match="have since changed"):
        advised(rule, out=tmp_path / "out")
    assert advised(rule, out=tmp_path / "out", overwrite=True) == [2]


def test_two_folders_keep_their_own_modules_of_one_name(tmp_path):
    write(tmp_path, {"a/limits.py": "CATCH = 1.0", "b/limits.py": "CATCH = 2.0"})
    assert advised(*(rule_file(tmp_path / name, "", "import limits; return limits.CATCH") for name in "ab")) == [1, 2]
    assert "limits" not in sys.modules


def test_a_file_beside_it_hides_no_library_and_a_librarys_version_is_recorded(tmp_path):
    write(tmp_path, dict.fromkeys(("math.py", "numpy.py", "mse.py", "pandas.py"), "raise SystemExit"))
    results = mse.run(scenario(rule_file(tmp_path, "import math, numpy, pandas", "return math.pi")))
    assert json.loads(results.attrs["input_hashes"])["pandas, imported by rule rule 0 in agency.py"] == version(
        "pandas"
    )


@pytest.mark.parametrize("imported_before", [False, True])
def test_an_edit_to_a_module_elsewhere_takes_effect(tmp_path, library, imported_before):
    write(library, {"agency_tools.py": "from agency_limits import CATCH", "agency_limits.py": "CATCH = 1.0"})
    rule = rule_file(tmp_path, "import agency_tools", "return agency_tools.CATCH")
    if imported_before:
        importlib.invalidate_caches()
        importlib.import_module("agency_tools")
    else:
        assert advised(rule, out=tmp_path / "out") == [1]
    # The same size and time, which Python's bytecode cache cannot tell apart.
    stat = (library / "agency_limits.py").stat()
    write(library, {"agency_limits.py": "CATCH = 2.0"})
    os.utime(library / "agency_limits.py", ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert advised(rule) == [2]
    if not imported_before:
        with pytest.raises(mse.InputError, match="have since changed"):
            advised(rule, out=tmp_path / "out")


def test_an_edit_that_is_reloaded_and_then_undone(tmp_path, library):
    """As in a notebook."""
    rule = rule_file(tmp_path, "import agency_limits", "return agency_limits.CATCH")
    for catch in (1.0, 20.0, 1.0):
        write(library, {"agency_limits.py": f"CATCH = {catch}"})
        if "agency_limits" in sys.modules:
            importlib.reload(sys.modules["agency_limits"])
        assert advised(rule) == [catch]


def test_a_module_on_a_path_that_the_file_adds(tmp_path, library):
    write(library, {"more/agency_limits.py": "CATCH = 1.0"})
    imports = f"import sys\nsys.path.append({str(library / 'more')!r})\nfrom agency_limits import CATCH"
    assert advised(rule := rule_file(tmp_path, imports, "return CATCH")) == [1]
    write(library, {"more/agency_limits.py": "CATCH = 2.0"})
    assert advised(rule) == [2]


@pytest.mark.parametrize(
    ("helper", "message"),
    [
        ("\ndef catch(:", "helper.py, line 2: SyntaxError"),
        ("\n\ndef catch(): return 1 / 0", "helper.py, line 3: ZeroDivisionError"),
        ("import no_such_module", "helper.py, line 1: ModuleNotFoundError: No module named 'no_such_module'"),
    ],
)
def test_a_fault_in_a_module_is_placed_there(tmp_path, helper, message):
    write(tmp_path, {"helper.py": helper})
    with pytest.raises(mse.InputError, match=message):
        advised(rule_file(tmp_path, "import helper", "return helper.catch()"))
