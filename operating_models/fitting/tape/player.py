"""The compiled loop that plays a tape, and the two C functions through which nutpie calls it."""

import math
from enum import IntEnum, auto
from typing import Any

import numpy as np
from numba import carray, types

from mse_base.jit import compiled, inline


class Do(IntEnum):
    """A step is (what to do, n, out, a, b, c): it writes n numbers at `out`, from those at a, b and c."""

    GATHER = auto()  # from the places listed at a
    SCATTER = auto()  # adds up b pairs of (output, place), listed at a
    SUM = auto()  # of each row of b numbers
    GREATEST = auto()
    DOT = auto()  # the vector of c numbers at b, times the matrix at a
    ADD = auto()
    SUB = auto()
    MUL = auto()
    DIV = auto()
    POW = auto()
    MAX = auto()
    LT = auto()
    LE = auto()
    EQ = auto()
    SWITCH = auto()
    SQRT = auto()
    EXP = auto()
    EXPM1 = auto()
    LOG = auto()
    LOG1P = auto()
    SOFTPLUS = auto()
    GAMMALN = auto()
    DIGAMMA = auto()


@inline
def _digamma(x: float) -> float:
    """For x > 0, by recurrence and then the asymptotic series."""
    if not x > 0:
        return np.nan
    shift = 0.0
    while x < 10:
        shift += 1 / x
        x += 1
    y = 1 / (x * x)
    series = y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y * (1 / 132 - y * 691 / 32760)))))
    return math.log(x) - 0.5 / x - series - shift


@inline
def _costly(do: int, x: float, y: float) -> float:
    """Beside these functions, choosing among them for each number costs nothing."""
    if do == Do.EXP:
        return math.exp(x)
    if do == Do.LOG:
        return math.log(x)
    if do == Do.SOFTPLUS:
        return math.log1p(math.exp(x)) if x < 0 else x + math.log1p(math.exp(-x))
    if do == Do.LOG1P:
        return math.log1p(x)
    if do == Do.EXPM1:
        return math.expm1(x)
    if do == Do.POW:
        return x**y
    return math.lgamma(x) if do == Do.GAMMALN else _digamma(x)


@inline
def _step(w: Any, places: Any, do: int, n: int, out: int, a: int, b: int, c: int) -> None:
    """Each cheap operation has a loop of its own, which LLVM vectorises. Places are unsigned, for the same reason."""
    if do == Do.MUL:
        for i in range(n):
            w[out + i] = w[a + i] * w[b + i]
    elif do == Do.ADD:
        for i in range(n):
            w[out + i] = w[a + i] + w[b + i]
    elif do == Do.GATHER:
        for i in range(n):
            w[out + i] = w[places[a + i]]
    elif do == Do.SUB:
        for i in range(n):
            w[out + i] = w[a + i] - w[b + i]
    elif do == Do.DIV:
        for i in range(n):
            w[out + i] = w[a + i] / w[b + i]
    elif do == Do.SQRT:
        for i in range(n):
            w[out + i] = math.sqrt(w[a + i])
    elif do == Do.SUM:
        for i in range(n):
            total = 0.0
            for j in range(b):
                total += w[a + i * b + j]
            w[out + i] = total
    elif do == Do.GREATEST:
        for i in range(n):
            w[out + i] = -np.inf
            for j in range(b):
                w[out + i] = np.maximum(w[out + i], w[a + i * b + j])
    elif do == Do.DOT or do == Do.SCATTER:
        for i in range(n):
            w[out + i] = 0.0
        if do == Do.DOT:
            for j in range(c):
                factor = w[b + j]
                for i in range(n):
                    w[out + i] += w[a + j * n + i] * factor
        else:
            for j in range(b):
                w[out + places[a + j]] += w[places[a + b + j]]
    elif do == Do.MAX:
        for i in range(n):
            w[out + i] = np.maximum(w[a + i], w[b + i])
    elif do == Do.SWITCH:
        for i in range(n):
            w[out + i] = w[b + i] if w[a + i] else w[c + i]
    elif do == Do.LT or do == Do.LE or do == Do.EQ:
        for i in range(n):
            w[out + i] = ((w[a + i] < w[b + i]) & (do != Do.EQ)) | ((w[a + i] == w[b + i]) & (do != Do.LT))
    else:
        for i in range(n):
            w[out + i] = _costly(do, w[a + i], w[b + i])


_FLOATS = types.CPointer(types.float64)


@compiled(types.int64(types.uint64, _FLOATS, _FLOATS, _FLOATS, types.voidptr))
def play(size: int, x: Any, array: Any, number: Any, tape: Any) -> int:
    """Write the tape's results at x. The arguments and the codes returned are those of nutpie's density.

    `Steps.tape` lays a tape out. Chains share it, so each call has its own memory to work in.
    """
    head = carray(tape, 7, np.int64)
    memory, constants, inputs, outputs, results, steps, listed = head
    words, floats = carray(tape, 7 + constants + 6 * steps + listed, np.uint64), carray(tape, 7 + constants, np.float64)
    code, places, w = words[7 + constants :], words[7 + constants + 6 * steps :], np.empty(memory)
    for i in range(constants):
        w[i] = floats[7 + i]
    for i in range(inputs):
        w[constants + i] = x[i]
    for i in range(0, 6 * steps, 6):
        _step(w, places, np.int64(code[i]), code[i + 1], code[i + 2], code[i + 3], code[i + 4], code[i + 5])
    number[0] = w[results + outputs]
    finite = math.isfinite(number[0])
    for i in range(outputs):
        array[i] = w[results + i]
        finite &= math.isfinite(array[i])
    return 0 if finite else 3


@compiled(types.int64(types.uint64, types.uint64, _FLOATS, _FLOATS, types.voidptr))
def keep(size: int, count: int, x: Any, draw: Any, unused: Any) -> int:
    """nutpie stores what this makes of each point."""
    for i in range(size):
        draw[i] = x[i]
    return 0
