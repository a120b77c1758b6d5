"""What the indices would show of a given biomass."""

from dataclasses import replace

import numpy as np
import xarray as xr

from operating_models.family import Data
from operating_models.surplus_production.options import Options


def known_variance(data: Data, options: Options) -> xr.DataArray:
    """Of each log index value, NaN where there is none."""
    return 0 * data.observed.indices + data.observed.get("errors", 0) ** 2 + (options.fixed_sd or 0) ** 2


def index_sd(draws: xr.Dataset, data: Data, options: Options) -> xr.DataArray:
    return (known_variance(data, options) + draws.get("extra_sd", 0) ** 2) ** 0.5


def expected(draws: xr.Dataset, data: Data, options: Options) -> xr.Dataset:
    return xr.Dataset({"indices": draws.biomass * draws.q})


def simulate(draw: xr.Dataset, data: Data, options: Options, rng: np.random.Generator) -> Data:
    """The reported catch stays, since the model takes the true one to scatter about it."""
    median, sd = (
        x.transpose("year", "index") for x in (expected(draw, data, options).indices, index_sd(draw, data, options))
    )
    indices = median * np.exp(sd * rng.standard_normal(sd.shape))
    return replace(data, observed=data.observed.assign(indices=indices.assign_attrs(data.observed.indices.attrs)))
