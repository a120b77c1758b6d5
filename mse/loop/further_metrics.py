"""The metrics that only some runs have, for each draw of a block, in the order of `metrics.GROUPS`."""

from typing import Any, NamedTuple

from mse.loop.buffers import (
    BELOW_UPPER,
    FAILED,
    LOST,
    MOST_RATE,
    POPULATION_ROWS,
    SGEN,
    SSB,
    STATUS_ROWS,
    UPPER,
    YIELD,
    F,
    Inputs,
)
from mse.scenario.metrics import DRAW_METRICS
from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, maximum, minimum, new_tally, spread, tallied, tally, where
from mse_base.vector_math import TINY, decay

_MEAN_SSB, _MEAN_YIELD = (list(DRAW_METRICS).index(name) for name in ("mean_ssb", "mean_yield"))
_USUAL = len(DRAW_METRICS)
_WHOLE = 2.0**52
"""Adding this rounds to a whole number."""


class Period(NamedTuple):
    """The years from `start` up to `stop`, in a record whose series are `years` long."""

    record: Rows
    status: Rows
    stride: int
    years: int
    start: int
    stop: int


@inline
def further_metrics(inputs: Inputs, period: Period, usual: Rows, parts: Rows) -> None:
    """They follow the usual ones. `parts` takes those by fleet or population."""
    setup, out = inputs.setup[0], usual + _USUAL
    for i in range(setup.catch_tallies):
        parts[i] = _gained(period, i, period.start, period.stop) / (period.stop - period.start)
    if setup.brood_span:
        out[0], out[1] = 1.0 - _share_below(period, SGEN), 1.0 - _share_below(period, UPPER)
        out[2] = _harvest_rate(period, usual, inputs.last_runs, inputs.unreported)
        out = out + 3
    if setup.most_goal >= 0:
        _goal(period, setup.least_goal, setup.most_goal, out)
        out = out + 3
    if setup.subsistence:
        _subsistence(period, setup.subsistence, setup.subsistence_met, inputs.last_runs, out)
        out = out + 3
    if setup.refits:
        out[0] = _failures(period)
        out = out + 1
    if setup.populations:
        _populations(period, setup.populations, setup.brood_span, inputs.last_runs, parts + setup.populations, out)


@inline
def _in(period: Period, series: int, year: int) -> Lanes:
    return period.record[series * period.years + year]


@inline
def _gained(period: Period, row: int, start: int, stop: int) -> Lanes:
    """By one of the sums by fleet or population."""
    return _in(period, -1 - row, stop - 1) - (_in(period, -1 - row, start - 1) if start else spread(0.0))


@inline
def _share_below(period: Period, threshold: int) -> Lanes:
    below = new_tally()
    for year in range(period.start, period.stop):
        below = tally(below, _in(period, SSB, year) < period.status[year * period.stride + threshold])
    return tallied(below) / (period.stop - period.start)


@inline
def _last_run(last_runs: Any, year: int) -> int:
    return last_runs[year] if len(last_runs) else year


@inline
def _harvest_rate(period: Period, usual: Rows, last_runs: Any, unreported: Any) -> Lanes:
    """Of the whole catch, reported or not. Mean spawners are those of the years with a run, so it must be too."""
    catch = usual[_MEAN_YIELD]
    if len(last_runs) or unreported[period.stop - 1]:
        catch = spread(0.0)
        for year in range(period.start, period.stop):
            run = _last_run(last_runs, year)
            catch += _in(period, YIELD, run) * ((1 + unreported[run]) / (period.stop - period.start))
    return catch / (catch + usual[_MEAN_SSB] + TINY)


@inline
def _goal(period: Period, least: float, most: float, out: Rows) -> None:
    below, above, n = new_tally(), new_tally(), period.stop - period.start
    for year in range(period.start, period.stop):
        below, above = tally(below, _in(period, SSB, year) < least), tally(above, _in(period, SSB, year) > most)
    out[0], out[1], out[2] = tallied(below) / n, (n - tallied(below) - tallied(above)) / n, tallied(above) / n


@inline
def _subsistence(period: Period, need: float, enough: float, last_runs: Any, out: Rows) -> None:
    met, first, rest, n = new_tally(), spread(0.0), spread(0.0), period.stop - period.start
    for year in range(period.start, period.stop):
        catch = _in(period, YIELD, year)
        first, rest = first + minimum(catch, need), rest + maximum(catch - need, 0.0)
        met = tally(met, _in(period, YIELD, _last_run(last_runs, year)) >= enough)
    out[0], out[1], out[2] = tallied(met) / n, first / n, rest / n


@inline
def _failures(period: Period) -> Lanes:
    """FAILED is -1 in a year with no refit."""
    tried, failed = new_tally(), new_tally()
    for year in range(period.start, period.stop):
        tried, failed = tally(tried, _in(period, FAILED, year) >= 0.0), tally(failed, _in(period, FAILED, year) > 0.0)
    return tallied(failed) / maximum(tallied(tried), 1.0)


@inline
def _runs_in(last_runs: Any, start: int, stop: int) -> tuple[int, int, int]:
    """The span of years whose runs stand for those years, and how many runs it has."""
    start, stop, runs = _last_run(last_runs, start), _last_run(last_runs, stop - 1) + 1, 0
    for year in range(start, stop):
        runs += _last_run(last_runs, year) == year
    return start, stop, runs


@inline
def _populations(period: Period, populations: int, generation: int, last_runs: Any, each: Rows, shares: Rows) -> None:
    """Each one's mean spawners and four risks, and those risks as shares of them all."""
    rate, last = spread(0.0), period.status + (period.stop - 1) * period.stride
    for year in range(period.start, period.stop):
        rate += decay(_in(period, F, year))[1]
    start, stop, runs = _runs_in(last_runs, period.start, period.stop)
    last_start, last_stop, last_generation = _runs_in(last_runs, max(period.stop - generation, 0), period.stop)
    empty = stop - start - runs  # years with no run, which were counted as below
    for risk in range(4):
        shares[risk] = 0.0
    for i in range(populations):
        own, most = STATUS_ROWS + i * POPULATION_ROWS, spread(0.0)
        if period.stride:
            for year in range(period.start, period.stop):
                most += period.status[year * period.stride + own + MOST_RATE]
        else:
            most = last[own + MOST_RATE] * (period.stop - period.start)
        counts = _gained(period, 2 * populations + i, start, stop)
        below_upper = (counts * (1 / BELOW_UPPER) + _WHOLE) - _WHOLE
        risks = (
            where(rate > most, 1.0, 0.0),
            (counts - BELOW_UPPER * below_upper - empty) / runs,
            (below_upper - empty) / runs,
            where(
                _gained(period, populations + i, last_start, last_stop) < last_generation * last[own + LOST], 1.0, 0.0
            ),
        )
        each[i] = _gained(period, populations + i, start, stop) / runs
        for risk in range(4):
            each[(1 + risk) * populations + i] = risks[risk]
            shares[risk] += risks[risk]
    for risk in range(4):
        shares[risk] /= populations
