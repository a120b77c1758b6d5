"""Each short-listed rule in words, and the first catch that it would advise."""

from math import floor, log10
from typing import NamedTuple

from harvest_rules.sentences import figure
from mse.reporting.study import Study, View
from mse.scenario.caveats import ASSUMED_START


class Advice(NamedTuple):
    sentence: str
    year: int
    catch: str
    """Empty where the stock's present state is only assumed."""
    range: str
    """Empty where the advice does not depend on the stock."""


def advice_of(study: Study, view: View) -> dict[int, Advice]:
    """By rule. Results of format 1 have none."""
    shapes = study.stored("shapes", view) if view.decides else None
    if shapes is None or "sentence" not in shapes:
        return {}
    columns = (shapes[name].to_numpy() for name in ("sentence", "advised_year", "advice", "advice_low", "advice_high"))
    found = {}
    for rule, sentence, year, catch, low, high in zip(study.short.tolist(), *columns, strict=True):
        varies = figure(low) != figure(high)
        digits = 2 + (high < 1.5 * low) if varies else 5
        low = round(low, digits - 1 - floor(log10(high))) if high else low
        ends = f"{figure(low, digits)} to {figure(high, digits)}"
        known = ASSUMED_START not in view.caveats
        found[rule] = Advice(sentence, int(year), figure(catch, digits) * known, ends * (varies and known))
    return found


def advice_text(study: Study, view: View, rule: int) -> str:
    if (advice := advice_of(study, view).get(rule)) is None:
        return ""
    if advice.catch in ("", "0") and not advice.range:
        return advice.sentence
    doubt = f" ({advice.range}, as the stock's size is uncertain)" * bool(advice.range)
    return f"{advice.sentence} For {advice.year} it would advise {advice.catch} {view.units}{doubt}."
