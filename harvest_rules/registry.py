"""Every rule, by the `type` that scenario files give it. A class's docstring is its formula."""

from typing import Any

from harvest_rules import constant, empirical, ramps, run_size
from harvest_rules.own.compiled import compile_own
from harvest_rules.own.rule import Own
from harvest_rules.own.source import Source
from harvest_rules.rule import Rule, compile_rule

RULES: dict[str, type[Rule]] = {
    "constant_f": constant.ConstantF,
    "constant_catch": constant.ConstantCatch,
    "linear": constant.Linear,
    "hockey_stick": ramps.HockeyStick,
    "precautionary": ramps.Precautionary,
    "ices": ramps.Ices,
    "forty_ten": ramps.FortyTen,
    "tier3": ramps.Tier3,
    "escapement_goal": run_size.EscapementGoal,
    "tiered": run_size.Tiered,
    "index_slope": empirical.IndexSlope,
    "index_target": empirical.IndexTarget,
    "two_over_three": empirical.TwoOverThree,
    "python": Own,
}


def compile_function(function: Source | type[Rule]) -> Any:
    """The machine code of a rule's `function()`."""
    return compile_own(function) if isinstance(function, Source) else compile_rule(function.advise)
