"""What a reader must know before trusting a result."""

import json
from collections import defaultdict

import numpy as np
import xarray as xr

from mse.case import Case
from mse.metrics import METRICS, STOCK
from mse.scenario import Scenario
from mse_base.schema import Settings
from operating_models.operating_model import model_class

FEW_DRAWS = 500
_MOST_NAMED = 50
_SHARES = {
    *("limit", "trigger", "btrigger", "blim", "rebuild_target", "suspend_below", "max_increase", "f_fmsy"),
    *("productivity", "natural_mortality", "unreported_catch", "observation_bias", "implementation_bias"),
}
_TAGS = {
    "did not converge": "unconverged fit",
    "rests mainly on a prior": "prior-driven Fmsy",
    "prior sets": "prior-driven MSY",
}


def tags(scenario: Scenario, case: Case) -> str:
    """A few words, for every row of a table that rests on the case."""
    posterior = scenario.posteriors[case.model.digest]
    found = [next((tag for key, tag in _TAGS.items() if key in text), "see warnings") for text in posterior.warnings]
    return "; ".join(dict.fromkeys([*found, *model_class(posterior).tags]))


def model_caveats(scenario: Scenario) -> list[str]:
    """Each fit's warnings and each model's assumptions, once, after the names of the models that they concern."""
    concerned: dict[str, dict[str, None]] = defaultdict(dict)
    for case in scenario.cases:
        posterior = scenario.posteriors[case.model.digest]
        for text in (*posterior.warnings, *model_class(posterior).assumptions(case.model.options)):
            concerned[text][case.name] = None
    return [f"{', '.join(names)}: {text}" for text, names in concerned.items()] + _likely_slips(scenario)


def _likely_slips(scenario: Scenario) -> list[str]:
    """Values that are allowed, but were more probably meant in another unit."""
    performance, cases = scenario.run.performance, scenario.cases
    tables: dict[str, Settings] = {"performance": performance}
    tables |= {x.name: x.rule for x in scenario.rules}
    tables |= {"management": cases[-1].management} | {f"model {x.name}": x.model.options for x in cases}
    slips = [
        f"{place}: {key} is {value:g}. It is a share or multiple, not a percentage or an amount: check it."
        for place, table in tables.items()
        for key, value in table
        if key in _SHARES and value is not None and value >= 5 and getattr(table, "relative_to", "") != "absolute"
    ]
    slips += [
        f"{place}: goal is {goal:g} fish. For a multiple of Smsy, use goal_smsy."
        for place, table in tables.items()
        if 0 < (goal := getattr(table, "goal", None) or 0) < 5 and {x.units for x in cases} == {"fish"}
    ]
    if len({x.units for x in cases}) > 1:
        slips += [
            f"The objective {x} is applied as it stands to stocks in different units."
            for x in performance.objectives
            if STOCK in METRICS[x.metric].units
        ]
    return slips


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
    """All the caveats, with those that show only once the draws have been run."""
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
