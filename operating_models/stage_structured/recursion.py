"""The stages' recursion through the years as one PyTensor operation, so that the fit's graph stays small.

A stage's *exposed* numbers are those that face a year's deaths: last year's, after growth and recruitment.
The operation gives their log for all years, where ln abundance = weight x ln exposed + offset.
"""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from mse_base.blocks import Array
from mse_base.jit import compiled

_SCALAR, _VECTOR, _MATRIX = (numba.types.Array(numba.float64, ndim, "A", readonly=True) for ndim in range(3))
_INPUTS = (_MATRIX, _MATRIX, _SCALAR, _VECTOR, _VECTOR, _VECTOR)


@compiled(_INPUTS)
def _forward(weight: Array, offset: Array, rate: Array, moves: Array, juveniles: Array, adults: Array) -> Array:
    years, lag = len(weight), len(adults)
    ln_exposed, spawners = np.empty((years, 3)), np.empty(lag + years)
    for t in range(lag):
        spawners[t] = adults[t]
    young, older = juveniles[0], juveniles[1]
    for t in range(years):
        ln_exposed[t, 0] = np.log(young * (1 - moves[0]) + rate.item() / 2 * spawners[t])
        ln_exposed[t, 1] = np.log(older * (1 - moves[1]) + young * moves[0])
        ln_exposed[t, 2] = np.log(spawners[lag + t - 1] + older * moves[1])
        young = np.exp(weight[t, 0] * ln_exposed[t, 0] + offset[t, 0])
        older = np.exp(weight[t, 1] * ln_exposed[t, 1] + offset[t, 1])
        spawners[lag + t] = np.exp(weight[t, 2] * ln_exposed[t, 2] + offset[t, 2])
    return ln_exposed


@compiled((*_INPUTS, _MATRIX, _MATRIX))
def _backward(
    weight: Array,
    offset: Array,
    rate: Array,
    moves: Array,
    juveniles: Array,
    adults: Array,
    ln_exposed: Array,
    d_ln_exposed: Array,
) -> tuple[Array, ...]:
    """The chain rule, from the last year to the first. `d_x` is the gradient of the log density in x."""
    years, lag = len(weight), len(adults)
    numbers, d_numbers = np.zeros((lag + years, 3)), np.zeros((lag + years, 3))
    numbers[lag - 1, 0], numbers[lag - 1, 1] = juveniles[0], juveniles[1]
    for t in range(lag):
        numbers[t, 2] = adults[t]
    for t in range(years):
        for stage in range(3):
            numbers[lag + t, stage] = np.exp(weight[t, stage] * ln_exposed[t, stage] + offset[t, stage])

    d_weight, d_offset = np.empty((years, 3)), np.empty((years, 3))
    d_rate, d_moves, d_exposed = 0.0, np.zeros(2), np.empty(3)
    for t in range(years - 1, -1, -1):
        before = lag + t - 1
        for stage in range(3):
            d_offset[t, stage] = d_numbers[lag + t, stage] * numbers[lag + t, stage]
            d_weight[t, stage] = d_offset[t, stage] * ln_exposed[t, stage]
            d_ln = d_ln_exposed[t, stage] + d_offset[t, stage] * weight[t, stage]
            d_exposed[stage] = d_ln * np.exp(-ln_exposed[t, stage])
        for stage in range(2):
            gain = d_exposed[stage + 1] - d_exposed[stage]
            d_numbers[before, stage] += d_exposed[stage] + gain * moves[stage]
            d_moves[stage] += gain * numbers[before, stage]
        d_numbers[before, 2] += d_exposed[2]
        d_numbers[t, 2] += d_exposed[0] * rate.item() / 2
        d_rate += d_exposed[0] * numbers[t, 2] / 2
    return d_weight, d_offset, np.array(d_rate), d_moves, d_numbers[lag - 1, :2].copy(), d_numbers[:lag, 2].copy()


class LnExposed(Op):
    """[year, stage], from weight, offset, recruitment rate, transitions, earlier juveniles and earlier adults."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(value) for value in inputs], [pt.dmatrix()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = _forward(*map(np.asarray, inputs))

    def pullback(self, inputs: list[Any], outputs: list[Any], gradients: list[Any]) -> list[Any]:
        return _Gradient()(*inputs, *outputs, *gradients)

    L_op = pullback  # its name before PyTensor 3


class _Gradient(Op):
    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [value.type() for value in inputs[: len(_INPUTS)]])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        for output, gradient in zip(outputs, _backward(*map(np.asarray, inputs)), strict=True):
            output[0] = gradient


numba_funcify.register(LnExposed)(lambda op, **_: _forward)
numba_funcify.register(_Gradient)(lambda op, **_: _backward)
