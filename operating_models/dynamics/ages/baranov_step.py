"""The year of a stock whose schedules differ by draw, and whose catch competes with other deaths.

Those are natural deaths in a general model, and dead releases in a catch-and-release fishery.
"""

from mse_base.jit import compiled, inline
from mse_base.lanes import Lanes, Rows, Scalars, fma, maximum, spread
from mse_base.vector_math import decay
from operating_models.dynamics.ages.layout import (
    AGE_ROWS,
    AGES,
    EXPLOITABLE_ROW,
    FECUNDITY_ROW,
    LANDED_ROW,
    M_ADDED,
    M_COMPETES,
    M_FACTOR,
    MOST_F,
    NATURAL_ROW,
    PLUS_GROUP,
    RELEASE_F,
    RELEASED_ROW,
    SELECTIVITY_ROW,
)
from operating_models.dynamics.ages.recruiting import numbers_in, recruit
from operating_models.dynamics.catch_equation import BIOMASS, CLASS_ROWS, DEATHS, SELECTIVITY, survival, take_baranov
from operating_models.dynamics.layout import ABUNDANCE, CATCH, ORDER, F
from operating_models.dynamics.stepping import CENSUS, HARVEST


@inline
def _age(numbers: Rows, shared: Scalars, age: int) -> Rows:
    return numbers + (int(shared[AGES]) + age * AGE_ROWS)


@inline
def _natural(own: Rows, shared: Scalars) -> Lanes:
    return fma(own[NATURAL_ROW], shared[M_FACTOR], shared[M_ADDED])


@compiled(CENSUS)
def census(state: Rows, noise: Rows, shared: Scalars, year: int) -> None:
    numbers = numbers_in(state, shared)
    spawners = abundance = spread(0.0)
    for age in range(1, int(shared[AGES])):
        spawners = fma(numbers[age], _age(numbers, shared, age)[FECUNDITY_ROW], spawners)
        abundance = fma(numbers[age], _age(numbers, shared, age)[EXPLOITABLE_ROW], abundance)
    youngest = _age(numbers, shared, 0)
    recruits = recruit(state, noise, shared, year, spawners, youngest[FECUNDITY_ROW])
    state[ABUNDANCE] = fma(recruits, youngest[EXPLOITABLE_ROW], abundance)


@compiled(HARVEST)
def harvest(state: Rows, noise: Rows, shared: Scalars, year: int, is_quota: bool, max_f: float) -> None:
    numbers, ages = numbers_in(state, shared), int(shared[AGES])
    classes = _age(numbers, shared, ages)
    for age in range(ages):
        own, fished = _age(numbers, shared, age), classes + age * CLASS_ROWS
        fished[BIOMASS] = numbers[age] * own[LANDED_ROW]
        fished[DEATHS] = fma(_natural(own, shared), shared[M_COMPETES], own[RELEASED_ROW])
        fished[SELECTIVITY] = own[SELECTIVITY_ROW]

    # Dead releases happen whatever is kept, so only the F above theirs is the manager's to set.
    release_f = shared[RELEASE_F]
    order = state[ORDER] if is_quota else maximum(state[ORDER] - release_f, 0.0)
    f, step, state[CATCH] = take_baranov(
        order, is_quota, max(min(max_f, shared[MOST_F]) - release_f, 0.0), classes, ages
    )
    state[F] = f + release_f

    oldest = spread(0.0)
    for age in range(ages - 1, -1, -1):
        survivors = numbers[age] * survival(classes + age * CLASS_ROWS, step)
        if not shared[M_COMPETES]:
            survivors *= decay(_natural(_age(numbers, shared, age), shared))[0]
        if age == ages - 1:
            oldest = survivors
        else:
            numbers[age + 1] = survivors
    numbers[ages - 1] = fma(oldest, shared[PLUS_GROUP], numbers[ages - 1])
