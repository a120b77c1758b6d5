"""The recruits that each population's observed spawners would give."""

from dataclasses import replace

import numpy as np
import xarray as xr

from mse_base.streams import autoregress
from operating_models.family import Data
from operating_models.mixed_stock.correlation import root
from operating_models.mixed_stock.options import Options
from operating_models.mixed_stock.states import brood_spawners


def expected(draws: xr.Dataset, data: Data, options: Options) -> xr.Dataset:
    spawners = brood_spawners(data)
    return xr.Dataset({"recruits": spawners * np.exp(draws.ln_alpha - draws.beta * spawners)})


def simulate(draw: xr.Dataset, data: Data, options: Options, rng: np.random.Generator) -> Data:
    """Spawners stay as observed, as the fit takes them: simulated recruits do not feed back into them."""
    recruits, phi = data.observed.recruits, float(draw.phi)
    w = autoregress(rng.normal(size=recruits.shape) @ root(draw.correlation.to_numpy()).T, phi)
    simulated = expected(draw, data, options).recruits * np.exp(w * draw.sigma.to_numpy() / np.sqrt(1 - phi**2))
    return replace(data, observed=data.observed.assign(recruits=simulated.where(recruits.notnull()).fillna(recruits)))
