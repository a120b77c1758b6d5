"""The answer in plain words."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from harvest_rules.sentences import figure, listing
from mse.analysis.choosing import value_of_information
from mse.analysis.conservation import GRAVE, much_worse, unguarded
from mse.reporting.advice import advice_text
from mse.reporting.prior_tests import prior_finding, prior_warning
from mse.reporting.study import Study, View
from mse.reporting.tables.parts import weakest_population
from mse.reporting.vocabulary import SALMON
from mse.reporting.wording import NOISE, amount, bound, cell, count, number, phrase, quoted, span
from mse.scenario.caveats import ASSUMED_START
from mse.scenario.parameter_names import plain_parameter

_MOST_PAIRS, _MOST_HARMS = 3, 2
_NOTABLE = 0.1
"""The least share of the variation in risk for which a parameter is worth naming."""


class Answer(NamedTuple):
    view: View
    headline: str
    points: dict[str, str]
    """Each further finding, by its heading."""


def answers(study: Study) -> list[Answer]:
    worth = value_of_information(study.swept, "mean_yield") if any(x.weighted for x in study.leads) else None
    found = []
    for view in study.leads:
        points = {
            "The rule in words": advice_text(study, view, study.leader(view)),
            "The weakest population": weakest_population(study, view),
            "Does it rest on a prior?": prior_finding(study, view),
            "The cost in yield": _cost(study, view),
            "Close calls": _close_calls(study, view),
            "Telling rules apart": _ties(study, view),
            "If the stock behaves otherwise": _robustness(study, view),
            "Where the stock starts": _status(study, view),
            "What the rules assume": _beliefs(study, view),
            "What drives the risk": _driver(study, view),
        }
        if worth is not None and view.weighted and len(study.rules) > 1:
            points["The worth of knowing more"] = _worth(*worth.loc[view.pool, ["value", "expected"]])
        headline = " ".join(
            filter(None, [_headline(study, view), prior_warning(study, view), _unguarded_harm(study, view)])
        )
        found.append(Answer(view, headline, {key: text for key, text in points.items() if text}))
    return found


def close_calls(study: Study, view: View, rule: int) -> list[bool]:
    """For each objective, whether other random futures could turn a listed rule's verdict."""
    errors = [
        study.detail[f"{x.metric}_se"][view.place, study.row(rule), study.periods.index(x.period)]
        for x in study.objectives
    ]
    return (np.abs(study.margins[view.place, rule]) < NOISE * np.array(errors)).tolist()


def yield_given_up(study: Study, view: View, rule: int) -> str:
    """Against the rule with the most."""
    yields = study.scores("mean_yield")[view.place, :, 0]
    return number("risk1", 1 - yields[rule] / yields.max() if yields.max() > 0 else 0)


def _yield(study: Study, view: View, rule: int) -> str:
    text = cell(study, view, rule, "mean_yield")
    return "nothing" if text == "0" else f"{amount('mean_yield', text, view)} a year"


def _misses(study: Study, view: View, rule: int) -> str:
    return listing(
        f"its {phrase(study, x.metric)}{'' if x.period == 'all' else f' in {span(study, view, x.period)}'} is "
        f"{amount(x.metric, cell(study, view, rule, x.metric, x.period), view)} (wanted: {bound(x, view)})"
        for x, met in zip(study.objectives, study.verdicts[view.place, rule], strict=True)
        if not met
    )


def _headline(study: Study, view: View) -> str:
    rule, total = study.leader(view), len(study.rules)
    name, catch = quoted(study, rule), _yield(study, view, rule)
    if not study.objectives:
        which = f"{name} has the lowest" if total > 1 else f"The only rule, {name}, has a"
        return (
            f"No objectives were stated, so no rule passes or fails. {which} {phrase(study, study.risk)}"
            f"{',' if total > 1 else ' of'} {cell(study, view, rule, study.risk)}, and yields {catch}."
        )
    passing = np.flatnonzero(study.passes[view.place]).tolist()
    goals = {1: "the objective", 2: "both objectives"}.get(len(study.objectives), "all the objectives")
    if total == 1:
        verdict = f"meets {goals}" if passing else f"does not meet {goals}: {_misses(study, view, rule)}"
        return f"The only rule, {name}, {verdict}. It yields {catch}."
    if not passing:
        return f"No rule meets {goals}. The closest is {name}, which yields {catch}: {_misses(study, view, rule)}."
    if len(passing) == 1:
        return f"Of {count(total, 'rule')}, only {name} meets {goals}. It yields {catch}."
    names = f": {listing(quoted(study, i) for i in passing)}" if len(passing) <= 4 else ""
    share = f"All {total:,}" if len(passing) == total else f"{len(passing):,} of {total:,}"
    return f"{share} rules meet {goals}{names}. Of these, {name} yields the most, {catch}."


