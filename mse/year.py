"""The management steps of one year, between the operating model's census and its harvest."""

from typing import Any

from harvest_rules import view
from harvest_rules.batch import RETURNS_CATCH, RETURNS_F, RETURNS_RATE
from mse import buffers
from mse.buffers import BASELINE, OBSERVATION, RECRUIT_COUNT, SPAWNER_COUNT
from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, maximum, minimum, where
from mse_base.vector_math import exp, log, rate_of
from operating_models import layout


@inline
def observe(state: Rows, errors: Rows, levels: Rows, setup: Any, year: int, report: Rows) -> None:
    """Survey the stock. `report` is the manager's record of the year in which these data will arrive."""
    if setup.survey_interval > 1 and year % setup.survey_interval:
        for series in (view.SSB, view.ABUNDANCE, view.INDEX):
            report[series] = report[series - view.SERIES]
        return
    error, abundance = errors[OBSERVATION], state[layout.ABUNDANCE]
    if setup.hyperstability != 1:
        error *= exp((setup.hyperstability - 1) * log(abundance / levels[BASELINE]))
    report[view.SSB] = state[layout.SSB] * error
    report[view.ABUNDANCE] = report[view.INDEX] = abundance * error


@inline
def count_brood(state: Rows, errors: Rows, report: Rows) -> None:
    report[view.SPAWNERS] = state[layout.SSB] * errors[SPAWNER_COUNT]
    report[view.RECRUITS] = state[layout.RECRUITS] * errors[RECRUIT_COUNT]


@inline
def is_quota(setup: Any, limits: Any) -> bool:
    return setup.quota_control > 0 or limits.returns == RETURNS_CATCH


@inline
def first_advised_year(limits: Any) -> int:
    return max(limits.fixed_years, limits.management_lag)


@inline
def decides(limits: Any, year: int) -> bool:
    """The first decision is timed to apply in the first year that has no catch already set."""
    since_first = year - max(limits["fixed_years"] - limits["management_lag"], 0)
    return since_first >= 0 and (limits["interval"] == 1 or since_first % limits["interval"] == 0)


def decision_years(limits: Any, years: int) -> list[int]:
    return [year for year in range(years) if decides.py_func(limits, year)]


@inline
def as_advice(decision: Lanes, seen: Rows, known: Rows, setup: Any, limits: Any) -> Lanes:
    """What a rule returned, as a catch under quota control and as an F under effort control."""
    if limits.returns == RETURNS_RATE:
        return decision * seen[view.ABUNDANCE] if setup.quota_control else rate_of(decision)
    if limits.returns == RETURNS_F and setup.quota_control:
        return view.catch_at(decision, seen, known)
    return decision


@inline
def constrain(advice: Lanes, seen: Rows, known: Rows, limits: Any) -> Lanes:
    last = known[view.LAST_ADVICE]
    # No share of nothing is ever something, so a closed fishery reopens freely.
    limited = (last > 0.0) & (seen[view.SSB] >= limits.suspend_below * known[view.SSBMSY])
    advice = where(limited, minimum(maximum(advice, last * limits.least), last * limits.most), advice)
    return minimum(maximum(advice, limits.floor), limits.ceiling)


@inline
def note_estimates(record: Rows, years: int, state: Rows, seen: Rows, known: Rows) -> None:
    record[buffers.ESTIMATE * years], record[buffers.SIZE * years] = seen[view.SSB], state[layout.SSB]
    record[buffers.ESTIMATED_FMSY * years] = known[view.FMSY]
    record[buffers.ESTIMATED_SSBMSY * years] = known[view.SSBMSY]
    record[buffers.ABUNDANCE * years] = state[layout.ABUNDANCE]
