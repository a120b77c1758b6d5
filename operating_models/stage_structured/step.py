"""A year of the three-stage model: count the stages, move them on, and apply deaths."""

from mse_base.jit import compiled, inline
from mse_base.lanes import Lanes, Rows, Scalars, fma, minimum, spread
from mse_base.vector_math import TINY
from operating_models.dynamics.catch_equation import (
    BIOMASS,
    CLASS_ROWS,
    DEATHS,
    SELECTIVITY,
    caught,
    survival,
    take_baranov,
)
from operating_models.dynamics.layout import ABUNDANCE, CATCH, ORDER, RECRUITS, SSB, F
from operating_models.dynamics.stepping import CENSUS, EXPLOITATION, HARVEST
from operating_models.stage_structured.layout import (
    ADULTS,
    BIRTHS,
    CLASSES,
    FECUNDITY,
    LAG,
    M_ADDED,
    M_FACTOR,
    NATURAL,
    NUMBERS,
    STAGES,
    TRANSITION,
)

# Nothing limits this model's growth, so a long projection could overflow.
_MOST = 1e100


@compiled(CENSUS)
def census(state: Rows, noise: Rows, shared: Scalars, year: int) -> None:
    lag = int(shared[LAG])
    state[SSB] = state[ADULTS + year % lag] = minimum(state[NUMBERS + 2] * noise[2], _MOST)
    state[RECRUITS] = arriving = state[FECUNDITY] * noise[BIRTHS] * state[ADULTS + (year + 1) % lag]
    abundance = spread(0.0)
    for stage in range(STAGES):
        own = state + (CLASSES + stage * CLASS_ROWS)
        numbers = minimum(state[NUMBERS + stage] * noise[stage], _MOST)
        leaving = numbers * state[TRANSITION + stage] if stage < STAGES - 1 else spread(0.0)
        state[NUMBERS + stage] = numbers = numbers - leaving + arriving
        abundance, arriving = fma(numbers, own[SELECTIVITY], abundance), leaving
    state[ABUNDANCE] = abundance


@inline
def _natural(state: Rows, shared: Scalars, stage: int) -> Lanes:
    return fma(state[NATURAL + stage], shared[M_FACTOR], shared[M_ADDED])


@compiled(EXPLOITATION)
def exploitation(state: Rows, surveyed: Rows, shared: Scalars, max_f: float) -> None:
    f, catch = minimum(state[ORDER], max_f), spread(0.0)
    for stage in range(STAGES):
        fishing = state[CLASSES + stage * CLASS_ROWS + SELECTIVITY] * f
        catch = fma(surveyed[NUMBERS + stage], caught(fishing, _natural(state, shared, stage)), catch)
    state[CATCH] = catch / (surveyed[ABUNDANCE] + TINY)


@compiled(HARVEST)
def harvest(state: Rows, noise: Rows, shared: Scalars, year: int, is_quota: bool, max_f: float) -> None:
    for stage in range(STAGES):
        own = state + (CLASSES + stage * CLASS_ROWS)
        own[BIOMASS], own[DEATHS] = state[NUMBERS + stage], _natural(state, shared, stage)
    state[F], step, state[CATCH] = take_baranov(state[ORDER], is_quota, max_f, state + CLASSES, STAGES)
    for stage in range(STAGES):
        own = state + (CLASSES + stage * CLASS_ROWS)
        state[NUMBERS + stage] = own[BIOMASS] * survival(own, step)
