"""One block of draws under one rule, and where each year's numbers lie. All the loop's row arithmetic is here."""

from typing import Any, NamedTuple

from harvest_rules import view
from harvest_rules.batch import RETURNS_F
from mse.loop.buffers import Inputs, Work
from mse_base.jit import inline, pasted
from mse_base.lanes import Lanes, Rows, Scalars, rows_of, scalars_of, skip
from operating_models.dynamics.layout import ABUNDANCE, SSB


class Steps(NamedTuple):
    """The compiled functions that the loop is handed."""

    census: Any
    harvest: Any
    exploitation: Any
    assessment: Any
    rule: Any


class Yearly(NamedTuple):
    """Rows that repeat for each year. With a stride of 0, all years share them."""

    first: Rows
    stride: int


class Loop(NamedTuple):
    steps: Steps
    setup: Any
    years: int

    # The truth, which no rule or assessment is handed.
    stock: Rows
    noise: Yearly
    errors: Yearly
    shared: Scalars
    shared_size: int
    last_shared: int
    unreported: Scalars
    levels: Rows
    status: Yearly
    sums: Rows
    sums_due: Scalars
    record: Rows

    # The manager's.
    limits: Any
    parameters: Scalars
    seen: Yearly
    known: Rows
    known_rows: int
    known_by_year: Yearly
    memory: Rows
    assessment_settings: Scalars
    holds_surveys: bool
    surveys: Rows
    state_rows: int
    expected_noise: Rows
    expected_shared: Scalars


@inline
def yearly_or_fixed(blocks: Any, block: int, rows: int) -> Yearly:
    """An input holds its rows once if they never change, and else for every year."""
    return Yearly(rows_of(blocks, block), rows if blocks.shape[1] > rows else 0)


@pasted
def loop_over(
    steps: Steps, inputs: Inputs, block: int, work: Work, slot: int, limits: Any, parameters: Scalars
) -> Loop:
    setup, known_rows = inputs.setup[0], work.known.shape[1]
    # Where nothing looks back, every year can use the same rows of the manager's record, which stay in cache.
    seen_rows = view.SERIES if limits.remembers or setup.remembers else 0
    needs_age_structure = limits.cuts_catch > 0 or (limits.returns == RETURNS_F and setup.quota_control > 0)
    return Loop(
        steps,
        setup,
        setup.years,
        rows_of(work.state, slot),
        Yearly(rows_of(inputs.noise, block), inputs.noise.shape[1] // setup.years),
        Yearly(rows_of(inputs.errors, block), inputs.errors.shape[1] // setup.years),
        scalars_of(inputs.shared, 0),
        inputs.shared.shape[1],
        len(inputs.shared) - 1,
        scalars_of(inputs.unreported, 0),
        rows_of(inputs.levels, block),
        yearly_or_fixed(inputs.status, block, setup.status_rows),
        rows_of(work.sums, slot),
        scalars_of(inputs.sums_due, 0),
        rows_of(work.record, slot) + work.sums.shape[1] * setup.years,
        limits,
        parameters,
        Yearly(rows_of(work.seen, slot) + setup.past_years * view.SERIES, seen_rows),
        rows_of(work.known, slot),
        known_rows,
        yearly_or_fixed(inputs.known, block, known_rows),
        rows_of(work.memory, slot),
        scalars_of(inputs.assessment, 0),
        work.surveys.shape[1] > 0 and (setup.forecasts > 0 or needs_age_structure),
        rows_of(work.surveys, slot),
        work.state.shape[1],
        rows_of(inputs.expected_noise, block),
        scalars_of(inputs.expected_shared, 0),
    )


@inline
def in_year(rows: Yearly, year: int) -> Rows:
    return rows.first + year * rows.stride


@inline
def shared_in(loop: Loop, year: int) -> Scalars:
    """The family's numbers for a year. The last row holds from then on."""
    return skip(loop.shared, min(year, loop.last_shared) * loop.shared_size)


@inline
def survey_of(loop: Loop, year: int) -> Rows:
    """The stock as it was last surveyed, up to that year. Fitted years are negative, and each has a survey."""
    number = year if year < 0 or loop.setup.survey_interval == 1 else year // loop.setup.survey_interval
    return loop.surveys + (loop.state_rows + number % (loop.setup.data_lag + 1) * loop.setup.fish_stop)


@inline
def forecast_stock(loop: Loop) -> Rows:
    return loop.surveys


@inline
def copy_fish(loop: Loop, source: Rows, target: Rows, times: Any) -> None:
    """The rows of a state that a survey sees."""
    target[SSB], target[ABUNDANCE] = source[SSB] * times, source[ABUNDANCE] * times
    for row in range(loop.setup.fish_start, loop.setup.fish_stop):
        target[row] = source[row] * times


@inline
def note(loop: Loop, series: int, year: int, value: Any) -> None:
    loop.record[series * loop.years + year] = value


@inline
def noted(loop: Loop, series: int, year: int) -> Lanes:
    return loop.record[series * loop.years + year]


@inline
def copy(source: Rows, target: Rows, start: int, stop: int) -> None:
    for row in range(start, stop):
        target[row] = source[row]
