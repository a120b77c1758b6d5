"""The general age-structured model has no data or priors of its own: all comes with the imported draws."""

from typing import Literal

import xarray as xr
from pydantic import Field

from mse_base.limits import LIMITS
from mse_base.schema import Settings
from operating_models.family import Data
from operating_models.fitting.priors import Prior


class Files(Settings):
    """The [data] of `age_structured`, which is empty."""


class Options(Settings):
    """The [options] of `age_structured`."""

    stock: str = Field("stock", description="The stock's name in results.")
    year: int = Field(ge=1, lt=10_000, description="First projection year. `numbers` are those at its start.")
    age_min: int = Field(1, ge=0, le=LIMITS["ages"], description="Age at recruitment, and so the lag from spawning.")
    plus_group: bool = Field(True, description="Whether the oldest age keeps its survivors.")
    recruitment: Literal["beverton_holt", "ricker"] = Field("beverton_holt", description="Stock-recruit curve.")
    bias_corrected: bool = Field(
        False, description="True if your recruits are curve x exp(deviation - sd^2 / 2), so that the curve is the mean."
    )
    units: str = Field("t", description="Label for numbers x weight, and so for biomass and yield.")


def read(files: Files, options: Options) -> Data:
    return Data(options.stock, xr.Dataset(), xr.Dataset())


def priors(data: Data, options: Options) -> dict[str, Prior]:
    return {}


def fmsy_parameters(options: Options, summary: xr.Dataset) -> tuple[str, ...]:
    return ()
