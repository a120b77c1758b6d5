"""The command line as a user meets it."""

import pytest

from harvest_rules.registry import RULES
from mse.scenario import examples
from operating_models.family import FAMILIES
from operating_models.posterior import read_posterior
from tests.support import DATA, command, python


@pytest.mark.parametrize("name", examples.names())
def test_an_example_can_be_copied_and_checked(tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    assert command(capsys, "init", name)[0] == 0
    for file in (tmp_path / name).glob("*.toml"):
        code, out, err = command(capsys, "check", file)
        assert (code, "No faults found" in out) == (0, "WARNING" not in err)
        assert file.stem == name or "WARNING" not in err  # only a scenario has its posteriors' warnings
    code, _, err = command(capsys, "init", name)
    assert (code, "already exists" in err) == (2, True)


def test_list_shows_everything(capsys):
    out = command(capsys, "list")[1]
    assert all(f"  {name} " in out for name in [*examples.names(), *FAMILIES, *RULES])


def test_a_dry_run_writes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code, out, _ = command(capsys, "run", "walleye", "--dry-run")
    assert code == 0
    assert all(word in out for word in ("2,100,000 draw-years", "Memory:", "Disk:", "Time:"))
    assert not list(tmp_path.iterdir())


def test_no_spelling_of_a_path_overwrites_a_file(tmp_path, capsys):
    (tmp_path / "mine.nc").write_text("mine")
    code, _, err = command(capsys, "fit", "walleye_fit", "--out", tmp_path / "new/../mine.nc")
    assert (code, "already exists" in err, (tmp_path / "mine.nc").read_text()) == (2, True, "mine")


def test_help_imports_nothing_heavy():
    program = "import sys, mse.cli; print({'numpy', 'numba', 'xarray', 'pydantic'} & set(sys.modules))"
    assert python("-c", program).stdout == "set()\n"


def test_a_second_process_compiles_nothing_and_loads_no_sampler(tmp_path, capsys):
    assert command(capsys, "run", "steelhead", "--out", tmp_path / "first")[0] == 0
    program = (
        "import sys\nfrom mse.cli import main\nfrom numba.core.event import install_recorder\n"
        "with install_recorder('numba:compile') as events:\n"
        f"    try: main(['run', 'steelhead', '--out', {str(tmp_path / 'second')!r}])\n"
        "    except SystemExit as stop: print(stop.code, len(events.buffer), {'pymc', 'arviz'} & set(sys.modules))"
    )
    assert python("-c", program).stdout.splitlines()[-1] == "0 0 set()"


def test_shipped_data_are_small_and_hold_no_observations():
    assert sum(path.stat().st_size for path in DATA.rglob("*") if path.is_file()) < 10e6
    for path in DATA.rglob("*.nc"):
        posterior = read_posterior(path)
        assert not posterior.data.observed.data_vars, path
        assert posterior.tree.attrs["credit"], path
        assert not any("converge" in text for text in posterior.warnings), path
