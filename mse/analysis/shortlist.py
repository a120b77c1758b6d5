"""What plots and the report need beyond the cubes, for a few rules. It is stored, so that they never run a rule.

shortlist/fans      (scenario, rule, quantile | example, year)   ssb, yield, f_fmsy, ssb_ssbmsy; NAME_example
shortlist/history   (scenario, quantile, year)                   the same four, over the fitted years
shortlist/pooled_fans, shortlist/pooled_history                  the same by pool, from draws mixed by weight
shortlist/paired    (pool, rule, other, period)                  NAME_se: the error of rule's metric less other's
shortlist/shapes    (pool, rule, point)                          advised harvest rate by stock size; sentences; advice
shortlist/drivers   (scenario, rule, rank)                       the parameters that explain most of risk1
shortlist/errors    (scenario, rule, quantile, year)             an assessment's estimates over the truth
shortlist/priors    (test, rule, period)                         metrics under a lower and a higher prior
shortlist/trade_off (scenario, harvest_rate)                     a mixed stock's equilibrium
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import xarray as xr

from mse.analysis import advice
from mse.analysis.advice import describe_advice
from mse.analysis.by_draw import drivers, parameter_ranks, rerun
from mse.analysis.choosing import decision_table
from mse.analysis.other_priors import ABOUT as PRIOR_TESTS
from mse.analysis.other_priors import other_priors
from mse.loop.projection import Projected
from mse.results.cubes import Cubes, described, with_errors
from mse.results.errors import pooled_error
from mse.scenario.case import Case
from mse.scenario.expanded import Scenario
from mse.scenario.metrics import METRICS, TRAJECTORIES, Variable
from mse_base.blocks import Array
from operating_models.dynamics.equilibrium import over, over_fmsy

MOST_RULES, MOST_CASES, MOST_DRAW_YEARS = 12, 24, 100_000
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
SERIES = ("ssb", "yield", "f_fmsy", "ssb_ssbmsy")
_ASSESSED = ("assessed", "size", "fmsy_error", "ssbmsy_error")
PAIRED = ("mean_yield", "p_green", "risk1")
_EXAMPLES, _DRIVERS, _MIXED = 3, 3, 2000
_GOLDEN = (5**0.5 - 1) / 2


def choose_rules(scenario: Scenario, results: xr.DataTree, pools: list[str]) -> list[int]:
    """The best that meet the objectives, then unswept rules, then rules spread along the frontier."""
    if len(scenario.rules) <= MOST_RULES:
        return list(range(len(scenario.rules)))
    table = decision_table(results)
    best: list[int] = []
    frontier: list[int] = []
    for pool in pools[:4]:
        own = table.loc[pool].reset_index().sort_values("mean_yield", ascending=False, kind="stable")
        best += list(own.index[own.meets_objectives][: 1 if best else 3])
        frontier = frontier or list(own.index[own.on_frontier])
    chosen = dict.fromkeys([*best, *[i for i, rule in enumerate(scenario.rules) if not rule.swept][:6]])
    for rest in (frontier, range(len(scenario.rules))):
        left = [i for i in rest if i not in chosen]
        places = np.linspace(0, len(left) - 1, min(MOST_RULES - len(chosen), len(left)))
        chosen |= dict.fromkeys(left[round(place)] for place in places)
    return sorted(chosen)


def describe_shortlist(scenario: Scenario, results: xr.DataTree) -> dict[str, xr.Dataset]:
    order = {pool: i for i, pool in enumerate(dict.fromkeys(case.pool for case in scenario.cases))}
    cases = sorted(scenario.cases, key=lambda case: (order[case.pool], not case.weight))[:MOST_CASES]
    weights = {pool: sum(case.weight for case in cases if case.pool == pool) for pool in order}
    pools = [pool for pool, weight in weights.items() if weight]
    rules = [scenario.rules[i] for i in choose_rules(scenario, results, pools)]
    draws = min(scenario.run.draws, max(MOST_DRAW_YEARS // scenario.run.years, 200))
    few = replace(scenario, run=scenario.run.model_copy(update={"draws": draws}))

    series = (*SERIES, *["u_umsy"] * any(scenario.world(case).model.brood_span for case in cases))
    fans, histories, ranked, errors = [], [], [], {}
    outcomes: dict[str, list[tuple[int, Array]]] = {pool: [] for pool in pools}
    mixes = {pool: _Mix() for pool in pools}
    for case in cases:
        assessed = case.management.assessment != "none"
        projected, past = rerun(few, case, rules, series + _ASSESSED * assessed), _past(few, case, series)
        if assessed:
            errors[case.label] = _errors([projected.trajectories.pop(name) for name in _ASSESSED], case.first_year)
        fans.append(_fans(projected.trajectories, case.first_year))
        histories.append(_history(past, case.first_year))
        ranked.append(_drivers(few, case, projected))
        if case.weight:
            mixes[case.pool].add(case.weight / weights[case.pool], projected.trajectories, past, case.first_year)
            each = np.stack([projected.by_draw[name] for name in PAIRED]) * case.weight / weights[case.pool]
            outcomes[case.pool].append((scenario.posteriors[case.model.digest].size, each))

    labels = {"scenario": [case.label for case in cases], "pool": pools, "rule": [rule.label for rule in rules]}
    labels |= {"other": labels["rule"], "period": list(scenario.run.periods)}
    nodes = {
        "fans": _along("scenario", fans),
        "history": _along("scenario", histories),
        "drivers": _along("scenario", ranked),
    }
    if errors:
        nodes["errors"] = _along("scenario", list(errors.values())).assign_coords(scenario=list(errors))
    if mixed := [case for case in cases if "populations" in few.world(case).groups]:
        from mse.analysis.trade_off import trade_off

        curves = {case.label: trade_off(cast(Any, few.world(case).model), few.run.years) for case in mixed}
        nodes["trade_off"] = _along("scenario", list(curves.values())).assign_coords(scenario=list(curves))
    if (priors := other_priors(scenario, pools, rules)) is not None:
        nodes["priors"] = priors
    if pools:
        nodes["pooled_fans"] = _along("pool", [mix.fans() for mix in mixes.values()])
        nodes["pooled_history"] = _along("pool", [mix.history() for mix in mixes.values()])
        nodes["paired"] = _along("pool", [_paired(outcomes[pool], scenario.run.draws) for pool in pools])
        nodes["shapes"] = _along("pool", [describe_advice(replace(scenario, rules=rules), pool) for pool in pools])
    units = results["yearly"]["mean_ssb"].attrs["units"]
    return {"beliefs": Cubes(scenario).beliefs()} | {
        f"shortlist/{name}": _labelled(node, labels, units).assign_attrs({"draws": draws} | node.attrs)
        for name, node in nodes.items()
    }


def _along(dim: str, parts: list[xr.Dataset]) -> xr.Dataset:
    return xr.concat(parts, dim, join="outer", data_vars="all")


_FANS = TRAJECTORIES | {"u_umsy": Variable("U / Umsy", "ratio", "Salmon: the harvest rate over that at MSY.")}
_VARIABLES = (
    _FANS
    | {f"{name}_example": variable for name, variable in _FANS.items()}
    | advice.ABOUT
    | PRIOR_TESTS
    | with_errors(METRICS)
    | {
        "size_error": Variable("Assessed over true stock size", "ratio", "Before any forecast to the advice year."),
        "status_error": Variable("Assessed over true SSB / SSBmsy", "ratio", "Likewise."),
        "fmsy_error": Variable("Assessed over true Fmsy", "ratio", "0 where Fmsy is 0."),
        "parameter": Variable("Parameter", "1", "A posterior parameter."),
        "explained": Variable("Share explained", "ratio", "Of the variance of risk1 over draws."),
        "correlation": Variable("Rank correlation", "ratio", "With risk1."),
    }
)


def _labelled(node: xr.Dataset, labels: dict[str, Any], units: str) -> xr.Dataset:
    labels = labels | {dim: node[dim].to_numpy().tolist() for dim in labels if dim in node.coords}
    node = node.assign_coords({dim: np.array(own, object) for dim, own in labels.items() if dim in node.dims})
    for name, values in node.variables.items():
        if name not in node.data_vars:
            values.attrs = {"long_name": name, "units": "1"}
        elif not values.attrs:
            values.attrs = described(_VARIABLES[str(name)], units)
    return node


class _Mix:
    """One pool's draws, each taken from one of its models in proportion to their weights."""

    def __init__(self) -> None:
        self.taken, self.first_year = 0.0, 0
        self.futures: list[dict[str, Array]] = []
        self.pasts: list[dict[str, Array]] = []

    def add(self, weight: float, future: Mapping[str, Array], past: Mapping[str, Array], first_year: int) -> None:
        def share(size: int) -> Any:
            # Spread evenly over the draws, and so over the posterior's chains.
            place = (np.arange(size) * _GOLDEN + 0.5) % 1
            return (self.taken <= place) & (place < self.taken + weight)

        self.futures.append({name: x[:, share(x.shape[1])] for name, x in future.items()})
        # Posteriors differ in size, so each is first stretched to a common one.
        picks = np.linspace(0, past["ssb"].shape[1] - 1, _MIXED).round().astype(int)[share(_MIXED)]
        self.pasts.append({name: x[:, picks] for name, x in past.items()})
        self.taken, self.first_year = self.taken + weight, first_year

    def fans(self) -> xr.Dataset:
        return _fans({k: np.concatenate([x[k] for x in self.futures], 1) for k in self.futures[0]}, self.first_year)

    def history(self) -> xr.Dataset:
        years = min(len(x["ssb"]) for x in self.pasts)
        return _history({k: np.hstack([x[k][-years:] for x in self.pasts]) for k in self.pasts[0]}, self.first_year)


