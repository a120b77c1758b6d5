"""Damaged results are noticed, named and redone."""

import errno
import json
import os
import shutil
from pathlib import Path

import pytest
import xarray as xr
import zarr

import mse
from mse.results import store
from mse.results.cubes import Cubes
from mse.results.store import Store
from mse.sweep import run, tasks
from mse_base.versions import VERSIONS
from tests.support import RAMP, ROOT, command, tables

SCENARIO = tables("walleye", [RAMP | {"f_fmsy": {"sweep": [0.5, 1.5]}}], {"interval": {"sweep": [1, 2]}}, years=3)


def zeroed(path):
    """All but the 16 bytes of Blosc's header, so that it still unpacks."""
    contents = path.read_bytes()
    path.write_bytes(contents[:16] + bytes(len(contents) - 16))


def flipped(path):
    contents = bytearray(path.read_bytes())
    contents[-6] ^= 1
    path.write_bytes(contents)


def emptied(path):
    path.write_bytes(b"")


def swapped(path):
    """For a chunk that is whole, but another's."""
    shutil.copy(path.with_name(path.name.replace("c.1.1", "c.0.0")), path)


def reworded(path):
    text = path.read_text()
    assert "kg/ha" in text or '"seed": 1' in text
    path.write_text(text.replace("kg/ha", "kg/hc").replace('"seed": 1', '"seed": 3'))


@pytest.fixture(autouse=True)
def computed(monkeypatch):
    """The numbers of the tasks that get computed, with one rule in each."""
    numbers, compute = [], tasks.Job.compute
    monkeypatch.setattr(Cubes, "batch", 1)
    monkeypatch.setattr(tasks.Job, "compute", lambda job, *x: numbers.append(job.task.number) or compute(job, *x))
    return numbers


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Cubes, "batch", 1)
        mse.run(SCENARIO, folder := tmp_path_factory.mktemp("original"))
        return folder, mse.run(SCENARIO)


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "out")


CHUNK = "metrics/mean_yield/c.1.1.0"


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        *((CHUNK, damage) for damage in (zeroed, flipped, emptied, swapped, Path.unlink)),
        ("metrics/weight/c/0", zeroed),
        ("metrics/rule/c/0", flipped),
        ("yearly/year/c/0", Path.unlink),
        ("shortlist/fans/ssb/c/0/0/0/0", flipped),
        ("metrics/mean_yield/zarr.json", reworded),
        ("zarr.json", reworded),
        ("zarr.json", Path.unlink),
        ("zarr.json", emptied),
        ("metrics/zarr.json", Path.unlink),
        ("shortlist/zarr.json", emptied),
        ("checksums/zarr.json", flipped),
        ("checksums/zarr.json", Path.unlink),
    ],
)
def test_damage_is_named(out, name, damage):
    damage(out / "results.zarr" / name)
    with pytest.raises(mse.InputError, match=f"the results are damaged: {name} "):
        mse.open_results(out)


def test_every_file_is_listed_and_every_array_has_zarrs_own_checksum(out):
    root = out / "results.zarr"
    files = {path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_file()}
    assert files - Store.at(out).manifest().keys() == {"checksums/zarr.json"}
    arrays = [x for path in root.rglob("zarr.json") if "codecs" in (x := json.loads(path.read_text()))]
    assert {x["codecs"][-1]["name"] for x in arrays} == {"crc32c"}


