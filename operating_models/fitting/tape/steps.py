"""Collecting a tape's steps, and laying them out in memory.

A value that depends on the sampler's point is known here by its places: an array of its shape that says where each of
its numbers will stand. So NumPy can slice, join and broadcast it, at no cost to the tape.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from operating_models.fitting.tape.player import Do

Places = NDArray[np.int64]
_BLOCK = 2**32
"""Until the tape is laid out, a place is its block's number times this, plus its position in the block."""


class _Step(NamedTuple):
    do: Do
    reads: list[Places]
    terms: int
    targets: Places | None


class Steps:
    """Each block of memory is the point (block 0), a constant, or one step's result. Nothing is worked out twice."""

    def __init__(self, size: int) -> None:
        self.point = np.arange(size)
        self._sizes = [size]
        self._constants: dict[int, NDArray[np.float64]] = {}
        self._steps: dict[int, _Step] = {}
        self._blocks: dict[Any, int] = {}

    def _block(self, key: Any, size: int) -> tuple[int, Places]:
        block = self._blocks.setdefault(key, len(self._sizes))
        if block == len(self._sizes):
            self._sizes.append(size)
        return block, block * _BLOCK + np.arange(size)

    def constant(self, values: Any) -> Places:
        values = np.asarray(values, float)
        block, places = self._block(values.tobytes(), values.size)
        self._constants[block] = values.ravel()
        return places.reshape(values.shape)

    def value(self, places: Places) -> NDArray[np.float64] | None:
        """The numbers, if they are all from one constant."""
        block = int(places.flat[0]) // _BLOCK if places.size else 0
        known = block in self._constants and (places // _BLOCK == block).all()
        return self._constants[block][places % _BLOCK] if known else None

    def _in_a_row(self, places: Places) -> Places:
        places = places.ravel()
        if (values := self.value(places)) is not None:
            return self.constant(values)
        return places if (np.diff(places) == 1).all() else self.add(Do.GATHER, places.size, places)

    def add(self, do: Do, size: int, *reads: Places, count: int = 0, targets: Places | None = None) -> Places:
        """The places of a step's result. `count` is the length of what it sums over."""
        if not size or not all(x.size for x in reads):
            raise NotImplementedError("an empty array")
        flat = [x.ravel() if do in (Do.GATHER, Do.SCATTER) else self._in_a_row(x) for x in reads]
        key = do, size, count, *(x.tobytes() for x in flat), None if targets is None else targets.tobytes()
        block, places = self._block(key, size)
        self._steps[block] = _Step(do, flat, count, targets)
        return places

    def tape(self, array: Places, number: Places) -> NDArray[np.int64]:
        """A head, the constants, the steps, and their lists of places. Only steps that the results need are kept."""
        last = self.add(Do.GATHER, array.size + 1, np.append(array, number))[0] // _BLOCK
        last_reader = {last: len(self._sizes)}
        for block in sorted(self._steps, reverse=True):
            if block in last_reader:
                for source in np.unique(np.concatenate(self._steps[block].reads) // _BLOCK):
                    last_reader.setdefault(source, block)
        constants = [block for block in self._constants if block in last_reader]
        start, memory = np.zeros(len(self._sizes), np.int64), 0
        for block in [*constants, 0]:
            start[block], memory = memory, memory + self._sizes[block]

        # Memory is used again as soon as it has been read for the last time, which keeps the tape's work in cache.
        free: dict[int, list[int]] = defaultdict(list)
        freed_by = defaultdict(list)
        code: list[int] = []
        listed: list[int] = []
        for block in sorted(self._steps.keys() & last_reader.keys()):
            (do, reads, count, targets), size = self._steps[block], self._sizes[block]
            if not free[size]:
                free[size].append(memory)
                memory += size
            start[block] = free[size].pop()
            freed_by[last_reader[block]].append(block)
            for source in freed_by[block]:
                free[self._sizes[source]].append(start[source])
            places = [start[x // _BLOCK] + x % _BLOCK for x in reads]
            if do in (Do.GATHER, Do.SCATTER):
                operands = [len(listed), places[0].size]
                listed += [*(() if targets is None else targets.ravel()), *places[0]]
            else:
                operands = [x[0] for x in places] + [count] * bool(count)
            code += [do, size, start[block], *(operands * 3)[:3]]
        values = np.concatenate([[], *(self._constants[block] for block in constants)])
        head = [memory, values.size, self.point.size, array.size, start[last], len(code) // 6, len(listed)]
        return np.concatenate([head, values.view(np.int64), code, listed], dtype=np.int64)
