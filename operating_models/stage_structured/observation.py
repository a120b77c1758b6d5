"""What the survey would see of a given population."""

from dataclasses import replace

import numpy as np
import xarray as xr

from operating_models.family import Data
from operating_models.stage_structured.options import Options


def expected(draws: xr.Dataset, data: Data, options: Options) -> xr.Dataset:
    return xr.Dataset({"indices": draws.abundance * draws.q})


def simulate(draw: xr.Dataset, data: Data, options: Options, rng: np.random.Generator) -> Data:
    median = expected(draw, data, options).indices.transpose("year", "stage")
    indices = median * rng.lognormal(0, draw.observation_sd.to_numpy(), median.shape)
    return replace(data, observed=data.observed.assign(indices=indices.where(data.observed.indices.notnull())))
