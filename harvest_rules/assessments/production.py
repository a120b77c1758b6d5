"""A production model, refitted by maximum likelihood to the simulated catch and index alone.

Each draw takes its own damped Newton steps from its last answer, and stands still once it has converged, so it owes
nothing to its neighbours.
"""

import math
from typing import NamedTuple

from harvest_rules.assessments.production_model import (
    DATA_LAG,
    HIGHEST,
    IMPOSSIBLE,
    LOWEST,
    OF_K,
    OF_R,
    SHAPE,
    Data,
    Misfit,
    catch_in,
    grown,
    is_surveyed,
    misfit,
)
from harvest_rules.view import FMSY, INDEX, INDEX_MEAN, MSY, SERIES, SSB0, SSBMSY
from mse_base.jit import inline
from mse_base.lanes import Lanes, Mask, Rows, Scalars, count, maximum, minimum, spread, where
from mse_base.vector_math import TINY, exp, log

# The memory holds the last fit that succeeded and its biomass this year, then where the last search ended. A K of 0
# means that there is none. The log index follows.
R, K, BIOMASS, MISFIT, FAILED, LAST_R, LAST_K, MEMORY_ROWS = range(8)

LEAST_SURVEYS = 5
FMSY_RANGE, MOST_K_PER_CATCH = (0.005, 0.95), 1e4
"""A fit that runs out to these has found no optimum, and fails."""
_MOST_PASSES, _TOLERANCE, _CLIFF_EDGE = 40, 1e-6, 0.93


class _Box(NamedTuple):
    least_r: Lanes
    most_r: Lanes
    least_k: Lanes
    most_k: Lanes


class _Place(NamedTuple):
    """The best point so far, and the parabola that stands for the misfit there."""

    ln_r: Lanes
    ln_k: Lanes
    value: Lanes
    by_r: Lanes
    by_k: Lanes
    rr: Lanes
    rk: Lanes
    kk: Lanes
    turn: Lanes
    depletion: Lanes
    highest_rate: Lanes


@inline
def bmsy_share(m: float) -> float:
    return 1 / math.e if m == 1 else m ** (-1 / (m - 1))


@inline
def _bound(given: float, default: Lanes) -> Lanes:
    return default if math.isinf(given) else spread(given)


@inline
def _is_bowl(rr: Lanes, rk: Lanes, kk: Lanes) -> Mask:
    return (rr > 0.0) & (rr * kk > rk * rk)


@inline
def _place(ln_r: Lanes, ln_k: Lanes, at: Misfit, box: _Box) -> tuple[_Place, Mask]:
    """Also whether it is a minimum. A parameter that presses on a bound is held there."""
    held_r = ((ln_r <= box.least_r) & (at.r > 0.0)) | ((ln_r >= box.most_r) & (at.r < 0.0))
    held_k = ((ln_k <= box.least_k) & (at.k > 0.0)) | ((ln_k >= box.most_k) & (at.k < 0.0))
    by_r, by_k, apart = where(held_r, 0.0, at.r), where(held_k, 0.0, at.k), held_r | held_k
    rr, rk, kk = where(held_r, 1.0, at.exact.rr), where(apart, 0.0, at.exact.rk), where(held_k, 1.0, at.exact.kk)
    bowl = _is_bowl(rr, rk, kk)
    # The gain that Newton's step would bring, times the determinant.
    gain = kk * by_r * by_r - 2.0 * rk * by_r * by_k + rr * by_k * by_k
    least = bowl & (gain < _TOLERANCE * (rr * kk - rk * rk)) & (at.value < IMPOSSIBLE)
    rr, rk, kk = where(bowl, rr, at.rough.rr), where(bowl | apart, rk, at.rough.rk), where(bowl, kk, at.rough.kk)
    return _Place(
        ln_r, ln_k, at.value, by_r, by_k, rr, rk, kk, where(apart, 0.0, at.turn), at.depletion, at.highest_rate
    ), least


@inline
def _either(mask: Mask, a: _Place, b: _Place) -> _Place:
    return _Place(
        where(mask, a.ln_r, b.ln_r),
        where(mask, a.ln_k, b.ln_k),
        where(mask, a.value, b.value),
        where(mask, a.by_r, b.by_r),
        where(mask, a.by_k, b.by_k),
        where(mask, a.rr, b.rr),
        where(mask, a.rk, b.rk),
        where(mask, a.kk, b.kk),
        where(mask, a.turn, b.turn),
        where(mask, a.depletion, b.depletion),
        where(mask, a.highest_rate, b.highest_rate),
    )


@inline
def _step(at: _Place, reach: Lanes) -> tuple[Lanes, Lanes]:
    """r moves as far as it may, and K to the valley's floor at that r."""
    kk = at.kk + 1e-9
    along = (at.rk * at.by_k / kk - at.by_r) / (maximum(at.rr - at.rk * at.rk / kk, 0.0) + 1e-9)
    along = minimum(maximum(along, -reach), reach)
    across = 0.5 * at.turn * along * along - (at.by_k + at.rk * along) / kk
    shrink = minimum(2.0 * reach / (abs(across) + TINY), 1.0)
    return along * shrink, across * shrink


