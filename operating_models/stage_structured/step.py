"""A year of the three-stage model: count the stages, move them on, and apply deaths."""

from mse_base.jit import compiled
from mse_base.lanes import Rows, Scalars, fma, minimum, spread
from operating_models.dynamics.catch_equation import BIOMASS, CLASS_ROWS, DEATHS, SELECTIVITY, survival, take_baranov
from operating_models.dynamics.layout import ABUNDANCE, CATCH, ORDER, RECRUITS, SSB, F
from operating_models.dynamics.stepping import CENSUS, HARVEST
from operating_models.stage_structured.layout import (
    ADULTS,
    BIRTHS,
    CLASSES,
    FECUNDITY,
    LAG,
    M_ADDED,
    M_FACTOR,
    NATURAL,
    STAGES,
    SURVIVORS,
    TRANSITION,
)

# Nothing limits this model's growth, so a long projection could overflow.
_MOST = 1e100


@compiled(CENSUS)
def census(state: Rows, noise: Rows, shared: Scalars, year: int) -> None:
    lag = int(shared[LAG])
    state[SSB] = state[ADULTS + year % lag] = minimum(state[SURVIVORS + 2] * noise[2], _MOST)
    state[RECRUITS] = arriving = state[FECUNDITY] * noise[BIRTHS] * state[ADULTS + (year + 1) % lag]
    abundance = spread(0.0)
    for stage in range(STAGES):
        own = state + (CLASSES + stage * CLASS_ROWS)
        numbers = minimum(state[SURVIVORS + stage] * noise[stage], _MOST)
        leaving = numbers * state[TRANSITION + stage] if stage < STAGES - 1 else spread(0.0)
        own[BIOMASS] = numbers - leaving + arriving
        own[DEATHS] = fma(state[NATURAL + stage], shared[M_FACTOR], shared[M_ADDED])
        abundance, arriving = fma(own[BIOMASS], own[SELECTIVITY], abundance), leaving
    state[ABUNDANCE] = abundance


@compiled(HARVEST)
def harvest(state: Rows, noise: Rows, shared: Scalars, year: int, is_quota: bool, max_f: float) -> None:
    state[F], step, state[CATCH] = take_baranov(state[ORDER], is_quota, max_f, state + CLASSES, STAGES)
    for stage in range(STAGES):
        own = state + (CLASSES + stage * CLASS_ROWS)
        state[SURVIVORS + stage] = own[BIOMASS] * survival(own, step)
