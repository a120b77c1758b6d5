"""The one definition of each metric: from a block's record of years to sums over its draws."""

from typing import Any

from mse.loop.buffers import (
    ADVICE,
    ASSESSED,
    DECLINED,
    ESTIMATED_FMSY,
    ESTIMATED_SSBMSY,
    EXTINCT,
    FLAGS,
    LEAST_SSB,
    LIMIT,
    MOST_F,
    PER_MSY,
    SIZE,
    SSB,
    TARGET,
    TRUE_FMSY,
    TRUE_SSBMSY,
    UTILITY,
    YIELD,
    F,
    Inputs,
    Outputs,
)
from mse.loop.further_metrics import Period, further_metrics
from mse.loop.rows import copy, yearly_or_fixed
from mse.scenario.metrics import BIASES, YEAR_SUMS
from mse_base.blocks import LANES
from mse_base.jit import inline
from mse_base.lanes import (
    Lanes,
    Mask,
    Rows,
    Scalars,
    as_rows,
    count,
    fma,
    minimum,
    new_tally,
    rows_of,
    save_mask,
    saved_mask,
    scalars_of,
    skip,
    spread,
    tallied,
    tally,
    total,
    where,
)
from mse_base.vector_math import power_three_tenths

BIAS_ROWS, _YEAR_SUMS = len(BIASES), len(YEAR_SUMS)


@inline
def add_block(inputs: Inputs, block: int, record: Rows, metrics: Rows, live: Mask, out: Outputs, rule: int) -> None:
    """Add a block's finished record to its rule's sums, and keep what is wanted of each draw."""
    setup, years = inputs.setup[0], inputs.setup[0].years
    status, stride = yearly_or_fixed(inputs.status, block, setup.status_rows)
    place = rule * len(inputs.start) + block
    for i in range(len(out.kept)):
        copy(record + out.kept[i] * years, rows_of(out.series, place) + i * years, 0, years)
    for year, last_run in enumerate(inputs.last_runs):  # in a year with no run, the stock stands as at its last
        for series in (SSB, F, ADVICE):
            record[series * years + year] = record[series * years + last_run]
    waited = sum_years(record, status, stride, years, live, scalars_of(out.yearly, rule))
    for i in range(len(inputs.periods)):
        own, period = metrics + i * setup.metric_rows, (inputs.periods[i, 0], inputs.periods[i, 1])
        period_metrics(record, status, stride, rows_of(inputs.levels, block), years, period, waited, own)
        parts = metrics + (len(inputs.periods) * setup.metric_rows + i * setup.part_rows)
        further_metrics(inputs, Period(record, status, stride, years, period[0], period[1]), own, parts)
        if out.biases.shape[1]:
            period_biases(record, status, stride, years, period, rows_of(out.biases, place) + i * BIAS_ROWS)

    sum_draws(metrics, out.moments.shape[1], live, scalars_of(out.moments, rule))
    if out.clusters.shape[1]:
        first = skip(scalars_of(out.clusters, rule), (setup.first_draw + block * LANES) % setup.posterior_size)
        for row in range(out.clusters.shape[1]):
            as_rows(first, row * out.clusters.shape[2])[0] += where(live, metrics[row], 0.0)
        for year in range(years):
            save_mask(rows_of(out.below, place), year, saved_mask(record + FLAGS * years, 4 * year + 2))
    copy(metrics, rows_of(out.by_draw, place), 0, out.by_draw.shape[1])


