"""How the loop and a family's compiled year talk to each other.

A family's first two functions get the block's `state`, this year's rows of `noise`, this year's `shared`
numbers and the year's index. The first rows of the state are common to all families; the rest are the family's.

    census         starts the year: sets SSB and ABUNDANCE
    harvest        takes ORDER, a catch or else an F, up to `max_f`: sets F and CATCH, and moves on a year
    exploitation   sets CATCH to the share of a surveyed stock's ABUNDANCE that an ORDER of F would take

That surveyed stock is laid out like a state, but holds only SSB, ABUNDANCE and the model's `fish_rows`.
Salmon spawn after the fishery, so their census sets SSB to the run and their harvest sets it to the spawners.
"""

from typing import Any

from numba import types

from mse_base.blocks import Array
from mse_base.jit import compiled
from mse_base.lanes import ROWS, SCALARS, rows_of, scalars_of
from operating_models.dynamics.layout import ORDER

CENSUS = types.void(ROWS, ROWS, SCALARS, types.intp)
HARVEST = types.void(ROWS, ROWS, SCALARS, types.intp, types.boolean, types.float64)
EXPLOITATION = types.void(ROWS, ROWS, SCALARS, types.float64)
BLOCKS, TABLE = types.float64[:, :, ::1], types.float64[:, ::1]


@compiled(types.void(types.FunctionType(CENSUS), types.FunctionType(HARVEST), BLOCKS, BLOCKS, TABLE, BLOCKS, BLOCKS))
def fish_at(census: Any, harvest: Any, states: Array, noises: Array, shared: Array, fs: Array, out: Array) -> None:
    """Step a stock through given F's with no manager, keeping each year's first rows."""
    years, kept = len(shared), out.shape[1] // len(shared)
    for block in range(len(states)):
        state = rows_of(states, block)
        for year in range(years):
            noise = rows_of(noises, block) + year * (noises.shape[1] // years)
            census(state, noise, scalars_of(shared, year), year)
            state[ORDER] = rows_of(fs, block)[year]
            harvest(state, noise, scalars_of(shared, year), year, False, 1e300)
            for row in range(kept):
                rows_of(out, block)[year * kept + row] = state[row]


@compiled(types.void(types.FunctionType(CENSUS), BLOCKS, BLOCKS, TABLE, types.intp))
def count_stock(census: Any, states: Array, noises: Array, shared: Array, year: int) -> None:
    for block in range(len(states)):
        census(rows_of(states, block), rows_of(noises, block), scalars_of(shared, 0), year)
