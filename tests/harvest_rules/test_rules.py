"""Each rule against cases worked out on paper."""

import math
import re

import numpy as np
import pytest

from harvest_rules.batch import RuleBatch
from harvest_rules.ramps import Tier3
from harvest_rules.registry import RULES
from harvest_rules.rule import Constraints, ControlPoints, TargetF
from harvest_rules.shape import advice_for
from tests.support import course, one_of_each_rule, world_of

KNOWN = {"fmsy": 0.3, "ssbmsy": 100, "ssb0": 400, "msy": 30, "last_advice": 20, "index_mean": 250}
KNOWN |= {"f_spr:0.4": 0.2, "b_spr:0.4": 160, "f01": 0.25, "fcrash": 0.8}
U = 1 - math.exp(-0.3)
ICES = {"btrigger": 80, "blim": 40, "relative_to": "absolute"}
SKAGIT = {"up_to": [4000, 6000, 8000], "rates": [0.04, 0.1, 0.2, 0.25]}

# Type, settings, then {SSB, or its recent history: advice}. Exploitable abundance is twice SSB.
PAPER = [
    ("constant_f", {"f_fmsy": 0.5}, {0: 0.15, 500: 0.15}),
    ("constant_f", {"f": 0.4}, {50: 0.4}),
    ("constant_f", {"harvest_rate": 0.5}, {50: math.log(2)}),
    ("constant_f", {"f_spr": 0.4}, {50: 0.2}),
    ("constant_f", {"f_f01": 2}, {50: 0.5}),
    ("constant_f", {"f_fcrash": 0.5}, {50: 0.4}),
    ("constant_catch", {"catch": 7}, {0: 7, 50: 7}),
    ("constant_catch", {"catch_msy": 0.5}, {50: 15}),
    ("linear", {"slope": 0.3, "threshold": 10}, {2: 0, 5: 0, 10: 3}),
    ("hockey_stick", {"f_fmsy": 0.8, "limit": 0.4, "trigger": 0.8}, {0: 0, 40: 0, 50: 0.06, 80: 0.24, 999: 0.24}),
    ("hockey_stick", {"f": 0.2, "limit": 0.1, "trigger": 0.3, "relative_to": "ssb0"}, {40: 0, 80: 0.1, 120: 0.2}),
    ("hockey_stick", {"f": 0.2, "limit": 50, "trigger": 50, "relative_to": "absolute"}, {49.9: 0, 50: 0.2}),
    ("precautionary", {}, {40: 0, 60: 0.15, 80: 0.3}),
    ("ices", ICES, {0: 0, 39: 0, 40: 0.15, 60: 0.225, 90: 0.3}),
    ("ices", ICES | {"below_blim": "continue"}, {0: 0, 20: 0.075}),
    ("ices", ICES | {"below_blim": "hold"}, {20: 0.15, 60: 0.225}),
    ("forty_ten", {}, {0: 0, 40: 0, 100: 0.8 * U * 200, 160: U * 320, 300: U * 600}),
    ("forty_ten", {"ramp": "f"}, {40: 0, 100: 0.5 * 0.3, 160: 0.3}),
    ("tier3", {}, {8: 0, 84: 0.1, 160: 0.2, 300: 0.2}),
    ("escapement_goal", {"goal": 60}, {0: 0, 25: 0, 50: 0.4}),
    ("escapement_goal", {"goal_smsy": 0.6, "min_rate": 0.1, "max_rate": 0.5}, {10: 0.1, 50: 0.4, 500: 0.5}),
    ("escapement_goal", {"goal": 2, "upper_goal": 10}, {1: 0, 1.5: 1 / 3, 5: 0.5, 20: 0.75}),
    ("escapement_goal", {"goal": 60, "harvest_cap": 50}, {25: 0, 50: 0.4, 55: 50 / 110, 250: 0.1}),
    ("tiered", SKAGIT, {0: 0.04, 2000: 0.04, 2000.5: 0.1, 3000: 0.1, 4000: 0.2, 4001: 0.25}),
    (
        "index_slope",
        {"years": 3, "gain": 0.5, "gain_down": 1},
        {(99, 1, 2, 4): 20 + 10 * math.log(2), (4, 2, 1): 20 - 20 * math.log(2), (100, 10, 1): 0},
    ),
    ("index_target", {"years": 2}, {(9, 100, 150): 20, (200, 300): 30, (0, 0): 10}),
    ("index_target", {"years": 1, "target": 100, "relative_to": "absolute", "gain": 1}, {25: 10}),
    ("two_over_three", {"multiplier": 0.9}, {(99, 1, 2, 3, 4, 2): 27, (0, 0, 0, 0, 0): 0}),
]


