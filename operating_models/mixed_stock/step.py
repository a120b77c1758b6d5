"""A year of several salmon populations: their runs come home together, meet one fishery, and spawn apart."""

from mse_base.jit import compiled, inline
from mse_base.lanes import Rows, Scalars, fma, minimum, skip, spread, where
from mse_base.vector_math import TINY, decay, rate_of
from operating_models.dynamics.broods.layout import RETURNING, WHOLE_BROOD
from operating_models.dynamics.layout import ABUNDANCE, CATCH, ORDER, RECRUITS, SSB, F
from operating_models.dynamics.stepping import CENSUS, EXPLOITATION, HARVEST
from operating_models.mixed_stock.layout import (
    AGE,
    AGES,
    BETA,
    BROODS,
    CATCHES,
    EXPOSED,
    LOST_BELOW,
    MAX_RATE,
    POPULATIONS,
    SPAN,
    SPAWNERS,
    TABLES,
)


@inline
def _table(state: Rows, shared: Scalars, table: int) -> Rows:
    return state + (TABLES + table * int(shared[POPULATIONS]))


@inline
def _by_population(shared: Scalars) -> tuple[Scalars, Scalars]:
    """Vulnerabilities, and the rows of the noise that hold the shares by age."""
    vulnerability = skip(shared, AGE + int(shared[AGES]))
    return vulnerability, skip(vulnerability, int(shared[POPULATIONS]))


@compiled(CENSUS)
def census(state: Rows, noise: Rows, shared: Scalars, year: int) -> None:
    size, span, ages = int(shared[POPULATIONS]), int(shared[SPAN]), int(shared[AGES])
    runs, ring, now = _table(state, shared, SPAWNERS), _table(state, shared, BROODS), year % span
    vulnerability, shares_at = _by_population(shared)
    whole = exposed = spread(0.0)
    for j in range(size):
        run, shares = spread(0.0), noise + int(shares_at[j])
        for i in range(ages):
            brood = now - int(shared[AGE + i])
            run = fma(ring[(brood + span * (brood < 0)) * size + j], shares[RETURNING + i], run)
        runs[j] = run
        whole, exposed = whole + run, fma(run, vulnerability[j], exposed)
    state[SSB] = state[ABUNDANCE] = whole
    state[EXPOSED] = exposed


@compiled(HARVEST)
def harvest(state: Rows, noise: Rows, shared: Scalars, year: int, is_quota: bool, max_f: float) -> None:
    exposed = state[EXPOSED]
    if is_quota:
        sought = minimum(state[ORDER] / (exposed + TINY), 1.0)
        rate, f = minimum(sought, shared[MAX_RATE]), minimum(rate_of(sought), max_f)
        state[CATCH] = minimum(state[ORDER], exposed * shared[MAX_RATE])
    else:
        f = minimum(state[ORDER], max_f)
        rate = decay(f)[1]
        state[CATCH] = exposed * rate
    state[F] = f

    catches, escaped, beta = (
        _table(state, shared, CATCHES),
        _table(state, shared, SPAWNERS),
        _table(state, shared, BETA),
    )
    brood = _table(state, shared, BROODS + year % int(shared[SPAN]))
    vulnerability, shares_at = _by_population(shared)
    all_spawners = all_recruits = spread(0.0)
    for j in range(int(shared[POPULATIONS])):
        run = escaped[j]
        catches[j] = catch = run * (rate * vulnerability[j])
        spawners = run - catch
        if shared[LOST_BELOW]:
            spawners = where(spawners < shared[LOST_BELOW], 0.0, spawners)
        escaped[j] = spawners
        brood[j] = recruits = noise[j] * spawners * decay(beta[j] * spawners)[0]
        all_spawners += spawners
        all_recruits = fma(recruits, noise[int(shares_at[j]) + WHOLE_BROOD], all_recruits)
    state[SSB], state[RECRUITS] = all_spawners, all_recruits


@compiled(EXPLOITATION)
def exploitation(state: Rows, surveyed: Rows, shared: Scalars, max_f: float) -> None:
    """A survey's error is the same for every population, so it shows their true shares of the run."""
    vulnerable = where(state[ABUNDANCE] > 0.0, state[EXPOSED] / state[ABUNDANCE], 1.0)
    state[CATCH] = decay(minimum(state[ORDER], max_f))[1] * vulnerable