def _unguarded_harm(study: Study, view: View) -> str:
    """Each is set against the rule that yields most among the safest; one that passes, if any does."""
    rule, yields, passes = study.leader(view), study.traded(view, "mean_yield"), study.passes[view.place]
    harms: list[str] = []
    for metric in unguarded(study.run, study.measures):
        risks = study.scores(metric)[view.place, :, 0]
        # Hardly fishing always gives better Kobe zones, which is no news.
        rivals = (metric in GRAVE) | (yields >= yields[rule] / 2)
        safer = np.flatnonzero(much_worse(metric, risks[rule], risks) & rivals)
        if len(safer) and len(harms) < _MOST_HARMS:
            safer = safer[passes[safer] == passes[safer].max()]
            safer = safer[~much_worse(metric, risks[safer], risks[safer].min())]
            other = safer[yields[safer].argmax()]
            own, least = (
                cell(study, view, i, metric) if i in study.listed else number(metric, risks[i]) for i in (rule, other)
            )
            harms.append(f"its {phrase(study, metric)} is {own}, against {least} under {quoted(study, other)}")
    if not harms:
        return ""
    return (
        f"But {', and '.join(harms)}. No objective covers {'that' if len(harms) == 1 else 'these'} over "
        f"{span(study, view, 'all')}: weigh {'it' if len(harms) == 1 else 'them'} before choosing."
    )


def _beliefs(study: Study, view: View) -> str:
    if "beliefs" not in study.results:
        return ""
    points = study.results["beliefs"].to_dataset().isel(scenario=view.scenario)
    if points.fmsy.isnull():
        return "Rules know each future's true reference points, which no real manager does."
    assessment, rule = points.assessment.item() if "assessment" in points.coords else "", study.leader(view)
    if assessment == "production":
        return (
            "Rules take the biomass and reference points from a production model, refitted to the catch and index at "
            f"each decision. Under {quoted(study, rule)}, {cell(study, view, rule, 'p_assessment_failed')} of those "
            "fits fail, which matters only to a rule that uses them."
        )
    if assessment.startswith("ricker"):
        return "Rules take their reference points from a Ricker curve, refitted to the brood table at each decision."
    values = listing(
        f"Umsy {-np.expm1(-x.item()):.0%}"
        if (name, study.kind) == ("fmsy", SALMON)
        else f"{x.long_name} {figure(x.item())}"
        if x.units == "1/year"
        else f"{study.say(x.long_name)} {figure(x.item())} {view.units}"
        for name, x in points.items()
    )
    return f"The manager starts from these reference points, whichever model is true: {values}."


def _cost(study: Study, view: View) -> str:
    rule, richest = study.leader(view), study.richest(view)
    yields = study.scores("mean_yield")[view.place, :, 0]
    if len(study.rules) == 1:
        return ""
    if yields[rule] == yields[richest]:
        return f"None: no rule yields more than {quoted(study, rule)}."
    text = (
        f"{quoted(study, rule)} gives up {yield_given_up(study, view, rule)} of the yield of {quoted(study, richest)}, "
        "which yields the most"
    )
    if richest not in study.listed:
        return f"{text}."
    text += f" ({_yield(study, view, richest)})"
    if misses := _misses(study, view, richest):
        return f"{text} but falls short: {misses}."
    return f"{text}. That rule's {phrase(study, study.risk)} is {cell(study, view, richest, study.risk)}."


def _close_calls(study: Study, view: View) -> str:
    names = []
    for rule in study.listed.tolist():
        close, met = np.array(close_calls(study, view, rule), bool), study.verdicts[view.place, rule]
        if close.any() and (close | met).all():
            names.append(quoted(study, rule))
    if not names:
        return ""
    return f"For {listing(names)}, pass or fail is within simulation noise. More draws could turn the verdict."


