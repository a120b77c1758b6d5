"""All that a manager can see. Neither buffer ever holds the true stock.

`seen` points at this year's rows of a record that runs back `depth` years: `seen[SSB - 2 * SERIES]` is the
estimate as it stood two years ago. `known` holds the last advice and the reference points, and takes the new advice.
"""

from numba import types

from mse_base.jit import inline
from mse_base.lanes import ROWS, SCALARS, Lanes, Rows, Scalars, maximum
from mse_base.vector_math import decay

# Rows of a year in `seen`. An assessment may correct SSB and ABUNDANCE; INDEX stays as surveyed. CATCH is the
# year before's. SPAWNERS and RECRUITS are those of the latest salmon brood whose returns are complete.
SSB, ABUNDANCE, INDEX, CATCH, SPAWNERS, RECRUITS = range(SERIES := 6)

# Rows of `known`. Further reference points that a rule asks for follow these.
KNOWN = ("advice", "last_advice", "one", "index_mean", "release_f", "landed_per_f", "fmsy", "ssbmsy", "ssb0", "msy")
ADVICE, LAST_ADVICE, ONE, INDEX_MEAN, RELEASE_F, LANDED_PER_F, FMSY, SSBMSY, SSB0, MSY = range(len(KNOWN))

RULE = types.void(ROWS, ROWS, SCALARS, types.intp, types.intp)
"""rule(seen, known, parameters, depth, calendar year)"""
ASSESSMENT = types.void(ROWS, ROWS, ROWS, SCALARS, types.intp, types.intp)
"""assessment(seen, known, memory, settings, depth, year from 0)"""


@inline
def past(seen: Rows, series: int, years_ago: int, depth: int) -> Lanes:
    """Before the record starts, its first value."""
    return seen[series - min(years_ago, depth) * SERIES]


@inline
def catch_at(f: Lanes, seen: Rows, known: Rows) -> Lanes:
    """The quota that stands for an F. Under catch and release, part of F lands nothing."""
    return seen[ABUNDANCE] * decay(maximum(f - known[RELEASE_F], 0.0) * known[LANDED_PER_F])[1]


@inline
def number(parameters: Scalars, i: int) -> float:
    return parameters[2 * i]


@inline
def scaled(parameters: Scalars, i: int, known: Rows) -> Lanes:
    """A parameter times the reference point that it is a share of."""
    return parameters[2 * i] * known[int(parameters[2 * i + 1])]