@inline
def sum_years(record: Rows, status: Rows, stride: int, years: int, live: Mask, sums: Scalars) -> Lanes:
    """Add the block to each year's sums. Gives the years that each draw took to reach the rebuilding target."""
    waiting, waited = live, new_tally()
    for year in range(years):
        now, thresholds, own = record + year, status + year * stride, skip(sums, year * _YEAR_SUMS)
        ssb = now[SSB * years]
        overfishing, overfished = now[F * years] > thresholds[MOST_F], ssb < thresholds[LEAST_SSB]
        below, closed = ssb < thresholds[LIMIT], now[ADVICE * years] <= 0
        for i, flag in enumerate((overfishing, overfished, below, closed)):
            save_mask(record + FLAGS * years, 4 * year + i, flag)
        waiting = waiting & (ssb < thresholds[TARGET])
        waited = tally(waited, waiting)
        own[0] += total(where(live, ssb, 0.0))
        own[1] += total(where(live, now[YIELD * years], 0.0))
        own[2] += count(overfishing & live)
        own[3] += count(overfished & live)
        own[4] += count(overfishing & overfished & live)
        own[5] += count(below & live)
        own[6] += count(closed & live)
        own[7] += count(live & ~waiting)
    for year in range(years):
        record[UTILITY * years + year] = power_three_tenths(record[YIELD * years + year])
    return tallied(waited)


@inline
def period_metrics(
    record: Rows, status: Rows, stride: int, levels: Rows, years: int, period: Any, waited: Lanes, out: Rows
) -> None:
    """Each draw's value of DRAW_METRICS over the years from period[0] up to period[1]."""
    start, stop = period[0], period[1]
    n_overfishing = n_overfished = n_red = n_below = n_closed = new_tally()
    ssb, lowest = spread(0.0), spread(1e300)
    for year in range(start, stop):
        flags = record + FLAGS * years
        overfishing, overfished = saved_mask(flags, 4 * year), saved_mask(flags, 4 * year + 1)
        below, closed = saved_mask(flags, 4 * year + 2), saved_mask(flags, 4 * year + 3)
        n_overfishing, n_overfished = tally(n_overfishing, overfishing), tally(n_overfished, overfished)
        n_red, n_below, n_closed = (
            tally(n_red, overfishing & overfished),
            tally(n_below, below),
            tally(n_closed, closed),
        )
        ssb, lowest = ssb + record[SSB * years + year], minimum(lowest, record[SSB * years + year])

    first = before = record[YIELD * years + start]
    relative, utility = first * status[start * stride + PER_MSY], record[UTILITY * years + start]
    later = changes = spread(0.0)
    for year in range(start + 1, stop):
        catch = record[YIELD * years + year]
        later, changes, before = later + catch, changes + abs(catch - before), catch
        relative, utility = (
            fma(catch, status[year * stride + PER_MSY], relative),
            utility + record[UTILITY * years + year],
        )

    n, each = stop - start, 1 / (stop - start)
    fishing, fished, red, under = tallied(n_overfishing), tallied(n_overfished), tallied(n_red), tallied(n_below)
    values = (
        fishing / n,
        fished / n,
        (n - fishing - fished + red) / n,
        (fished - red) / n,
        (fishing - red) / n,
        red / n,
        under / n,
        minimum(under, 1.0),
        ssb * each,
        (first + later) * each,
        relative * each,
        where(later > 0.0, changes / later, 0.0),
        tallied(n_closed) / n,
        utility * each,
        where(lowest < levels[EXTINCT], 1.0, 0.0),
        where(record[SSB * years + stop - 1] <= levels[DECLINED], 1.0, 0.0),
        where(waited < stop, 1.0, 0.0),
        minimum(waited, stop),
    )
    for i in range(len(values)):
        out[i] = values[i]


@inline
def period_biases(record: Rows, status: Rows, stride: int, years: int, period: Any, out: Rows) -> None:
    """Each draw's relative error. Where the truth is 0, any other estimate is too high without bound."""
    for i, (estimated, truth, step) in enumerate(
        (
            (record + ASSESSED * years, record + SIZE * years, 1),
            (record + ESTIMATED_FMSY * years, status + TRUE_FMSY, stride),
            (record + ESTIMATED_SSBMSY * years, status + TRUE_SSBMSY, stride),
        )
    ):
        error = true = spread(0.0)
        for year in range(period[0], period[1]):
            error, true = error + estimated[year] - truth[year * step], true + truth[year * step]
        out[i] = where(error == 0.0, 0.0, error / true)


@inline
def sum_draws(metrics: Rows, rows: int, live: Mask, moments: Scalars) -> None:
    for i in range(rows):
        value = where(live, metrics[i], 0.0)
        moments[2 * i] += total(value)
        moments[2 * i + 1] += total(value * value)
