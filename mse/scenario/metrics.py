"""Every variable in the results, with its meaning. The store, tables, report and manual all read this."""

from collections.abc import Collection
from typing import NamedTuple

STOCK = "stock"
"""Stands for the stock's own unit."""
TIE = 1e-9
"""A ratio this close to its threshold is on it, and counts as safe."""


class Variable(NamedTuple):
    long_name: str
    units: str
    definition: str
    good: int = 0
    """1 if more is better, -1 if less is."""


def _risk(long_name: str, definition: str, good: int = -1) -> Variable:
    return Variable(long_name, "probability", definition, good)


# Each of these is the mean over draws of one number for each draw. `reduce` computes them in this order.
DRAW_METRICS = {
    "p_overfishing": _risk("P(F > Fmsy)", "Share of draw-years with overfishing: F above Fmsy."),
    "p_overfished": _risk("P(SSB < SSBmsy)", "Share of draw-years overfished: SSB below SSBmsy, or Fmsy of 0."),
    "p_green": _risk("P(green)", "Share of draw-years neither overfished nor with overfishing.", 1),
    "p_yellow": _risk("P(yellow)", "Share of draw-years overfished, without overfishing."),
    "p_orange": _risk("P(orange)", "Share of draw-years with overfishing, but not overfished."),
    "p_red": _risk("P(red)", "Share of draw-years both overfished and with overfishing."),
    "risk1": _risk("Average risk", "Mean over years of the probability that SSB is below the limit."),
    "risk2": _risk("Risk at least once", "Share of draws with SSB below the limit in at least one year."),
    "mean_ssb": Variable("Mean SSB", STOCK, "Mean spawning stock.", 1),
    "mean_yield": Variable("Mean yield", STOCK, "Mean reported catch.", 1),
    "yield_msy": Variable("Yield / MSY", "ratio", "Mean of catch / MSY. A draw with no MSY counts as 0.", 1),
    "aav": Variable(
        "Catch variability",
        "ratio",
        "For each draw, the sum of absolute changes in catch over the sum of catch, both from the period's second "
        "year (0 with no catch then); then the mean.",
        -1,
    ),
    "p_closed": _risk("P(closed)", "Share of draw-years with no catch advised."),
    "utility": Variable("Utility", f"({STOCK})^0.3", "Mean of catch^0.3, which favours steady catches.", 1),
    "p_quasi_extinction": _risk(
        "P(quasi-extinction)", "Share of draws with SSB below the quasi-extinction level in at least one year."
    ),
    "p_decline": _risk(
        "P(decline)",
        "Share of draws whose SSB in the period's last year has fallen by `decline` since the last fitted year.",
    ),
    "p_rebuilt": _risk("P(rebuilt)", "Share of draws that have reached the rebuilding target by the period's end.", 1),
    "rebuild_time": Variable(
        "Time to rebuild",
        "years",
        "Mean years until the target is first reached. A draw still short at the period's end counts as that long.",
        -1,
    ),
}
BIASES = {
    f"bias_{name}": Variable(
        f"Bias in {label}", "ratio", f"Median over draws of the assessed {label} over the true, less 1."
    )
    for name, label in (("ssb", "stock size"), ("fmsy", "Fmsy"), ("ssbmsy", "SSBmsy"))
}
RISK3 = {"risk3": _risk("Worst-year risk", "Greatest yearly probability that SSB is below the limit.")}


class Group(NamedTuple):
    """Further means over draws, which only some runs have."""

    needs: str
    metrics: dict[str, Variable]


UPPER_BENCHMARK = 0.8
# `reduce` computes these in this order too.
GROUPS = {
    "salmon": Group(
        "a salmon model",
        {
            "p_above_sgen": _risk("P(spawners > Sgen)", "Share of draw-years with spawners at or above Sgen.", 1),
            "p_above_upper": _risk(
                "P(spawners > 0.8 Smsy)", "Share of draw-years with spawners at or above 0.8 Smsy.", 1
            ),
            "mean_harvest_rate": Variable(
                "Harvest rate", "ratio", "For each draw, its whole catch over that and its spawners; then the mean.", 1
            ),
        },
    ),
    "goal": Group(
        "a goal_range under [performance]",
        {
            "p_below_goal": _risk("P(below goal)", "Share of draw-years with spawners below the goal range."),
            "p_within_goal": _risk("P(within goal)", "Share of draw-years with spawners in it, ends included.", 1),
            "p_above_goal": _risk("P(above goal)", "Share of draw-years with spawners above the goal range."),
        },
    ),
    "subsistence": Group(
        "subsistence under [management]",
        {
            "p_subsistence_met": _risk(
                "P(subsistence met)", "Share of draw-years in which the catch meets the subsistence need.", 1
            ),
            "mean_subsistence": Variable("Subsistence catch", STOCK, "Mean catch up to that need.", 1),
            "mean_commercial": Variable("Commercial catch", STOCK, "Mean catch beyond that need.", 1),
        },
    ),
    "refits": Group(
        'assessment = "production"',
        {
            "p_assessment_failed": _risk(
                "P(assessment fails)", "Share of the period's refits that found no optimum; 0 if it has none."
            )
        },
    ),
    "populations": Group(
        "a mixed_stock model",
        {
            "share_overfished": _risk(
                "Share of populations overfished", "Mean share of populations that are harvested above their own Umsy."
            ),
            "share_below_sgen": _risk(
                "Share of populations below Sgen", "Mean share of populations with spawners below their own Sgen."
            ),
            "share_below_upper": _risk(
                "Share of populations below 0.8 Smsy", "Mean share with spawners below 0.8 of their own Smsy."
            ),
            "share_lost": _risk("Share of populations lost", "Mean share of populations lost by the period's end."),
        },
    ),
}
WORST_POPULATION = {
    "worst_population_risk": _risk("Worst population's risk", "The greatest of the populations' `p_below_sgen`."),
    "worst_population_lost": _risk("Worst population's risk of loss", "The greatest of the populations' `p_lost`."),
}
WORST_OF = {"worst_population_risk": "p_below_sgen", "worst_population_lost": "p_lost"}


