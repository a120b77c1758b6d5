"""Numbers and metrics as a manager reads them. The page, the terminal and the plots all round here."""

from math import floor, isfinite, log10

import numpy as np

from mse.reporting.study import Study, View
from mse.scenario.metrics import METRICS, STOCK
from mse.scenario.settings import Objective

NOISE = 2
"""A difference within this many standard errors could be chance."""
_RATIO_ERROR = 0.005
_PLAIN = {
    "p_overfishing": "Overfishing",
    "p_overfished": "Overfished",
    "p_green": "Green zone",
    "p_yellow": "Yellow zone",
    "p_orange": "Orange zone",
    "p_red": "Red zone",
    "p_closed": "Fishery closed",
    "p_quasi_extinction": "Quasi-extinction risk",
    "p_decline": "Risk of decline",
    "p_rebuilt": "Chance of rebuilding",
    "mean_ssb": "Mean spawning stock",
    "p_above_sgen": "Spawners above Sgen",
    "p_above_upper": "Spawners above 0.8 Smsy",
    "p_below_goal": "Below the goal",
    "p_within_goal": "Within the goal",
    "p_above_goal": "Above the goal",
    "p_subsistence_met": "Subsistence met",
    "p_assessment_failed": "Failed assessments",
    "share_overfished": "Populations overfished",
    "share_below_sgen": "Populations below Sgen",
    "share_below_upper": "Populations below 0.8 Smsy",
    "share_lost": "Populations lost",
    "worst_population_risk": "Weakest population below Sgen",
    "worst_population_lost": "Weakest population lost",
}
_IN_SENTENCE = {
    "p_overfishing": "share of years with overfishing",
    "p_overfished": "share of years overfished",
    "p_closed": "share of years closed",
    "risk2": "risk of ever falling below the limit",
    "risk3": "worst-year risk of being below the limit",
    "risk1": "average risk of being below the limit",
    "p_above_sgen": "share of years with spawners above Sgen",
    "p_above_upper": "share of years with spawners above 0.8 Smsy",
    "p_subsistence_met": "share of years that meet the subsistence need",
    "p_assessment_failed": "share of failed assessments",
    "worst_population_risk": "weakest population's share of years below Sgen",
    "worst_population_lost": "weakest population's risk of being lost",
    **{f"p_{side}_goal": f"share of years {side} the escapement goal" for side in ("below", "within", "above")},
    **{name: f"share of {text[0].lower()}{text[1:]}" for name, text in _PLAIN.items() if name.startswith("share_")},
    **{f"p_{zone}": f"share of years in the {zone} zone" for zone in ("green", "yellow", "orange", "red")},
}
SERIES = {"ssb": "Spawning stock", "yield": "Yield", "f_fmsy": "F / Fmsy", "ssb_ssbmsy": "SSB / SSBmsy"}
SERIES["u_umsy"] = "Harvest rate / Umsy"
MATRICES = {
    "p_not_overfishing": "No overfishing: P(F ≤ Fmsy)",
    "p_not_overfished": "Not overfished: P(SSB ≥ SSBmsy)",
    "p_green": "Both, the green zone: P(F ≤ Fmsy and SSB ≥ SSBmsy)",
}


def heading(study: Study, metric: str) -> str:
    return study.say(_PLAIN.get(metric, METRICS[metric].long_name))


def phrase(study: Study, metric: str) -> str:
    name = heading(study, metric)
    return _IN_SENTENCE.get(metric, name[0].lower() + name[1:])


def definition(study: Study, metric: str) -> str:
    return study.say(METRICS[metric].definition.replace("`decline`", "that decline"))


def is_probability(metric: str) -> bool:
    return METRICS[metric].units == "probability"


def unit(metric: str, view: View) -> str:
    return "%" if is_probability(metric) else METRICS[metric].units.replace(STOCK, view.units)


def decimals(metric: str, value: float, error: float) -> int:
    """Down to the first digit that noise could change, and never more than three significant ones.

    Probabilities count in percent: whole ones, with a tenth for a small risk that is known that well.
    """
    if is_probability(metric):
        return int(0 < value < 0.0995 and NOISE * error < 0.01)
    if not value or not isfinite(value):
        return 0
    size = floor(log10(abs(value)))
    if not isfinite(error):
        return 1 - size
    return max(min(2 - size, -floor(log10(NOISE * error))), -size) if error > 0 else 2 - size


def rounded(value: float, places: int) -> str:
    if not isfinite(value):
        return "n/a"
    if abs(value) >= 1e12 or places > 7:
        return f"{value:.2g}"
    return f"{round(value, places):,.{max(places, 0)}f}"


