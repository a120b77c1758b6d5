"""Each file of a report is the old one or the new one, and never a part of either."""

import errno
import os
import shutil
from pathlib import Path

import pytest

import mse
from mse.reporting import publish
from mse.reporting.tables.netcdf import write_netcdf
from tests.support import tables

NAMES = ["plots/kobe.svg", "report.html", "tables.xlsx"]


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Publishes files that hold this text."""

    def write_files(text, folder):
        (folder / "plots").mkdir()
        for name in NAMES:
            (folder / name).write_text(text)

    monkeypatch.setattr(publish, "write_files", write_files)
    return lambda text: mse.write_report(text, tmp_path)


def found(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.parent.name != ".mse"]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.mark.parametrize("before", [None, "old"])
def test_a_full_disk_leaves_the_earlier_report_whole(report, tmp_path, monkeypatch, before):
    def copy(source, target):
        target.write_text(source.read_text()[: 2 if source.name == "report.html" else None])
        if source.name == "report.html":
            raise OSError(errno.ENOSPC, "No space left on device")

    if before:
        report(before)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left.*`mse report`"):
        patch.setattr(shutil, "copyfile", copy)
        report("failed")
    assert found(tmp_path) == dict.fromkeys(NAMES if before else (), before)
    assert report("new") == NAMES
    assert found(tmp_path) == dict.fromkeys(NAMES, "new")


def refusing(name, error):
    replace = os.replace

    def refuse(source, target):
        if Path(target).name == name:
            raise error
        replace(source, target)

    return refuse


def test_an_interruption_between_files_leaves_none_that_passes_for_edited(report, tmp_path, monkeypatch):
    report("old")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", refusing("tables.xlsx", KeyboardInterrupt()))
        report("interrupted")
    assert set(found(tmp_path).values()) == {"old", "interrupted"}
    report("new")
    assert found(tmp_path) == dict.fromkeys(NAMES, "new")


def test_a_workbook_that_is_open_on_windows_gets_the_new_one_beside_it(report, tmp_path, monkeypatch, caplog):
    report("old")
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refusing("tables.xlsx", PermissionError(errno.EACCES, "Access is denied")))
        report("new")
    assert found(tmp_path) == dict.fromkeys([*NAMES, "tables.new.xlsx"], "new") | {"tables.xlsx": "old"}
    assert "the new one is tables.new.xlsx" in caplog.text
    report("closed")
    assert found(tmp_path) == dict.fromkeys(NAMES, "closed")


@pytest.mark.skipif(os.name == "nt", reason="Windows replaces no open file")
def test_a_program_that_holds_a_file_open_reads_on_undisturbed(report, tmp_path):
    report("old")
    with open(tmp_path / "tables.xlsx") as held:
        report("new")
        assert (held.read(), (tmp_path / "tables.xlsx").read_text()) == ("old", "new")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_under_the_netcdf_file_is_one_plain_error():
    with pytest.raises(OSError) as raised:
        write_netcdf(mse.run(tables("walleye")), Path("/dev/full"))
    assert raised.value.strerror == "No space left on device"
