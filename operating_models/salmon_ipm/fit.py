"""The salmon model in PyMC. Spawners and returns at age are sampled directly, so the graph has no recursion."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from operating_models.family import Data
from operating_models.fitting.priors import Prior
from operating_models.salmon_ipm import coordinates, layout
from operating_models.salmon_ipm.coordinates import Tensors
from operating_models.salmon_ipm.data import brood_years, standardised, youngest_lag
from operating_models.salmon_ipm.observation import log_likelihood
from operating_models.salmon_ipm.options import Options
from operating_models.salmon_ipm.states import complete

SAMPLER = {"draws": 1500, "tune": 700, "target_accept": 0.92}
REPORTED = ("forecast_run",)
_DIMS = {"gamma": ("covariate",), "age_mean": ("age",)}
_SHIFTED = ("alpha", "smolt_survival", "early_mean")
"""The parameters that `coordinates` adds, since they are sampled relative to others."""


def build(data: Data, options: Options, priors: dict[str, Prior]) -> pm.Model:
    lag = youngest_lag(data.constant)
    coords = {name: values.to_numpy() for name, values in data.constant.coords.items()}
    with pm.Model(coords=coords, check_bounds=False) as model:
        year, cell = _data("by_year", layout.by_year(data)), _data("by_cell", layout.by_cell(data))
        p = {name: prior.variable(name, _DIMS.get(name)) for name, prior in priors.items() if name not in _SHIFTED}

        # Each series that measures the spawners: its values as log spawners, where it has any, and its variance.
        error = (
            p["escapement_variance"] + year["known_variance"] if "known_variance" in year else p["escapement_variance"]
        )
        counts = [(year["ln_escapement"], year["has_escapement"], error)]
        if "smolts_per_spawner" in p:
            ln_parents = year["ln_smolts"] - pt.log(p["smolts_per_spawner"])
            counts.append((ln_parents, year["has_smolts"], p["smolt_variance"]))
        measurements = [(values, seen / variance) for values, seen, variance in counts]
        ln_spawners, logit = coordinates.spawners_and_harvest(year, measurements, options.catch_variance)
        mortality = year["fished"] * pt.softplus(logit)
        ln_run = ln_spawners + mortality
        # Catch over spawners is h / (1 - h), and a uniform h has the density h (1 - h) in its logit.
        counts.append((year["ln_catch"] - logit, year["has_catch"], options.catch_variance))
        pm.Potential("counts", sum(_normal(values - ln_spawners, seen, variance) for values, seen, variance in counts))
        pm.Potential("harvest_rates", pt.sum(year["fished"] * logit - 2 * mortality))

        ln_returns, ln_recruits = _returns(year, cell, p, ln_run, lag)
        p["early_mean"] = coordinates.early_mean(priors["early_mean"], ln_returns, cell["early"], p["early_sd"])
        spread = p["early_sd"] ** 2
        early_runs = ln_run[:lag] - p["early_run_multiplier"] * p["early_mean"]
        pm.Potential(
            "early_returns",
            _normal(ln_returns - p["early_mean"], cell["early"], spread)
            + _normal(early_runs, np.ones(lag), spread * p["early_run_variance_ratio"]),
        )

        productivity = ln_recruits - _ln_curve(ln_spawners[:-lag], p, options)
        if "gamma" in p:
            x = standardised(data).sel(covariate_year=brood_years(data.constant)[:-1]).to_numpy()
            productivity -= (pm.Data("covariates", x, shape=x.shape) * p["gamma"]).sum(axis=1)
        _recruitment(productivity, year["informed"][lag:], p, priors, options)
        for name, state in {"_ln_spawners": ln_spawners, "_ln_run": ln_run, "_ln_returns": ln_returns}.items():
            pm.Deterministic(name, state)
    return model


def derive(
    draws: xr.Dataset, data: Data, options: Options, priors: dict[str, Prior], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    draws = complete(draws, data, options, rng)
    return {"posterior": draws, "log_likelihood": log_likelihood(draws, data, options)}


def _data(name: str, arrays: layout.Arrays) -> Tensors:
    """One container for arrays of one shape, since each container adds to the time spent compiling."""
    stacked = np.stack(list(arrays.values()))
    shared = pm.Data(name, stacked, shape=stacked.shape)
    return {key: shared[i] for i, key in enumerate(arrays)}


def _normal(residual: Any, mask: Any, variance: Any) -> Any:
    if getattr(variance, "ndim", 0):
        return -0.5 * pt.sum(mask * (residual**2 / variance + pt.log(variance)))
    return -0.5 * (pt.sum(mask * residual**2) / variance + mask.sum() * pt.log(variance))


def _returns(year: Tensors, cell: Tensors, p: Tensors, ln_run: Any, lag: int) -> tuple[Any, Any]:
    """Log returns on the grid and log recruits by brood, scored for age at return and for the aged fish."""
    rows, ages = cell["counts"].type.shape
    informed = year["informed"][lag:]
    # With one age the concentration cancels out, but near 0 it would do so as infinity less infinity.
    concentration = p["age_concentration"] if ages > 1 else pt.as_tensor(1.0, dtype="float64")
    weight = concentration * p.get("age_mean", np.ones(1))
    # Pooled shares of a Dirichlet are Dirichlet with the pooled weights.
    pooled = (np.triu(np.ones((ages, ages))) * weight).sum(axis=1)
    has_run = cell["returned"][:, :1]
    weights = has_run * weight + (1 - has_run) * pooled
    ln_shares = coordinates.age_shares(cell, weights, p["early_sd"])
    typical = year["ln_trend"].mean()
    ln_returns = ln_shares + typical + has_run * (pt.concatenate([ln_run[lag:], [0.0]]) - typical)[:, None]
    pm.Potential("aged_fish", pt.sum(cell["counts"] * ln_shares))

    modelled = cell["returned"] + cell["at_sea"]
    place, inside = layout.diagonals(rows - 1, ages)
    by_brood = (modelled * pt.exp(ln_returns)).ravel()[place.ravel()].reshape(place.shape)
    ln_recruits = pt.log((inside * by_brood).sum(axis=1) + 1 - informed)
    pm.Potential(
        "age_at_return",
        pt.sum(modelled * weights * ln_returns)
        + pt.sum(informed * (pt.gammaln(concentration) - concentration * ln_recruits))
        - pt.sum(cell["returned"].sum(axis=0) * pt.gammaln(weight) + cell["at_sea"].sum(axis=0) * pt.gammaln(pooled)),
    )
    return ln_returns, ln_recruits


def _ln_curve(ln_spawners: Any, p: Tensors, options: Options) -> Any:
    """The log of the stock-recruit curve with a slope of 1, in recruits per spawner or per smolt."""
    if "smolts_per_spawner" in p:
        ln_young, capacity = ln_spawners + pt.log(p["smolts_per_spawner"]), p["capacity_smolts"]
    else:
        ln_young, capacity = ln_spawners, p["capacity_spawners"]
    crowding = pt.exp if options.recruitment == "ricker" else pt.softplus
    return ln_young - crowding(ln_young - pt.log(capacity))


def _recruitment(productivity: Any, informed: Any, p: Tensors, priors: dict[str, Prior], options: Options) -> None:
    """Add the curve's slope, and score each brood's `productivity` as ln(slope) + w.

    The filter from w to its innovations is linear, so the log density is a parabola in ln(slope). The value before
    the first year is integrated out.
    """
    size, phi, variance = productivity.type.shape[0], p.get("phi", 0.0), p["process_variance"]
    series, level = productivity, np.ones(size)
    echo = np.eye(size)[0]  # of the value before the first year, in each innovation
    if options.errors in ("ar1", "arma11"):
        series, level = series - phi * pt.concatenate([[0.0], series[:-1]]), level - phi * (1 - echo)
    if options.errors in ("ma1", "arma11"):
        ma = p["theta" if options.errors == "arma11" else "phi"]
        echo = pt.concatenate([[1.0], (-ma) ** np.arange(1, size)])
        series, level = (pt.signal.convolve1d(values, echo, mode="full")[:size] for values in (series, level))
    precision = 1 - phi**2 + phi**2 * pt.sum(informed * echo**2)

    def product(one: Any, other: Any) -> Any:
        shared = phi**2 * pt.sum(informed * echo * one) * pt.sum(informed * echo * other) / precision
        return (pt.sum(informed * one * other) - shared) / variance

    information = product(level, level)
    estimate = product(series, level) / information
    name = "smolt_survival" if "smolt_survival" in priors else "alpha"
    slope = coordinates.slope(name, priors[name], estimate, information)
    squares = product(series, series) + information * ((pt.log(slope) - estimate) ** 2 - estimate**2)
    pm.Potential("recruitment", -0.5 * (squares + informed.sum() * pt.log(variance) + pt.log(precision / (1 - phi**2))))
