"""All that a manager can see. Neither buffer ever holds the true stock.

`seen` points at this year's rows of a record that runs back `depth` years: `seen[SSB - 2 * SERIES]` is the
estimate as it stood two years ago. `known` holds the last advice and the reference points, and takes the new advice.
"""

from numba import types

from mse_base.jit import inline
from mse_base.lanes import ROWS, SCALARS, Lanes, Rows, Scalars, skip

# Rows of a year in `seen`. An assessment may correct SSB and ABUNDANCE; INDEX stays as surveyed. CATCH is the
# year before's. SPAWNERS and RECRUITS are those of the latest salmon brood whose returns are complete.
SSB, ABUNDANCE, INDEX, CATCH, SPAWNERS, RECRUITS = range(SERIES := 6)

# Rows of `known`. A rule that cuts the catch at an F gives that F as ADVICE, and sets CATCH_SHARE. ON_ESCAPEMENT is 1
# where SSB is a run that has yet to be fished. Further reference points that a rule asks for follow these.
KNOWN = (
    *("advice", "catch_share", "last_advice", "one", "index_mean", "on_escapement", "release_f", "landed_per_f"),
    *("fmsy", "ssbmsy", "ssb0", "msy"),
)
ADVICE, CATCH_SHARE, LAST_ADVICE, ONE, INDEX_MEAN, ON_ESCAPEMENT, RELEASE_F, LANDED_PER_F = range(8)
FMSY, SSBMSY, SSB0, MSY = range(8, len(KNOWN))

RULE = types.void(ROWS, ROWS, SCALARS, types.intp, types.intp)
"""rule(seen, known, parameters, depth, calendar year)"""
ASSESSMENT = types.void(ROWS, ROWS, ROWS, SCALARS, types.intp, types.intp)
"""assessment(seen, known, memory, settings, depth, year from 0)"""


@inline
def past(seen: Rows, series: int, years_ago: int, depth: int) -> Lanes:
    """Before the record starts, its first value."""
    return seen[series - min(years_ago, depth) * SERIES]


@inline
def on_escapement(known: Rows) -> bool:
    return skip(known + ON_ESCAPEMENT, 0)[0] > 0


@inline
def number(parameters: Scalars, i: int) -> float:
    return parameters[2 * i]


@inline
def scaled(parameters: Scalars, i: int, known: Rows) -> Lanes:
    """A parameter times the reference point that it is a share of."""
    return parameters[2 * i] * known[int(parameters[2 * i + 1])]
