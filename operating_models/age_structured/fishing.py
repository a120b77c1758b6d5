"""From an order to the fleets' Fs, in compiled code. Effort is the F of the most fished class.

`table` is Rows where draws differ in their schedules, and Scalars where they do not. Numba compiles each function
for both.
"""

import math
from typing import Any

from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, Scalars, count, fma, maximum, minimum, spread, where
from mse_base.vector_math import TINY, decay, log
from operating_models.age_structured import layout as at
from operating_models.dynamics.catch_equation import (
    ALIVE,
    BIOMASS,
    CLASS_ROWS,
    DEATHS,
    SELECTIVITY,
    survival,
    take_baranov,
)
from operating_models.dynamics.layout import ORDER

_SHARE_TOLERANCE, _LAST_STEP, _MAX_STEPS = 1e-11, 1e-7, 200


@inline
def rows(state: Rows, shared: Scalars, place: int) -> Rows:
    return state + int(shared[place])


@inline
def n_classes(shared: Scalars) -> int:
    return int(shared[at.AGES] * shared[at.SEXES])


@inline
def fished(state: Rows, shared: Scalars, c: int) -> Rows:
    """A class as Baranov's equation wants it."""
    return rows(state, shared, at.CLASSES) + c * CLASS_ROWS


@inline
def natural(state: Rows, shared: Scalars, c: int) -> Lanes:
    return fma(rows(state, shared, at.NATURAL)[c], shared[at.M_FACTOR], shared[at.M_ADDED])


@inline
def of_fleet(table: Any, shared: Scalars, part: int, fleet: int, c: int) -> Any:
    return table[int(shared[part]) + fleet * n_classes(shared) + c]


@inline
def _over_fleets(state: Rows, shared: Scalars, table: Any, part: int, c: int) -> Lanes:
    total = spread(0.0)
    for fleet in range(int(shared[at.FLEETS])):
        total = fma(rows(state, shared, at.PATTERN)[fleet], of_fleet(table, shared, part, fleet, c), total)
    return total


@inline
def _bound(shared: Scalars) -> int:
    return at.FLEET_LANDED if shared[at.BINDS_LANDINGS] else at.FLEET_DEAD


@inline
def fish(state: Rows, numbers: Rows, shared: Scalars, table: Any, is_quota: bool, max_f: float) -> tuple[Lanes, ...]:
    """The effort for the ORDER, a step for `survival`, the catch that a quota counts, and the scale of PATTERN.

    Under an allocation, each fleet's relative F is its share over its catch per unit of F, which depends a little on
    all the Fs. So the two are worked out in turn. A draw stops changing once it has converged.
    """
    most = min(-math.expm1(-max_f), 0.99) if shared[at.POPE] else max_f
    for c in range(n_classes(shared)):  # as the assessment shares the fishery
        own, columns = fished(state, shared, c), c * at.CLASS_COLUMNS
        own[DEATHS], own[SELECTIVITY] = natural(state, shared, c), table[columns + at.SELECTIVITY]
        own[BIOMASS] = numbers[c] * table[columns + at.BOUND]
    if shared[at.ALLOCATED]:
        _reallocate(state, numbers, shared, table, True)
    for step_number in range(_MAX_STEPS):
        scale = _combine(state, shared, table) if shared[at.ALLOCATED] else spread(1.0)
        order, as_quota = state[ORDER], is_quota
        if not is_quota and shared[at.BASIS] != at.EXPLOITATION:
            order = _effort_for(order, state, numbers, shared, table, scale, most)
        elif not is_quota:
            order, as_quota = order * counted_biomass(numbers, shared, table), True
        if shared[at.ALLOCATED] or (as_quota and not is_quota and shared[at.TALLIED]):
            _load(state, numbers, shared, table, scale, as_quota and not is_quota)
        effort, step, catch = _take(order, as_quota, most, state, shared)
        if not shared[at.ALLOCATED] or step_number == _MAX_STEPS - 1:
            break
        expose(state, numbers, shared, effort, step)
        if not _reallocate(state, rows(state, shared, at.EXPOSED), shared, table, False):
            break
    return effort, step, catch, scale


@inline
def _combine(state: Rows, shared: Scalars, table: Any) -> Lanes:
    """Set each class's selectivity by all fleets, at most 1. Gives the scale that this takes."""
    top = spread(TINY)
    for c in range(n_classes(shared)):
        fished(state, shared, c)[SELECTIVITY] = own = _over_fleets(state, shared, table, at.FLEET_SELECTIVITY, c)
        top = maximum(top, own)
    scale = 1.0 / top
    for c in range(n_classes(shared)):
        fished(state, shared, c)[SELECTIVITY] *= scale
    return scale


@inline
def _load(state: Rows, numbers: Rows, shared: Scalars, table: Any, scale: Lanes, all_dead: bool) -> None:
    """Set what each class would give to the catch if all of it died by fishing."""
    for c in range(n_classes(shared)):
        own, part = fished(state, shared, c), at.FLEET_DEAD if all_dead else _bound(shared)
        own[BIOMASS] = numbers[c] * (_over_fleets(state, shared, table, part, c) * scale / (own[SELECTIVITY] + TINY))


