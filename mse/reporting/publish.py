"""Putting reports into a results folder without losing what a user has changed there."""

import logging
import tempfile
from pathlib import Path

import xarray as xr

from mse.reporting.files import write_files
from mse.results.folder import Folder

log = logging.getLogger("mse")


def write_report(results: xr.DataTree, folder: str | Path) -> list[str]:
    """Write the HTML report, the tables, the plots and the cubes as NetCDF. Gives the files' names in the folder.

    A file there that someone has edited stays, and the new one goes beside it as NAME.new.EXT.
    """
    with tempfile.TemporaryDirectory() as scratch:
        write_files(results, Path(scratch))
        written = Folder.at(folder).publish(Path(scratch))
    for name in written:
        if ".new." in name:
            log.warning("%s was changed by someone and is kept; the new one is %s", name.replace(".new.", "."), name)
    return written
