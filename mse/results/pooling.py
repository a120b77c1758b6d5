"""Weighted results over each reference set."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mse.scenario.settings import Run
from mse_base.blocks import Array


def run_settings(results: xr.DataTree) -> Run:
    """The scenario's top level and [performance], as they were run."""
    stored = json.loads(results.attrs["scenario"])
    return Run(**{key: value for key, value in stored.items() if key in Run.model_fields})


def worst_year(below_limit: Array, periods: Sequence[Sequence[int]], draws: int) -> dict[str, Array]:
    """`risk3` and its error as [..., period], from the yearly probability over the projection's own years."""
    risk = np.stack([below_limit[..., first - 1 : last].max(axis=-1) for first, last in periods], axis=-1)
    return {"risk3": risk, "risk3_se": _binomial_error(risk, draws)}


def _binomial_error(risk: Array, draws: int) -> Array:
    return np.sqrt(np.maximum(risk * (1 - risk), 0) / (draws - 1 or np.nan))


def _weighted(weights: Iterable[float], parts: Iterable[Any]) -> Any:
    return sum(weight * own for weight, own in zip(weights, parts, strict=True))


def pool_metrics(
    weights: Sequence[float], metrics: Sequence[Mapping[str, Array]], below_limit: Iterable[Array], run: Run
) -> dict[str, Array]:
    """Models share their noise, so errors are averaged too: the most that the pooled error can be."""
    pooled = {name: _weighted(weights, [own[name] for own in metrics]) for name in metrics[0]}
    worst = worst_year(_weighted(weights, below_limit), list(run.periods.values()), run.draws)
    # Futures that share posterior draws widen the binomial error, here as much as in the models' own worst years.
    binomial = _weighted(weights, [_binomial_error(own["risk3"], run.draws) for own in metrics])
    worst["risk3_se"] *= np.divide(pooled["risk3_se"], binomial, out=np.ones_like(binomial), where=binomial > 0)
    return pooled | worst


def pools(results: xr.DataTree) -> dict[str, np.ndarray]:
    """For each stock and management, the positions along `scenario` of its weighted reference models."""
    labels, weights = (results["metrics"][name].to_numpy() for name in ("pool", "weight"))
    members: dict[str, list[int]] = {}
    for i in np.flatnonzero(weights).tolist():
        members.setdefault(labels[i], []).append(i)
    return {label: np.array(own) for label, own in members.items()}


def own_years(node: Any, scenario: int, years: int) -> xr.Dataset:
    """One scenario of a node, over the years that it projects."""
    own = node.to_dataset().isel(scenario=scenario)
    return own.sel(year=slice(int(own.first_year), int(own.first_year) + years - 1))


def pooled(results: xr.DataTree) -> xr.Dataset:
    """`metrics` by (pool, rule, period). A pool is one stock's reference set under one management.

    Yearly probabilities are pooled first, so `risk3` is the worst year of the pooled series.
    """
    run, metrics, members = run_settings(results), results["metrics"].to_dataset(), pools(results)
    arrays = {str(name): values.to_numpy() for name, values in metrics.data_vars.items()}
    out = {name: np.empty((len(members), *values.shape[1:])) for name, values in arrays.items()}
    for place, own in enumerate(members.values()):
        each = [{name: values[i] for name, values in arrays.items()} for i in own]
        if len(own) > 1:
            below = (own_years(results["yearly"], i, run.years).p_below_limit.to_numpy() for i in own)
            each = [pool_metrics(metrics.weight.to_numpy()[own], each, below, run)]
        for name, values in each[0].items():
            out[name][place] = values
    firsts = [own[0] for own in members.values()]
    coords: dict[Any, Any] = {name: x.variable for name, x in metrics.coords.items() if "scenario" not in x.dims}
    coords |= {name: ("pool", metrics[name].to_numpy()[firsts]) for name in ("pool", "stock", "units", "first_year")}
    tags = (
        dict.fromkeys(tag for text in metrics.caveats.to_numpy()[own] for tag in text.split("; "))
        for own in members.values()
    )
    coords["caveats"] = ("pool", np.array(["; ".join(filter(None, own)) for own in tags], object))
    return xr.Dataset({name: (("pool", "rule", "period"), x, metrics[name].attrs) for name, x in out.items()}, coords)


def pooled_yearly(results: xr.DataTree, pool: str, rules: Any = slice(None)) -> xr.Dataset:
    """`yearly` by (rule, year) for one pool, and for the rules at those positions."""
    years, members = run_settings(results).years, pools(results)[pool]
    parts = [own_years(results["yearly"], i, years).isel(rule=rules).reset_coords(drop=True) for i in members]
    with xr.set_options(keep_attrs=True):
        return _weighted(results["metrics"].weight.to_numpy()[members].tolist(), parts).compute()
