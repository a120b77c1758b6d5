"""From a PyTensor graph to a tape's steps. An operation that is not known here raises NotImplementedError."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Constant, FunctionGraph
from pytensor.tensor.subtensor import indices_from_subtensor

from operating_models.fitting.tape.player import Do
from operating_models.fitting.tape.steps import Places, Steps

# These only move the numbers of their first input, so PyTensor's own NumPy code can move the places instead.
_MOVES = ("DimShuffle", "Reshape", "SpecifyShape", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Split")
_JOINS = {"Add": np.add, "Mul": np.multiply}
_AS_IS = ("ScalarFromTensor", "TensorFromScalar", "ViewOp", "DisconnectedGrad", "ZeroGrad")
_ONE_STEP = {
    "Add": Do.ADD,
    "Sub": Do.SUB,
    "Mul": Do.MUL,
    "TrueDiv": Do.DIV,
    "Maximum": Do.MAX,
    "ScalarMaximum": Do.MAX,
    "GammaLn": Do.GAMMALN,
    "Psi": Do.DIGAMMA,
} | {
    name: Do[name.upper()] for name in ("LT", "LE", "EQ", "Switch", "Sqrt", "Exp", "Expm1", "Log", "Log1p", "Softplus")
}


class Varying:
    """A value that depends on the point."""

    def __init__(self, places: Any) -> None:
        self.places = np.asarray(places, np.int64)


def evaluate(graph: FunctionGraph, inputs: Mapping[Any, Any], steps: Steps) -> list[Any]:
    """The graph's outputs. PyTensor works out whatever does not depend on a `Varying` input; the rest becomes steps."""
    values = dict(inputs)
    for node in graph.toposort():
        given = [x.data if isinstance(x, Constant) else values[x] for x in node.inputs]
        if isinstance(node.op, OpFromGraph):
            results = evaluate(node.op.fgraph, dict(zip(node.op.fgraph.inputs, given, strict=True)), steps)
        elif any(isinstance(x, Varying) for x in given):
            results = _record(steps, node, given)
        else:
            results = _perform(node, given)
        values.update(zip(node.outputs, results, strict=True))
    return [x.data if isinstance(x, Constant) else values[x] for x in graph.outputs]


def places_of(steps: Steps, value: Any) -> Places:
    return value.places if isinstance(value, Varying) else steps.constant(value)


def _core(node: Any) -> Any:
    """A node's operation, without the loop over batches if there are none."""
    return node.op.core_op if type(node.op).__name__ == "Blockwise" and not node.op.batch_ndim(node) else node.op


def _perform(node: Any, inputs: Sequence[Any]) -> list[Any]:
    # PyTensor's NumPy code cannot add or multiply more than 31 terms at once.
    if type(node.op).__name__ == "Elemwise" and (join := _JOINS.get(type(node.op.scalar_op).__name__)):
        return [np.asarray(reduce(join, (np.asarray(x, node.outputs[0].dtype) for x in inputs)))]
    outputs: list[list[Any]] = [[None] for _ in node.outputs]
    _core(node).perform(node, inputs, outputs)
    return [output[0] for output in outputs]


def _record(steps: Steps, node: Any, given: list[Any]) -> list[Any]:
    op = _core(node)
    name, place = type(op).__name__, partial(places_of, steps)
    if name in ("Shape", "Shape_i"):
        return _perform(node, [given[0].places])
    if name == "Elemwise" and type(op.scalar_op).__name__ == "Second" and not isinstance(given[1], Varying):
        return [np.broadcast_arrays(given[0].places, given[1])[1]]
    x = place(given[0])
    if name in _MOVES:
        return [Varying(moved) for moved in _perform(node, [x, *_settled(given[1:])])]

    each = partial(_each, steps)
    match name:
        case "Elemwise":
            result = _elementwise(steps, node, [place(value) for value in given])
        case "Sum" | "Max" | "Any":
            result = _reduced(steps, Do.SUM if name == "Sum" else Do.GREATEST, x, op.axis)
        case "All":
            result = each(Do.EQ, _reduced(steps, Do.SUM, each(Do.EQ, x, place(0)), op.axis), place(0))
        case "Softmax" | "LogSoftmax":
            x = each(Do.SUB, x, _reduced(steps, Do.GREATEST, x, op.axis, keep=True))
            total = _reduced(steps, Do.SUM, each(Do.EXP, x), op.axis, keep=True)
            result = each(Do.DIV, each(Do.EXP, x), total) if name == "Softmax" else each(Do.SUB, x, each(Do.LOG, total))
        case "SoftmaxGrad":
            shares = place(given[1])
            total = _reduced(steps, Do.SUM, each(Do.MUL, x, shares), op.axis, keep=True)
            result = each(Do.MUL, each(Do.SUB, x, total), shares)
        case "MakeVector":
            result = np.stack([place(value) for value in given])
        case "Alloc":
            result = np.broadcast_to(x, _settled(given[1:]))
        case "Join":
            axis, parts = (op.axis, given) if hasattr(op, "axis") else (int(given[0]), given[1:])
            result = np.concatenate([place(part) for part in parts], axis)
        case "IncSubtensor" | "AdvancedIncSubtensor" | "AdvancedIncSubtensor1":
            result = _updated(steps, op, x, place(given[1]), _settled(given[2:]))
        case "Dot":
            result = _product(steps, x, place(given[1]))
        case "Convolve1d":
            result = _convolved(steps, x, place(given[1]), bool(*_settled(given[2:])))
        case "Assert" | "CheckAndRaise" if all(_settled(given[1:])):
            result = x
        case _ if name in _AS_IS:
            result = x
        case _:
            raise NotImplementedError(name)
    return [Varying(result)]


