"""Ramps for salmon, whose control points are spawners: the fishing that agrees with the escapement it leaves."""

from mse_base.jit import inline
from mse_base.lanes import Lanes, count, fma, maximum, minimum, spread, sqrt, where
from mse_base.vector_math import TINY, decay

# Halley's method triples the digits, so a step below this leaves an error below 1e-9.
_LAST_STEP, _MAX_STEPS = 2e-3, 50


@inline
def ramped_f(run: Lanes, target: Lanes, limit: Lanes, trigger: Lanes) -> Lanes:
    """The F from 0 to the target for which F = target x (run x e^-F - limit) / (trigger - limit)."""
    width, whole, floor = trigger - limit, target * run, target * limit
    f = _closer(spread(0.0), whole, floor, width, target)
    done = f <= 0.0
    for _ in range(_MAX_STEPS):
        before, f = f, where(done, f, _closer(f, whole * decay(f)[0], floor, width, target))
        done = done | (abs(f - before) < _LAST_STEP)
        if count(~done) == 0:
            break
    return f


@inline
def _closer(f: Lanes, left: Lanes, floor: Lanes, width: Lanes, target: Lanes) -> Lanes:
    gap, fall = fma(-width, f, left - floor), left + width
    return minimum(maximum(f + gap * fall / (fma(fall, fall, -0.5 * gap * left) + TINY), 0.0), target)


@inline
def ramped_catch(run: Lanes, target: Lanes, limit: Lanes, trigger: Lanes) -> Lanes:
    """The share of the target's catch to take, where the catch is what falls in a straight line.

    With x the share that escapes, (1 - x) x = rate x trigger x (x - limit / run) / (trigger - limit).
    """
    rate, width, least = decay(target)[1], trigger - limit, minimum(limit / (run + TINY), 1.0)
    full = rate * trigger
    middle = full - width
    root = sqrt(fma(middle, middle, 4.0 * width * full * least))
    escaping = where(middle > 0.0, 2.0 * full * least / (middle + root), (root - middle) / (2.0 * width + TINY))
    return where(least < 1.0, minimum(maximum(1.0 - escaping, 0.0) / (rate + TINY), 1.0), 0.0)
