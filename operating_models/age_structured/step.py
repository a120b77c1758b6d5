"""A year of the general age-structured model."""

from typing import Any

from mse_base.jit import compiled, inline
from mse_base.lanes import Lanes, Rows, Scalars, fma, maximum, minimum, skip, spread, where
from mse_base.vector_math import TINY, decay
from operating_models.age_structured import layout as at
from operating_models.age_structured.fishing import (
    counted_biomass,
    expose,
    f_of,
    fish,
    fished,
    n_classes,
    natural,
    rows,
    weigh,
)
from operating_models.dynamics.catch_equation import DEATHS, SELECTIVITY, caught, survival
from operating_models.dynamics.layout import ABUNDANCE, CATCH, ORDER, RECRUITS, SSB, F
from operating_models.dynamics.stepping import CENSUS, EXPLOITATION, HARVEST

_YOUNG_SPAWN_STEPS = 12


@inline
def _shared_table(shared: Scalars) -> Scalars:
    return skip(shared, at.ALLOCATION + int(shared[at.FLEETS]))


@inline
def _curve(state: Rows, shared: Scalars, spawners: Lanes) -> Lanes:
    only, crowding, offspring = shared[at.ONLY_CURVE], state[at.B] * spawners, state[at.ALPHA] * spawners
    if only == at.BEVERTON_HOLT:
        return offspring / (1.0 + crowding)
    levelled = offspring / where(state[at.CURVE] == at.SEGMENTED, maximum(crowding, 1.0), 1.0 + crowding)
    return where(state[at.CURVE] == at.RICKER, offspring * decay(crowding)[0], levelled)


@inline
def _spawning(state: Rows, shared: Scalars, table: Any, c: int) -> Lanes:
    """For each fish alive at the start of the year. Until this year's F is known, last year's stands in."""
    fecundity = spread(table[c * at.CLASS_COLUMNS + at.FECUNDITY])
    return fecundity * rows(state, shared, at.SPAWNING)[c] if shared[at.LATE_SPAWNING] else fecundity


@inline
def _census(state: Rows, noise: Rows, shared: Scalars, table: Any, year: int) -> None:
    numbers, ages, lag = rows(state, shared, at.NUMBERS), int(shared[at.AGES]), int(shared[at.LAG])
    ssb = abundance = spread(0.0)
    for c in range(n_classes(shared)):
        abundance = fma(numbers[c], table[c * at.CLASS_COLUMNS + at.EXPLOITABLE], abundance)
    for age in range(ages):
        ssb = fma(numbers[age], _spawning(state, shared, table, age), ssb)

    oldest = rows(state, shared, at.PAST) + year % max(lag, 1)
    if shared[at.RECRUIT]:
        per_recruit = _spawning(state, shared, table, 0) * shared[at.RECRUIT_SHARES]
        recruits = _curve(state, shared, oldest[0] if lag else ssb) * noise[0]
        for _ in range(_YOUNG_SPAWN_STEPS if shared[at.YOUNG_SPAWN] else 0):  # recruits among their own parents
            recruits = _curve(state, shared, fma(recruits, per_recruit, ssb)) * noise[0]
        ssb = fma(recruits, per_recruit, ssb)
        for sex in range(int(shared[at.SEXES])):
            entering = recruits * shared[at.RECRUIT_SHARES + sex]
            numbers[sex * ages] += entering
            abundance = fma(entering, table[sex * ages * at.CLASS_COLUMNS + at.EXPLOITABLE], abundance)
    else:
        recruits = numbers[0] / shared[at.RECRUIT_SHARES]
    state[RECRUITS], state[SSB], oldest[0], state[ABUNDANCE] = recruits, ssb, ssb, abundance


@inline
def _tally(state: Rows, numbers: Rows, shared: Scalars, table: Any, effort: Lanes, step: Lanes, scale: Lanes) -> Lanes:
    """Set the landings, and each fleet's landings and discards. Gives all the dead catch."""
    expose(state, numbers, shared, effort, step)
    exposed, fleets = rows(state, shared, at.EXPOSED), int(shared[at.FLEETS])
    all_landed = all_dead = spread(0.0)
    for fleet in range(fleets):
        f = rows(state, shared, at.PATTERN)[fleet] * scale * effort
        landed = f * weigh(exposed, shared, table, at.FLEET_LANDED, fleet)
        dead = f * weigh(exposed, shared, table, at.FLEET_DEAD, fleet) if shared[at.DISCARDS] else landed
        state[at.BY_FLEET + fleet], state[at.BY_FLEET + fleets + fleet] = landed, maximum(dead - landed, 0.0)
        all_landed, all_dead = all_landed + landed, all_dead + dead
    state[at.LANDED] = all_landed
    return all_dead


