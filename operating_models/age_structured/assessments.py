"""Importing an assessment from its own files, which need no mapping."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from operating_models.age_structured.assessed import Assessed, Request
from operating_models.age_structured.ices import convert as ices
from operating_models.age_structured.ices.reading import read_stock, stocks_in
from operating_models.age_structured.options import Options
from operating_models.age_structured.stock_synthesis import convert as stock_synthesis
from operating_models.fitting.fit_file import FitSpec, Sampler

Reader = Callable[[Request], Assessed]


def reader_of(path: Path) -> Reader | None:
    """None for any other kind of file."""
    if path.is_dir() or path.name.lower() in ("report.sso", "report.sso.gz"):
        return partial(stock_synthesis.convert, path if path.is_dir() else path.parent)
    if not (stocks := stocks_in(path)):
        return None
    return lambda request: ices.convert(read_stock(path, stocks, request.options.object), request)


def import_assessment(path: Path, read: Reader, spec: FitSpec | None) -> xr.DataTree:
    """A fit file gives options, a credit, and the number of draws and their seed."""
    if spec and (spec.family != "age_structured" or spec.file.variables):
        raise InputError(
            f'{spec.path}: {path} is an assessment, so this file needs model = "age_structured" and no [variables].'
        )
    options, sampler = (spec.options, spec.file.sampler) if spec else (Options(), Sampler())
    request = Request(options, spec.path if spec else path, sampler.draws, np.random.default_rng(sampler.seed))
    try:
        with np.errstate(all="ignore"):  # `tree` refuses what is not finite
            return read(request).tree(spec.file.credit if spec else "")
    except InputError:
        raise
    except (ArithmeticError, LookupError, ValueError) as error:
        raise InputError(
            f"{path}: its parts do not fit together ({type(error).__name__}: {error}). It is damaged, or has a feature "
            "that fishmse does not know. Save it again from the assessment."
        ) from error