@inline
def _take(order: Lanes, is_quota: bool, most: float, state: Rows, shared: Scalars) -> tuple[Lanes, Lanes, Lanes]:
    if not shared[at.POPE]:
        return take_baranov(order, is_quota, most, fished(state, shared, 0), n_classes(shared))
    available = spread(0.0)
    for c in range(n_classes(shared)):
        own = fished(state, shared, c)
        own[ALIVE] = decay(0.5 * own[DEATHS])[0]
        available = fma(own[BIOMASS] * own[SELECTIVITY], own[ALIVE], available)
    effort = minimum(order / (available + TINY) if is_quota else order, most)
    for c in range(n_classes(shared)):
        own = fished(state, shared, c)
        own[ALIVE] *= own[ALIVE] * (1.0 - effort * own[SELECTIVITY])
    return effort, spread(0.0), effort * available


@inline
def expose(state: Rows, numbers: Rows, shared: Scalars, effort: Lanes, step: Lanes) -> None:
    """Set the fish that each class loses for each unit of F."""
    exposed = rows(state, shared, at.EXPOSED)
    for c in range(n_classes(shared)):
        own = fished(state, shared, c)
        if shared[at.POPE]:
            exposed[c] = numbers[c] * decay(0.5 * own[DEATHS])[0]
        else:
            z = fma(own[SELECTIVITY], effort, own[DEATHS])
            exposed[c] = numbers[c] * where(z > 1e-6, (1.0 - survival(own, step)) / z, 1.0 - 0.5 * z)


@inline
def weigh(exposed: Rows, shared: Scalars, table: Any, part: int, fleet: int) -> Lanes:
    total = spread(0.0)
    for c in range(n_classes(shared)):
        total = fma(exposed[c], of_fleet(table, shared, part, fleet, c), total)
    return total


@inline
def _reallocate(state: Rows, exposed: Rows, shared: Scalars, table: Any, afresh: bool) -> bool:
    """Move PATTERN towards the allocation. Gives whether any draw had yet to meet it."""
    pattern, per_f, fleets = rows(state, shared, at.PATTERN), state + at.BY_FLEET, int(shared[at.FLEETS])
    total = gap = spread(0.0)
    for fleet in range(fleets):
        per_f[fleet] = weigh(exposed, shared, table, _bound(shared), fleet) + 1e-150
        total = fma(pattern[fleet], per_f[fleet], total)
    for fleet in range(fleets):
        gap = maximum(gap, abs(pattern[fleet] * per_f[fleet] / total - shared[at.ALLOCATION + fleet]))
    met = gap < (-1.0 if afresh else _SHARE_TOLERANCE)
    for fleet in range(fleets):
        pattern[fleet] = where(met, pattern[fleet], shared[at.ALLOCATION + fleet] / per_f[fleet])
    return count(~met) > 0


@inline
def counted_biomass(numbers: Rows, shared: Scalars, table: Any) -> Lanes:
    return weigh(numbers, shared, table, at.COUNTED_WEIGHT, 0)


@inline
def _effort_for(f: Lanes, state: Rows, numbers: Rows, shared: Scalars, table: Any, scale: Lanes, most: float) -> Lanes:
    """Newton's method, which takes one step where F is in proportion to effort."""
    if shared[at.BASIS] == at.APICAL:
        return f
    effort, done = spread(0.0), f <= 0.0
    for _ in range(_MAX_STEPS):
        reached, slope = f_of(effort, state, numbers, shared, table, scale)
        before, effort = effort, where(done, effort, minimum(effort + (f - reached) / (slope + TINY), most))
        done = done | (abs(effort - before) <= _LAST_STEP * effort)
        if _is_linear(shared) or count(~done) == 0:
            break
    return effort


@inline
def _is_linear(shared: Scalars) -> bool:
    return shared[at.BASIS] == at.SUM or (shared[at.BASIS] == at.MEAN and shared[at.SEXES] == 1 and not shared[at.POPE])


@inline
def f_of(effort: Lanes, state: Rows, numbers: Rows, shared: Scalars, table: Any, scale: Lanes) -> tuple[Lanes, Lanes]:
    """F as a sum over fleets or over ages, and its slope in effort."""
    first, stop = int(shared[at.FIRST_COUNTED]), int(shared[at.STOP_COUNTED])
    f = slope = unfished = left = falling = spread(0.0)
    if shared[at.BASIS] == at.SUM:
        for fleet in range(int(shared[at.FLEETS])):
            slope = fma(rows(state, shared, at.PATTERN)[fleet] * scale, table[int(shared[at.FLEET_SUM]) + fleet], slope)
        return effort * slope, slope
    if _is_linear(shared):
        for age in range(first, stop):
            slope += fished(state, shared, age)[SELECTIVITY]
        return effort * slope / (stop - first), slope / (stop - first)

    for age in range(first, stop):
        for sex in range(int(shared[at.SEXES])):
            c = sex * int(shared[at.AGES]) + age
            own = fished(state, shared, c)
            alive, selectivity = (numbers[c] + 1e-200) * decay(own[DEATHS])[0], own[SELECTIVITY]
            escaping = alive * (1.0 - effort * selectivity if shared[at.POPE] else decay(effort * selectivity)[0])
            unfished, left = unfished + alive, left + escaping
            falling = fma(alive if shared[at.POPE] else escaping, selectivity, falling)
        if shared[at.BASIS] == at.MEAN or age == stop - 1:
            f, slope = f + log(unfished / (left + TINY)), slope + falling / (left + TINY)
            unfished = left = falling = spread(0.0)
    groups = stop - first if shared[at.BASIS] == at.MEAN else 1
    return maximum(f, 0.0) / groups, slope / groups
