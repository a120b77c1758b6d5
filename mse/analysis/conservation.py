"""Harm to the stock that the objectives do not look at."""

from collections.abc import Collection, Iterator
from typing import Any

from mse.scenario.settings import Run

# Gravest first: the metric, the objectives' metrics that stand guard over it, and the least gap worth naming.
_WATCHED = {
    "p_quasi_extinction": (("p_quasi_extinction",), 0.03),
    "worst_population_lost": (("worst_population_lost", "worst_population_risk"), 0.05),
    "risk3": (("risk1", "risk2", "risk3"), 0.05),
    "worst_population_risk": (("worst_population_risk", "worst_population_lost"), 0.1),
    "p_decline": (("p_decline",), 0.1),
    "p_red": (("p_red", "p_green", "p_overfished", "p_overfishing"), 0.15),
    "p_overfished": (("p_overfished", "p_green"), 0.25),
    "p_overfishing": (("p_overfishing", "p_green"), 0.25),
}
GRAVE = ("p_quasi_extinction", "worst_population_lost", "risk3", "worst_population_risk", "p_decline")
_TIMES = 2


def unguarded(run: Run, measured: Collection[str]) -> Iterator[str]:
    """The risks that no objective bounds over the whole projection."""
    guarded = {x.metric for x in run.performance.objectives if run.periods[x.period] == run.periods["all"]}
    # A good escapement rule passes Umsy in large runs.
    watched = set(measured) - ({"p_overfishing"} if "p_above_sgen" in measured else set())
    return (metric for metric, (guards, _) in _WATCHED.items() if metric in watched and guarded.isdisjoint(guards))


def much_worse(metric: str, risk: Any, other: Any) -> Any:
    return (risk >= _TIMES * other) & (risk - other >= _WATCHED[metric][1])
