"""The start of an age-structured year."""

from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, Scalars, fma
from mse_base.vector_math import decay
from operating_models.dynamics.ages.layout import ALPHA, LAG, PAST, RECRUIT, RICKER, B
from operating_models.dynamics.layout import RECRUITS, SSB


@inline
def numbers_in(state: Rows, shared: Scalars) -> Rows:
    return state + (PAST + int(shared[LAG]) + 1)


@inline
def recruit(state: Rows, noise: Rows, shared: Scalars, year: int, older_spawners: Lanes, fecundity: Lanes) -> Lanes:
    """Set SSB and the youngest age, given the spawners among the other ages and the youngest's fecundity."""
    lag, numbers = int(shared[LAG]), numbers_in(state, shared)
    oldest = PAST + year % max(lag, 1)
    if shared[RECRUIT]:
        parents = state[oldest] if lag else older_spawners
        crowding, offspring = state[B] * parents, state[ALPHA] * noise[0] * parents
        numbers[0] = offspring * decay(crowding)[0] if shared[RICKER] else offspring / (1.0 + crowding)
    state[RECRUITS] = numbers[0]
    state[SSB] = state[oldest] = fma(numbers[0], fecundity, older_spawners)
    return numbers[0]
