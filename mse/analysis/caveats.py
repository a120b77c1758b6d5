"""What a reader must know before trusting a result, and that shows only once the draws have been run."""

import json
from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from mse.results.pooling import pooled_yearly, pools
from mse.scenario.case import Case
from mse.scenario.caveats import MOST_NAMED, merged
from mse.scenario.expanded import Scenario

FEW_DRAWS = 500
_YEARLY_FORM = {"risk2": "p_below_limit", "risk3": "p_below_limit", "p_rebuilt": "p_rebuilt"}
_MOST_POOLS, _MOST_RULES = 6, 200
_NOTABLE_BIAS, _OFTEN_FAILED, _MOSTLY_FAILED = 0.05, 0.1, 0.5


def _assessment_biases(scenario: Scenario, metrics: xr.Dataset) -> list[str]:
    informed = np.array([x.rule.uses_assessment for x in scenario.rules])
    return [
        f"{case.label}: {text}"
        for i, case in enumerate(scenario.cases[:MOST_NAMED])
        if case.management.assessment != "none" and informed.any()
        for text in _misjudged(case, metrics.isel(scenario=i, rule=informed))
    ]


def _misjudged(case: Case, metrics: xr.Dataset) -> Iterator[str]:
    name = case.management.assessment
    failed = float(metrics.p_assessment_failed.max()) if case.management.refits else 0
    if failed >= _OFTEN_FAILED:
        yield (
            f"up to {failed:.0%} of the production model's refits fail, and leave the last estimates standing. It "
            "needs a long record in which the stock has both fallen and risen, or else priors or bounds on r and K."
        )
    if failed >= _MOSTLY_FAILED:  # the errors are then those of the manager's first beliefs
        return
    estimated = {"bias_ssb": "stock size"} | ({"bias_fmsy": "Fmsy"} if case.management.refits else {})
    if name.startswith("ricker"):
        estimated = {"bias_fmsy": "Fmsy", "bias_ssbmsy": "Smsy"}
    spans = {label: own for key, label in estimated.items() if (own := metrics[key].dropna("rule")).size}
    sizes = [
        f"{label} by {' to '.join(dict.fromkeys(f'{x:+.0%}' for x in (own.min(), own.max())))}"
        for label, own in spans.items()
    ]
    notable = any(abs(x).max() >= _NOTABLE_BIAS for x in spans.values())
    options = case.model.options
    before = "Fmsy" in spans and options.status == "original" and options != options.unstressed()
    if sizes and (notable or name not in ("shortcut", "production")):
        yield (
            f"over the rules, the {name} assessment misjudges {' and '.join(sizes)}"
            f"{', against the reference points from before the stress' * before}."
        )


def _set_by_the_start(scenario: Scenario, results: xr.DataTree) -> list[str]:
    """Metrics that are settled in the years before any rule's advice can move the stock."""
    run, found = scenario.run, []
    judged = dict.fromkeys([("risk3", "all"), *((x.metric, x.period) for x in run.performance.objectives)])
    rules = np.unique(np.linspace(0, len(scenario.rules) - 1, _MOST_RULES).astype(int))
    for pool, members in list(pools(results).items())[:_MOST_POOLS]:
        case, yearly = scenario.cases[members[0]], pooled_yearly(results, pool, rules)
        limits, weights = scenario.batch(case).limits[rules], [scenario.cases[i].weight for i in members]
        idle = np.maximum(limits["fixed_years"], limits["management_lag"]).min()
        model: Any = scenario.world(case).model
        # SSB is counted before the year's catch. Salmon spawn after it, but their first runs are already at sea, which
        # shows where the safest rules tie.
        ties, why = 1, "before any rule can affect the stock"
        if model.brood_span and not idle:
            idle, ties, why = int(model.ages[0]), 2, "from broods that are already at sea"
        idle += not model.brood_span
        for metric, period in judged:
            first, last = run.periods[period]
            if metric not in _YEARLY_FORM or first > idle:
                continue
            early = yearly[_YEARLY_FORM[metric]].to_numpy()[:, first - 1 : min(idle, last)].max(axis=1).min()
            whole = yearly.p_below_limit.to_numpy()[:, first - 1 : last].max(axis=1)
            if metric != "risk3":
                whole = np.dot(weights, results["metrics"].dataset[metric].sel(period=period)[members, rules])
            if early >= 0.005 and (settled := early >= 0.95 * whole).sum() >= ties:
                found.append(
                    f"{pool}: the start decides {f'{metric}@{period}'.removesuffix('@all')} for "
                    f"{'every rule' if settled.all() else 'some rules'}. It is {early:.1%} by "
                    f"{case.first_year + min(idle, last) - 1}, {why}. "
                    f"Compare rules over a period that starts after year {idle}."
                )
    return found


def run_caveats(scenario: Scenario, results: xr.DataTree) -> list[str]:
    """The scenario's own caveats, and then these."""
    caveats, draws = json.loads(results.attrs["warnings"]), scenario.run.draws
    seen: set[tuple[str, float]] = set()
    said: list[tuple[str, str]] = []
    for i, case in enumerate(scenario.cases):
        if (key := (case.model_label, case.management.max_f)) in seen or len(seen) == MOST_NAMED:
            continue
        seen.add(key)
        own = []
        fmsy = results["reference_points"].to_dataset().fmsy[i].to_numpy()
        if doomed := np.sum(fmsy == 0):
            own.append(
                f"{doomed:,} of {draws:,} draws cannot replace themselves even unfished. They have Fmsy = 0, count as "
                "overfished, and stay in every figure."
            )
        limits = scenario.batch(case).limits
        builds_on_it = (limits["management_lag"] > 0) | (limits["most"] < np.inf) | (limits["remembers"] > 0)
        if (builds_on_it & np.isnan(limits["initial_advice"])).any() and not np.median(
            scenario.world(case).model.history.catch[-1]
        ):
            own.append(
                "it has no catch in its last fitted year, so rules that build on the last advice start from a closed "
                "fishery. Set initial_advice if that is not so."
            )
        cap = min(case.management.max_f, scenario.world(case).model.f_range[1])
        if (capped := np.sum(fmsy >= cap)) > 0.02 * draws:
            own.append(
                f"in {capped:,} of {draws:,} draws Fmsy is at or above {cap:.3g}, the most that the fishery can exert, "
                "so they cannot show overfishing."
            )
        said += [(case.model_label, text) for text in own]
    caveats += merged(said)
    metrics = results["metrics"].to_dataset().sel(period="all")
    wild = (metrics.mean_yield_se > 10 / np.sqrt(draws) * metrics.mean_yield).any("rule").to_numpy()
    text = "a few extreme draws dominate mean yield under some rules. Go by the probabilities."
    caveats += merged((case.name, text) for case in compress(scenario.cases, wild))
    wild = (metrics.yield_msy_se > 3 / np.sqrt(draws) * metrics.yield_msy).any("rule").to_numpy()
    text = "draws with almost no MSY dominate yield_msy. Go by mean_yield."
    caveats += merged((case.name, text) for case in compress(scenario.cases, wild))
    caveats += _assessment_biases(scenario, metrics) + _set_by_the_start(scenario, results)
    if draws < FEW_DRAWS:
        caveats.append(
            f"Too few draws: with {draws}, a risk near 5% is known only to within {2 * np.sqrt(0.0475 / draws):.1%}. "
            "Use 1,000 or more before deciding."
        )
    return list(dict.fromkeys(caveats))
