"""A filter of the survey index that allows for the catch."""

from harvest_rules.assessments.kalman import FIRST, P11, P12, P22, SECOND, update
from harvest_rules.view import ABUNDANCE, CATCH, INDEX, SERIES, SSB
from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, Scalars, maximum, spread, where
from mse_base.vector_math import exp, log

# Settings.
OBSERVATION_VARIANCE, PROCESS_VARIANCE, GROWTH_VARIANCE, DATA_LAG, SURVEY_INTERVAL = range(5)


@inline
def _after_catch(ln_biomass: Lanes, catch: Lanes) -> tuple[Lanes, Lanes]:
    """The log of what is left, and its derivative. A catch that seems to take nearly all leaves 5%."""
    left = 1.0 - catch / exp(ln_biomass)
    return ln_biomass + log(maximum(left, 0.05)), where(left > 0.05, 1.0 / left, 1.0)


def assess(seen: Rows, known: Rows, own: Rows, settings: Scalars, depth: int, year: int) -> None:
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
            update(own, spread(0.0), observed - own[FIRST], noise + 1e-30, spread(1.0))

    ln_biomass = own[FIRST]
    for years_ago in range(min(lag, depth + 1) - 1, -1, -1):
        ln_biomass = _after_catch(ln_biomass, seen[CATCH - years_ago * SERIES])[0] + own[SECOND]
    estimate, surveyed = exp(ln_biomass), seen[ABUNDANCE]
    seen[SSB] = where(surveyed > 0.0, seen[SSB] / surveyed * estimate, seen[SSB])
    seen[ABUNDANCE] = where(surveyed > 0.0, estimate, 0.0)
