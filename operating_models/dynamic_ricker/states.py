"""What the sampler leaves out and a projection starts from: the path of productivity, and the returns by age."""

import numpy as np
import xarray as xr

from operating_models.dynamic_ricker.kalman import kalman_filter
from operating_models.dynamic_ricker.options import Options
from operating_models.dynamic_ricker.regression import filled, regression
from operating_models.dynamics.broods.residuals import fill_gaps
from operating_models.family import Data

_SAMPLES = ("chain", "draw")


def complete(draws: xr.Dataset, data: Data, options: Options, rng: np.random.Generator) -> xr.Dataset:
    """The parameters' draws, each with its own states."""
    model, inputs = regression(data, options), filled(data).rename(year="brood_year")
    draws = draws.transpose(*_SAMPLES, ...)
    dims = ("brood_year", *_SAMPLES)

    # The series runs on through the broods without recruits, where it is simulated.
    unseen = (0, inputs.sizes["brood_year"] - len(model.y))
    fixed = np.tensordot(model.design, [draws[name].to_numpy() for name in model.coefficients], 1)
    residual = np.pad(model.y[:, None, None] - fixed, (unseen, (0, 0), (0, 0)), constant_values=np.nan)
    if model.walks:
        loading = inputs.covariate.to_numpy() if model.state == "d" else np.ones(len(residual))
        walk = kalman_filter(residual, loading, draws.r.to_numpy(), draws.q.to_numpy()).draw(rng)
        state = draws[f"{model.state}_start"] + xr.DataArray(walk, inputs.coords, dims)
        productivity = draws.a + state * inputs.covariate if model.state == "d" else state
        states = xr.Dataset({model.state: state, "productivity": productivity})
    else:
        productivity = draws.a.expand_dims(brood_year=inputs.brood_year)
        states = xr.Dataset({"productivity": productivity})
    if "phi" in draws:
        series, precision = residual.reshape(len(residual), -1).T[..., None], 1 / draws.r.to_numpy().reshape(-1, 1, 1)
        series = fill_gaps(series, draws.phi.to_numpy().ravel(), precision, rng)
        noise = xr.DataArray(series[..., 0].T.reshape(residual.shape), inputs.coords, dims)
        states["last_deviation"] = noise.isel(brood_year=len(model.y) - 1, drop=True)

    if options.ages:
        ln_ratio = productivity - draws.get("b", 0) * inputs.spawners
        if "phi" not in draws:
            noise = np.sqrt(draws.r) * ln_ratio.copy(data=rng.standard_normal(ln_ratio.shape))
        simulated = np.exp(ln_ratio + noise) * inputs.spawners
        recruits = data.observed.recruits.reindex_like(inputs).fillna(simulated).transpose(*_SAMPLES, ...)
        shares = rng.dirichlet(options.age_concentration * data.constant.age_shares.to_numpy(), recruits.shape)
        states["recruits_at_age"] = recruits * xr.DataArray(shares, data.constant.coords, (*recruits.dims, "age"))
        run = _run(states.recruits_at_age)
        spawners = inputs.spawners.rename(brood_year="year").sel(year=run.year)
        states = states.assign(run=run, spawners=spawners.broadcast_like(run))
    return draws.merge(states.sel(brood_year=model.brood_years)).transpose(*_SAMPLES, ...)


def _run(recruits_at_age: xr.DataArray) -> xr.DataArray:
    """The returns in each calendar year to which every age's brood is known."""
    ages = recruits_at_age.age.to_numpy()
    returns = [recruits_at_age.sel(age=age, drop=True).shift(brood_year=int(age)) for age in ages]
    return xr.concat(returns, "age").sum("age").isel(brood_year=slice(ages[-1], None)).rename(brood_year="year")
