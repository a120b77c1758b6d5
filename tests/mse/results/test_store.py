"""Stored results: nothing is lost, overwritten, or summarised unfinished."""

import json
import shutil
from pathlib import Path

import dask.array
import numpy as np
import pytest
import xarray as xr

import mse
from mse.results import store
from mse.results.cubes import Cubes
from mse.results.store import Store
from mse.sweep import tasks
from tests.support import RAMP, ROOT, command, edited, own_rule, tables, write_toml

SCENARIO = tables("walleye", [RAMP | {"f_fmsy": {"sweep": [0.5, 1, 1.5]}}], {"interval": {"sweep": [1, 2]}})


@pytest.fixture(scope="module")
def undisturbed():
    return mse.run(SCENARIO)


@pytest.fixture
def computed(monkeypatch):
    """The numbers of the tasks that get computed, with one rule in each."""
    numbers, compute = [], tasks.Job.compute
    monkeypatch.setattr(Cubes, "batch", 1)
    monkeypatch.setattr(tasks.Job, "compute", lambda job, *x: numbers.append(job.task.number) or compute(job, *x))
    return numbers


@pytest.mark.parametrize("where", ["folder", "memory://bucket/results"])
def test_stored_results_open_as_they_were(tmp_path, undisturbed, computed, where):
    out = tmp_path / "résultats [1]" if where == "folder" else where
    xr.testing.assert_identical(mse.run(SCENARIO, out), undisturbed)
    xr.testing.assert_identical(mse.open_results(out), undisturbed)
    mse.run(SCENARIO, out)
    assert computed == list(range(6))


def test_a_last_chunk_that_is_not_full(tmp_path, undisturbed, monkeypatch):
    monkeypatch.setattr(Cubes, "batch", 2)
    xr.testing.assert_identical(mse.run(SCENARIO, tmp_path), undisturbed)


def test_a_failing_write_is_refused_and_then_resumed(tmp_path, undisturbed, computed, monkeypatch, capsys):
    write = Path.write_bytes

    def full_disk(path, contents):
        if computed[-1:] == [3] and path.parent.name == "risk1":
            raise OSError(28, "No space left on device")
        write(path, contents)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full_disk)
        with pytest.raises(mse.RunError, match="No space left on device.*resume"):
            mse.run(SCENARIO, tmp_path)
    code, _, err = command(capsys, "report", tmp_path)
    assert (code, "unfinished" in err) == (2, True)
    raw = xr.open_zarr(tmp_path / "results.zarr", group="metrics", consolidated=False)
    assert raw.risk1[1].isnull().all() and raw.risk1[0].notnull().all()

    xr.testing.assert_identical(mse.run(SCENARIO, tmp_path), undisturbed)
    assert computed == [0, 1, 2, 3, 3, 4, 5]


