"""The report's charts, for your own figures. Each takes the results and an optional Axes, and gives the Axes back.

`pool` names a weighted reference set and `scenario` a single model; by default it is the first reference set.
`rule` and `rules` are labels; by default, the rule that the report's answer names and the short list.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mse.reporting.plots import charts
from mse.reporting.plots.grids import grids
from mse.reporting.study import Study, View
from mse.reporting.wording import MATRICES, SERIES
from mse.results.pooling import pools
from mse_base.errors import InputError, suggest

__all__ = ["fan", "heat_map", "kobe_matrix", "kobe_phase", "kobe_shares", "robustness", "rule_shapes", "trade_off"]
_MOST_MODELS = 24


def kobe_phase(
    results: xr.DataTree,
    ax: Axes | None = None,
    *,
    pool: str | None = None,
    scenario: str | None = None,
    rules: Sequence[str] | None = None,
    period: str = "all",
) -> Axes:
    """The fitted history, and where short-listed rules leave the stock in the period's last year."""
    study, view = _study(results, pool, scenario)
    chosen, year = _rules(study, rules, short=True), study.years(view, _period(study, period))[1]
    study.course("fans", view)
    charts.kobe_phase(ax := _axes(ax), study, view, chosen, year)
    return ax


def kobe_shares(
    results: xr.DataTree,
    ax: Axes | None = None,
    *,
    pool: str | None = None,
    scenario: str | None = None,
    rule: str | None = None,
) -> Axes:
    """The share of futures in each Kobe zone, year by year, under one rule."""
    study, view = _study(results, pool, scenario)
    chosen = study.leader(view) if rule is None else _rules(study, [rule])[0]
    charts.kobe_shares(ax := _axes(ax), study, view, chosen)
    return ax


def kobe_matrix(
    results: xr.DataTree,
    ax: Axes | None = None,
    *,
    pool: str | None = None,
    scenario: str | None = None,
    rules: Sequence[str] | None = None,
    probability: str = "p_green",
) -> Axes:
    """The Kobe II strategy matrix of `p_not_overfishing`, `p_not_overfished`, or both: `p_green`."""
    study, view = _study(results, pool, scenario)
    chosen, probability = _rules(study, rules), _known(probability, MATRICES, "probability")
    charts.kobe_matrix(ax := _axes(ax), study, view, chosen, probability)
    return ax


def fan(
    results: xr.DataTree,
    ax: Axes | None = None,
    *,
    pool: str | None = None,
    scenario: str | None = None,
    rule: str | None = None,
    series: str = "ssb",
) -> Axes:
    """`ssb`, `yield`, `f_fmsy`, `ssb_ssbmsy` or salmon's `u_umsy` under one short-listed rule, with the history."""
    study, view = _study(results, pool, scenario)
    chosen = study.leader(view, study.short) if rule is None else _rules(study, [rule], short=True)[0]
    series = _known(series, [x for x in SERIES if x in study.course("fans", view)], "series")
    charts.fan(ax := _axes(ax), study, view, chosen, series)
    return ax


def trade_off(
    results: xr.DataTree,
    ax: Axes | None = None,
    *,
    pool: str | None = None,
    scenario: str | None = None,
    rules: Sequence[str] | None = None,
    gain: str = "mean_yield",
    risk: str | None = None,
    period: str = "all",
) -> Axes:
    """Every rule's gain against its risk, with the frontier; `rules` are named. The risk is the report's by default."""
    study, view = _study(results, pool, scenario)
    chosen, period = _rules(study, rules), _period(study, period)
    gain, risk = _known(gain, study.measures, "gain"), _known(risk or study.risk, study.measures, "risk")
    charts.trade_off(ax := _axes(ax), study, view, chosen, gain, risk, period)
    return ax


def heat_map(
    results: xr.DataTree,
    ax: Axes | None = None,
    *,
    pool: str | None = None,
    scenario: str | None = None,
    rule_name: str | None = None,
    metric: str = "mean_yield",
    period: str = "all",
) -> Axes:
    """A metric over the two longest sweeps of the [[rule]] with that name; by default, the first that has two."""
    study, view = _study(results, pool, scenario)
    if not (swept := {grid.name: grid for grid in grids(study)}):
        raise InputError("heat_map: no rule in these results has two swept settings. Sweep two, or use trade_off.")
    grid = swept[_known(rule_name or next(iter(swept)), swept, "rule_name")]
    metric, period = _known(metric, study.measures, "metric"), _period(study, period)
    charts.heat_map(ax := _axes(ax), study, view, grid, metric, period)
    return ax


def rule_shapes(
    results: xr.DataTree, ax: Axes | None = None, *, pool: str | None = None, rules: Sequence[str] | None = None
) -> Axes:
    """The harvest rate that short-listed rules advise, against estimated stock size."""
    study, view = _study(results, pool, None)
    chosen = _rules(study, rules, short=True)
    study.course("shapes", view)
    charts.rule_shapes(ax := _axes(ax), study, view, chosen)
    return ax


def robustness(
    results: xr.DataTree,
    ax: Axes | None = None,
    *,
    pool: str | None = None,
    rules: Sequence[str] | None = None,
    metric: str | None = None,
    period: str = "all",
) -> Axes:
    """A metric in the weighted reference set and in each of its pool's first models; by default the report's risk."""
    study, view = _study(results, pool, None)
    chosen, period = _rules(study, rules), _period(study, period)
    metric = _known(metric or study.risk, study.measures, "metric")
    charts.robustness(ax := _axes(ax), study, view, chosen, metric, period)
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(8.5, 5), layout="constrained")[1]


def _known(name: str, choices: Iterable[str], argument: str) -> str:
    if name not in (choices := list(choices)):
        raise InputError(f"{argument}: there is no '{name}'. {suggest(name, choices[:2000])}")
    return name


def _period(study: Study, period: str) -> str:
    return _known(period, study.periods, "period")


def _study(results: xr.DataTree, pool: str | None, scenario: str | None) -> tuple[Study, View]:
    if not isinstance(results, xr.DataTree) or "shortlist" not in results:
        raise InputError("results: give the whole tree from mse.run or mse.open_results, and choose with arguments.")
    metrics = results["metrics"].to_dataset()
    if scenario is not None:
        if pool is not None:
            raise InputError("Give either pool or scenario, not both.")
        labels = metrics["scenario"].values.tolist()
        study = Study(results, [labels.index(_known(scenario, labels, "scenario"))])
        return study, study.views[-1]
    labels = metrics["pool"].values.tolist()
    pool = next(iter(pools(results)), labels[0]) if pool is None else _known(pool, dict.fromkeys(labels), "pool")
    own = np.flatnonzero(metrics["pool"].to_numpy() == pool)
    own = own[np.argsort(metrics["weight"].to_numpy()[own] == 0, kind="stable")]
    study = Study(results, own[:_MOST_MODELS].tolist())
    return study, study.leads[0]


def _rules(study: Study, labels: Sequence[str] | None, short: bool = False) -> list[int]:
    if labels is None:
        return study.short.tolist()
    labels = [labels] if isinstance(labels, str) else labels
    if not (rules := [study.rules.index(_known(label, study.rules, "rule")) for label in labels]):
        raise InputError("rules: give at least one label, or leave it out.")
    for rule in rules:
        if short and rule not in study.short:
            raise InputError(
                f"rule: '{study.rules[rule]}' is not on the short list, for which alone this chart's numbers are kept. "
                f"Run it in a smaller scenario, or choose from: {', '.join(study.rules[i] for i in study.short)}."
            )
    return rules
