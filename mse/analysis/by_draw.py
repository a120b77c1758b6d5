"""Questions that need each draw's own outcome. A few rules are run again for them, on the same futures."""

import json
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.analysis.choosing import read_metric
from mse.loop.projection import Projected, run_rules
from mse.results.errors import pooled_error
from mse.scenario.case import Case
from mse.scenario.expanded import NamedRule, Scenario
from mse.scenario.file import ScenarioLike, expand, load_scenario
from mse.scenario.metrics import GROUPS, draw_metrics
from mse_base import __version__
from mse_base.blocks import Array
from mse_base.errors import InputError
from operating_models.dynamics.equilibrium import over
from operating_models.fitting.diagnostics import elements

log = logging.getLogger("mse")
_BINS = 10


def rerun(scenario: Scenario, case: Case, rules: Sequence[NamedRule], series: Sequence[str] = ()) -> Projected:
    return run_rules(scenario.world(case), replace(scenario, rules=list(rules)).batch(case), series, by_draw=True)


def _scenario(given: ScenarioLike | xr.DataTree, *labels: str) -> Scenario:
    if not isinstance(given, xr.DataTree):
        return load_scenario(given)
    source, rules = json.loads(given.attrs["source"]), given["metrics"]["rule_type"]
    if set(labels) & set(rules.rule.values[rules == "python"]):
        raise InputError("That rule is in Python, and results never run code. Pass the scenario file instead.")
    if given.attrs["version"] != __version__:
        log.warning(
            "These results are fishmse %s's. Rules are run again by this one, and may differ.", given.attrs["version"]
        )
    built_in = [rule for rule in source["tables"]["rule"] if rule["type"] != "python"]
    scenario = expand(source["tables"] | {"rule": built_in}, Path(source["path"]), may_fit=True)
    if not scenario.hashes.items() <= json.loads(given.attrs["input_hashes"]).items():
        raise InputError(f"{source['path']}: its posteriors have changed since these results. Run it again.")
    return scenario


def paired_difference(
    scenario: ScenarioLike | xr.DataTree, first: str, second: str, pool: str | None = None
) -> pd.DataFrame:
    """The first rule's metrics less the second's, over the weighted reference set, with the Monte Carlo error.

    Both face the same futures, so this error is far smaller than either rule's own. Takes a scenario or its results.
    """
    loaded = _scenario(scenario, first, second)
    rules, run = [loaded.rule_named(first), loaded.rule_named(second)], loaded.run
    outcomes = [(case, rerun(loaded, case, rules).by_draw) for case in loaded.pool(pool)]
    rows: dict[tuple[str, str], list[float]] = {}
    for name in (name for name in outcomes[0][1] if all(name in own for _, own in outcomes)):
        gaps = [
            (loaded.posteriors[x.model.digest].size, x.weight * (own[name][0] - own[name][1])) for x, own in outcomes
        ]
        means = np.sum([gap.mean(axis=-1) for _, gap in gaps], axis=0)
        rows |= {(name, period): both for period, *both in zip(run.periods, means, pooled_error(gaps), strict=True)}
    table = pd.DataFrame(
        rows.values(), pd.MultiIndex.from_tuples(rows, names=["metric", "period"]), ["difference", "se"]
    )
    return table.assign(distinct=table.difference.abs() > 2 * table.se)


def risk_drivers(
    scenario: ScenarioLike | xr.DataTree, rule: str, metric: str = "risk1", pool: str | None = None
) -> pd.DataFrame:
    """How much each posterior parameter explains of a draw's risk under a rule, for each reference model.

    `explained` is the share of the metric's variance over draws that knowing the parameter would remove.
    `correlation` is Spearman's, and gives the direction.
    """
    loaded = _scenario(scenario, rule)
    name, period, *_ = read_metric(metric, loaded.run.periods)
    if name not in draw_metrics(GROUPS):
        raise InputError(f"A single draw has no {name}. Use risk1 or risk2.")
    loaded.check_metrics(loaded.pool(pool), [name], "metric")
    tables = {}
    for case in loaded.pool(pool):
        projected = rerun(loaded, case, [loaded.rule_named(rule)])
        outcome = projected.by_draw[name][0, list(loaded.run.periods).index(period)]
        tables[case.label] = drivers(parameter_ranks(loaded, case, projected), outcome)
    return pd.concat(tables, names=["scenario"])


def parameter_ranks(scenario: Scenario, case: Case, projected: Projected) -> pd.DataFrame:
    """Each future's rank, from 0, in each parameter that varies and is no time series."""
    posterior, points = scenario.posteriors[case.model.digest], projected.reference_points
    used = points["posterior_draw"].astype(int)
    names = [
        str(name)
        for name, x in posterior.draws.items()
        if not any("year" in str(d) for d in x.dims) and x.size <= 12 * posterior.size
    ]
    values = {label: x.to_numpy().ravel()[used] for label, _, _, x in elements(posterior.draws, names)}
    values["starting SSB / SSBmsy"] = over(scenario.world(case).model.history.ssb[-1, used], points["ssbmsy"])
    return pd.DataFrame({name: x for name, x in values.items() if np.ptp(x)}).rank() - 1


def drivers(ranks: pd.DataFrame, outcome: Array) -> pd.DataFrame:
    explained, correlation, n = np.zeros(ranks.shape[1]), np.zeros(ranks.shape[1]), len(outcome)
    if np.ptp(outcome) and ranks.size:
        # The variance of the mean outcome over tenths of the parameter, less what chance alone gives.
        centred, chance = outcome - outcome.mean(), min((_BINS - 1) / (n - 1), 0.99)
        for i, tenth in enumerate((ranks.to_numpy().T * _BINS // n).astype(int)):
            between = np.sum(np.bincount(tenth, centred) ** 2 / np.maximum(np.bincount(tenth), 1))
            explained[i] = np.clip((between / np.sum(centred**2) - chance) / (1 - chance), 0, 1)
        correlation = np.corrcoef(pd.Series(outcome).rank(), ranks.T)[0, 1:]
    table = pd.DataFrame({"explained": explained, "correlation": correlation}, ranks.columns.rename("parameter"))
    return table.sort_values("explained", ascending=False, kind="stable")
