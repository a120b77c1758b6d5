"""The year of a stock whose schedules all draws share, and whose yield is the sum of N w (1 - e^(-vF)).

Selectivity v is near 1 for most ages. For those, e^(-vF) = e^(-F) e^((1 - v) F), and the second factor is a
short power series, cut where its terms fall below rounding error. Their whole catch is then one exponential and
one polynomial in F. Only the first DIRECT ages need exponentials of their own.
"""

from mse_base.jit import compiled, inline
from mse_base.lanes import Lanes, Rows, Scalars, fma, minimum, skip, spread
from mse_base.vector_math import TINY, decay, small_decay
from operating_models.dynamics.ages.layout import (
    AGE_SIZE,
    AGES,
    BY_AGE,
    DEGREE,
    DIRECT,
    EXPLOITABLE,
    FECUNDITY,
    MAX_DEGREE,
    SELECTIVITY,
    SURVIVAL,
    TERMS,
    WEIGHT,
)
from operating_models.dynamics.ages.recruiting import numbers_in, recruit
from operating_models.dynamics.catch_equation import quota_solver
from operating_models.dynamics.layout import ABUNDANCE, CATCH, ORDER, F
from operating_models.dynamics.stepping import CENSUS, EXPLOITATION, HARVEST


@inline
def _age(shared: Scalars, age: int) -> Scalars:
    return skip(shared, BY_AGE + age * AGE_SIZE)


@inline
def _power(shared: Scalars, power: int) -> Scalars:
    """How many ages need that power of F, and then each age's coefficient."""
    return skip(_age(shared, int(shared[AGES])), power * (int(shared[AGES]) + 1))


@compiled(CENSUS)
def census(state: Rows, noise: Rows, shared: Scalars, year: int) -> None:
    """After the numbers, it leaves the series in F of the sum of N w e^((1 - v) F) over the well-selected ages."""
    numbers, ages, direct = numbers_in(state, shared), int(shared[AGES]), int(shared[DIRECT])
    spawners = abundance = biomass = unselected = spread(0.0)
    for age in range(1, direct):
        spawners = fma(numbers[age], _age(shared, age)[FECUNDITY], spawners)
        abundance = fma(numbers[age], _age(shared, age)[EXPLOITABLE], abundance)
    for age in range(direct, ages):
        spawners = fma(numbers[age], _age(shared, age)[FECUNDITY], spawners)
        biomass = fma(numbers[age], _power(shared, 0)[1 + age], biomass)
        unselected = fma(numbers[age], _power(shared, 1)[1 + age], unselected)
    recruits = recruit(state, noise, shared, year, spawners, spread(_age(shared, 0)[FECUNDITY]))
    state[ABUNDANCE] = fma(recruits, _age(shared, 0)[EXPLOITABLE], abundance + (biomass - unselected))

    numbers[ages], numbers[ages + 1] = biomass, unselected
    for power in range(2, int(shared[DEGREE]) + 1):
        column, coefficient = _power(shared, power), spread(0.0)
        for age in range(direct, int(column[0])):
            coefficient = fma(numbers[age], column[1 + age], coefficient)
        numbers[ages + power] = coefficient


@inline
def _curve(f: Lanes, numbers: Rows, shared: Scalars) -> tuple[Lanes, Lanes, Lanes]:
    """After the series, it leaves e^-F and the first ages' survivors, for `harvest` to use."""
    series, degree = numbers + int(shared[AGES]), int(shared[DEGREE])
    value, first, half_second = series[degree], spread(0.0), spread(0.0)
    for power in range(degree - 1, 0, -1):
        half_second, first, value = fma(half_second, f, first), fma(first, f, value), fma(value, f, series[power])
    half_second, first, value = fma(half_second, f, first), fma(first, f, value), value * f
    alive, dead = decay(f)
    tried = series + (MAX_DEGREE + 1)
    tried[0] = alive
    catch = fma(series[0], dead, -alive * value)
    net = series[0] + value - first
    slope, bend = alive * net, alive * fma(half_second, 2.0, net - first)
    for age in range(int(shared[DIRECT])):
        own = _age(shared, age)
        alive, dead = decay(f * own[SELECTIVITY])
        catch = fma(numbers[age] * own[WEIGHT], dead, catch)
        tried[1 + age] = left = numbers[age] * alive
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
    if is_quota:
        f, step, state[CATCH] = _solve(state[ORDER], max_f, numbers, shared)
        f = minimum(f + step, max_f)
    else:
        f, step = minimum(state[ORDER], max_f), spread(0.0)
        state[CATCH] = _curve(f, numbers, shared)[0]
    state[F] = f
    tried = numbers + (ages + MAX_DEGREE + 1)
    alive = tried[0] * small_decay(step)
    for age in range(ages - 2, direct - 1, -1):
        own = _age(shared, age)
        survival = spread(own[SURVIVAL + int(own[TERMS])])
        for power in range(int(own[TERMS]) - 1, -1, -1):
            survival = fma(survival, f, own[SURVIVAL + power])
        numbers[age + 1] = numbers[age] * alive * survival
    for age in range(min(direct, ages - 1) - 1, -1, -1):
        own = _age(shared, age)
        numbers[age + 1] = tried[1 + age] * own[SURVIVAL] * small_decay(step * own[SELECTIVITY])


@compiled(EXPLOITATION)
def exploitation(state: Rows, surveyed: Rows, shared: Scalars, max_f: float) -> None:
    numbers, f, rest = numbers_in(surveyed, shared), minimum(state[ORDER], max_f), spread(0.0)
    series = numbers + int(shared[AGES])
    for power in range(int(shared[DEGREE]), 0, -1):
        rest = fma(rest, f, series[power])
    alive, dead = decay(f)
    catch = fma(series[0], dead, -alive * (rest * f))
    for age in range(int(shared[DIRECT])):
        catch = fma(numbers[age] * _age(shared, age)[WEIGHT], decay(f * _age(shared, age)[SELECTIVITY])[1], catch)
    state[CATCH] = catch / (surveyed[ABUNDANCE] + TINY)
