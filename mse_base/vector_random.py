"""Dirichlet shares for a block of draws at once. NumPy's gamma variates would be most of the cost of a salmon run.

Each lane has a generator of its own: NumPy's SFC64, whose four words are kept as the bits of four rows.
"""

import math

import numpy as np
from numba import types

from mse_base.blocks import LANES, Array
from mse_base.jit import compiled, inline
from mse_base.lanes import Lanes, Mask, Rows, as_rows, between_bits, count, on_bits, rows_of, scalars_of, sqrt, where
from mse_base.vector_math import TINY, exp, log, sine

WORDS = 4
_add, _xor, _or = map(between_bits, ("add", "xor", "or_"))
_left_3, _left_24, _right_11, _right_12, _right_40 = (
    on_bits(*shift) for shift in (("shl", 3), ("shl", 24), ("lshr", 11), ("lshr", 12), ("lshr", 40))
)
_next, _from_one = on_bits("add", 1), on_bits("add", int(np.float64(1).view(np.int64)))


@inline
def uniform(state: Rows, wanted: Mask) -> Lanes:
    """In (0, 1]. A lane that is not wanted stands still, so none owes anything to its neighbours."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    bits = _add(_add(a, b), counter)
    state[0], state[1] = where(wanted, _xor(b, _right_11(b)), a), where(wanted, _add(c, _left_3(c)), b)
    state[2] = where(wanted, _add(_or(_left_24(c), _right_40(c)), bits), c)
    state[3] = where(wanted, _next(counter), counter)
    return 2.0 - _from_one(_right_12(bits))


@inline
def _gamma(state: Rows, shape: Lanes) -> Lanes:
    """By Marsaglia and Tsang's method (2000), with Box and Muller's normals."""
    small = shape < 1.0
    d = where(small, shape + 2 / 3, shape - 1 / 3)
    c, value, waiting = 1.0 / sqrt(9.0 * d), d, d > 0.0
    while count(waiting):
        z = sqrt(-2.0 * log(uniform(state, waiting))) * sine(math.pi * (uniform(state, waiting) - 0.5))
        root = 1.0 + c * z
        cube = root * root * root
        value = where(waiting, d * cube, value)
        waiting = waiting & ~(
            (root > 0.0) & (log(uniform(state, waiting)) < 0.5 * z * z + d * (1.0 - cube + log(cube)))
        )
    return value * where(small, exp(log(uniform(state, small)) / shape), 1.0) if count(small) else value


@compiled(types.void(types.float64[:, :, ::1], types.float64[:, ::1], types.float64[:, :, ::1]))
def dirichlet(states: Array, weights: Array, out: Array) -> None:
    """Fill out[year, class, draw] from states[block, word, lane] and weights[class, draw]."""
    years, classes, draws = out.shape
    for block in range(len(states)):
        state, first = rows_of(states, block), block * LANES
        for year in range(years):
            shares, total = scalars_of(out, year), as_rows(scalars_of(weights, 0), first)[0] * 0.0
            for i in range(classes):
                # Small weights can round every class to zero.
                gamma = _gamma(state, as_rows(scalars_of(weights, i), first)[0]) + TINY
                as_rows(shares, i * draws + first)[0], total = gamma, total + gamma
            scale = 1.0 / total
            for i in range(classes):
                as_rows(shares, i * draws + first)[0] *= scale
