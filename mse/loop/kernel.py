"""Every block of draws, under every rule, through every year. It is serial and deterministic, and holds no lock."""

from typing import Any

import numpy as np
from numba import from_dtype, types

from harvest_rules import view
from harvest_rules.batch import LIMITS
from mse.loop import reduce
from mse.loop.buffers import SETUP, Inputs, Outputs, Work
from mse.loop.manager import is_possible
from mse.loop.rows import Loop, Steps, copy, copy_fish, loop_over, survey_of
from mse.loop.timing import decides, take_office
from mse.loop.year import end_year, start_year
from mse_base.blocks import LANES, Array
from mse_base.jit import compiled, inline
from mse_base.lanes import Mask, count, rows_of, scalars_of
from operating_models.dynamics.stepping import BLOCKS, CENSUS, EXPLOITATION, HARVEST, TABLE

NONE = -1
"""In place of a year, rule or block."""
_POSITIONS = np.arange(float(LANES)).reshape(1, LANES)


@inline
def _run_years(loop: Loop, live: Mask, resume: int, pause: int) -> int:
    """Gives the year whose advice was impossible. A NumPy rule is asked between the two halves of a year."""
    for year in range(max(resume, 0), loop.years):
        if year != resume:
            start_year(loop, year)
        if year == pause:
            break
        if decides(loop.limits, year) and count(live & ~is_possible(loop)):
            return year
        end_year(loop, year)
    return NONE


@inline
def _rewind(loop: Loop, inputs: Inputs, block: int) -> None:
    """Put the stock and the manager back at the start."""
    copy(rows_of(inputs.start, block), loop.stock, 0, inputs.start.shape[1])
    copy(loop.known_by_year.first, loop.known, 0, loop.known_rows)
    for row in range(loop.setup.tallies + loop.setup.populations):
        loop.sums[row] = 0.0
    # An assessment corrects the latest reports in place, and the first of those are from before the projection.
    arriving = rows_of(inputs.seen, block) + loop.setup.past_years * view.SERIES
    copy(arriving, loop.seen.first, 0, (loop.setup.data_lag + 1) * view.SERIES)
    for back in range(loop.setup.data_lag if loop.holds_surveys else 0):
        copy_fish(loop, rows_of(inputs.surveys, block) + back * loop.setup.fish_stop, survey_of(loop, -1 - back), 1.0)


@inline
def _load(inputs: Inputs, block: int, work: Work, slot: int) -> None:
    """What no rule changes: the record of fitted years, and the parameters in the state that the manager forecasts."""
    copy(rows_of(inputs.seen, block), rows_of(work.seen, slot), 0, inputs.seen.shape[1])
    if work.surveys.shape[1]:
        copy(rows_of(inputs.start, block), rows_of(work.surveys, slot), 0, inputs.start.shape[1])


_YEARS, _BY_YEAR = types.int64[::1], types.float64[::1]
_INPUTS = types.NamedTuple(
    [from_dtype(SETUP)[::1], *[BLOCKS] * 9, TABLE, TABLE, _BY_YEAR, _YEARS, _BY_YEAR, TABLE, types.int64[:, ::1]],
    Inputs,
)
_WORK = types.NamedUniTuple(BLOCKS, len(Work._fields), Work)
_OUTPUTS = types.NamedTuple([*[BLOCKS] * 3, types.int64[::1], *[BLOCKS] * 4], Outputs)
_STEPS = [types.FunctionType(signature) for signature in (CENSUS, HARVEST, EXPLOITATION, view.ASSESSMENT, view.RULE)]
_RULES = [TABLE, from_dtype(LIMITS)[::1], TABLE]


@compiled(types.UniTuple(types.intp, 3)(*_STEPS, _INPUTS, *_RULES, _WORK, _OUTPUTS, types.intp, types.intp))
def project(
    census: Any,
    harvest: Any,
    exploitation: Any,
    assess: Any,
    advise: Any,
    inputs: Inputs,
    parameters: Array,
    limits: Any,
    fixed_catches: Array,
    work: Work,
    out: Outputs,
    resume: int,
    pause: int,
) -> tuple[int, int, int]:
    """From the middle of the year `resume` to the middle of `pause`; with NONE for both, the whole projection.

    Gives the rule, block and year of impossible advice. Blocks are the outer loop, so that their noise is still in
    cache for the next rule.
    """
    steps = Steps(census, harvest, exploitation, assess, advise)
    for block in range(len(inputs.start)):
        slot = block % len(work.state)
        live = rows_of(_POSITIONS, 0)[0] < inputs.setup[0].draws - block * LANES
        if resume == NONE:
            _load(inputs, block, work, slot)
        for rule in range(len(limits)):
            loop = loop_over(steps, inputs, block, work, slot, limits[rule], scalars_of(parameters, rule))
            if resume == NONE:
                _rewind(loop, inputs, block)
                take_office(loop, scalars_of(fixed_catches, rule))
            year = _run_years(loop, live, resume, pause)
            if year != NONE:
                return rule, block, year
            if pause == NONE:
                reduce.add_block(inputs, block, loop.record, rows_of(work.metrics, slot), live, out, rule)
    return NONE, NONE, NONE