def _settled(values: list[Any]) -> list[Any]:
    if any(isinstance(x, Varying) for x in values):
        raise NotImplementedError("an index, shape or check that depends on the parameters")
    return values


def _each(steps: Steps, do: Do, *operands: Places) -> Places:
    """Number by number. Along an axis where every operand repeats itself, the work is done once."""
    operands = np.broadcast_arrays(*operands)
    shape = operands[0].shape
    once = tuple(slice(None if any(x.strides[axis] for x in operands) else 1) for axis in range(len(shape)))
    parts = [x[(*once, ...)] for x in operands]
    neutral = {Do.ADD: 0, Do.SUB: 0, Do.MUL: 1, Do.DIV: 1}.get(do)
    for i in () if neutral is None else (1, 0) if do in (Do.ADD, Do.MUL) else (1,):
        if (known := steps.value(parts[i])) is not None and (known == neutral).all():
            return operands[1 - i]
    return np.broadcast_to(steps.add(do, parts[0].size, *parts).reshape(parts[0].shape), shape)


def _elementwise(steps: Steps, node: Any, operands: list[Places]) -> Places:
    name, each, number = type(node.op.scalar_op).__name__, partial(_each, steps), steps.constant
    x, y = operands[0], operands[-1]
    if name in ("Add", "Mul"):
        return reduce(partial(each, _ONE_STEP[name]), sorted(operands, key=np.size))
    if name in _ONE_STEP:
        return each(_ONE_STEP[name], *operands)

    def minus(x: Places) -> Places:
        return each(Do.MUL, x, number(-1))

    formulas: dict[str, Callable[[], Places]] = {
        "Identity": lambda: x,
        "Second": lambda: np.broadcast_arrays(x, y)[1],
        "Neg": lambda: minus(x),
        "Abs": lambda: each(Do.MAX, x, minus(x)),
        "Sign": lambda: each(Do.SUB, each(Do.LT, number(0), x), each(Do.LT, x, number(0))),
        "Sqr": lambda: each(Do.MUL, x, x),
        "Pow": lambda: _power(steps, x, y),
        "Reciprocal": lambda: each(Do.DIV, number(1), x),
        "Sigmoid": lambda: each(Do.DIV, number(1), each(Do.ADD, number(1), each(Do.EXP, minus(x)))),
        "GT": lambda: each(Do.LT, y, x),
        "GE": lambda: each(Do.LE, y, x),
        "NEQ": lambda: each(Do.SUB, number(1), each(Do.EQ, x, y)),
        "IsInf": lambda: each(Do.EQ, each(Do.MAX, x, minus(x)), number(np.inf)),
        "IsNan": lambda: each(Do.SUB, number(1), each(Do.EQ, x, x)),
    }
    # Every number is held as a double, and truth as 0 or 1.
    logical = all(value.dtype == "bool" for value in node.inputs)
    if logical or node.outputs[0].dtype == "float64":
        formulas["Cast"] = lambda: x
    if logical:
        formulas["AND"] = lambda: reduce(partial(each, Do.MUL), operands)
        formulas["OR"] = lambda: reduce(partial(each, Do.MAX), operands)
        formulas["Invert"] = lambda: each(Do.SUB, number(1), x)
    if name not in formulas:
        raise NotImplementedError(name)
    return formulas[name]()


def _power(steps: Steps, x: Places, exponent: Places) -> Places:
    known = steps.value(exponent)
    if known is not None and known.size == 1 and known.item() in (1, 2, 3):
        return reduce(partial(_each, steps, Do.MUL), [x] * int(known.item()))
    return _each(steps, Do.POW, x, exponent)


def _reduced(steps: Steps, do: Do, x: Places, axis: Any, keep: bool = False) -> Places:
    axes = tuple(range(x.ndim) if axis is None else (int(i) % x.ndim for i in np.atleast_1d(axis)))
    moved = np.moveaxis(x, axes, range(-len(axes), 0))
    shape = moved.shape[: x.ndim - len(axes)]
    size = int(np.prod(shape))
    result = (moved if x.size == size else steps.add(do, size, moved, count=x.size // size)).reshape(shape)
    return np.expand_dims(result, axes) if keep else result


def _updated(steps: Steps, op: Any, x: Places, y: Places, index: list[Any]) -> Places:
    """x, with y put or added at an index."""
    where = tuple(indices_from_subtensor(index, op.idx_list) if hasattr(op, "idx_list") else index)
    targets = np.asarray(np.arange(x.size).reshape(x.shape)[where])
    y, result = np.broadcast_to(y, targets.shape), x.flatten()
    if op.set_instead_of_inc:
        result[targets] = y
    elif len(np.unique(targets)) == targets.size:
        result[targets] = _each(steps, Do.ADD, np.asarray(result[targets]), y)
    elif getattr(op, "ignore_duplicates", False):
        raise NotImplementedError("adding once at a repeated index")
    else:
        result = _each(steps, Do.ADD, result, steps.add(Do.SCATTER, x.size, y, targets=targets))
    return result.reshape(x.shape)


def _product(steps: Steps, x: Places, y: Places) -> Places:
    """Of two matrices, as one step for each row of the result, or for each column if those are fewer."""
    if len(x) > y.shape[1]:
        return _product(steps, y.T, x.T).T
    return np.stack([steps.add(Do.DOT, y.shape[1], y, row, count=len(y)) for row in x])


def _convolved(steps: Steps, x: Places, y: Places, full: bool) -> Places:
    x, y = sorted((x, y), key=len)
    zeros = steps.constant(np.zeros((len(x) - 1) * full))
    windows = np.lib.stride_tricks.sliding_window_view(np.concatenate([zeros, y, zeros]), len(x))
    return _product(steps, x[None, ::-1], windows.T)[0]
