"""One year of the closed loop, step by step.

Every quantity is a vector with one value for each draw of a block, so `where` stands in for `if`.
The manager's steps are in `manager.py`, and the stock's are its family's.
"""

from harvest_rules import view
from mse.loop import buffers
from mse.loop.buffers import (
    BASELINE,
    BELOW_UPPER,
    IMPLEMENTATION,
    OBSERVATION,
    OWN_SGEN,
    OWN_UPPER,
    POPULATION_ROWS,
    RECRUIT_COUNT,
    SPAWNER_COUNT,
    STATUS_ROWS,
)
from mse.loop.manager import advise, announce, assess, constrain, to_quota
from mse.loop.rows import Loop, copy_fish, in_year, note, noted, shared_in, survey_of
from mse.loop.timing import decides, sets_quota
from mse_base.jit import inline
from mse_base.lanes import Lanes, fma, spread, where
from mse_base.vector_math import exp, log
from operating_models.dynamics.layout import ABUNDANCE, CATCH, ORDER, RECRUITS, SSB, F


@inline
def start_year(loop: Loop, year: int) -> None:
    census(loop, year)
    observe(loop, year)
    assess(loop, year)
    if decides(loop.limits, year):
        advise(loop, year)


@inline
def end_year(loop: Loop, year: int) -> None:
    if decides(loop.limits, year):
        advice = to_quota(loop, year)
        advice = constrain(loop, year, advice)
        announce(loop, year, advice)
    order = implement(loop, year)
    catch = harvest(loop, year, order)
    report(loop, year, catch)
    record(loop, year)


@inline
def census(loop: Loop, year: int) -> None:
    """Recruits join the stock, which then has its true SSB and exploitable abundance."""
    loop.steps.census(loop.stock, in_year(loop.noise, year), shared_in(loop, year), year)
    if loop.setup.detail:
        note(loop, buffers.SIZE, year, loop.stock[SSB])
        note(loop, buffers.ABUNDANCE, year, loop.stock[ABUNDANCE])


@inline
def observe(loop: Loop, year: int) -> None:
    """Survey the stock. The data reach the manager `data_lag` years later."""
    setup, arrival = loop.setup, year + loop.setup.data_lag
    seen = in_year(loop.seen, arrival)
    if setup.survey_interval > 1 and year % setup.survey_interval:
        for series in (view.SSB, view.ABUNDANCE, view.INDEX):
            seen[series] = in_year(loop.seen, arrival - 1)[series]
        return
    error = in_year(loop.errors, year)[OBSERVATION]
    if setup.hyperstability != 1:
        error *= exp((setup.hyperstability - 1) * log(loop.stock[ABUNDANCE] / loop.levels[BASELINE]))
    seen[view.SSB] = loop.stock[SSB] * error
    seen[view.ABUNDANCE] = seen[view.INDEX] = loop.stock[ABUNDANCE] * error
    if loop.holds_surveys:
        copy_fish(loop, loop.stock, survey_of(loop, year), error)


@inline
def implement(loop: Loop, year: int) -> Lanes:
    """What the fishery sets out to take: the advice in force, with error, and with what it will not report."""
    sought = noted(loop, buffers.ADVICE, year) * in_year(loop.errors, year)[IMPLEMENTATION]
    return sought * (1 + loop.unreported[year])


@inline
def harvest(loop: Loop, year: int, order: Lanes) -> Lanes:
    """The stock is fished, and moves on a year. Gives the reported catch."""
    loop.stock[ORDER] = order
    noise, shared = in_year(loop.noise, year), shared_in(loop, year)
    loop.steps.harvest(loop.stock, noise, shared, year, sets_quota(loop, year), loop.setup.max_f)
    return loop.stock[CATCH] * (1 / (1 + loop.unreported[year]))


@inline
def report(loop: Loop, year: int, catch: Lanes) -> None:
    """The manager learns the catch next year, and a salmon brood's numbers once all of it has returned."""
    setup = loop.setup
    if loop.seen.stride:
        in_year(loop.seen, year + 1)[view.CATCH] = catch
    if setup.assessed and setup.brood_span:
        errors, seen = in_year(loop.errors, year), in_year(loop.seen, year + setup.brood_span + 1 + setup.data_lag)
        seen[view.SPAWNERS] = loop.stock[SSB] * errors[SPAWNER_COUNT]
        seen[view.RECRUITS] = loop.stock[RECRUITS] * errors[RECRUIT_COUNT]


@inline
def record(loop: Loop, year: int) -> None:
    """What really happened, for the metrics. Yield is the landings that were reported."""
    stock, reported = loop.stock, 1 / (1 + loop.unreported[year])
    note(loop, buffers.SSB, year, stock[SSB])
    note(loop, buffers.F, year, stock[F])
    note(loop, buffers.YIELD, year, stock[loop.setup.yield_row] * reported)
    if loop.setup.tallies:
        _add_parts(loop, year, reported)
    if loop.setup.detail:
        missed = (stock[ORDER] - stock[CATCH]) / (1 + loop.unreported[year])
        note(loop, buffers.SHORTFALL, year, missed if sets_quota(loop, year) else spread(0.0))
        note(loop, buffers.RECRUITS, year, stock[RECRUITS])


@inline
def _add_parts(loop: Loop, year: int, reported: float) -> None:
    """To the sums by fleet or population. Keeping every year of those would cost as much as the fish themselves."""
    catches, populations = loop.setup.catch_tallies, loop.setup.populations
    tallies, sums, status = loop.stock + loop.setup.first_tally, loop.sums, in_year(loop.status, year) + STATUS_ROWS
    for i in range(catches):
        sums[i] = fma(tallies[i], reported, sums[i])
    for i in range(populations):
        spawners, own, below = tallies[catches + i], status + i * POPULATION_ROWS, sums[catches + populations + i]
        below = where(spawners < own[OWN_SGEN], below + 1.0, below)
        sums[catches + populations + i] = where(spawners < own[OWN_UPPER], below + BELOW_UPPER, below)
        sums[catches + i] += spawners
    for i in range(catches + 2 * populations if loop.sums_due[year] else 0):
        note(loop, -1 - i, year, sums[i])
