"""Draws are simulated in blocks, side by side in the CPU's vector lanes. This is the NumPy side of that layout."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

LANES = 32
"""Draws in a block: four AVX-512 registers, enough to hide their latency, while the state stays in L1 cache."""


def padded(draws: int) -> int:
    return -(-draws // LANES) * LANES


def aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + 8)
    skip = -buffer.ctypes.data % 64 // 8
    return buffer[skip : skip + size].reshape(shape)


def to_blocks(values: ArrayLike) -> Array:
    """[..., draw] as [block, row, lane], where the rows run over all leading dimensions."""
    array = np.asarray(values)
    by_row = array.reshape(-1, array.shape[-1] // LANES, LANES)
    blocks = aligned(by_row.shape[1], by_row.shape[0], LANES)
    blocks[:] = by_row.swapaxes(0, 1)
    return blocks


def from_blocks(blocks: Array) -> Array:
    """[block, ..., lane] as [..., draw]."""
    return np.moveaxis(blocks, 0, -2).reshape(*blocks.shape[1:-1], -1)
