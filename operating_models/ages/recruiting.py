"""The start of an age-structured year."""

from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, Scalars, fma
from mse_base.vector_math import decay
from operating_models.ages.layout import ALPHA, LAG, PAST, RECRUIT, RICKER, B
from operating_models.layout import RECRUITS, SSB


@inline
def numbers_in(state: Rows, shared: Scalars) -> Rows:
    return state + (PAST + int(shared[LAG]) + 1)


@inline
def recruit(state: Rows, noise: Rows, shared: Scalars, older_spawners: Lanes, fecundity: Lanes) -> Lanes:
    """Set SSB and the youngest age, given the spawners among the other ages and the youngest's fecundity."""
    lag, numbers = int(shared[LAG]), numbers_in(state, shared)
    for back in range(lag, 0, -1):
        state[PAST + back] = state[PAST + back - 1]
    if shared[RECRUIT]:
        parents = state[PAST + lag] if lag else older_spawners
        crowding, offspring = state[B] * parents, state[ALPHA] * noise[0] * parents
        numbers[0] = offspring * decay(crowding)[0] if shared[RICKER] else offspring / (1.0 + crowding)
    state[RECRUITS] = numbers[0]
    state[SSB] = state[PAST] = fma(numbers[0], fecundity, older_spawners)
    return numbers[0]