def _fans(trajectories: Mapping[str, Array], first_year: int) -> xr.Dataset:
    variables = {}
    for name, values in trajectories.items():
        examples = np.unique(np.linspace(0, values.shape[1] - 1, _EXAMPLES).astype(int))
        variables[name] = (("rule", "quantile", "year"), _quantiles(values.swapaxes(1, 2)).swapaxes(1, 2))
        variables[f"{name}_example"] = (("rule", "example", "year"), values[:, examples])
    return xr.Dataset(variables, {"quantile": list(QUANTILES), "year": first_year + np.arange(values.shape[2])})


def _quantiles(values: Array) -> Array:
    """Over the last axis, which they replace. Sorting is several times faster than `np.quantile`."""
    ordered = np.array(values, order="C")
    ordered.sort(axis=-1)
    return ordered[..., np.round(np.multiply(QUANTILES, values.shape[-1] - 1)).astype(int)]


def _errors(series: list[Array], first_year: int) -> xr.Dataset:
    assessed, size, fmsy, ssbmsy = series
    ratios = {"size_error": over(assessed, size), "status_error": over(assessed, size * ssbmsy), "fmsy_error": fmsy}
    return _fans(ratios, first_year)[list(ratios)]


def _past(scenario: Scenario, case: Case, series: tuple[str, ...]) -> dict[str, Array]:
    model = scenario.world(case).model
    past, points = model.history, model.reference_points
    landings = past.catch if past.landings is None else past.landings
    values = [past.ssb, landings, over_fmsy(past.f, points["fmsy"]), over(past.ssb, points["ssbmsy"])]
    values += [over_fmsy(-np.expm1(-past.f), -np.expm1(-points["fmsy"]))] if "u_umsy" in series else []
    return dict(zip(series, values, strict=True))