def test_plain_xarray_reads_the_store_and_notices_damage(out, original):
    plain = xr.open_datatree(out / "results.zarr", engine="zarr", consolidated=False)
    assert (plain["metrics"]["risk3"].values == original[1]["metrics"]["risk3"].values).all()
    zeroed(out / "results.zarr" / CHUNK)
    with pytest.raises(ValueError, match="checksum"):
        xr.open_zarr(out / "results.zarr", group="metrics", consolidated=False).mean_yield.load()


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_what_copying_and_other_programs_do_is_no_damage(out, original):
    zarr.consolidate_metadata(out / "results.zarr")
    for path in out.rglob("zarr.json"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    for name in (".DS_Store", "metrics/Thumbs.db", "metrics/risk3/._c.0.0.0"):
        (out / "results.zarr" / name).touch()
    xr.testing.assert_identical(mse.open_results(out), original[1])


@pytest.mark.parametrize("damage", [zeroed, Path.unlink])
def test_damage_to_a_lazy_node_is_named_when_it_is_read(out, monkeypatch, damage):
    monkeypatch.setattr(store, "_LOADED_BYTES", 10_000)
    ssb = mse.open_results(out)["trajectories"]["ssb"]
    damage(out / "results.zarr/trajectories/ssb/c.1.1.0.0")
    assert ssb[0].min() > 0
    with pytest.raises(mse.InputError, match="damaged: trajectories/ssb/c.1.1.0.0 "):
        ssb.mean().compute()


def test_running_again_redoes_only_what_is_damaged(out, original, computed):
    zeroed(out / "results.zarr" / CHUNK)
    flipped(out / "results.zarr/metrics/rule/c/0")
    (out / "results.zarr/zarr.json").unlink()
    with pytest.raises(mse.InputError, match="another scenario"):
        mse.run(SCENARIO | {"seed": 5}, out)
    mse.run(SCENARIO, out)
    assert computed == [3]
    flipped(out / "results.zarr/reference_points/fmsy/c.0.0")
    mse.run(SCENARIO, out)
    assert computed == [3, 0]
    xr.testing.assert_identical(mse.open_results(out), original[1])


def interrupted(out):
    """A run whose tasks are all marked as done."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(run, "_conclusions", lambda *_: 1 / 0)
        mse.run(SCENARIO, out)


def test_resuming_trusts_no_mark(tmp_path, original, computed):
    interrupted(tmp_path)
    for path in tmp_path.glob("results.zarr/*/*/c.0.1*"):
        path.unlink()
    emptied(tmp_path / "results.zarr/yearly/p_green/c.1.0.0")
    emptied(tmp_path / ".mse/done/3")
    emptied(tmp_path / "results.zarr/yearly/zarr.json")
    xr.testing.assert_identical(mse.run(SCENARIO, tmp_path), original[1])
    assert computed == [0, 1, 2, 3, 1, 2, 3]


@pytest.mark.skipif(os.name == "nt", reason="Windows syncs no folders")
def test_all_that_a_mark_vouches_for_would_survive_a_power_cut(tmp_path, monkeypatch):
    """By POSIX, a file survives if it was synced, and its folder after the file got its name."""
    synced, unsynced_folders, vouched, replace = set(), set(), [], os.replace

    def fsync(descriptor):
        synced.add(inode := os.fstat(descriptor).st_ino)
        unsynced_folders.discard(inode)

    def rename(source, target):
        assert os.stat(source).st_ino in synced
        synced.remove(os.stat(source).st_ino)
        if target.parent.name == "done" or b'"complete": 1' in source.read_bytes():
            assert not unsynced_folders
            vouched.append(target.name)
        replace(source, target)
        unsynced_folders.add(target.parent.stat().st_ino)

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(os, "replace", rename)
    mse.run(SCENARIO, tmp_path)
    assert vouched == ["0", "1", "2", "3", "zarr.json"]


@pytest.mark.parametrize("library", ["numpy", "numba"])
def test_a_run_is_not_resumed_with_other_versions(tmp_path, monkeypatch, library):
    interrupted(tmp_path)
    installed = __import__(library).__version__
    assert json.loads(Store.at(tmp_path).attrs["versions"])[library] == installed
    monkeypatch.setitem(VERSIONS, library, "0.1")
    with pytest.raises(mse.InputError, match=rf"{library} {installed} \(here 0.1\)"):
        mse.run(SCENARIO, tmp_path)


@pytest.mark.parametrize(
    "name", ["zarr.json", "metrics/zarr.json", "yearly/p_green/zarr.json", "metrics/risk1/c.0.0.0"]
)
def test_a_lost_file_of_format_1_is_noticed(tmp_path, name):
    shutil.unpack_archive(ROOT / "tests/stored/format_1.zip", tmp_path)
    (tmp_path / "results/results.zarr" / name).unlink()
    with pytest.raises(mse.InputError, match=f"damaged: ({name} is|1 of its chunks are) missing"):
        mse.open_results(tmp_path / "results")


def test_a_file_url_is_a_folder(tmp_path, original, capsys):
    out = tmp_path / "new folder"
    mse.run(SCENARIO, out.as_uri())
    xr.testing.assert_identical(mse.open_results(out), original[1])
    assert command(capsys, "report", out.as_uri())[0] == 0
    assert (out / "report.html").exists()


@pytest.mark.parametrize(
    ("moved", "name", "page"),
    [
        ("out", "my-results.zarr", "my-results.zarr/report.html"),
        ("out/results.zarr", "pigeon.zarr", "pigeon-report/report.html"),
        ("out/results.zarr", "out/results.zarr", "out/report.html"),
    ],
)
def test_a_report_from_a_name_that_ends_in_zarr(out, capsys, monkeypatch, moved, name, page):
    monkeypatch.setattr("mse.reporting.publish.write_files", lambda _, folder: (folder / "report.html").touch())
    monkeypatch.chdir(out.parent)
    os.rename(moved, name)
    code, said, _ = command(capsys, "report", name)
    assert (code, page in said, Path(page).exists()) == (0, True, True)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks(out, monkeypatch, caplog, original, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    xr.testing.assert_identical(mse.run(SCENARIO, out), original[1])
    assert "no locks" in caplog.text
