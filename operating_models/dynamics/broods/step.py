"""A salmon year: the run comes home, is fished, and spawns."""

from mse_base.jit import compiled
from mse_base.lanes import Rows, Scalars, fma, minimum, spread
from mse_base.vector_math import TINY, decay, rate_of
from operating_models.dynamics.broods.layout import (
    AGE,
    AGES,
    ALPHA,
    BROODS,
    MAX_RATE,
    RETURNING,
    RICKER,
    WHOLE_BROOD,
    WRAP,
    B,
)
from operating_models.dynamics.layout import ABUNDANCE, CATCH, ORDER, RECRUITS, SSB, F
from operating_models.dynamics.stepping import CENSUS, EXPLOITATION, HARVEST


@compiled(CENSUS)
def census(state: Rows, noise: Rows, shared: Scalars, year: int) -> None:
    run = spread(0.0)
    for i in range(int(shared[AGES])):
        brood = (year - int(shared[AGE + i])) & int(shared[WRAP])
        run = fma(state[BROODS + brood], noise[RETURNING + i], run)
    state[SSB] = state[ABUNDANCE] = run


@compiled(HARVEST)
def harvest(state: Rows, noise: Rows, shared: Scalars, year: int, is_quota: bool, max_f: float) -> None:
    run = state[ABUNDANCE]
    if is_quota:
        catch = minimum(state[ORDER], run * shared[MAX_RATE])
        f = minimum(rate_of(minimum(state[ORDER] / (run + TINY), 1.0)), max_f)
        spawners = run - catch
    else:
        f = minimum(state[ORDER], max_f)
        alive, dead = decay(f)
        catch, spawners = run * dead, run * alive
    crowding, offspring = state[B] * spawners, state[ALPHA] * spawners
    recruits = offspring * decay(crowding)[0] if shared[RICKER] else offspring / (1.0 + crowding)
    state[BROODS + (year & int(shared[WRAP]))] = recruits
    state[SSB], state[F], state[CATCH], state[RECRUITS] = spawners, f, catch, recruits * noise[WHOLE_BROOD]


@compiled(EXPLOITATION)
def exploitation(state: Rows, surveyed: Rows, shared: Scalars, max_f: float) -> None:
    state[CATCH] = decay(minimum(state[ORDER], max_f))[1]
