"""The closed loop: one for every model and rule. It is serial and deterministic, and holds no lock."""

from typing import Any

import numpy as np
from numba import from_dtype, types

from harvest_rules import view
from harvest_rules.batch import LIMITS, RETURNS_RATE
from mse import buffers, reduce
from mse.buffers import IMPLEMENTATION, SETUP, STATUS_ROWS, Inputs, Outputs, Work
from mse.reduce import METRIC_ROWS
from mse.year import as_advice, constrain, count_brood, decides, first_advised_year, is_quota, note_estimates, observe
from mse_base.blocks import LANES, Array
from mse_base.jit import compiled, inline
from mse_base.lanes import Mask, Rows, Scalars, count, fma, rows_of, scalars_of, skip, spread
from operating_models import layout
from operating_models.stepping import BLOCKS, CENSUS, HARVEST, TABLE

_POSITIONS = np.arange(float(LANES)).reshape(1, LANES)


@inline
def _copy(source: Rows, target: Rows, start: int, stop: int) -> None:
    for row in range(start, stop):
        target[row] = source[row]


@inline
def _begin(inputs: Inputs, block: int, work: Work, slot: int, limits: Any, fixed_catches: Scalars) -> None:
    """Put the stock back at its start, and fill in the years before the rule's first advice."""
    setup, known = inputs.setup[0], rows_of(work.known, slot)
    _copy(rows_of(inputs.start, block), rows_of(work.state, slot), 0, inputs.start.shape[1])
    _copy(rows_of(inputs.known, block), known, 0, work.known.shape[1])
    # An assessment corrects the latest reports in place, and the first of those are from before the projection.
    arriving = setup.past_years * view.SERIES
    _copy(
        rows_of(inputs.seen, block), rows_of(work.seen, slot), arriving, arriving + (setup.data_lag + 1) * view.SERIES
    )

    quota = is_quota(setup, limits)
    last = limits.initial_advice if limits.initial_advice >= 0 else setup.last_catch if quota else setup.last_f
    advice = rows_of(work.record, slot) + buffers.ADVICE * setup.years
    for year in range(min(first_advised_year(limits), setup.years)):
        if year < limits.fixed_years and quota:
            last = fixed_catches[year]
        advice[year] = fixed_catches[year] if year < limits.fixed_years else last
    known[view.LAST_ADVICE] = last


@inline
def _run_years(
    census: Any,
    harvest: Any,
    advise: Any,
    assess: Any,
    inputs: Inputs,
    block: int,
    work: Work,
    slot: int,
    parameters: Scalars,
    limits: Any,
    live: Mask,
    first: int,
    stop: int,
) -> int:
    """Each turn ends one year and starts the next, so that the loop can pause where the rule has just been asked.

    Gives the year whose advice was impossible, or -1.
    """
    setup, years = inputs.setup[0], inputs.setup[0].years
    state, known, record = rows_of(work.state, slot), rows_of(work.known, slot), rows_of(work.record, slot)
    noise, noise_rows = rows_of(inputs.noise, block), inputs.noise.shape[1] // years
    errors, error_rows = rows_of(inputs.errors, block), inputs.errors.shape[1] // years
    known_rows, last_shared, quota = work.known.shape[1], len(inputs.shared) - 1, is_quota(setup, limits)
    # Where nothing looks back, every year can use the same rows of the manager's record, which stay in cache.
    remembers = limits.remembers or setup.remembers
    seen, seen_rows = rows_of(work.seen, slot) + setup.past_years * view.SERIES, view.SERIES if remembers else 0

    for turn in range(first, stop):
        if turn > 0:
            year = turn - 1
            now, noted = seen + year * seen_rows, record + year
            if decides(limits, year):
                decision = known[view.ADVICE]
                # 0 x infinity is NaN, so one comparison catches all three faults.
                possible = fma(decision, 0.0, decision) >= 0.0
                if limits.returns == RETURNS_RATE:
                    possible = possible & (decision <= 1.0)
                if count(live & ~possible):
                    return year
                advice = as_advice(decision, now, known, setup, limits)
                if limits.constrained:
                    advice = constrain(advice, now, known, limits)
                known[view.LAST_ADVICE] = advice
                applies = year + limits.management_lag
                for held in range(applies, min(applies + limits.interval, years)):
                    record[buffers.ADVICE * years + held] = advice

            sought = noted[buffers.ADVICE * years] * errors[year * error_rows + IMPLEMENTATION]
            by_quota, all_per_reported = quota or year < limits.fixed_years, 1 + inputs.unreported[year]
            state[layout.ORDER] = sought * all_per_reported
            harvest(
                state,
                noise + year * noise_rows,
                scalars_of(inputs.shared, min(year, last_shared)),
                year,
                by_quota,
                setup.max_f,
            )
            catch = state[layout.CATCH] * (1 / all_per_reported)
            noted[buffers.SSB * years], noted[buffers.F * years] = state[layout.SSB], state[layout.F]
            noted[buffers.YIELD * years] = catch
            if remembers:
                now[view.SERIES + view.CATCH] = catch
            if setup.assessed and setup.brood_span:
                count_brood(
                    state, errors + year * error_rows, now + (setup.brood_span + 1 + setup.data_lag) * seen_rows
                )
            if setup.detail:
                missed = (state[layout.ORDER] - state[layout.CATCH]) / all_per_reported if by_quota else spread(0.0)
                noted[buffers.SHORTFALL * years], noted[buffers.RECRUITS * years] = missed, state[layout.RECRUITS]

        if turn < years:
            now, depth = seen + turn * seen_rows, setup.past_years + turn
            census(state, noise + turn * noise_rows, scalars_of(inputs.shared, min(turn, last_shared)), turn)
            levels = rows_of(inputs.levels, block)
            observe(state, errors + turn * error_rows, levels, setup, turn, now + setup.data_lag * seen_rows)
            if inputs.known.shape[1] > known_rows:
                _copy(rows_of(inputs.known, block) + turn * known_rows, known, view.FMSY, known_rows)
            if setup.assessed:
                assess(now, known, rows_of(work.memory, slot), scalars_of(inputs.assessment, 0), depth, turn)
            if setup.detail:
                note_estimates(record + turn, years, state, now, known)
            if decides(limits, turn):
                advise(now, known, parameters, depth, setup.first_year + turn)
    return -1


