"""The arrays that the kernel reads and writes. Those of three dimensions are [block or slot, row, lane]."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse_base.blocks import Array

SETUP = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("years", "first_year", "draws", "past_years", "data_lag", "survey_interval", "brood_span"),
            *("quota_control", "by_catch_equation", "assessed", "forecasts", "detail", "remembers"),
            *("fish_start", "fish_stop", "first_draw", "posterior_size", "yield_row", "first_tally", "tallies"),
            *("catch_tallies", "populations", "refits", "f_is_rate", "status_rows", "metric_rows", "part_rows"),
        )
    ]
    + [
        (name, np.float64)
        for name in (
            *("max_f", "hyperstability", "last_catch", "last_f"),
            *("least_goal", "most_goal", "subsistence", "subsistence_met"),
        )
    ],
    align=True,
)

# Rows of a year's errors. The last two are drawn only for a salmon assessment.
OBSERVATION, IMPLEMENTATION, SPAWNER_COUNT, RECRUIT_COUNT = range(4)

# Rows of a year's thresholds, with ties already allowed for.
MOST_F, LEAST_SSB, LIMIT, TARGET, PER_MSY, TRUE_FMSY, TRUE_SSBMSY, SGEN, UPPER = range(STATUS_ROWS := 9)
# Each population's follow. MOST_RATE is the fishery's harvest rate that takes the population's own Umsy.
OWN_SGEN, OWN_UPPER, MOST_RATE, LOST = range(POPULATION_ROWS := 4)
# Rows that hold for all years.
EXTINCT, DECLINED, BASELINE = range(3)

BELOW_UPPER = 2.0**20
"""A population's two counts share a row: its years below Sgen, plus so many times its years below 0.8 Smsy."""

# Series of the record, each `years` rows long. ESTIMATE to FAILED are kept only with `detail`; UTILITY and FLAGS are
# `reduce`'s own. ADVICE comes last, since it runs on past the projection's end by the management lag. Sums by
# fleet or population come before them all, as series -1, -2 and so on. They run from the first year, and are noted only
# in the years that a period needs.
RECORDED = (
    *("ssb", "yield", "f"),
    *("estimate", "assessed", "estimated_fmsy", "estimated_ssbmsy", "size"),
    *("shortfall", "recruits", "abundance", "failed"),
    *("utility", "flags", "advice"),
)
SSB, YIELD, F = range(3)
ESTIMATE, ASSESSED, ESTIMATED_FMSY, ESTIMATED_SSBMSY, SIZE, SHORTFALL, RECRUITS, ABUNDANCE, FAILED = range(3, 12)
UTILITY, FLAGS, ADVICE = range(12, len(RECORDED))


class Inputs(NamedTuple):
    """What all rules face alike. Rows run through the years; `known` and `status` have one if they never change."""

    setup: NDArray[Any]
    start: Array
    noise: Array
    errors: Array
    seen: Array
    known: Array
    status: Array
    levels: Array
    surveys: Array
    """The state as surveyed, up to `fish_stop`, in each of the last `data_lag` fitted years, the latest first."""
    expected_noise: Array
    shared: Array
    expected_shared: Array
    unreported: Array
    last_runs: NDArray[np.int64]
    """For each year, the one whose spawners stand for it in the metrics. Empty if every year has its own."""
    sums_due: Array
    """For each year, whether the sums by fleet or population are noted after it."""
    assessment: Array
    periods: NDArray[np.int64]


class Work(NamedTuple):
    """Scratch space. One slot serves every block in turn, unless the blocks must move through the years together."""

    state: Array
    surveys: Array
    """A state to forecast with, then a ring of the surveys that the manager holds or has yet to get."""
    seen: Array
    known: Array
    memory: Array
    sums: Array
    """So far: of each of the model's tallies, and then of each population's years below its benchmarks."""
    record: Array
    metrics: Array


class Outputs(NamedTuple):
    """By rule. The first three add up over calls; all but the first two are empty unless wanted."""

    yearly: Array
    """[rule, year, YEAR_SUMS]"""
    moments: Array
    """[rule, period x metric and then period x part, (sum, sum of squares)]"""
    clusters: Array
    """[rule, those rows, posterior draw]: sums over the futures that share a draw. The last LANES wrap round."""
    kept: NDArray[np.int64]
    """Which series of the record go to `series`."""
    series: Array
    """[rule x block, kept series x year, lane]"""
    by_draw: Array
    """[rule x block, period x metric, lane]"""
    biases: Array
    """[rule x block, period x bias, lane]"""
    below: Array
    """[rule x block, ...]: for each year, one bit for each draw that is below the limit."""