def draw_metrics(groups: Collection[str]) -> dict[str, Variable]:
    return DRAW_METRICS | {k: x for name, group in GROUPS.items() if name in groups for k, x in group.metrics.items()}


def metrics_with(groups: Collection[str]) -> dict[str, Variable]:
    return DRAW_METRICS | RISK3 | draw_metrics(groups) | (WORST_POPULATION if "populations" in groups else {})


def lacking(metric: str) -> str:
    """Why a run does not have it."""
    return f"{metric} needs {next(x.needs for name, x in GROUPS.items() if metric in metrics_with([name]))}"


METRICS = metrics_with(GROUPS)

# The sums that `reduce` keeps for each year, in its order, and then what follows from them.
YEAR_SUMS = (
    "mean_ssb",
    "mean_yield",
    "p_overfishing",
    "p_overfished",
    "p_red",
    "p_below_limit",
    "p_closed",
    "p_rebuilt",
)
YEARLY = {
    name: METRICS.get(name) or _risk("P(SSB < limit)", "Share of draws with SSB below the limit.")
    for name in (*YEAR_SUMS, "p_green", "p_yellow", "p_orange")
}

TRAJECTORIES = {
    "ssb": Variable("Spawning stock", STOCK, "Spawning biomass, spawners or adults."),
    "yield": Variable("Yield", STOCK, "Reported catch."),
    "f": Variable(
        "Fishing mortality", "1/year", "F of the most fished age or stage, from all catch and dead releases."
    ),
    "f_fmsy": Variable("F / Fmsy", "ratio", "A million where there is fishing and Fmsy is 0."),
    "ssb_ssbmsy": Variable("SSB / SSBmsy", "ratio", "0 where SSBmsy is 0."),
}
ON_REQUEST = {
    "estimate": Variable(
        "Estimated stock size",
        STOCK,
        "SSB as the rule saw it: under the shortcut, that of the advice year; for salmon, the forecast run.",
    ),
    "advice": Variable("Advice", f"{STOCK}, or F under effort control", "The advice in force, after constraints."),
    "shortfall": Variable("Shortfall", STOCK, "Catch that was sought but not taken, because F reached its cap."),
    "recruits": Variable("Recruits", "numbers", "Recruits entering; for salmon, all that the year's brood returns."),
    "abundance": Variable("Exploitable abundance", STOCK, "What the fishery can reach; for salmon, the run."),
}
REFERENCE_POINTS = {
    "fmsy": Variable("Fmsy", "1/year", "The F that gives the greatest equilibrium yield."),
    "msy": Variable("MSY", STOCK, "That yield."),
    "ssbmsy": Variable("SSBmsy", STOCK, "Equilibrium spawning stock at Fmsy; for salmon, Smsy."),
    "ssb0": Variable("Unfished SSB", STOCK, "Equilibrium spawning stock with no fishing."),
    "umsy": Variable("Umsy", "ratio", "Salmon: the harvest rate at MSY."),
    "sgen": Variable("Sgen", STOCK, "Salmon: the spawners that return Smsy in one generation, unfished."),
    "growth_rate": Variable("Growth rate", "ratio", "Stage model: the yearly multiplier of the unfished stock."),
    "posterior_draw": Variable("Posterior draw", "index", "Its place in the posterior, with chains end to end."),
}


def believed_point(name: str) -> Variable:
    """A reference point as the manager has it, under its name in a rule: `fmsy`, `f01` or `b_spr:0.4`."""
    kind, _, ratio = name.partition(":")
    proxies = {"f01": "F0.1", "fcrash": "Fcrash", "f_spr": f"F at SPR {ratio}", "b_spr": f"SSB at SPR {ratio}"}
    long_name = proxies.get(kind) or REFERENCE_POINTS[kind].long_name
    return Variable(long_name, "1/year" if kind[0] == "f" else STOCK, "As the manager believes it to be.")


FLEETS = {
    "mean_yield": Variable("Mean yield", STOCK, "The fleet's mean yearly landings.", 1),
    "mean_discards": Variable(
        "Mean dead discards", STOCK, "The mean yearly weight that it discards and that dies.", -1
    ),
}
POPULATIONS = {
    "mean_yield": Variable("Mean yield", STOCK, "The mean reported catch from the population.", 1),
    "mean_ssb": Variable("Mean spawners", STOCK, "Its mean spawners.", 1),
    "p_above_umsy": _risk("P(U > own Umsy)", "Share of draws in which its mean harvest rate is above its own Umsy."),
    "p_below_sgen": _risk("P(spawners < Sgen)", "Share of draw-years with its spawners below its Sgen."),
    "p_below_upper": _risk("P(spawners < 0.8 Smsy)", "Share of draw-years with its spawners below 0.8 of its Smsy."),
    "p_lost": _risk(
        "P(lost)",
        "Share of draws in which its spawners average less than `lost_level` of their unfished number, before any "
        "stress, over the period's last generation.",
    ),
}
PARTS = {"fleet": FLEETS, "population": POPULATIONS}
"""By dimension. A model's tallies are the first of each, and `reduce` computes the rest in order."""
