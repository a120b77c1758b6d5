"""Every rule, by the `type` that scenario files give it. A class's docstring is its formula."""

from harvest_rules import constant, empirical, own, ramps, run_size
from harvest_rules.rule import Rule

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
    "python": own.Own,
}