@inline
def _search(data: Data, ln_r: Lanes, ln_k: Lanes, box: _Box, settings: Scalars) -> tuple[_Place, Mask]:
    """Gives the best place, and whether it is a minimum."""
    zero, reach, leap = spread(0.0), spread(0.5), 0.001
    best = _Place(ln_r, ln_k, spread(IMPOSSIBLE), zero, zero, zero, zero, zero, zero, zero, zero)
    done = found = retried = zero > 0.0
    for _ in range(_MOST_PASSES):
        ln_r, ln_k = minimum(maximum(ln_r, box.least_r), box.most_r), minimum(maximum(ln_k, box.least_k), box.most_k)
        tried, least = _place(ln_r, ln_k, misfit(data, ln_r, ln_k, settings), box)
        better, lost = (tried.value < best.value) & ~done, best.value >= IMPOSSIBLE
        moved = maximum(abs(ln_r - best.ln_r), abs(ln_k - best.ln_k) / 2.0)
        # A long step climbs the valley's side. It gets one step back down before it is given up.
        retried = ~better & ~retried & (tried.value < IMPOSSIBLE)
        reach = where(better, minimum(2.0 * reach, 1.0), where(retried | lost, reach, moved / 4.0))
        best, found = _either(better, tried, best), found | (better & least)
        done = done | found | (reach < 1e-9) | (~better & (best.highest_rate > _CLIFF_EDGE))
        if count(~done) == 0:
            break
        along, across = _step(best, reach)
        down = minimum(maximum(-tried.by_k / (tried.kk + 1e-9), -reach), reach)
        lost = best.value >= IMPOSSIBLE  # the catches would have emptied so small a stock
        ln_r = where(retried | lost, ln_r, best.ln_r + along)
        ln_k = where(lost, ln_k + leap, where(retried, ln_k + down, best.ln_k + across))
        leap = min(4 * leap, 0.5)
    return best, found


def assess(seen: Rows, known: Rows, memory: Rows, settings: Scalars, depth: int, year: int) -> None:
    lag, m = int(settings[DATA_LAG]), settings[SHAPE]
    data = Data(seen + -depth * SERIES, memory + MEMORY_ROWS, depth - year, depth + 1 - lag)
    surveys, caught, most = 0, spread(0.0), spread(TINY)
    for then in range(data.years):
        surveys += is_surveyed(data, then, settings)
        data.ln_index[then] = log(data.seen[(then + lag) * SERIES + INDEX] / (known[INDEX_MEAN] + TINY) + 1e-12)
    for then in range(depth):
        caught, most = caught + catch_in(data, then), maximum(most, catch_in(data, then))
    memory[FAILED] = 1.0
    if surveys < LEAST_SURVEYS:
        return

    box = _Box(
        _bound(settings[OF_R + LOWEST], spread(math.log(m * FMSY_RANGE[0]))),
        _bound(settings[OF_R + HIGHEST], spread(math.log(m * FMSY_RANGE[1]))),
        _bound(settings[OF_K + LOWEST], log(most)),
        _bound(settings[OF_K + HIGHEST], log(most * MOST_K_PER_CATCH)),
    )
    # The first fit starts from an Fmsy of 0.2, and an MSY of three times the mean catch.
    resumes = memory[LAST_K] > 0.0
    first_k = caught * (3 / (depth * 0.2 * bmsy_share(m)))
    start = log(where(resumes, memory[LAST_R], 0.2 * m)), log(where(resumes, memory[LAST_K], first_k))
    best, found = _search(data, start[0], start[1], box, settings)
    for ln_value, least, highest, own in (
        (best.ln_r, box.least_r, box.most_r, OF_R),
        (best.ln_k, box.least_k, box.most_k, OF_K),
    ):
        if math.isinf(settings[own + LOWEST]):
            found = found & (ln_value > least) & (ln_value < highest)

    r, k = exp(best.ln_r), exp(best.ln_k)
    biomass, bmsy = best.depletion * k, bmsy_share(m) * k
    for then in range(data.years - 1, depth):
        biomass = grown(biomass, catch_in(data, then), r, k, m)
    for row, value in ((R, r), (K, k), (BIOMASS, biomass), (MISFIT, best.value)):
        memory[row] = where(found, value, memory[row])
    for row, value in ((FMSY, r / m), (SSBMSY, bmsy), (SSB0, k), (MSY, r / m * bmsy)):
        known[row] = where(found, value, known[row])
    memory[FAILED], memory[LAST_R], memory[LAST_K] = where(found, 0.0, 1.0), r, k


@inline
def forget(memory: Rows) -> None:
    memory[R] = memory[K] = memory[BIOMASS] = memory[LAST_K] = 0.0


@inline
def a_year_on(biomass: Lanes, catch: Lanes, memory: Rows, settings: Scalars) -> Lanes:
    """By the last fit that succeeded."""
    return grown(biomass, catch, memory[R], memory[K] + TINY, settings[SHAPE])