@pytest.mark.parametrize(("kind", "settings", "cases"), PAPER)
def test_paper_case(kind, settings, cases):
    rule = RuleBatch.of([kind], [RULES[kind](**settings)], Constraints())
    for ssb, expected in cases.items():
        history = np.reshape(ssb, (-1, 1)).astype(float)
        assert advice_for(rule, history, 2 * history, KNOWN)[0] == pytest.approx(expected, rel=1e-13, abs=1e-14), ssb


def test_every_rule_is_covered():
    built_in = set(RULES) - {"python"}
    assert {kind for kind, *_ in PAPER} == built_in
    assert {rule["type"] for rule in one_of_each_rule("walleye")} == built_in


def test_a_formula_names_every_key_that_shapes_the_rule():
    units_or_restart = {"relative_to", "reopen_rate", "catch_msy", "goal_smsy"}
    for name in set(RULES) - {"python"}:
        keys = set(RULES[name].model_fields) - set(TargetF.model_fields) - units_or_restart
        assert keys <= set(re.findall(r"\w+", RULES[name].formula())), name


RAMPS = [(kind, settings) for kind, settings, _ in PAPER if issubclass(RULES[kind], ControlPoints | Tier3)]


@pytest.mark.parametrize(
    ("kind", "settings"), [*RAMPS, ("precautionary", {"f": 3}), ("forty_ten", {"f": 2, "limit": 0.4})]
)
def test_for_salmon_a_rule_agrees_with_the_escapement_that_it_leaves(kind, settings):
    """By bisection on the plain rule: the hardest fishing that the rule allows at the spawners which would be left."""
    rule = RuleBatch.of([kind], [RULES[kind](**settings)], Constraints())

    def rate(ssb, **known):
        advice = advice_for(rule, ssb[None], ssb[None], KNOWN | known)
        return advice / np.maximum(ssb, 1e-9) if rule.limits["cuts_catch"][0] else -np.expm1(-advice)

    run = np.array([0, *np.geomspace(1, 3000, 200)])
    low, high = 0 * run, 0 * run + 1
    for _ in range(45):
        middle = (low + high) / 2
        allowed = middle <= rate(run * (1 - middle))
        low, high = np.where(allowed, middle, low), np.where(allowed, high, middle)
    np.testing.assert_allclose(rate(run, on_escapement=1), low, atol=1e-8)


def test_tier3_rests_on_mean_recruitment():
    stock = world_of("walleye").model
    constant = stock.posterior.data.constant
    per_recruit = float(constant.sbro * constant.kg_per_fecundity)
    b40 = np.median(0.4 * per_recruit * stock.posterior.values("recruits", "year")[2:].mean(axis=0))
    result = course(
        "walleye", [{"type": "tier3"}, {"type": "constant_f", "f_spr": 0.4}], {"control": "effort"}, years=40
    )
    share = np.clip((result["ssb"][0] / b40 - 0.05) / 0.95, 0, 1)
    assert share.min() < 0.8
    np.testing.assert_allclose(result["f"][0], result["f"][1] * share, rtol=1e-9)


def test_an_index_rule_reopens_at_its_rate():
    rule = RuleBatch.of(["r"], [RULES["two_over_three"](reopen_rate=0.02)], Constraints())
    steady = np.full((5, 1), 300.0)
    assert advice_for(rule, steady, steady, KNOWN | {"last_advice": 0})[0] == pytest.approx(6)
