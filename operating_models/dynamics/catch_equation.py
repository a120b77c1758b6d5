"""From a quota to the F that takes it, for a block of draws at once."""

from typing import Any

from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, count, fma, maximum, minimum, spread, where
from mse_base.vector_math import TINY, decay, small_decay

_MAX_STEPS = 100
# A last step d leaves a relative error in catch below d^3 / 6F, which this keeps under 2e-9.
_LAST_STEP = 1e-8

BIOMASS, DEATHS, SELECTIVITY, ALIVE = range(CLASS_ROWS := 4)
"""Rows of one age or stage in Baranov's equation: what can be landed, the competing death rate, selectivity,
and the survival at the F that was last tried."""


def quota_solver(curve: Any, origin: Any) -> Any:
    """The compiled inverse of a catch curve.

    `curve(f, rows, shape)` gives the catch, its slope and minus its second derivative; `origin(rows, shape)` gives
    the last two at F = 0. Each step fits a saturating exponential to those, which is exact for a single age.
    A draw stops changing once it has converged, so its answer does not depend on its neighbours.
    """

    @inline
    def solve(quota: Lanes, max_f: float, rows: Rows, shape: Any) -> tuple[Lanes, Lanes, Lanes]:
        """The F at which `curve` was last called, the small step from there to the answer, and the catch.

        That is the quota, or what `max_f` takes if that is less.
        """
        slope, bend = origin(rows, shape)
        inverse = 1.0 / (slope + TINY)
        newton = minimum(quota * inverse, 1e100)
        x = minimum(newton * (bend * inverse), 1.0)
        # Here and below, a Pade form of -ln(1 - x) / x.
        f = minimum(newton * fma(fma(x, 11.0, -60.0), x, 60.0) / fma(fma(fma(x, -3.0, 36.0), x, -90.0), x, 60.0), max_f)
        low, high = spread(0.0), spread(2 * max_f)
        for _ in range(_MAX_STEPS):
            catch, slope, bend = curve(f, rows, shape)
            gap, inverse = quota - catch, 1.0 / (slope + TINY)
            newton = gap * inverse
            x = minimum(maximum(newton * (bend * inverse), -4.0), 1.0)
            step = newton * (6.0 - x) / fma(x, -4.0, 6.0)
            capped = (f >= max_f) & (gap >= 0.0)
            done = capped | (abs(step) * step * step <= _LAST_STEP * f)
            if count(~done) == 0:
                break
            low, high = where(gap > 0.0, f, low), where(gap > 0.0, high, f)
            ahead = minimum(f + step, max_f)
            f = where(done, f, where((ahead > low) & (ahead < high), ahead, minimum(0.5 * (low + high), max_f)))
        met = done & ~capped
        return f, where(met, minimum(step, max_f - f), 0.0), where(met, quota, catch)

    return solve


@inline
def caught(fishing: Lanes, other_deaths: Lanes) -> Lanes:
    """Baranov's share of a class."""
    z = fishing + other_deaths + 1e-100
    return fishing / z * decay(z)[1]


@inline
def baranov(f: Lanes, classes: Rows, size: int) -> tuple[Lanes, Lanes, Lanes]:
    catch = slope = bend = spread(0.0)
    for i in range(size):
        own = classes + i * CLASS_ROWS
        selectivity = own[SELECTIVITY]
        z = fma(selectivity, f, own[DEATHS]) + 1e-100
        alive, dead = decay(z)
        own[ALIVE], inverse = alive, 1.0 / z
        mean_alive, fished = dead * inverse, selectivity * f * inverse
        exposed = own[BIOMASS] * selectivity
        catch = fma(exposed * f, mean_alive, catch)
        slope = fma(exposed, fma(fished, alive - mean_alive, mean_alive), slope)
        # The slope of mean_alive in z cancels badly near 0, where its limit is good enough.
        fall = where(z > 1e-5, (mean_alive - alive) * inverse, 0.5)
        bend = fma(exposed * selectivity, fma(fished, fma(fall, -2.0, alive), 2.0 * fall), bend)
    return catch, slope, bend


@inline
def _baranov_origin(classes: Rows, size: int) -> tuple[Lanes, Lanes]:
    """Only a first guess rests on this, so rational forms stand in for the exponentials."""
    slope = bend = spread(0.0)
    for i in range(size):
        own = classes + i * CLASS_ROWS
        m = own[DEATHS]
        inverse = 1.0 / fma(fma(fma(m, 1 / 60, 0.15), m, 0.6), m, 1.0)
        exposed = own[BIOMASS] * own[SELECTIVITY] * inverse
        slope = fma(exposed, fma(fma(m, 1 / 60, 0.1), m, 1.0), slope)
        bend = fma(exposed * own[SELECTIVITY], fma(fma(m, 1 / 180, -1 / 15), minimum(m, 4.0), 1.0), bend)
    return slope, bend


_solve_baranov = quota_solver(baranov, _baranov_origin)


@inline
def take_baranov(order: Lanes, is_quota: bool, max_f: float, classes: Rows, size: int) -> tuple[Lanes, Lanes, Lanes]:
    """F, a step for `survival`, and the catch, for an order that is a quota or else an F."""
    if is_quota:
        f, step, catch = _solve_baranov(order, max_f, classes, size)
        return minimum(f + step, max_f), step, catch
    f = minimum(order, max_f)
    return f, spread(0.0), baranov(f, classes, size)[0]


@inline
def survival(own: Rows, step: Lanes) -> Lanes:
    """A class's, after `take_baranov`, which has already worked out all but the last small step of it."""
    return own[ALIVE] * small_decay(own[SELECTIVITY] * step)
