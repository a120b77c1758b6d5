"""Rules in words, against sentences worked out on paper."""

from dataclasses import replace

import pytest

from harvest_rules.registry import RULES
from harvest_rules.sentences import Stock, in_words

POINTS = {"fmsy": 0.3, "ssbmsy": 26.4, "ssb0": 4000, "msy": 8.14, "f_spr:0.4": 0.2, "b_spr:0.4": 160}
LAKE = Stock("t", POINTS, lambda f: f / 2)
RIVER = Stock("fish", POINTS, lambda f: f / 2, "run", salmon=True)
ICES = {"btrigger": 70000, "blim": 50000, "relative_to": "absolute"}
ABOVE = "of the stock while the spawning stock is above"
PAPER = [
    ("constant_f", {"f_fmsy": 0.6}, "Take 9% of the stock every year."),
    ("constant_f", {"f": 0}, "Do not fish."),
    ("constant_catch", {"catch_msy": 0.5}, "Catch 4.1 t every year."),
    ("constant_catch", {"catch": 10058}, "Catch 10,058 t every year."),
    ("linear", {"slope": 0.3, "threshold": 15}, "Leave 15 t of the stock, and take 30% of the rest."),
    ("hockey_stick", {"f": 0.28, "limit": 0.4, "trigger": 0.8}, f"Take 14% {ABOVE} 21 t, falling to none at 11."),
    ("precautionary", {"limit": 0.8}, f"Take 15% {ABOVE} 21 t, and none below."),
    ("forty_ten", {}, f"Take 15% {ABOVE} 1,600 t, falling to none at 400."),
    ("tier3", {}, f"Take 10% {ABOVE} 160 t, falling to none at 8."),
    ("ices", ICES, f"Take 15% {ABOVE} 70,000 t, less in step with it, and none below 50,000."),
    ("ices", ICES | {"below_blim": "continue"}, f"Take 15% {ABOVE} 70,000 t, falling to none at 0."),
    (
        "escapement_goal",
        {"goal": 4000, "harvest_cap": 900, "max_rate": 0.5},
        "Leave 4,000 fish to spawn and take the rest, up to 900 fish, but at most 50% of the run.",
    ),
    (
        "escapement_goal",
        {"goal": 2, "upper_goal": 10},
        "Leave 50% of the run, within 2 to 10 fish, to spawn and take the rest.",
    ),
    (
        "tiered",
        {"up_to": [4000, 6000], "rates": [0.04, 0.1, 0.25]},
        "Take 4% of a run of up to 4,000 fish, 10% up to 6,000, and 25% above that.",
    ),
    ("index_slope", {"gain_down": 2}, "by 10% if it climbs 10% a year, and cut it by 20% if it falls as fast."),
    ("index_target", {"target": 1.2}, "to 120% of its past mean: move the last catch by 5% for each 10% that"),
    (
        "two_over_three",
        {"max_decrease": 0.2, "suspend_below": 0.5, "ceiling": 9, "interval": 2},
        "The catch may fall by at most 20%, unless the spawning stock is below 13 t. The catch is never above 9 t. "
        "Advice holds for 2 years.",
    ),
]


@pytest.mark.parametrize(("kind", "settings", "words"), PAPER)
def test_sentence(kind, settings, words):
    assert words in in_words(RULES[kind](**settings), RIVER if kind in ("escapement_goal", "tiered") else LAKE)


def test_every_rule_has_one():
    assert {kind for kind, *_ in PAPER} == set(RULES) - {"python"}


def test_given_shares_stay_whole_and_limits_keep_a_fishery_open():
    assert "Take 12.5% of the stock" in in_words(RULES["linear"](slope=0.125), LAKE)
    assert "to 105% of its past mean" in in_words(RULES["index_target"](target=1.05), LAKE)
    assert "Do not fish" not in in_words(RULES["constant_f"](f=0, floor=2), LAKE)


def test_figures_that_move_say_what_they_stand_for():
    moving = replace(LAKE, names={"fmsy": "Fmsy", "ssbmsy": "Bmsy"}, moving="refitted")
    ramp = RULES["hockey_stick"](f_fmsy=0.8, limit=0.4, trigger=1)
    assert in_words(ramp, moving).endswith("The figures stand for 80% of Fmsy, Bmsy and 40% of Bmsy, refitted.")
    assert in_words(RULES["constant_catch"](catch=3), moving) == "Catch 3 t every year."
