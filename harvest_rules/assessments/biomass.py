"""A filter of the survey that learns how the stock moves, and so carries it across the data lag.

SSB and exploitable abundance each have a filter of the form

    ln B(t + 1) = ln B(t) + growth + reversion x (mean ln B - ln B(t)) + fishing x (mean rate - rate) + noise

where rate is catch over abundance. SSB's has one more term, since it rises after abundance does. The coefficients are
states too. Subtracting the catch itself would magnify every error by 1 / (1 - rate) a year.
"""

from harvest_rules.assessments.kalman import covariance, filter_rows, start, update, variance_of
from harvest_rules.view import ABUNDANCE, CATCH, INDEX, SERIES, SSB
from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, Scalars, maximum, minimum, spread, where
from mse_base.vector_math import exp, log

# Settings.
OBSERVATION_VARIANCE, PROCESS_VARIANCE, DRIFT_VARIANCE, DATA_LAG, SURVEY_INTERVAL = range(5)

# A filter's states, with their priors; after its own rows comes the mean of ln B so far.
LN_SIZE, GROWTH, REVERSION, FISHING, FOLLOWING = range(STATES := 5)
_MEANS, _VARIANCES = (0.0, 0.0, 0.08, 0.7, 0.3), (0.0, 0.04**2, 0.07**2, 0.3**2, 0.2**2)
MEAN = filter_rows(STATES)
# The memory holds abundance's filter, then SSB's, then these. LEAD is ln(abundance / SSB) less its mean.
OF_SSB = MEAN + 1
MEAN_RATE, LEAD, MEMORY_ROWS = range(2 * OF_SSB, 2 * OF_SSB + 3)
_MOST_RATE, _MOST_CHANGE, _SURPRISE = 0.8, 2.0, 2.0**2


@inline
def _rate(catch: Lanes, ln_abundance: Lanes) -> Lanes:
    return minimum(catch * exp(-ln_abundance), _MOST_RATE)


@inline
def _change(own: Rows, ln_size: Lanes, relief: Lanes, lead: Lanes) -> Lanes:
    """In ln B over a year. `relief` is the mean rate less the year's."""
    change = own[GROWTH] + own[REVERSION] * (own[MEAN] - ln_size) + own[FISHING] * relief + own[FOLLOWING] * lead
    return minimum(maximum(change, -_MOST_CHANGE), _MOST_CHANGE)


@inline
def _step(own: Rows, relief: Lanes, lead: Lanes, settings: Scalars) -> None:
    one = spread(1.0)
    variance, shared = variance_of(own, (one, one, own[MEAN] - own[LN_SIZE], relief, lead))
    own[LN_SIZE] += _change(own, own[LN_SIZE], relief, lead)
    own[covariance(STATES, 0, 0)] = variance + settings[PROCESS_VARIANCE]
    for i in range(1, STATES):
        own[covariance(STATES, 0, i)] = own[covariance(STATES, i, 0)] = shared[i]
    own[covariance(STATES, GROWTH, GROWTH)] += settings[DRIFT_VARIANCE]


@inline
def _observe(own: Rows, ln_survey: Lanes, noise: float) -> None:
    zero, one, error = spread(0.0), spread(1.0), ln_survey - own[LN_SIZE]
    # An error that chance cannot explain shows that the filter was too sure of all it had learnt.
    excess = maximum(error * error - _SURPRISE * (own[covariance(STATES, 0, 0)] + noise), 0.0)
    own[covariance(STATES, 0, 0)] += excess
    for i in range(1, STATES):
        own[covariance(STATES, i, i)] += minimum(excess, 1.0) * _VARIANCES[i]
    variance, shared = variance_of(own, (one, zero, zero, zero, zero))
    update(own, STATES, variance + (noise + 1e-30), shared, error, one)
    # A coefficient of the wrong sign goes to 0, and the other states follow as far as they vary with it.
    for i in range(REVERSION, STATES):
        wrong = minimum(own[i], 0.0) / (own[covariance(STATES, i, i)] + 1e-30)
        for j in range(STATES):
            own[j] -= wrong * own[covariance(STATES, j, i)]


@inline
def _add_year(memory: Rows, seen: Rows, catch: Lanes, surveyed: bool, earlier: int, settings: Scalars) -> None:
    """Take in a year's survey and the catch before it, after so many earlier years."""
    noise, rate, lead = settings[OBSERVATION_VARIANCE], _rate(catch, memory[LN_SIZE]), spread(0.0)
    for i, series in enumerate((INDEX, SSB)):
        own, ln_size = memory + i * OF_SSB, log(seen[series]) + noise / 2
        if earlier == 0:
            start(own, _MEANS, _VARIANCES)
            own[LN_SIZE], own[MEAN], own[covariance(STATES, 0, 0)] = ln_size, ln_size, noise
            continue
        relief = memory[MEAN_RATE] - rate if earlier > 1 else spread(0.0)
        _step(own, relief, memory[LEAD] * i, settings)
        if surveyed:
            _observe(own, ln_size, noise)
        else:
            ln_size = own[LN_SIZE]
        own[MEAN] += (ln_size - own[MEAN]) / (earlier + 1)
        lead += (ln_size - own[MEAN]) * (1 - 2 * i)
    memory[LEAD] = lead
    memory[MEAN_RATE] = memory[MEAN_RATE] + (rate - memory[MEAN_RATE]) / earlier if earlier > 1 else rate


def assess(seen: Rows, known: Rows, memory: Rows, settings: Scalars, depth: int, year: int) -> None:
    lag = int(settings[DATA_LAG])
    surveyed = year <= lag or (year - lag) % int(settings[SURVEY_INTERVAL]) == 0
    for years_ago in range(depth - lag if year == 0 else 0, -1, -1):
        then = seen + -years_ago * SERIES
        _add_year(memory, then, then[CATCH - lag * SERIES], surveyed, depth - lag - years_ago, settings)

    of_ssb = memory + OF_SSB
    abundance, ssb, lead = memory[LN_SIZE], of_ssb[LN_SIZE], memory[LEAD]
    for years_ago in range(lag - 1, -1, -1):
        relief = memory[MEAN_RATE] - _rate(seen[CATCH - years_ago * SERIES], abundance)
        rise, ssb_rise = _change(memory, abundance, relief, spread(0.0)), _change(of_ssb, ssb, relief, lead)
        abundance, ssb, lead = abundance + rise, ssb + ssb_rise, lead + rise - ssb_rise
    # A stock that is gone stays at 0, and one that seems to grow for ever stays finite.
    seen[SSB] = where(seen[SSB] > 0.0, exp(minimum(ssb, 300.0)), 0.0)
    seen[ABUNDANCE] = where(seen[INDEX] > 0.0, exp(minimum(abundance, 300.0)), 0.0)
