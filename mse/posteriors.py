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


def fit(
    fit_file: str | Path, out: str | Path | None = None, *, retrospective: int = 0, overwrite: bool = False
) -> xr.DataTree:
    """Fit the model that a fit file describes. The posterior is in ArviZ's layout, and is saved as `out` if given.

    With `retrospective`, a production model is also refitted without its last 1 to that many years. The group
    `retrospective` then holds each refit's `median` course, its `relative_error` in its last year, and Mohn's `rho`.
    """
    from operating_models.fitting.fitter import Fitter
    from operating_models.surplus_production.retrospective import check_peels, with_retrospective

    spec = read_fit_file(examples.resolve(fit_file))
    check_free(out, overwrite)
    if retrospective:
        check_peels(spec, retrospective)
    fitter = Fitter(spec)
    tree = fitter.fit()
    return _saved(with_retrospective(fitter, tree, retrospective) if retrospective else tree, out)


def import_posterior(
    fit_file: str | Path,
    draws: str | Path | Sequence[str | Path] | Any = None,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
) -> xr.DataTree:
    """Make a posterior of another sampler's draws: one or more files, an InferenceData or a DataTree.

    A Stock Synthesis folder, or an R file with an FLStock or a SAM fit, can stand alone in place of the fit file.
    """
    from operating_models.age_structured.assessments import import_assessment, reader_of
    from operating_models.importing import import_draws

    spec = None if draws is None else read_fit_file(examples.resolve(fit_file))
    check_free(out, overwrite)
    draws = fit_file if draws is None else draws
    draws = [draws] if isinstance(draws, str | Path) else draws
    paths = [Path(x) for x in draws] if isinstance(draws, list | tuple) else []
    may_be_assessment = len(paths) == 1 and (spec is None or spec.family == "age_structured")
    if may_be_assessment and (read := reader_of(paths[0])):
        return _saved(import_assessment(paths[0], read, spec), out)
    if spec is None:
        raise InputError(
            f"{fit_file}: this is no Stock Synthesis folder, FLStock or SAM fit. "
            "For draws from another sampler, give a fit file and then the files of draws."
        )
    return _saved(import_draws(spec, paths if isinstance(draws, list | tuple) else draws), out)


def _saved(tree: xr.DataTree, out: str | Path | None) -> xr.DataTree:
    if out is not None:
        write_posterior(tree, Path(out).resolve())
    return tree
