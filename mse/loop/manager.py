"""The manager's steps of a year: from the data that have arrived to the advice in force."""

from typing import Any

from harvest_rules import view
from harvest_rules.batch import RETURNS_CATCH, RETURNS_F, RETURNS_RATE
from mse.loop import buffers
from mse.loop.rows import Loop, copy, in_year, note
from mse_base.jit import inline
from mse_base.lanes import Lanes, Mask, Scalars, fma, maximum, minimum, where
from mse_base.vector_math import rate_of


@inline
def assess(loop: Loop, year: int) -> None:
    """Bring the estimates of stock size and reference points up to date."""
    setup, seen, known = loop.setup, in_year(loop.seen, year), loop.known
    if loop.known_by_year.stride:  # a manager with perfect knowledge of changing conditions
        copy(in_year(loop.known_by_year, year), known, view.FMSY, loop.known_rows)
    if setup.assessed:
        loop.steps.assessment(seen, known, loop.memory, loop.assessment_settings, setup.past_years + year, year)
    if setup.detail:
        note(loop, buffers.ESTIMATE, year, seen[view.SSB])
        note(loop, buffers.ESTIMATED_FMSY, year, known[view.FMSY])
        note(loop, buffers.ESTIMATED_SSBMSY, year, known[view.SSBMSY])


@inline
def advise(loop: Loop, year: int) -> None:
    """Ask the harvest rule, which is handed the manager's estimates and nothing else."""
    setup = loop.setup
    seen, depth = in_year(loop.seen, year), setup.past_years + year
    loop.steps.rule(seen, loop.known, loop.parameters, depth, setup.first_year + year)


@inline
def is_possible(loop: Loop) -> Mask:
    """Whether the rule gave a finite number of at least 0, and a rate of at most 1."""
    decision = loop.known[view.ADVICE]
    possible = fma(decision, 0.0, decision) >= 0.0  # 0 x infinity is NaN
    return possible & (decision <= 1.0) if loop.limits.returns == RETURNS_RATE else possible


@inline
def to_quota(loop: Loop, year: int) -> Lanes:
    """What the rule gave, as a catch. Under effort control an F stays, and a rate becomes one."""
    decision, seen, returns = loop.known[view.ADVICE], in_year(loop.seen, year), loop.limits.returns
    if returns == RETURNS_RATE:
        return decision * seen[view.ABUNDANCE] if loop.setup.quota_control else rate_of(decision)
    if returns == RETURNS_F and loop.setup.quota_control:
        return view.catch_at(decision, seen, loop.known)
    return decision


@inline
def constrain(loop: Loop, year: int, advice: Lanes) -> Lanes:
    """First the limits on change, then the floor and ceiling."""
    limits, last = loop.limits, loop.known[view.LAST_ADVICE]
    if not limits.constrained:
        return advice
    # No share of nothing is ever something, so a closed fishery reopens freely.
    limited = (last > 0.0) & (in_year(loop.seen, year)[view.SSB] >= limits.suspend_below * loop.known[view.SSBMSY])
    advice = where(limited, minimum(maximum(advice, last * limits.least), last * limits.most), advice)
    return minimum(maximum(advice, limits.floor), limits.ceiling)


@inline
def announce(loop: Loop, year: int, advice: Lanes) -> None:
    """The advice applies `management_lag` years on, and holds for `interval` years."""
    loop.known[view.LAST_ADVICE] = advice
    applies = year + loop.limits.management_lag
    for held in range(applies, min(applies + loop.limits.interval, loop.years)):
        note(loop, buffers.ADVICE, held, advice)


@inline
def take_office(loop: Loop, fixed_catches: Scalars) -> None:
    """Fill in the years before the rule's first advice applies."""
    setup, limits, quota = loop.setup, loop.limits, advises_quota(loop)
    last = limits.initial_advice if limits.initial_advice >= 0 else setup.last_catch if quota else setup.last_f
    for year in range(min(max(limits.fixed_years, limits.management_lag), loop.years)):
        if year < limits.fixed_years and quota:
            last = fixed_catches[year]
        note(loop, buffers.ADVICE, year, fixed_catches[year] if year < limits.fixed_years else last)
    loop.known[view.LAST_ADVICE] = last


@inline
def advises_quota(loop: Loop) -> bool:
    return loop.setup.quota_control > 0 or loop.limits.returns == RETURNS_CATCH


@inline
def sets_quota(loop: Loop, year: int) -> bool:
    """Whether the advice in force that year is a catch, or else an F."""
    return advises_quota(loop) or year < loop.limits.fixed_years


@inline
def decides(limits: Any, year: int) -> bool:
    """The first decision is timed to apply in the first year that has no catch already set."""
    since_first = year - max(limits["fixed_years"] - limits["management_lag"], 0)
    return since_first >= 0 and (limits["interval"] == 1 or since_first % limits["interval"] == 0)


def decision_years(limits: Any, years: int) -> list[int]:
    return [year for year in range(years) if decides.py_func(limits, year)]
