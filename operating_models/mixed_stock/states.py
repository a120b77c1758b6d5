"""What a projection starts from, worked out from a brood table and each draw's parameters."""

import numpy as np
import xarray as xr

from mse_base.blocks import Array
from operating_models.dynamics.broods.residuals import fill_gaps
from operating_models.family import Data
from operating_models.mixed_stock.correlation import PAIRS, root
from operating_models.mixed_stock.options import Options
from operating_models.tables.broods.reading import without_gaps

SAMPLES = ("chain", "draw")


def flat(values: xr.DataArray, *dims: str) -> Array:
    """[sample, *dims]"""
    values = values.transpose(*SAMPLES, *dims)
    return values.to_numpy().reshape(-1, *values.shape[2:])


def brood_spawners(data: Data) -> xr.DataArray:
    return data.observed.spawners.sel(year=data.observed.brood_year).drop_vars("year")


def residuals(draws: xr.Dataset, spawners: xr.DataArray, recruits: xr.DataArray) -> xr.DataArray:
    """NaN where a brood lacks either."""
    return np.log(recruits / spawners) - draws.ln_alpha + draws.beta * spawners


def precision(correlation: xr.DataArray) -> Array:
    """[sample or 1, population, population]"""
    inverse = np.linalg.inv(root(flat(correlation, *PAIRS) if "draw" in correlation.dims else correlation.values[None]))
    return inverse.swapaxes(1, 2) @ inverse


def brood_shares(recruits: xr.DataArray, data: Data, options: Options, rng: np.random.Generator) -> xr.DataArray:
    mean = data.constant.age_shares
    if options.age_concentration is None:
        return mean
    like = recruits.isel(population=0, drop=True)
    shares = rng.dirichlet(options.age_concentration * mean.to_numpy(), like.shape)
    return xr.DataArray(shares, {**like.coords, "age": mean.age}, (*like.dims, "age"))


def runs(recruits: xr.DataArray, shares: xr.DataArray, years: np.ndarray) -> xr.DataArray:
    """NaN in a year to which some age's brood is not known."""
    returns = (
        (recruits * shares.sel(age=age, drop=True)).reindex(brood_year=years - age).assign_coords(brood_year=years)
        for age in shares.age.to_numpy()
    )
    return sum(returns, xr.DataArray(0.0)).rename(brood_year="year")


def complete(draws: xr.Dataset, data: Data, options: Options, rng: np.random.Generator) -> xr.Dataset:
    """The draws with their states. Recruits that nobody counted are drawn, given the other broods and populations."""
    observed, ages = data.observed, data.constant.age.to_numpy()
    last, span = int(observed.year[-1]), int(ages[-1])
    years = np.arange(min(int(observed.year[0]), last - 2 * span + 1), last + 1)
    broods = years[years <= max(int(observed.brood_year[-1]), last - ages[0])]
    counted = observed.spawners.reindex(year=years)
    spawners = counted.copy(data=counted.to_pandas().apply(without_gaps, cycle=np.gcd.reduce(ages)))
    parents, given = spawners.sel(year=broods).rename(year="brood_year"), observed.recruits.reindex(brood_year=broods)

    correlation = draws.correlation if "correlation" in draws else data.constant.correlation
    w = residuals(draws, brood_spawners(data), observed.recruits).reindex(brood_year=broods) / draws.sigma
    w = w.transpose(*SAMPLES, "brood_year", "population")
    filled = fill_gaps(flat(w, "brood_year", "population"), flat(draws.phi), precision(correlation), rng)
    w = w.copy(data=filled.reshape(w.shape)) * draws.sigma
    recruits = given.fillna(np.exp(w + draws.ln_alpha - draws.beta * parents) * parents).transpose(*w.dims)
    shares = brood_shares(recruits, data, options, rng)

    # The history starts with the first run to which every population's counts reach back.
    shown = years[years >= min(int(counted.notnull().idxmax("year").max()) + span, last - span + 1)]
    run = runs(recruits, shares, shown)
    states = xr.Dataset({"recruits": recruits} | ({"brood_shares": shares} if "draw" in shares.dims else {}))
    states = states.sel(brood_year=slice(shown[0], None)).assign(
        run=run, spawners=spawners.sel(year=shown).broadcast_like(run), last_deviation=w.isel(brood_year=-1, drop=True)
    )
    return draws.merge(states).transpose(*SAMPLES, ..., "population", "other_population", missing_dims="ignore")