def _history(past: Mapping[str, Array], first_year: int) -> xr.Dataset:
    variables = {name: (("quantile", "year"), _quantiles(values).T) for name, values in past.items()}
    years = np.arange(first_year - len(past["ssb"]), first_year)
    return xr.Dataset(variables, {"quantile": list(QUANTILES), "year": years})


def _drivers(scenario: Scenario, case: Case, projected: Projected) -> xr.Dataset:
    ranks = parameter_ranks(scenario, case, projected)
    tops = [drivers(ranks, risk[0]).reset_index().reindex(range(_DRIVERS)) for risk in projected.by_draw["risk1"]]
    columns = {name: np.array([top[name] for top in tops], float) for name in ("explained", "correlation")}
    columns["parameter"] = np.array([top["parameter"].astype(object).fillna("") for top in tops], object)
    return xr.Dataset({name: (("rule", "rank"), values) for name, values in columns.items()})


def _paired(outcomes: list[tuple[int, Array]], draws: int) -> xr.Dataset:
    """From each model's posterior size and weighted outcomes[metric, rule, period, draw].

    They may be of fewer draws than the run's, whose further ones count as far as they are new posterior draws.
    """
    _, rules, _, used = outcomes[0][1].shape
    errors = np.stack([pooled_error((size, x[:, [i]] - x) for size, x in outcomes) for i in range(rules)], axis=1)
    distinct = min(size if size > 1 else draws for size, _ in outcomes)
    errors *= np.sqrt(min(used, distinct) / min(draws, distinct))
    return xr.Dataset(
        {f"{name}_se": (("rule", "other", "period"), own) for name, own in zip(PAIRED, errors, strict=True)}
    )
