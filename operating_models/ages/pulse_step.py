"""The year of a stock whose schedules all draws share, and whose yield is the sum of N w (1 - e^(-vF)).

Selectivity v is near 1 for most ages. For those, e^(-vF) = e^(-F) e^((1 - v) F), and the second factor is a
short power series, cut where its terms fall below rounding error. Their whole catch is then one exponential and
one polynomial in F. Only the first DIRECT ages need exponentials of their own.
"""

from mse_base.jit import compiled, inline
from mse_base.lanes import Lanes, Rows, Scalars, fma, minimum, skip, spread
from mse_base.vector_math import decay
from operating_models.ages.layout import (
    AGE_SIZE,
    AGES,
    BY_AGE,
    DEGREE,
    DIRECT,
    EXPLOITABLE,
    FECUNDITY,
    SELECTIVITY,
    SURVIVAL,
    TERMS,
    WEIGHT,
)
from operating_models.ages.recruiting import numbers_in, recruit
from operating_models.catch_equation import quota_solver
from operating_models.layout import ABUNDANCE, CATCH, ORDER, F
from operating_models.stepping import CENSUS, HARVEST


@inline
def _age(shared: Scalars, age: int) -> Scalars:
    return skip(shared, BY_AGE + age * AGE_SIZE)


@compiled(CENSUS)
def census(state: Rows, noise: Rows, shared: Scalars, year: int) -> None:
    numbers = numbers_in(state, shared)
    spawners = abundance = spread(0.0)
    for age in range(1, int(shared[AGES])):
        spawners = fma(numbers[age], _age(shared, age)[FECUNDITY], spawners)
        abundance = fma(numbers[age], _age(shared, age)[EXPLOITABLE], abundance)
    recruits = recruit(state, noise, shared, spawners, spread(_age(shared, 0)[FECUNDITY]))
    state[ABUNDANCE] = fma(recruits, _age(shared, 0)[EXPLOITABLE], abundance)


@inline
def _sum_series(numbers: Rows, shared: Scalars) -> None:
    """After the numbers, store the coefficients in F of the sum of N w e^((1 - v) F) over the well-selected ages."""
    ages = int(shared[AGES])
    for power in range(int(shared[DEGREE]) + 1):
        column = skip(_age(shared, ages), power * (ages + 1))
        coefficient = spread(0.0)
        for age in range(int(shared[DIRECT]), int(column[0])):
            coefficient = fma(numbers[age], column[1 + age], coefficient)
        numbers[ages + power] = coefficient


@inline
def _curve(f: Lanes, numbers: Rows, shared: Scalars) -> tuple[Lanes, Lanes, Lanes]:
    series, degree = numbers + int(shared[AGES]), int(shared[DEGREE])
    value, first, half_second = series[degree], spread(0.0), spread(0.0)
    for power in range(degree - 1, 0, -1):
        half_second, first, value = fma(half_second, f, first), fma(first, f, value), fma(value, f, series[power])
    half_second, first, value = fma(half_second, f, first), fma(first, f, value), value * f
    alive, dead = decay(f)
    catch = fma(series[0], dead, -alive * value)
    net = series[0] + value - first
    slope, bend = alive * net, alive * fma(half_second, 2.0, net - first)
    for age in range(int(shared[DIRECT])):
        own = _age(shared, age)
        alive, dead = decay(f * own[SELECTIVITY])
        catch = fma(numbers[age] * own[WEIGHT], dead, catch)
        left = numbers[age] * alive
        slope, bend = fma(left, own[EXPLOITABLE], slope), fma(left, own[EXPLOITABLE] * own[SELECTIVITY], bend)
    return catch, slope, bend


@inline
def _origin(numbers: Rows, shared: Scalars) -> tuple[Lanes, Lanes]:
    series = numbers + int(shared[AGES])
    slope = series[0] - series[1]
    bend = fma(series[2], 2.0, slope - series[1])
    for age in range(int(shared[DIRECT])):
        own = _age(shared, age)
        slope = fma(numbers[age], own[EXPLOITABLE], slope)
        bend = fma(numbers[age], own[EXPLOITABLE] * own[SELECTIVITY], bend)
    return slope, bend


_solve = quota_solver(_curve, _origin)


@compiled(HARVEST)
def harvest(state: Rows, noise: Rows, shared: Scalars, year: int, is_quota: bool, max_f: float) -> None:
    numbers, ages, direct = numbers_in(state, shared), int(shared[AGES]), int(shared[DIRECT])
    _sum_series(numbers, shared)
    if is_quota:
        f, state[CATCH] = _solve(state[ORDER], max_f, numbers, shared)
    else:
        f = minimum(state[ORDER], max_f)
        state[CATCH] = _curve(f, numbers, shared)[0]
    state[F] = f
    alive = decay(f)[0]
    for age in range(ages - 2, direct - 1, -1):
        own = _age(shared, age)
        survival = spread(own[SURVIVAL + int(own[TERMS])])
        for power in range(int(own[TERMS]) - 1, -1, -1):
            survival = fma(survival, f, own[SURVIVAL + power])
        numbers[age + 1] = numbers[age] * alive * survival
    for age in range(min(direct, ages - 1) - 1, -1, -1):
        own = _age(shared, age)
        numbers[age + 1] = numbers[age] * own[SURVIVAL] * decay(f * own[SELECTIVITY])[0]
