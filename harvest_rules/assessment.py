"""Stock assessments that run inside the loop, on simulated data alone. Each year adds one step to a Kalman filter."""

from collections.abc import Callable
from functools import cache
from typing import Any

from harvest_rules.view import (
    ABUNDANCE,
    ASSESSMENT,
    CATCH,
    FMSY,
    INDEX,
    INDEX_MEAN,
    MSY,
    RECRUITS,
    SERIES,
    SPAWNERS,
    SSB,
    SSB0,
    SSBMSY,
)
from mse_base.jit import compiled, inline
from mse_base.lanes import Lanes, Rows, Scalars, maximum, spread, where
from mse_base.vector_math import TINY, decay, exp, log

# A filter's rows: two states, their covariance, and the sums that make up its likelihood.
FIRST, SECOND, P11, P12, P22, SQUARES, LN_VARIANCES, BROODS = range(FILTER_ROWS := 8)

WALKS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
"""The ratios of productivity's step variance to the yearly noise variance among which `ricker_kalman` chooses."""
MEMORY_ROWS = FILTER_ROWS * len(WALKS)
MIN_BROODS = 10
_VAGUE = 1e7

# Settings of the Ricker refit: 1 on the mean basis, how many of WALKS to try. Then those of the biomass filter.
MEAN_BASIS, FILTERS = range(2)
OBSERVATION_VARIANCE, PROCESS_VARIANCE, GROWTH_VARIANCE, DATA_LAG, SURVEY_INTERVAL = range(5)


@inline
def _update(own: Rows, loading: Lanes, error: Lanes, noise: float, weight: Lanes) -> Lanes:
    """Learn from an observation of FIRST + loading x SECOND, where weight is 1. Gives the error's variance."""
    first, second = own[P11] + loading * own[P12], own[P12] + loading * own[P22]
    variance = first + loading * second + noise
    gain = weight / variance
    own[FIRST] += first * gain * error
    own[SECOND] += second * gain * error
    own[P11] -= first * first * gain
    own[P12] -= first * second * gain
    own[P22] -= second * second * gain
    return variance


@inline
def _add_brood(own: Rows, brood: Rows, unit: Lanes, walk: float) -> None:
    """ln(recruits / spawners) = FIRST - SECOND x spawners / unit, with variances in units of the noise's."""
    usable = (brood[SPAWNERS] > 0.0) & (brood[RECRUITS] > 0.0)
    loading = -brood[SPAWNERS] / unit
    error = where(usable, log(brood[RECRUITS] / brood[SPAWNERS]) - own[FIRST] - loading * own[SECOND], 0.0)
    own[P11] += walk
    variance = _update(own, loading, error, 1.0, where(usable, 1.0, 0.0))
    scored = usable & (own[BROODS] >= 2.0)  # the first two broods only fix the two unknowns
    own[SQUARES] += where(scored, error * error / variance, 0.0)
    own[LN_VARIANCES] += where(scored, log(variance), 0.0)
    own[BROODS] += where(usable, 1.0, 0.0)


def ricker(seen: Rows, known: Rows, memory: Rows, settings: Scalars, depth: int, year: int) -> None:
    """Refit Ricker's curve to the complete broods. With no walk this is least squares; the likeliest walk wins."""
    unit = known[INDEX_MEAN] + TINY
    least, ln_alpha, b = spread(1e300), spread(0.0), spread(0.0)
    for i in range(int(settings[FILTERS])):
        own = memory + i * FILTER_ROWS
        if year == 0:
            for row in range(FILTER_ROWS):
                own[row] = 0.0
            own[P11] = own[P22] = _VAGUE
        for years_ago in range(depth if year == 0 else 0, -1, -1):
            _add_brood(own, seen + -years_ago * SERIES, unit, WALKS[i])
        scored = maximum(own[BROODS] - 2.0, 1.0)
        noise = own[SQUARES] / scored
        deviance = scored * log(noise) + own[LN_VARIANCES]
        better = deviance < least
        least, b = where(better, deviance, least), where(better, own[SECOND] / unit, b)
        ln_alpha = where(better, own[FIRST] + settings[MEAN_BASIS] * noise / 2, ln_alpha)

    # Fmsy solves F + 1 - e^-F = ln alpha. The left side is concave, so Newton's method climbs straight to it.
    ln_alpha = maximum(ln_alpha, 0.0)
    fmsy = maximum(ln_alpha / 2, ln_alpha - 1.0)
    for _ in range(4):
        alive, umsy = decay(fmsy)
        fmsy += (ln_alpha - fmsy - umsy) / (1.0 + alive)
    alive, umsy = decay(fmsy)
    # A fit with no density dependence, or no surplus, says nothing of Smsy: the last estimate stands.
    fitted = (memory[BROODS] >= MIN_BROODS) & (b > 0.0)
    viable = fitted & (ln_alpha > 0.0)
    known[FMSY] = where(fitted, fmsy, known[FMSY])
    known[MSY] = where(fitted, umsy * umsy / (alive * b), known[MSY])
    known[SSBMSY] = where(viable, umsy / b, known[SSBMSY])
    known[SSB0] = where(viable, ln_alpha / b, known[SSB0])


@inline
def _after_catch(ln_biomass: Lanes, catch: Lanes) -> tuple[Lanes, Lanes]:
    """The log of what is left, and its derivative. A catch that seems to take nearly all leaves 5%."""
    left = 1.0 - catch / exp(ln_biomass)
    return ln_biomass + log(maximum(left, 0.05)), where(left > 0.05, 1.0 / left, 1.0)


def biomass(seen: Rows, known: Rows, own: Rows, settings: Scalars, depth: int, year: int) -> None:
    """ln B(t + 1) = ln(B(t) - catch) + growth + noise, where growth walks. FIRST is ln B and SECOND is growth."""
    lag, noise = int(settings[DATA_LAG]), settings[OBSERVATION_VARIANCE]
    for years_ago in range(depth - lag if year == 0 else 0, -1, -1):
        then = seen + -years_ago * SERIES
        observed = log(then[INDEX]) + noise / 2
        if year == 0 and years_ago == depth - lag:
            own[FIRST], own[SECOND], own[P11], own[P12], own[P22] = observed, 0.0, noise, 0.0, 0.25
            continue
        left, slope = _after_catch(own[FIRST], then[CATCH - lag * SERIES])
        own[FIRST] = left + own[SECOND]
        own[P11] = slope * (slope * own[P11] + 2.0 * own[P12]) + own[P22] + settings[PROCESS_VARIANCE]
        own[P12] = slope * own[P12] + own[P22]
        own[P22] += settings[GROWTH_VARIANCE]
        if year <= lag or (year - lag) % int(settings[SURVEY_INTERVAL]) == 0:
            _update(own, spread(0.0), observed - own[FIRST], noise + 1e-30, spread(1.0))

    ln_biomass = own[FIRST]
    for years_ago in range(min(lag, depth + 1) - 1, -1, -1):
        ln_biomass = _after_catch(ln_biomass, seen[CATCH - years_ago * SERIES])[0] + own[SECOND]
    estimate, surveyed = exp(ln_biomass), seen[ABUNDANCE]
    seen[SSB] = where(surveyed > 0.0, seen[SSB] / surveyed * estimate, seen[SSB])
    seen[ABUNDANCE] = where(surveyed > 0.0, estimate, 0.0)


def none(seen: Rows, known: Rows, memory: Rows, settings: Scalars, depth: int, year: int) -> None:
    """The survey is taken as it stands."""


@cache
def compile_assessment(assess: Callable[..., None]) -> Any:
    return compiled(ASSESSMENT)(assess)
