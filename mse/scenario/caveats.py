"""What a reader must know of a scenario's models and settings, before any of it is run."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from harvest_rules.view import FMSY
from mse.scenario.case import Case
from mse.scenario.consistency import sample_of_rules
from mse.scenario.expanded import Scenario
from mse.scenario.idle_settings import idle_settings
from mse.scenario.parameter_names import plain_parameter
from mse.scenario.settings import Management
from mse.scenario.slips import likely_slips
from operating_models.dynamics.equilibrium import over
from operating_models.dynamics.operating_model import OperatingModel, model_class
from operating_models.dynamics.sharing import Sharing

ASSUMED_START = "start assumed"
MOST_NAMED = 50
_LEAP = 1.2
_FIGURE = re.compile(r"(?<![\d.])\d+(?:\.\d+)?%|\d[\d,]*(?= of [\d,]+ draws)")
_ON_PRIORS = re.compile(r"Fmsy rests mainly on a prior: the posterior overlaps the prior for (.*%\))\.")
_TAGS = {
    "did not converge": "unconverged fit",
    "rests mainly on a prior": "prior-driven Fmsy",
    "other prior is unreliable": "unreliable reweighting",
    "prior sets": "prior-driven MSY",
    "Productivity has": "trend in productivity",
    "These stay fixed": "some parameters fixed",
    "No starting state was given": ASSUMED_START,
    "start is taken as known": "start taken as known",
}


def tags(scenario: Scenario, case: Case) -> str:
    """A few words, for every row of a table that rests on the case."""
    posterior = scenario.posteriors[case.model.digest]
    found = [next((tag for key, tag in _TAGS.items() if key in text), "see warnings") for text in posterior.warnings]
    return "; ".join(
        dict.fromkeys([*found, *model_class(posterior).tags, *["unreliable weights"] * bool(case.weight_warnings)])
    )


def model_caveats(scenario: Scenario) -> list[str]:
    """Each fit's warnings and each model's assumptions, once, after the models concerned; then the settings'."""
    said = [
        (case.name, text)
        for case in scenario.cases
        for posterior in [scenario.posteriors[case.model.digest]]
        for text in (
            *(_in_plain_words(text, posterior.family) for text in posterior.warnings),
            *case.weight_warnings,
            *model_class(posterior).assumptions(case.model.options),
            *posterior.assumptions,
        )
    ]
    return (
        merged(said)
        + _unlike_models(scenario)
        + _unsteady_beliefs(scenario)
        + _unforecast_lags(scenario)
        + _production_starts(scenario)
        + _sheltered_runs(scenario)
        + _undervalued_goals(scenario)
        + likely_slips(scenario)
        + idle_settings(scenario)
    )


def merged(caveats: Iterable[tuple[str, str]]) -> list[str]:
    """Each text once, after the models concerned. Texts that differ only in a share or a count give its range."""
    names: dict[tuple[str, ...], dict[str, None]] = defaultdict(dict)
    figures: dict[tuple[str, ...], list[list[str]]] = defaultdict(list)
    for name, text in dict.fromkeys(caveats):
        names[words := tuple(_FIGURE.split(text))][name] = None
        figures[words].append(_FIGURE.findall(text))

    def span(values: tuple[str, ...]) -> str:
        ordered = sorted(values, key=lambda x: float(x.strip("%").replace(",", "")))
        return " to ".join(dict.fromkeys([ordered[0], ordered[-1]]))

    return [
        f"{', '.join(own)}: " + "".join(map(str.__add__, words, [*map(span, zip(*figures[words], strict=True)), ""]))
        for words, own in names.items()
    ]


def _in_plain_words(warning: str, family: str) -> str:
    """A fit's warning is written for its analyst."""
    if not (found := _ON_PRIORS.match(warning)):
        return warning
    overlaps: dict[str, int] = {}
    for name, overlap in re.findall(r"(\w+)(?:\[.*?\])? \((\d+)%\)", found[1]):
        overlaps[name] = max(int(overlap), overlaps.get(name, 0))
    weak = (f"{plain_parameter(family, name)} ({name}: {x}% overlap with its prior)" for name, x in overlaps.items())
    return f"Fmsy rests mainly on a prior. The data say little about {' or '.join(weak)}."


def _production_starts(scenario: Scenario) -> list[str]:
    cases = [case for case in scenario.cases if case.management.refits][:MOST_NAMED]
    return merged((x.name, text) for x in cases for text in _production_start(scenario.world(x).model, x.management))


