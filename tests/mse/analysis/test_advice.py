"""The rules in words and their first advice, as the answer gives them."""

import re

import numpy as np
import pytest

import mse
from mse.reporting.answer import answers
from mse.reporting.study import Study
from tests.support import FMSY, course, tables


def said(*arguments, **top):
    return answers(Study(mse.run(tables(*arguments, **top))))[0].points


def test_a_ricker_refit_is_put_in_words_by_its_first_fit():
    rule, management = {"type": "escapement_goal", "goal_smsy": 1}, {"assessment": "ricker", "max_f": 20}
    points = said("steelhead", [rule], management, draws=256)
    assert "stand for Smsy, estimated anew at each decision" in points["The rule in words"]
    assert "Ricker curve, refitted" in points["What the rules assume"]
    goal = float(re.search(r"Leave ([\d,]+)", points["The rule in words"])[1].replace(",", ""))
    first = course("steelhead", [rule], management, draws=256)
    assert goal == pytest.approx(np.median(first["ssb"][0, :, 0][first["yield"][0, :, 0] > 0]), rel=0.1)


def test_only_figures_that_move_say_so():
    assert "stand for" not in said("cod", [FMSY])["The rule in words"]
    assert "each future has its own" in said("cod", [FMSY], {"reference_points": "true"})["The rule in words"]
