"""From the sampler's draws to the posterior's states, by drawing what the sampler had integrated out."""

import numpy as np
import xarray as xr

from mse_base.blocks import Array
from operating_models.family import Data
from operating_models.salmon_ipm.data import brood_years, standardised, youngest_lag
from operating_models.salmon_ipm.layout import informed_years
from operating_models.salmon_ipm.options import Options


def complete(draws: xr.Dataset, data: Data, options: Options, rng: np.random.Generator) -> xr.Dataset:
    """Add spawners, runs, recruits, deviations and the forecast. Years after the last observation are simulated."""
    draws = draws.assign_coords(data.constant.coords).transpose("chain", "draw", ...)
    years, ages, broods = data.constant.year.to_numpy(), data.constant.age.to_numpy(), brood_years(data.constant)
    lag, informed = youngest_lag(data.constant), informed_years(data)
    fitted, shape = informed - lag, draws.process_variance.shape
    if len(ages) == 1:
        draws["age_mean"] = xr.ones_like(draws.age_concentration * draws.age)
    effect = np.zeros((*shape, len(broods)))
    if "gamma" in draws:
        draws["covariate_effect"] = xr.dot(draws.gamma, standardised(data), dim="covariate")
        effect = draws.covariate_effect.sel(covariate_year=broods).to_numpy()
    weights = (draws.age_concentration * draws.age_mean).to_numpy()

    # Both run on to the year that is forecast.
    spawners, run = np.ones((2, *shape, len(years) + 1))
    spawners[..., :informed] = np.exp(draws["_ln_spawners"].to_numpy()[..., :informed])
    run[..., :informed] = np.exp(draws["_ln_run"].to_numpy()[..., :informed])
    at_age = np.empty((*shape, len(broods), len(ages)))
    returns = np.exp(draws["_ln_returns"].to_numpy())
    at_age[:, :, :fitted] = _broods(returns, fitted, weights, rng)
    if early := len(ages) - 1:
        # The runs by age that include broods from before the data.
        draws["early_returns"] = (("chain", "draw", "early_year", "age"), returns[:, :, :early])
        draws = draws.assign_coords(early_year=years[lag : lag + early])

    w, innovation = np.empty((2, *effect.shape))
    ln_median = ln_median_recruits(draws, spawners[..., :fitted], options) + effect[..., :fitted]
    w[..., :fitted] = np.log(at_age[:, :, :fitted].sum(axis=-1)) - ln_median
    ar, ma = arma_coefficients(draws, options)
    sd = np.sqrt(draws.process_variance.to_numpy())
    phi = draws.phi.to_numpy() if "phi" in draws else np.zeros(shape)
    innovation[..., :fitted] = _innovations(w[..., :fitted], ar, ma, phi, sd, rng)

    column = np.arange(len(ages))
    for brood in range(fitted, len(broods)):
        innovation[..., brood] = rng.normal(0, sd)
        w[..., brood] = ar * w[..., brood - 1] + ma * innovation[..., brood - 1] + innovation[..., brood]
        ln_median = ln_median_recruits(draws, spawners[..., brood, None], options)[..., 0] + effect[..., brood]
        at_age[:, :, brood] = np.exp(ln_median + w[..., brood])[..., None] * _dirichlet(weights, rng)
        run[..., brood + lag] = at_age[:, :, brood - column, column].sum(axis=-1)
        spawners[..., brood + lag] = run[..., brood + lag] * (1 - rng.random(shape))

    by_year, by_brood = ("chain", "draw", "year"), ("chain", "draw", "brood_year")
    return draws.assign_coords(brood_year=broods).assign(
        spawners=(by_year, spawners[..., :-1]),
        run=(by_year, run[..., :-1]),
        recruits_at_age=((*by_brood, "age"), at_age),
        w=(by_brood, w),
        innovation=(by_brood, innovation),
        forecast_run=(("chain", "draw"), run[..., -1]),
    )


def ln_median_recruits(draws: xr.Dataset, spawners: Array, options: Options) -> Array:
    """The curve at spawners[..., brood], before covariates."""
    if "alpha" in draws:
        slope, capacity = draws.alpha, draws.capacity_spawners
    else:
        slope = draws.smolt_survival * draws.smolts_per_spawner
        capacity = draws.capacity_smolts / draws.smolts_per_spawner
    load = spawners / capacity.to_numpy()[..., None]
    return np.log(slope.to_numpy()[..., None] * spawners) - (
        load if options.recruitment == "ricker" else np.log1p(load)
    )


def arma_coefficients(draws: xr.Dataset, options: Options) -> tuple[Array, Array]:
    """Every error model is an ARMA(1, 1) with some coefficients at zero."""
    zero = np.zeros(draws.process_variance.shape)
    phi, theta = (draws[name].to_numpy() if name in draws else zero for name in ("phi", "theta"))
    return (zero, phi) if options.errors == "ma1" else (phi, theta)


def _dirichlet(weights: Array, rng: np.random.Generator) -> Array:
    """Shares along the last axis. A gamma with a tiny shape underflows, so they are drawn on the log scale."""
    ln_gamma = np.log(rng.gamma(weights + 1)) - rng.exponential(size=weights.shape) / weights
    shares = np.exp(ln_gamma - ln_gamma.max(axis=-1, keepdims=True))
    return shares / shares.sum(axis=-1, keepdims=True)


def _broods(returns: Array, fitted: int, weights: Array, rng: np.random.Generator) -> Array:
    """[..., brood, age] from the grid of returns, with the fish at sea shared among the ages that remain."""
    brood, column = np.indices((fitted, weights.shape[-1]))
    at_age = returns[..., np.minimum(brood + column, fitted), column]
    for first in range(1, weights.shape[-1]):
        at_age[..., fitted - first, first:] = returns[..., fitted, first, None] * _dirichlet(weights[..., first:], rng)
    return at_age


def _innovations(w: Array, ar: Array, ma: Array, phi: Array, sd: Array, rng: np.random.Generator) -> Array:
    """The innovations behind w, given a draw of the value before the first year, which enters as phi x value."""
    partial = w.copy()
    for t in range(1, w.shape[-1]):
        partial[..., t] -= ar * w[..., t - 1] + ma * partial[..., t - 1]
    echo = phi[..., None] * (-ma[..., None]) ** np.arange(w.shape[-1])
    precision = 1 - phi**2 + (echo**2).sum(axis=-1)
    before = rng.normal((echo * partial).sum(axis=-1) / precision, sd / np.sqrt(precision))
    return partial - echo * before[..., None]
