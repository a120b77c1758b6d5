"""Making posteriors: by fitting, or from another sampler's draws."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from mse.scenario import examples
from mse_base.errors import InputError
from operating_models.fitting.fit_file import read_fit_file
from operating_models.posterior import write_posterior


def check_free(out: str | Path | None, overwrite: bool) -> None:
    """Before any long work."""
    if out is None:
        return
    path = Path(out).resolve()
    if path.is_dir():
        raise InputError(f"{out} is a folder. Give a file name that ends in .nc.")
    if path.exists() and not overwrite:
        raise InputError(f"{out} already exists. Choose another name, or pass --overwrite to replace it.")
    if not next(folder for folder in path.parents if folder.exists()).is_dir():
        raise InputError(f"{out}: part of that path is a file, not a folder. Choose another.")


def fit(fit_file: str | Path, out: str | Path | None = None, *, overwrite: bool = False) -> xr.DataTree:
    """Fit the model that a fit file describes. The posterior is in ArviZ's layout, and is saved as `out` if given."""
    from operating_models.fitting.fitter import Fitter

    spec = read_fit_file(examples.resolve(fit_file))
    check_free(out, overwrite)
    return _saved(Fitter(spec).fit(), out)


def import_posterior(
    fit_file: str | Path,
    draws: str | Path | Sequence[str | Path] | Any,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
) -> xr.DataTree:
    """Make a posterior of another sampler's draws: one or more files, an InferenceData or a DataTree."""
    from operating_models.importing import import_draws

    spec = read_fit_file(examples.resolve(fit_file))
    check_free(out, overwrite)
    draws = [draws] if isinstance(draws, str | Path) else draws
    return _saved(import_draws(spec, [Path(x) for x in draws] if isinstance(draws, list | tuple) else draws), out)


def _saved(tree: xr.DataTree, out: str | Path | None) -> xr.DataTree:
    if out is not None:
        write_posterior(tree, Path(out).resolve())
    return tree
