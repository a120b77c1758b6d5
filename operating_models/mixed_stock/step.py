"""A year of several salmon populations: their runs come home together, meet one fishery, and spawn apart."""

from mse_base.jit import compiled, inline
from mse_base.lanes import Lanes, Rows, Scalars, fma, minimum, skip, spread, where
from mse_base.vector_math import TINY, decay, quick_decay, rate_of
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
    GROUPS,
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


@inline
def _returning(state: Rows, shares: Rows, shared: Scalars, year: int, i: int) -> tuple[Rows, Lanes]:
    """The broods that return at the i-th age, and the share of each that does. Past the last age that is none."""
    if i >= shared[AGES]:
        return _table(state, shared, BROODS), spread(0.0)
    brood = year - int(shared[AGE + i])
    return _table(state, shared, BROODS + brood + int(shared[SPAN]) * (brood < 0)), shares[RETURNING + i]


@compiled(CENSUS)
def census(state: Rows, noise: Rows, shared: Scalars, year: int) -> None:
    size, ages, now = int(shared[POPULATIONS]), int(shared[AGES]), year % int(shared[SPAN])
    runs, (vulnerability, shares_at) = _table(state, shared, SPAWNERS), _by_population(shared)
    whole = exposed = spread(0.0)
    # Four ages at a time, so that their shares stay in registers while the populations go by.
    for own in range(size, size + int(shared[GROUPS]) * (1 + ages), 1 + ages):
        for first in range(0, ages, 4):
            (a, of_a), (b, of_b) = (
                _returning(state, noise + own, shared, now, first),
                _returning(state, noise + own, shared, now, first + 1),
            )
            (c, of_c), (d, of_d) = (
                _returning(state, noise + own, shared, now, first + 2),
                _returning(state, noise + own, shared, now, first + 3),
            )
            for j in range(size):
                if shares_at[j] == own:
                    run = fma(d[j], of_d, fma(c[j], of_c, fma(b[j], of_b, a[j] * of_a)))
                    whole, exposed = whole + run, fma(run, vulnerability[j], exposed)
                    runs[j] = runs[j] + run if first else run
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
        brood[j] = recruits = noise[j] * spawners * quick_decay(beta[j] * spawners)
        all_spawners += spawners
        all_recruits = fma(recruits, noise[int(shares_at[j]) + WHOLE_BROOD], all_recruits)
    state[SSB], state[RECRUITS] = all_spawners, all_recruits


@compiled(EXPLOITATION)
def exploitation(state: Rows, surveyed: Rows, shared: Scalars, max_f: float) -> None:
    """A survey's error is the same for every population, so it shows their true shares of the run."""
    vulnerable = where(state[ABUNDANCE] > 0.0, state[EXPOSED] / state[ABUNDANCE], 1.0)
    state[CATCH] = decay(minimum(state[ORDER], max_f))[1] * vulnerable