def number(metric: str, value: float, error: float = float("nan")) -> str:
    places = decimals(metric, value, error)
    if not (is_probability(metric) and isfinite(value)):
        return rounded(value, places)
    shown = round(100 * value, places)
    # Only what never or always happened reads as 0% or 100%.
    if shown == 0 and value > 1e-12:
        return f"<{10**-places:g}%"
    return ">99%" if shown == 100 and value < 1 - 1e-12 else f"{shown:.{places}f}%"


def noise(metric: str, error: float) -> str:
    """How far a number could be off, to one digit; in percentage points for a probability."""
    reach = NOISE * error * (100 if is_probability(metric) else 1)
    if not isfinite(reach):
        return "unknown"
    return f"±{rounded(reach, -floor(log10(reach))) if reach > 1e-9 else 0}"


def amount(metric: str, text: str, view: View) -> str:
    """A number with its unit, for a sentence."""
    return text if unit(metric, view) in ("%", "ratio") else f"{text} {unit(metric, view)}"


def rounding_errors(study: Study, view: View, metric: str, period: int) -> list[float]:
    """What each listed rule is rounded by: its own error, raised so that most of a column ends at one digit."""
    errors = study.detail[f"{metric}_se"][view.place, :, period]
    if is_probability(metric):
        return errors.tolist()
    least = _RATIO_ERROR if METRICS[metric].units == "ratio" else 0
    errors = np.maximum(errors, max(np.sort(errors)[len(errors) // 2], least))
    # Rules whose errors are alike take the largest of them, so that 168 and 162 do not show as 170 and 162.
    return np.where(errors <= 2 * errors[:, None], errors, errors[:, None]).max(axis=1).tolist()


def cell(study: Study, view: View, rule: int, metric: str, period: str = "all") -> str:
    k, row = study.periods.index(period), study.row(rule)
    value, error = float(study.detail[metric][view.place, row, k]), rounding_errors(study, view, metric, k)[row]
    return judged_number(study, metric, period, value, error)


def judged_number(study: Study, metric: str, period: str, value: float, error: float) -> str:
    """A miss that rounds to its bound shows which side of it it is on."""
    text = number(metric, value, error)
    for x in study.objectives:
        if (x.metric, x.period) == (metric, period) and not x.met(value) and text == number(metric, x.bound, error):
            return f"{'<' if x.max is None else '>'}{text}" if text[0] not in "<>" else text
    return text


def span(study: Study, view: View, period: str) -> str:
    first, last = study.years(view, period)
    return str(first) if first == last else f"{first}-{last}"


def bound(objective: Objective, view: View) -> str:
    text = f"{100 * objective.bound:g}%" if is_probability(objective.metric) else f"{objective.bound:,g}"
    return f"{'at least' if objective.max is None else 'at most'} {amount(objective.metric, text, view)}"


def goal(study: Study, view: View, objective: Objective) -> str:
    text = f"{phrase(study, objective.metric)}: {bound(objective, view)}, over {span(study, view, objective.period)}"
    return text[0].upper() + text[1:]


def limit(study: Study) -> str:
    units = {view.units for view in study.views}
    text = study.run.performance.limit_text(units.pop() if len(units) == 1 else "in each stock's units")
    return text if study.run.performance.limit_point.of == "one" else study.say(text)


def series_name(study: Study, series: str) -> str:
    return SERIES[series] if series == "f_fmsy" else study.say(SERIES[series])


def series_label(study: Study, series: str, view: View) -> str:
    return f"{series_name(study, series)} ({view.units if series in ('ssb', 'yield') else 'ratio'})"


def kobe_labels(study: Study) -> list[str]:
    return [study.say(x) for x in ("Spawning stock, SSB / SSBmsy (ratio)", "Fishing pressure, F / Fmsy (ratio)")]


def matrices(study: Study) -> dict[str, str]:
    return {name: study.say(text) for name, text in MATRICES.items()}


def quoted(study: Study, rule: int) -> str:
    return f"“{study.name(rule)}”"


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def f_meaning(study: Study) -> str:
    """What F is, and in which models if they differ."""
    models: dict[str, dict[str, None]] = {}
    if "f_means" in study.metrics.coords:
        for meaning, name in zip(study.metrics.f_means.values, study.metrics.operating_model.values, strict=True):
            models.setdefault(meaning, {})[name] = None
    return "; ".join(f"{x} ({', '.join(list(own)[:5])})" if len(models) > 1 else x for x, own in models.items())
