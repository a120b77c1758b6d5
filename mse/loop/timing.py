"""When the manager decides, and what is in force before the first decision applies."""

from typing import Any

from harvest_rules import view
from harvest_rules.batch import RETURNS_CATCH
from mse.loop import buffers
from mse.loop.rows import Loop, note
from mse_base.jit import inline
from mse_base.lanes import Scalars


@inline
def _first_advised_year(limits: Any) -> int:
    return max(limits.fixed_years, limits.management_lag)


@inline
def take_office(loop: Loop, fixed_catches: Scalars) -> None:
    """Fill in the years before the rule's first advice applies."""
    setup, limits, quota = loop.setup, loop.limits, advises_quota(loop)
    last = limits.initial_advice if limits.initial_advice >= 0 else setup.last_catch if quota else setup.last_f
    in_force = last
    for year in range(min(_first_advised_year(limits), loop.years + limits.management_lag)):
        if year < limits.fixed_years:
            in_force = fixed_catches[year]
            last = in_force if quota else last
        note(loop, buffers.ADVICE, year, in_force)
    loop.known[view.LAST_ADVICE] = last


@inline
def advises_quota(loop: Loop) -> bool:
    return loop.setup.quota_control > 0 or loop.limits.returns == RETURNS_CATCH


@inline
def sets_quota(loop: Loop, year: int) -> bool:
    """Whether the advice in force that year is a catch, or else an F."""
    return advises_quota(loop) or (loop.limits.fixed_years > 0 and year < _first_advised_year(loop.limits))


@inline
def decides(limits: Any, year: int) -> bool:
    """The first decision is timed to apply in the first year that has no catch already set."""
    since_first = year - max(limits["fixed_years"] - limits["management_lag"], 0)
    return since_first >= 0 and (limits["interval"] == 1 or since_first % limits["interval"] == 0)


def decision_years(limits: Any, years: int) -> list[int]:
    return [year for year in range(years) if decides.py_func(limits, year)]