def test_changed_inputs_are_noticed(tmp_path):
    scenario = tables(edited("walleye", tmp_path / "p.nc", lambda *_: None))
    first = mse.run(scenario, tmp_path / "out")
    (tmp_path / "out/notes.txt").write_text("mine")
    with pytest.raises(mse.InputError, match="another scenario"):
        mse.run(scenario | {"seed": 2}, tmp_path / "out")
    edited("walleye", tmp_path / "p.nc", lambda draws, *_: draws.update({"b": draws.b * 2}))
    with pytest.raises(mse.InputError, match="inputs that have since changed"):
        mse.run(scenario, tmp_path / "out")
    xr.testing.assert_identical(mse.open_results(tmp_path / "out"), first)
    second = mse.run(scenario, tmp_path / "out", overwrite=True)
    assert second["metrics"]["mean_ssb"].item() < first["metrics"]["mean_ssb"].item()
    assert (tmp_path / "out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["report.html", "results.zarr/zarr.json", ".hidden"])
@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_a_folder_that_holds_something_else_is_left_alone(tmp_path, capsys, name, flags):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("{}")
    before = sorted(tmp_path.rglob("*"))
    for out in (tmp_path, tmp_path / name):
        assert command(capsys, "run", "walleye", "--out", out, *flags)[0] == 2
    assert sorted(tmp_path.rglob("*")) == before
    assert (tmp_path / name).read_text() == "{}"


def test_a_second_run_at_one_folder_is_refused(tmp_path):
    with Store.at(tmp_path).claimed("first", False), pytest.raises(mse.InputError, match="another run is writing"):
        mse.run(SCENARIO, tmp_path)


def test_an_edited_report_is_kept(tmp_path, capsys):
    path, out = write_toml(tmp_path / "s.toml", tables("walleye")), tmp_path / "out"
    assert command(capsys, "run", path, "--out", out)[0] == 0
    table = (out / "risk_table.csv").read_bytes()
    (out / "risk_table.csv").write_text("my notes")
    code, _, err = command(capsys, "report", out)
    assert (code, "risk_table.new.csv" in err) == (0, True)
    assert (out / "risk_table.csv").read_text() == "my notes"
    assert (out / "risk_table.new.csv").read_bytes() == table


def test_large_nodes_open_lazily(tmp_path, undisturbed, monkeypatch):
    monkeypatch.setattr(store, "_LOADED_BYTES", 50_000)
    results = mse.run(SCENARIO, tmp_path)
    assert isinstance(results["trajectories"]["ssb"].data, dask.array.Array)
    assert isinstance(results["metrics"]["risk1"].data, np.ndarray)
    xr.testing.assert_identical(results.compute(), undisturbed)


def test_a_newer_format_is_named(tmp_path):
    mse.run(SCENARIO, tmp_path)
    root = json.loads((tmp_path / "results.zarr/zarr.json").read_text())
    root["attributes"]["format_version"] = 3
    (tmp_path / "results.zarr/zarr.json").write_text(json.dumps(root))
    with pytest.raises(mse.InputError, match="format version 3 is newer"):
        mse.open_results(tmp_path)


@pytest.mark.parametrize(
    ("version", "models", "parts"), [("1", 5, []), ("2", 3, ["fleets"]), ("2_compact", 2, ["populations"])]
)
def test_stored_files_still_open(tmp_path, version, models, parts):
    """Written once, by releases 0.1.0 and 0.2.0, and never again. Every later release must read them whole."""
    shutil.unpack_archive(ROOT / f"tests/stored/format_{version}.zip", tmp_path)
    stored = mse.open_results(tmp_path / "results")
    again = mse.run(tmp_path / "scenario.toml")
    assert again["metrics"].sizes["scenario"] == models  # a posterior of each family, and then of each new layout
    assert set(stored.groups) >= {"/trajectories", "/yearly", "/metrics", "/reference_points", "/shortlist/fans"}
    for node in ("trajectories", "yearly", "metrics", "reference_points", *parts):
        for name, values in stored[node].data_vars.items():
            assert (values.dims, values.shape) == (again[node][name].dims, again[node][name].shape)
    means = stored["trajectories"]["yield"].mean(["draw", "year"])
    digits = 1e-6 if version == "2_compact" else 1e-7
    np.testing.assert_allclose(stored["metrics"]["mean_yield"].sel(period="all"), means, rtol=digits)
    assert "report.html" in mse.write_report(stored, tmp_path / "report")


def test_an_edit_to_either_of_two_rule_files_of_one_name_is_noticed(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
    rules = [own_rule(tmp_path / name, "return 1.0", compiled=False) for name in "ab"]
    mse.run(tables("walleye", rules), tmp_path / "out")
    for rule in rules:
        text = (file := Path(rule["file"])).read_text()
        file.write_text(text.replace("1.0", "2.00"))
        with pytest.raises(mse.InputError, match="have since changed"):
            mse.run(tables("walleye", rules), tmp_path / "out")
        file.write_text(text)
