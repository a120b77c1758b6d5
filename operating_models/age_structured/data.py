"""The general age-structured model has no data or priors of its own: all comes with the imported draws."""

import xarray as xr

from mse_base.schema import Settings
from operating_models.age_structured.options import Options
from operating_models.family import Data
from operating_models.fitting.priors import Prior


class Files(Settings):
    """The [data] of `age_structured`, which is empty."""


def read(files: Files, options: Options) -> Data:
    return Data(options.stock, xr.Dataset(), xr.Dataset())


def priors(data: Data, options: Options) -> dict[str, Prior]:
    return {}


def fmsy_parameters(options: Options, summary: xr.Dataset) -> tuple[str, ...]:
    return ()
