"""Putting reports into a results folder without losing what a user has changed there."""

import logging
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import xarray as xr

from mse.reporting.files import write_files
from mse.results.folder import Folder

log = logging.getLogger("mse")


def write_report(results: xr.DataTree, folder: str | Path) -> list[str]:
    """Write the HTML report, the tables, the plots and the cubes as NetCDF. Gives the files' names in the folder.

    A file there that someone has edited, or that cannot be replaced while it is open, stays. The new one goes beside it
    as NAME.new.EXT.
    """
    return publish(partial(write_files, results), folder, "report")


def publish(write: Callable[[Path], None], folder: str | Path, command: str) -> list[str]:
    place = tempfile.gettempdir()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            write(Path(scratch))
            place = str(folder)
            written = Folder.at(folder).publish(Path(scratch))
    except OSError as error:
        raise OSError(
            error.errno,
            f"{place}: the report could not be written ({error.strerror or error}). No file is left half written. "
            f"Mend that, and run `mse {command}`.",
        ) from None
    for name, target in written.items():
        if target != name:
            log.warning("%s was changed by someone or is open elsewhere, and is kept; the new one is %s", name, target)
    return list(written.values())
