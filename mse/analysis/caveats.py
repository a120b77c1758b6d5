"""What a reader must know before trusting a result, and that shows only once the draws have been run."""

import json

import numpy as np
import xarray as xr

from mse.scenario.expanded import Scenario

FEW_DRAWS = 500
_MOST_NAMED = 50


def _assessment_biases(scenario: Scenario, metrics: xr.Dataset) -> list[str]:
    found = []
    for i, case in list(enumerate(scenario.cases))[:_MOST_NAMED]:
        if (name := case.management.assessment) != "none":
            estimated = (
                {"bias_ssb": "stock size"} if name == "biomass" else {"bias_fmsy": "Fmsy", "bias_ssbmsy": "Smsy"}
            )
            spans = {label: metrics[key][i].dropna("rule") for key, label in estimated.items()}
            sizes = [f"{label} by {x.min():+.0%} to {x.max():+.0%}" for label, x in spans.items() if x.size]
            if sizes:
                found.append(f"{case.label}: over the rules, the `{name}` assessment misjudges {' and '.join(sizes)}.")
    return found


def run_caveats(scenario: Scenario, results: xr.DataTree) -> list[str]:
    """The scenario's own caveats, and then these."""
    caveats, draws = json.loads(results.attrs["warnings"]), scenario.run.draws
    seen: set[tuple[str, float]] = set()
    for i, case in enumerate(scenario.cases):
        if (key := (case.model_label, case.management.max_f)) in seen or len(seen) == _MOST_NAMED:
            continue
        seen.add(key)
        fmsy = results["reference_points"].to_dataset().fmsy[i].to_numpy()
        if doomed := np.sum(fmsy == 0):
            caveats.append(
                f"{case.model_label}: {doomed:,} of {draws:,} draws cannot replace themselves even unfished. They have "
                "Fmsy = 0, count as overfished, and stay in every figure."
            )
        limits = scenario.batch(case).limits
        builds_on_it = (limits["management_lag"] > 0) | (limits["most"] < np.inf) | (limits["remembers"] > 0)
        if (builds_on_it & np.isnan(limits["initial_advice"])).any() and not np.median(
            scenario.world(case).model.history.catch[-1]
        ):
            caveats.append(
                f"{case.model_label}: it has no catch in its last fitted year, so rules that build on the last advice "
                "start from a closed fishery. Set initial_advice if that is not so."
            )
        cap = min(case.management.max_f, scenario.world(case).model.f_range[1])
        if (capped := np.sum(fmsy >= cap)) > 0.02 * draws:
            caveats.append(
                f"{case.model_label}: in {capped:,} of {draws:,} draws Fmsy is at or above {cap:.3g}, the most that "
                "the fishery can exert, so they cannot show overfishing."
            )
    metrics = results["metrics"].to_dataset().sel(period="all")
    wild = (metrics.mean_yield_se > 10 / np.sqrt(draws) * metrics.mean_yield).any("rule").to_numpy()
    for name in dict.fromkeys(case.name for case, own in zip(scenario.cases, wild, strict=True) if own):
        caveats.append(f"{name}: a few extreme draws dominate mean yield under some rules. Go by the probabilities.")
    caveats += _assessment_biases(scenario, metrics)
    if draws < FEW_DRAWS:
        caveats.append(
            f"Too few draws: with {draws}, a risk near 5% is known only to within {2 * np.sqrt(0.0475 / draws):.1%}. "
            "Use 1,000 or more before deciding."
        )
    return list(dict.fromkeys(caveats))
