"""Values that are allowed, but were more probably meant in another unit."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from harvest_rules.rule import NO_SHARE, Rule
from mse.scenario.case import Case
from mse.scenario.consistency import sample_of_rules
from mse.scenario.expanded import Scenario
from mse.scenario.metrics import METRICS, STOCK
from mse_base.schema import Settings

_POINTS = {"limit", "trigger", "btrigger", "blim", "target"}
_ADVICE = {"floor", "ceiling", "initial_advice"}
_KINDS = {
    # Near 1 as a rule, so that a hundredth of one is suspect too.
    "multiple": {
        *_POINTS,
        *("limit_ssb0", "rebuild_target", "suspend_below", "f_fmsy", "f_f01", "f_fcrash", "catch_msy", "goal_smsy"),
        *("productivity", "natural_mortality", "observation_bias", "implementation_bias", "process_error_scale"),
        *("multiplier", "gain", "gain_down", "hyperstability", "spr", "f_spr", "decline"),
        *("production_depletion", "subsistence_met_at"),
    },
    "share": {"max_increase", "max_decrease", "unreported_catch", "slope", "quasi_extinction", "lost_level"},
    "rate": {"f", "harvest_rate", "added_mortality", "production_r_prior"},
    "size": {"limit_ssb", "suspend_below_ssb", "threshold", "goal", "up_to", "goal_range"},
    "low size": {"quasi_extinction_ssb"},
    "capacity": {"production_k_prior", "production_k_bounds"},
    "catch": {"catch", "fixed_catches", "harvest_cap", "subsistence", *_ADVICE},
}
_KIND_OF = {key: kind for kind, keys in _KINDS.items() for key in keys}


class _Usual(NamedTuple):
    least: float
    most: float
    hint: str


def likely_slips(scenario: Scenario) -> list[str]:
    """A sweep may start small, and run somewhat past what is usual."""
    values: dict[tuple[str, str, str], list[float]] = defaultdict(list)
    for place, key, kind, value in _settings(scenario):
        values[place, key, kind] += [x for x in np.ravel(value).tolist() if x > 0]
    usual, slips = _usual_values(scenario), []
    for (place, key, kind), given in values.items():
        least, most, hint = usual[kind]
        if given and (max(given) < least or min(given) >= most or max(given) >= 4 * most):
            cure = " For a multiple of Smsy, use goal_smsy." * (key == "goal" and max(given) < NO_SHARE)
            slips.append(f"{place}: {key} is {max(given):g}. {hint}: check it.{cure}")
    if len({x.units for x in scenario.cases}) > 1:
        performance = scenario.run.performance
        fixed = [f"The objective {x}" for x in performance.objectives if STOCK in METRICS[x.metric].units]
        fixed += [key for key in ("limit_ssb", "quasi_extinction_ssb") if getattr(performance, key) is not None]
        slips += [f"{name} is applied as it stands to stocks in different units." for name in fixed]
    return slips + _ambiguous_suspensions(scenario)


def _settings(scenario: Scenario) -> Iterator[tuple[str, str, str, float | list[float]]]:
    """Each number that was given: its place, key and kind."""
    cases, rules = scenario.cases, sample_of_rules(scenario)
    by_quota = any(case.management.control == "quota" for case in cases)
    tables: list[tuple[str, Settings]] = [("performance", scenario.run.performance)]
    tables += [(x.name, x.rule) for x in rules] + [("management", x.management) for x in cases]
    tables += [(f"model {x.name}", x.model.options) for x in cases]
    for place, table in tables:
        own = [table] if isinstance(table, Rule) else [x.rule for x in rules]
        for key in sorted(table.model_fields_set & type(table).model_fields.keys()):
            kind, value = _KIND_OF.get(key), getattr(table, key)
            if key in _POINTS and getattr(table, "relative_to", "") == "absolute":
                kind = "size"
            elif key == "upper_goal":
                kind = "multiple" if getattr(table, "goal", None) is None else "size"
            elif key in _ADVICE and not (by_quota or any(rule.returns == "catch" for rule in own)):
                kind = "rate"
            elif key == "suspend_below" and isinstance(table, Rule) and table.suspension().of == "one":
                kind = "size"
            if kind and value is not None:
                yield place, key, kind, value[0] if key.endswith("_prior") else value
    for objective in scenario.run.performance.objectives:
        if kind := {"mean_yield": "catch", "mean_ssb": "size", "yield_msy": "multiple", "aav": "share"}.get(
            objective.metric
        ):
            yield "performance", f"the bound on {objective.metric}", kind, objective.bound


def _usual_values(scenario: Scenario) -> dict[str, _Usual]:
    """Amounts are usual if they suit any of the stocks."""
    stocks = {case.stock: case for case in sorted(scenario.cases, key=lambda case: case.weight)}.values()
    lows, highs, catches = np.transpose([_scales(scenario, case) for case in stocks])
    units = " or ".join(dict.fromkeys(case.units for case in stocks))
    size = f"The stock's size is of the order of {_rounded(np.sqrt(lows[0] * highs[0]))} {units}"
    share = "It is a share or multiple, not a percentage or an amount"
    return {
        "multiple": _Usual(0.02, NO_SHARE, share),
        "share": _Usual(0.006, NO_SHARE, share),
        "rate": _Usual(0.006, NO_SHARE, "It is a yearly rate, not a percentage or an amount"),
        "size": _Usual(0.03 * lows.min(), 2.5 * highs.max(), size),
        "capacity": _Usual(0.3 * lows.min(), 20 * highs.max(), size),
        "low size": _Usual(0.002 * lows.min(), 0.5 * highs.max(), size),
        "catch": _Usual(
            0.02 * catches.min(),
            min(highs.max(), 10 * catches.max()),
            f"Catches are of the order of {_rounded(catches[0])} {units}",
        ),
    }


def _scales(scenario: Scenario, case: Case) -> tuple[float, float, float]:
    """A small and a large size for the stock, and a typical catch."""
    past, points = scenario.world(case).model.history, case.beliefs
    now, most = float(np.median(past.ssb[-1])), float(np.median(past.abundance.max(axis=0)))
    catch = points["msy"] or 0.1 * float(np.median(past.abundance[-1]))
    return min(now, points["ssbmsy"] or now), max(most, points["ssb0"]), catch


def _rounded(value: float) -> str:
    return f"{float(f'{value:.1g}'):,.10g}"


def _ambiguous_suspensions(scenario: Scenario) -> list[str]:
    found = {}
    for named in sample_of_rules(scenario):
        rule = named.rule.under(scenario.cases[0].management)
        if rule.suspend_below and getattr(rule, "relative_to", "") == "absolute":
            level, of = rule.suspension()
            reading = "in the stock's units, like the rule's control points" if of == "one" else "as a share of SSBmsy"
            found[named.name] = (
                f"{named.name}: suspend_below = {level:g} is read {reading}. "
                "For the stock's units, write suspend_below_ssb."
            )
    return list(found.values())