def _production_start(model: OperatingModel, settings: Management) -> Iterator[str]:
    first, assumed = model.history.years[0], settings.production_depletion
    depletion = np.median(over(model.history.ssb[0], model.reference_points["ssb0"]))
    if not 0.5 < depletion / assumed < 2:
        yield (
            f"the production assessment takes the stock in {first} to be at {assumed:.0%} of its unfished size, but "
            f"it was at {depletion:.0%}. Unless that error is the test, set production_depletion."
        )
    real = int(model.posterior.data.constant.get("first_index_year", first))
    if settings.production_index_from is None and real > first:
        yield (
            f"the production assessment is given an index from {first}, but the real ones start in {real}, so it does "
            f"better than a real one could. Set production_index_from = {real}."
        )


def _sheltered_runs(scenario: Scenario) -> list[str]:
    cases = [x for x in scenario.cases if (x.management.control, x.management.quota_from) == ("quota", "abundance")]
    worlds: dict[str, Any] = {case.name: scenario.world(case) for case in cases[:MOST_NAMED]}
    text = (
        'with quota_from = "abundance" an F becomes a share of the whole run, part of which is sheltered, so the '
        "exposed populations are fished harder than that F."
    )
    return merged(
        (name, text) for name, x in worlds.items() if "populations" in x.groups and x.model.vulnerability.min() < 1
    )


def _undervalued_goals(scenario: Scenario) -> list[str]:
    judged = {x.metric for x in scenario.run.performance.objectives} & {"p_green", "p_overfishing", "p_orange"}
    if not (judged and any(x.type == "escapement_goal" for x in sample_of_rules(scenario))):
        return []
    return [
        f"An objective is set on {' and '.join(sorted(judged))}. A good escapement rule harvests above Umsy in large "
        "runs, so the Kobe green zone undervalues it. Judge it by spawners, as p_above_sgen and p_above_upper do."
    ]


def _unlike_models(scenario: Scenario) -> list[str]:
    meanings: dict[str, dict[str, None]] = defaultdict(dict)
    caveats = []
    for case in scenario.cases:
        meanings[case.stock][case.f_means] = None
        if case.weight and case.swept_model.keys() & Sharing.model_fields.keys():
            caveats.append(
                f"{case.name}: the ways of sharing the fishery are averaged, as if nobody knew which will hold. "
                "To compare them as choices, sweep them under [management]."
            )
    return list(dict.fromkeys(caveats)) + [
        f"{stock}: its models differ in what F means ({'; '.join(own)}), so one advised F is not the same fishing in "
        "each. Import them with one f_basis."
        for stock, own in meanings.items()
        if len(own) > 1
    ]


def _unsteady_beliefs(scenario: Scenario) -> list[str]:
    """A median that falls in the gap between two models' posteriors leaps with a small change of weight."""
    cases = {x.stock: x for x in scenario.cases if x.management.reference_points == "estimated"}
    uses_points = (scenario.batch(scenario.cases[0]).parameters[:, 1::2] >= FMSY).any()
    return [
        f"{stock}: the Fmsy that rules use lies between models that disagree. Moving 5% of the weight would make it "
        f"{x.beliefs['fmsy_below']:.3g} or {x.beliefs['fmsy_above']:.3g}. Sweep `believes` to see what that does."
        for stock, x in cases.items()
        if uses_points and x.beliefs["fmsy_above"] > _LEAP * x.beliefs["fmsy_below"]
    ]


def _unforecast_lags(scenario: Scenario) -> list[str]:
    """An F set from an old estimate is applied to another stock, so a good rule can fail for want of a forecast."""
    lagged: dict[bool, dict[str, None]] = defaultdict(dict)
    rules = sample_of_rules(scenario)
    for case in {(x.stock, x.management.model_dump_json()): x for x in scenario.cases}.values():
        settings = case.management
        for named in rules if settings.assessment not in ("shortcut", "production") else ():
            rule = named.rule.under(settings)
            names_f = rule.cuts_catch or (rule.returns == "f" and (rule.uses_survey or settings.control == "quota"))
            if names_f and (settings.data_lag or rule.management_lag):
                lagged[bool(scenario.world(case).model.brood_span)][named.name] = None
    cures = {
        False: 'If the agency forecasts to the advice year, set assessment = "shortcut".',
        True: "Salmon managers forecast the run: set the lags to 0, and put that forecast's error in observation_sd.",
    }
    return [
        f"{', '.join(names)}: an F rule meets a lag with no short-term forecast, which can overstate its risk. "
        + cures[salmon]
        for salmon, names in lagged.items()
    ]
