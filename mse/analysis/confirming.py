"""Can a tuned rule be trusted? A search fits the noise that it saw, so its answer is tried on fresh noise."""

import math
from collections.abc import Collection
from typing import NamedTuple

from mse.analysis.conservation import GRAVE, much_worse, unguarded
from mse.analysis.trial import Values
from mse.scenario.metrics import METRICS
from mse.scenario.settings import Objective, Run

_COUNTED = ("risk2", "risk3", "p_quasi_extinction", "worst_population_lost")


class Check(NamedTuple):
    holds: bool
    draws_needed: int | None = None


def tolerance(bound: Objective) -> float:
    """The miss that must be ruled out: a 5% risk has to be told from 6.25%."""
    if METRICS[bound.metric].units == "probability":
        return min(0.25 * min(bound.bound, 1 - bound.bound), 0.05)
    return 0.05 * abs(bound.bound)


def check_condition(bound: Objective, fresh: float, error: float, draws: int, exact: bool) -> Check:
    """A tuned rule lies on its bound, so fresh noise puts it on either side by chance."""
    if bound.metric in _COUNTED:  # with no case seen, the error is 0
        error = max(error, math.sqrt(bound.bound * (1 - bound.bound) / draws) * (not error))
    miss = abs(bound.margin(fresh)) if exact else -bound.margin(fresh)
    error, allowed = error if math.isfinite(error) else tolerance(bound) or 1.0, tolerance(bound)
    if miss <= -2 * error + 1e-12:
        return Check(True)
    if allowed and 2 * error > allowed:
        return Check(False, math.ceil(draws * (2 * error / allowed) ** 2 / 100) * 100)
    return Check(miss <= min(allowed, 2 * math.sqrt(2) * error) + 1e-12)


def unguarded_harm(
    run: Run, bounds: list[Objective], measured: Collection[str], tuned: Values, unfished: Values
) -> list[str]:
    """Any fishing makes the Kobe zones worse than none does, so only the graver risks are named."""
    judged = run.model_copy(update={"performance": run.performance.model_copy(update={"objectives": bounds})})
    risks = {metric: (tuned(metric, "all")[0], unfished(metric, "all")[0]) for metric in unguarded(judged, measured)}
    return [
        f"No condition covers {metric} over the whole projection. It is {own:.1%} under the tuned rule, "
        f"against {least:.1%} with no fishing."
        for metric, (own, least) in risks.items()
        if metric in GRAVE[:-1] and much_worse(metric, own, least)
    ]
