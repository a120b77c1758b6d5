"""The year of a catch-and-release fishery, whose catch competes with dead releases. Natural deaths follow both."""

from mse_base.jit import compiled, inline
from mse_base.lanes import Lanes, Rows, Scalars, fma, maximum, minimum, spread
from mse_base.vector_math import TINY, decay
from operating_models.dynamics.ages.layout import (
    AGE_ROWS,
    AGES,
    EXPLOITABLE_ROW,
    FECUNDITY_ROW,
    LANDED_ROW,
    M_ADDED,
    M_FACTOR,
    MOST_F,
    NATURAL_ROW,
    RELEASE_F,
    RELEASED_ROW,
    SELECTIVITY_ROW,
)
from operating_models.dynamics.ages.recruiting import numbers_in, recruit
from operating_models.dynamics.catch_equation import (
    BIOMASS,
    CLASS_ROWS,
    DEATHS,
    SELECTIVITY,
    caught,
    survival,
    take_baranov,
)
from operating_models.dynamics.layout import ABUNDANCE, CATCH, ORDER, F
from operating_models.dynamics.stepping import CENSUS, EXPLOITATION, HARVEST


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


@inline
def _above_releases(f: Lanes, shared: Scalars) -> Lanes:
    """Dead releases happen whatever is kept, so only the F above theirs is the manager's to set."""
    return maximum(f - shared[RELEASE_F], 0.0)


@inline
def _most_f(max_f: float, shared: Scalars) -> float:
    return max(min(max_f, shared[MOST_F]) - shared[RELEASE_F], 0.0)


@compiled(EXPLOITATION)
def exploitation(state: Rows, surveyed: Rows, shared: Scalars, max_f: float) -> None:
    f, catch = minimum(_above_releases(state[ORDER], shared), _most_f(max_f, shared)), spread(0.0)
    for age in range(int(shared[AGES])):
        own = _age(numbers_in(state, shared), shared, age)
        share = caught(own[SELECTIVITY_ROW] * f, own[RELEASED_ROW])
        catch = fma(numbers_in(surveyed, shared)[age] * own[LANDED_ROW], share, catch)
    state[CATCH] = catch / (surveyed[ABUNDANCE] + TINY)


@compiled(HARVEST)
def harvest(state: Rows, noise: Rows, shared: Scalars, year: int, is_quota: bool, max_f: float) -> None:
    numbers, ages = numbers_in(state, shared), int(shared[AGES])
    classes = _age(numbers, shared, ages)
    for age in range(ages):
        own, fished = _age(numbers, shared, age), classes + age * CLASS_ROWS
        fished[BIOMASS] = numbers[age] * own[LANDED_ROW]
        fished[DEATHS], fished[SELECTIVITY] = own[RELEASED_ROW], own[SELECTIVITY_ROW]

    order = state[ORDER] if is_quota else _above_releases(state[ORDER], shared)
    f, step, state[CATCH] = take_baranov(order, is_quota, _most_f(max_f, shared), classes, ages)
    state[F] = f + shared[RELEASE_F]

    for age in range(ages - 2, -1, -1):
        survivors = numbers[age] * survival(classes + age * CLASS_ROWS, step)
        numbers[age + 1] = survivors * decay(_natural(_age(numbers, shared, age), shared))[0]