def _ties(study: Study, view: View) -> str:
    paired = study.stored("paired", view)
    if len(study.short) == 1:
        return ""
    if study.run.draws == 1:
        return "With one draw there is no measure of noise, so no two rules can be told apart."
    if paired is None:
        return "Rules are compared in pairs only over a reference set, and there is none. Go by the table's errors."
    rows, alike = [study.row(rule) for rule in study.short], {}
    for name, errors in paired.isel(period=0).items():
        values = study.detail[str(name).removesuffix("_se")][view.place, rows, 0]
        alike[name] = np.abs(values[:, None] - values) <= NOISE * errors.to_numpy() + 1e-12
    wholly, in_yield = [], []
    leader = study.leader(view)
    pairs = sorted(combinations(range(len(rows)), 2), key=lambda pair: leader not in study.short[list(pair)])
    for i, k in pairs:
        names = f"{quoted(study, study.short[i])} and {quoted(study, study.short[k])}"
        if all(same[i, k] for same in alike.values()):
            wholly.append(names)
        elif alike["mean_yield_se"][i, k]:
            in_yield.append(names)
    texts = [
        f"{lead}: {'; '.join(own[:_MOST_PAIRS])}"
        + (f"; and {count(len(own) - _MOST_PAIRS, 'more pair')}." if len(own) > _MOST_PAIRS else ".")
        for lead, own in (
            ("These cannot be told apart in yield, average risk or time in the green zone", wholly),
            ("These cannot be told apart in yield, though they differ in risk or time in the green zone", in_yield),
        )
        if own
    ]
    among = "rules" if len(rows) == len(study.rules) else "short-listed rules"
    return " ".join(texts) or f"Any two {among} differ in yield by more than simulation noise."


def _others(study: Study, view: View) -> list[View]:
    return [x for x in study.views if x.pool == view.pool and x is not view and view.decides]


def _robustness(study: Study, view: View) -> str:
    rule, others = study.leader(view), _others(study, view)
    if not others:
        return ""
    name = quoted(study, rule)
    if not study.objectives:
        worst = max(others, key=lambda x: study.scores(study.risk)[x.place, rule, 0])
        risk = cell(study, worst, rule, study.risk)
        return f"The {phrase(study, study.risk)} of {name} is highest in the model “{worst.label}”, at {risk}."
    failing = [x for x in others if not study.passes[x.place, rule]]
    if not failing:
        return f"Taking the models singly, {name} passes in {listing(f'“{x.label}”' for x in others)}."
    worst = min(failing, key=lambda x: study.margins[x.place, rule].min())
    text = (
        f"Taking the models singly, {name} falls short in {listing(f'“{x.label}”' for x in failing)}. "
        f"{f'In “{worst.label}”' if len(failing) > 1 else 'There'} {_misses(study, worst, rule)}."
    )
    everywhere = np.flatnonzero(study.passes[[x.place for x in (view, *others)]].all(axis=0))
    if not len(everywhere):
        return f"{text} No rule passes in every model."
    best = everywhere[study.scores("mean_yield")[view.place, everywhere, 0].argmax()]
    return f"{text} Of the rules that pass in every model, {quoted(study, best)} yields the most."


def _status(study: Study, view: View) -> str:
    if (history := study.stored("history", view)) is None or ASSUMED_START in view.caveats:
        return ""
    low, middle, high = (number("yield_msy", x) for x in history.ssb_ssbmsy.to_numpy()[::2, -1])
    target = "its stand-in target" if "stand-in" in view.caveats else "the level that gives the greatest lasting yield"
    return study.say(
        f"In {view.first_year - 1}, the last fitted year, the spawning stock was {middle} times {target} "
        f"(SSBmsy), with a 90% range of {low} to {high}."
    )


def _driver(study: Study, view: View) -> str:
    models = [x for x in _others(study, view) if x.weight] if view.weighted else [view]
    label = study.rules[study.leader(view)]
    model = max(models, key=lambda x: x.weight, default=None)
    drivers = study.stored("drivers", model) if model else None
    if model is None or drivers is None or label not in drivers.indexes["rule"]:
        return ""
    top = drivers.sel(rule=label).isel(rank=0)
    if not top.explained > _NOTABLE:
        return ""
    parameter = plain_parameter(model.family, top.parameter.item())
    side = "lower" if top.correlation < 0 else "higher"
    return (
        f"Under {quoted(study, study.leader(view))} in the model “{model.label}”, uncertainty in {parameter} "
        f"explains {float(top.explained):.0%} of how risk varies between futures: "
        f"the {side} it is, the greater the risk."
    )


def _worth(value: float, expected: float) -> str:
    if not expected > 0 or value < 0.005 * expected:
        return "If yield alone mattered, knowing which reference model is true would add less than 1% to it."
    return f"If yield alone mattered, knowing which reference model is true would add {value / expected:.0%} to it."
