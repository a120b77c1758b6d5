"""The recruits that the observed spawners would give, at a given path of productivity."""

from dataclasses import replace

import numpy as np
import xarray as xr

from mse_base.streams import autoregress
from operating_models.dynamic_ricker.options import Options
from operating_models.family import Data


def expected(draws: xr.Dataset, data: Data, options: Options) -> xr.Dataset:
    spawners = data.observed.spawners.sel(year=data.observed.brood_year).drop_vars("year")
    return xr.Dataset({"recruits": np.exp(draws.productivity - draws.get("b", 0) * spawners) * spawners})


def simulate(draw: xr.Dataset, data: Data, options: Options, rng: np.random.Generator) -> Data:
    """Spawners stay as observed, as the fit takes them: simulated recruits do not feed back into them."""
    median, recruits = expected(draw, data, options).recruits, data.observed.recruits
    phi = float(draw.get("phi", 0))
    simulated = median * np.exp(np.sqrt(float(draw.r) / (1 - phi**2)) * autoregress(rng.normal(size=median.shape), phi))
    return replace(data, observed=data.observed.assign(recruits=simulated.where(recruits.notnull()).fillna(recruits)))
