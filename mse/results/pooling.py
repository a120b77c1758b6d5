"""Weighted results over each reference set."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, product
from typing import Any
from uuid import uuid4

import numpy as np
import xarray as xr

from mse.scenario.metrics import WORST_OF
from mse.scenario.settings import Run
from mse_base.blocks import Array, Indices

LOADED_BYTES = 250e6
"""A larger node is a Dask array."""
_BLOCK_BYTES = 32e6


def run_settings(results: xr.DataTree) -> Run:
    """The scenario's top level and [performance], as they were run."""
    stored = json.loads(results.attrs["scenario"])
    return Run(**{key: value for key, value in stored.items() if key in Run.model_fields})


def worst_year(below_limit: Array, periods: Sequence[Sequence[int]], draws: int) -> dict[str, Array]:
    """`risk3` and its error as [..., period], from the yearly probability over the projection's own years."""
    risk = np.stack([below_limit[..., first - 1 : last].max(axis=-1) for first, last in periods], axis=-1)
    return {"risk3": risk, "risk3_se": _binomial_error(risk, draws)}


def worst_population(parts: Mapping[str, Array]) -> dict[str, Array]:
    """From the populations' risks and their errors, as [..., population]. They are NaN for one that a model lacks."""
    worst = {}
    for name, risk in WORST_OF.items():
        place = np.nan_to_num(parts[risk], nan=-1).argmax(axis=-1)[..., None]
        for end in ("", "_se"):
            worst[name + end] = np.take_along_axis(parts[risk + end], place, -1)[..., 0]
    return worst


def _binomial_error(risk: Array, draws: int) -> Array:
    return np.sqrt(np.maximum(risk * (1 - risk), 0) / (draws - 1 or np.nan))


def _weighted(weights: Iterable[float], parts: Iterable[Any]) -> Any:
    return sum(weight * own for weight, own in zip(weights, parts, strict=True))


def pool_metrics(
    weights: Sequence[float],
    metrics: Sequence[Mapping[str, Array]],
    below_limit: Iterable[Array],
    run: Run,
    populations: Sequence[Mapping[str, Array]] = (),
) -> dict[str, Array]:
    """Models share their noise, so errors are averaged too: the most that the pooled error can be.

    `populations` are each model's, where all have the same ones.
    """

    def means(each: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
        return {k: _weighted(weights, [own[k] for own in each]) for k in each[0] if all(k in own for own in each)}

    pooled = means(metrics) | (worst_population(means(populations)) if populations else {})
    binomial = _weighted(weights, [_binomial_error(own["risk3"], run.draws) for own in metrics])
    return pooled | _pooled_worst(_weighted(weights, below_limit), pooled["risk3_se"], binomial, run)


def _pooled_worst(below_limit: Array, error: Array, binomial: Array, run: Run) -> dict[str, Array]:
    """From weighted means over the models: of the yearly risk, of `risk3_se`, and of its binomial part."""
    worst = worst_year(below_limit, list(run.periods.values()), run.draws)
    # Futures that share posterior draws widen the binomial error, here as much as in the models' own worst years.
    worst["risk3_se"] *= np.divide(error, binomial, out=np.ones_like(binomial), where=binomial > 0)
    return worst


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


class _Pooling:
    """Weighted sums over some pools, for some rules. The cubes are read a few scenarios at a time."""

    def __init__(self, results: xr.DataTree) -> None:
        self.run, self.metrics, self.yearly = (
            run_settings(results),
            results["metrics"].dataset,
            results["yearly"].dataset,
        )
        self.results, self.weights = results, self.metrics.weight.to_numpy()
        self.starts = np.searchsorted(self.yearly.year.to_numpy(), self.yearly.first_year.to_numpy())

    def sums(self, cube: xr.DataArray, members: Sequence[Indices], rules: Any, of: Any = None) -> Iterator[Array]:
        """For each pool. `of` is applied to each scenario's values first."""

        def each() -> Iterator[Array]:
            values, scenarios = cube.variable.isel(rule=rules), np.concatenate(members)
            step = max(int(_BLOCK_BYTES * len(values) / values.nbytes), 1)
            for block in np.split(scenarios, range(step, len(scenarios), step)):
                for i, own in zip(block, values[block].compute(scheduler="synchronous").to_numpy(), strict=True):
                    own = own[:, self.starts[i] : self.starts[i] + self.run.years] if "year" in cube.dims else own
                    yield of(own) if of else own

        rows = each()
        return (_weighted(self.weights[own], islice(rows, len(own))) for own in members)

    def metric(self, name: str, members: Sequence[Indices], rules: slice) -> Array:
        """[pool, rule, period]"""
        values = np.stack(list(self.sums(self.metrics[name], members, rules)))
        several = [i for i, own in enumerate(members) if len(own) > 1]
        if several and name in ("risk3", "risk3_se"):
            members = [members[i] for i in several]
            below = self.sums(self.yearly.p_below_limit, members, rules)
            binomial = self.sums(self.metrics.risk3, members, rules, lambda x: _binomial_error(x, self.run.draws))
            for i, *own in zip(several, below, values[several], binomial, strict=True):
                values[i] = _pooled_worst(own[0], own[1], own[2], self.run)[name]
        for i in several if name.removesuffix("_se") in WORST_OF else ():
            node, names = (
                self.results["populations"].dataset,
                [x + end for x in WORST_OF.values() for end in ("", "_se")],
            )
            present = node.p_lost.variable[members[i], 0, 0].notnull().to_numpy()
            # Where the models' populations differ, the mean of their worst stands: the most that it can be.
            if (present == present[0]).all():
                values[i] = worst_population({x: next(self.sums(node[x], [members[i]], rules)) for x in names})[name]
        return values

    def cube(self, name: str, members: Sequence[Indices], lazy: bool) -> Any:
        rules, periods = self.metrics[name].shape[1:]
        step = min(max(int(_BLOCK_BYTES / 8 / max(periods, self.run.years * ("risk3" in name))), 1), rules)
        pools = max(int(_BLOCK_BYTES / 8 / step / periods), 1)

        def block(block_id: tuple[int, ...]) -> Array:
            i, k = block_id[0] * pools, block_id[1] * step
            return self.metric(name, members[i : i + pools], slice(k, k + step))

        shape = (len(members), rules, periods)
        if lazy:
            import dask.array

            chunks = dask.array.core.normalize_chunks((pools, step, periods), shape)
            return dask.array.map_blocks(block, name=f"pooled-{uuid4().hex}", chunks=chunks, meta=np.empty((0, 0, 0)))
        values = np.empty(shape)
        for i, k in product(range(0, len(members), pools), range(0, rules, step)):
            values[i : i + pools, k : k + step] = block((i // pools, k // step))
        return values


def pooled(results: xr.DataTree) -> xr.Dataset:
    """`metrics` by (pool, rule, period). A pool is one stock's reference set under one management.

    Yearly probabilities are pooled first, so `risk3` is the worst year of the pooled series; and likewise for the
    worst population. A large result is lazy.
    """
    pooling, metrics, members = _Pooling(results), results["metrics"].to_dataset(), pools(results)
    lazy = sum(x.nbytes for x in metrics.values()) * len(members) / metrics.sizes["scenario"] > LOADED_BYTES
    out = {str(name): pooling.cube(str(name), list(members.values()), lazy) for name in metrics}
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
    pooling, members = _Pooling(results), pools(results)[pool]
    first = own_years(results["yearly"], members[0], pooling.run.years).isel(rule=rules).reset_coords(drop=True)
    return first.copy(data={name: next(pooling.sums(pooling.yearly[name], [members], rules)) for name in first})
