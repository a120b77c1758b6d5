"""Ricker's curve, refitted to the simulated brood table. Each year adds one brood to a Kalman filter."""

from harvest_rules.assessments.kalman import covariance, filter_rows, start, update, variance_of
from harvest_rules.view import FMSY, INDEX_MEAN, MSY, RECRUITS, SERIES, SPAWNERS, SSB0, SSBMSY
from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, Scalars, maximum, spread, where
from mse_base.vector_math import TINY, decay, log

# A filter's two states; and after its own rows, the sums that make up its likelihood.
LN_ALPHA, SLOPE = range(STATES := 2)
SQUARES, LN_VARIANCES, BROODS, FILTER_ROWS = range(filter_rows(STATES), filter_rows(STATES) + 4)

WALKS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
"""The ratios of productivity's step variance to the yearly noise variance among which `ricker_kalman` chooses."""
MEMORY_ROWS = FILTER_ROWS * len(WALKS)
MIN_BROODS = 10
_VAGUE = 1e7

# Settings: 1 on the mean basis, and how many of WALKS to try.
MEAN_BASIS, FILTERS = range(2)


@inline
def _add_brood(own: Rows, brood: Rows, unit: Lanes, walk: float) -> None:
    """ln(recruits / spawners) = LN_ALPHA - SLOPE x spawners / unit, with variances in units of the noise's."""
    usable = (brood[SPAWNERS] > 0.0) & (brood[RECRUITS] > 0.0)
    loading = -brood[SPAWNERS] / unit
    error = where(usable, log(brood[RECRUITS] / brood[SPAWNERS]) - own[LN_ALPHA] - loading * own[SLOPE], 0.0)
    own[covariance(STATES, 0, 0)] += walk
    variance, shared = variance_of(own, (spread(1.0), loading))
    variance += 1.0
    update(own, STATES, variance, shared, error, where(usable, 1.0, 0.0))
    scored = usable & (own[BROODS] >= 2.0)  # the first two broods only fix the two unknowns
    own[SQUARES] += where(scored, error * error / variance, 0.0)
    own[LN_VARIANCES] += where(scored, log(variance), 0.0)
    own[BROODS] += where(usable, 1.0, 0.0)


def assess(seen: Rows, known: Rows, memory: Rows, settings: Scalars, depth: int, year: int) -> None:
    """Refit Ricker's curve to the complete broods. With no walk this is least squares; the likeliest walk wins."""
    unit = known[INDEX_MEAN] + TINY
    least, ln_alpha, b = spread(1e300), spread(0.0), spread(0.0)
    for i in range(int(settings[FILTERS])):
        own = memory + i * FILTER_ROWS
        if year == 0:
            start(own, (0.0, 0.0), (_VAGUE, _VAGUE))
            own[SQUARES] = own[LN_VARIANCES] = own[BROODS] = 0.0
        for years_ago in range(depth if year == 0 else 0, -1, -1):
            _add_brood(own, seen + -years_ago * SERIES, unit, WALKS[i])
        scored = maximum(own[BROODS] - 2.0, 1.0)
        noise = own[SQUARES] / scored
        deviance = scored * log(noise) + own[LN_VARIANCES]
        better = deviance < least
        least, b = where(better, deviance, least), where(better, own[SLOPE] / unit, b)
        ln_alpha = where(better, own[LN_ALPHA] + settings[MEAN_BASIS] * noise / 2, ln_alpha)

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