@inline
def _finish(inputs: Inputs, block: int, work: Work, slot: int, live: Mask, out: Outputs, rule: int) -> None:
    setup, years = inputs.setup[0], inputs.setup[0].years
    record, metrics, status = rows_of(work.record, slot), rows_of(work.metrics, slot), rows_of(inputs.status, block)
    stride = STATUS_ROWS if inputs.status.shape[1] > STATUS_ROWS else 0
    waited = reduce.sum_years(record, status, stride, years, live, scalars_of(out.yearly, rule))
    for i in range(len(inputs.periods)):
        own, period = metrics + i * METRIC_ROWS, (inputs.periods[i, 0], inputs.periods[i, 1])
        reduce.period_metrics(record, status, stride, rows_of(inputs.levels, block), years, period, waited, own)
        if setup.assessed:
            reduce.period_biases(record, status, stride, years, period, own)
        reduce.sum_draws(own, setup.assessed, live, skip(scalars_of(out.moments, rule), 2 * i * METRIC_ROWS))

    place = rule * len(inputs.start) + block
    for i in range(len(out.kept)):
        _copy(record + out.kept[i] * years, rows_of(out.series, place) + i * years, 0, years)
    _copy(metrics, rows_of(out.by_draw, place), 0, out.by_draw.shape[1])


_INPUTS = types.NamedTuple(
    [from_dtype(SETUP)[::1], *[BLOCKS] * 7, TABLE, types.float64[::1], TABLE, types.int64[:, ::1]], Inputs
)
_WORK = types.NamedUniTuple(BLOCKS, len(Work._fields), Work)
_OUTPUTS = types.NamedTuple([BLOCKS, BLOCKS, types.int64[::1], BLOCKS, BLOCKS], Outputs)
_STEPS = [types.FunctionType(signature) for signature in (CENSUS, HARVEST, view.RULE, view.ASSESSMENT)]
_RULES = [TABLE, from_dtype(LIMITS)[::1], TABLE]


@compiled(types.UniTuple(types.intp, 3)(*_STEPS, _INPUTS, *_RULES, _WORK, _OUTPUTS, types.intp, types.intp))
def project(
    census: Any,
    harvest: Any,
    advise: Any,
    assess: Any,
    inputs: Inputs,
    parameters: Array,
    limits: Any,
    fixed_catches: Array,
    work: Work,
    out: Outputs,
    first: int,
    stop: int,
) -> tuple[int, int, int]:
    """Take every block under every rule through turns `first` to `stop`; a whole projection is 0 to years + 1.

    Gives the rule, block and year of impossible advice, or else -1's. Blocks are the outer loop, so that their
    noise is still in cache for the next rule.
    """
    setup = inputs.setup[0]
    for block in range(len(inputs.start)):
        slot = block % len(work.state)
        live = rows_of(_POSITIONS, 0)[0] < setup.draws - block * LANES
        if first == 0:
            _copy(rows_of(inputs.seen, block), rows_of(work.seen, slot), 0, inputs.seen.shape[1])
        for i in range(len(limits)):
            if first == 0:
                _begin(inputs, block, work, slot, limits[i], scalars_of(fixed_catches, i))
            own = scalars_of(parameters, i)
            year = _run_years(
                census, harvest, advise, assess, inputs, block, work, slot, own, limits[i], live, first, stop
            )
            if year >= 0:
                return i, block, year
            if stop > setup.years:
                _finish(inputs, block, work, slot, live, out, i)
    return -1, -1, -1