@inline
def _fish_and_tally(
    state: Rows, numbers: Rows, shared: Scalars, table: Any, is_quota: bool, max_f: float
) -> tuple[Lanes, ...]:
    """Set CATCH and LANDED. Gives the effort, the step, the scale of PATTERN and the dead catch."""
    effort, step, catch, scale = fish(state, numbers, shared, table, is_quota, max_f)
    dead = state[at.LANDED] = catch
    if shared[at.TALLIED]:
        dead = _tally(state, numbers, shared, table, effort, step, scale)
        if not is_quota:
            catch = state[at.LANDED] if shared[at.BINDS_LANDINGS] else dead
        elif shared[at.BINDS_LANDINGS]:
            state[at.LANDED] = catch
    state[CATCH] = catch
    return effort, step, scale, dead


@inline
def _harvest(state: Rows, shared: Scalars, table: Any, year: int, is_quota: bool, max_f: float) -> None:
    numbers, ages = rows(state, shared, at.NUMBERS), int(shared[at.AGES])
    effort, step, scale, dead = _fish_and_tally(state, numbers, shared, table, is_quota, max_f)
    if shared[at.BASIS] == at.APICAL:
        state[F] = effort
    elif shared[at.BASIS] == at.EXPLOITATION:
        state[F] = dead / (counted_biomass(numbers, shared, table) + TINY)
    else:
        state[F] = f_of(effort, state, numbers, shared, table, scale)[0]

    if shared[at.LATE_SPAWNING]:
        ssb = spread(0.0)
        for age in range(ages):
            own, before = fished(state, shared, age), int(shared[at.BEFORE_SPAWNING]) + 2 * age
            deaths = fma(effort * own[SELECTIVITY], table[before], own[DEATHS] * table[before + 1])
            rows(state, shared, at.SPAWNING)[age] = decay(deaths)[0]
            ssb = fma(numbers[age], _spawning(state, shared, table, age), ssb)
        state[SSB] = rows(state, shared, at.PAST)[year % max(int(shared[at.LAG]), 1)] = ssb

    for first in range(0, n_classes(shared), ages):
        younger = spread(0.0)
        for c in range(first, first + ages):
            numbers[c], younger = younger, numbers[c] * survival(fished(state, shared, c), step)
        numbers[first + ages - 1] = fma(younger, shared[at.PLUS_GROUP], numbers[first + ages - 1])


@inline
def _catch_at(state: Rows, surveyed: Rows, shared: Scalars, table: Any, max_f: float) -> Lanes:
    numbers = rows(surveyed, shared, at.NUMBERS)
    if shared[at.BASIS] != at.APICAL or shared[at.ALLOCATED] or shared[at.POPE]:
        _fish_and_tally(state, numbers, shared, table, False, max_f)
        return state[CATCH]
    effort, catch = minimum(state[ORDER], max_f), spread(0.0)
    for c in range(n_classes(shared)):
        share = caught(effort * table[c * at.CLASS_COLUMNS + at.SELECTIVITY], natural(state, shared, c))
        catch = fma(numbers[c] * table[c * at.CLASS_COLUMNS + at.BOUND], share, catch)
    return catch


@compiled(CENSUS)
def census(state: Rows, noise: Rows, shared: Scalars, year: int) -> None:
    for row in range(int(shared[at.VARYING])):
        rows(state, shared, at.NATURAL)[row] = noise[1 + row]
    if shared[at.TABLE_BY_DRAW]:
        _census(state, noise, shared, rows(state, shared, at.TABLE), year)
    else:
        _census(state, noise, shared, _shared_table(shared), year)


@compiled(HARVEST)
def harvest(state: Rows, noise: Rows, shared: Scalars, year: int, is_quota: bool, max_f: float) -> None:
    if shared[at.TABLE_BY_DRAW]:
        _harvest(state, shared, rows(state, shared, at.TABLE), year, is_quota, max_f)
    else:
        _harvest(state, shared, _shared_table(shared), year, is_quota, max_f)


@compiled(EXPLOITATION)
def exploitation(state: Rows, surveyed: Rows, shared: Scalars, max_f: float) -> None:
    if shared[at.TABLE_BY_DRAW]:
        catch = _catch_at(state, surveyed, shared, rows(state, shared, at.TABLE), max_f)
    else:
        catch = _catch_at(state, surveyed, shared, _shared_table(shared), max_f)
    state[CATCH] = catch / (surveyed[ABUNDANCE] + TINY)
