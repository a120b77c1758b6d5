"""Vector types for Numba, so that kernels read like the equations and are vector code by construction.

    Lanes     one float for each draw of a block; has + - * / abs and comparisons, also with plain numbers
    Mask      what a comparison gives; has & | ~
    Tally     one small counter for each draw
    Rows      a pointer into a [row, lane] buffer: `rows[i]` loads or stores Lanes, `rows + i` skips rows
    Scalars   a pointer to numbers that all draws share

LLVM splits each into the registers that the CPU has. Nothing is bounds-checked.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from mse_base.blocks import LANES

# For annotations only: these values exist in compiled code alone.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Rows: TypeAlias = Any
Scalars: TypeAlias = Any

_DOUBLE = ir.DoubleType()
_FLOATS, _INTEGERS, _BOOLS, _COUNTS = (
    ir.VectorType(element, LANES) for element in (_DOUBLE, ir.IntType(64), ir.IntType(1), ir.IntType(16))
)
_IR_TYPES = {"Lanes": _FLOATS, "Mask": _BOOLS, "Tally": _COUNTS, "Rows": _DOUBLE.as_pointer()}


class VectorType(types.Type):
    pass


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, _IR_TYPES[kind.name])


LANES_TYPE, MASK_TYPE, TALLY_TYPE, ROWS = map(VectorType, _IR_TYPES)
SCALARS = types.CPointer(types.float64)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A plain number in every lane."""
    if isinstance(kind, VectorType):
        return value
    number = context.cast(builder, value, kind, types.float64)
    return _shuffle(builder, builder.insert_element(_FLOATS(ir.Undefined), number, cgutils.int32_t(0)), [0] * LANES)


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """The code generator that spreads plain numbers and then calls `emit(builder, *vectors)`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(
            builder, *(_spread(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True))
        )

    return generate


def _llvm(builder: Any, name: str, *arguments: Any) -> Any:
    kind = arguments[0].type
    suffix = f"v{LANES}f64" if kind == _FLOATS else str(kind)
    declared = ir.FunctionType(kind, [kind] * len(arguments))
    return builder.call(cgutils.get_or_insert_function(builder.module, declared, f"llvm.{name}.{suffix}"), arguments)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(arguments[0], [builder.mul(index, index.type(LANES))])


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(builder.bitcast(_row(context, builder, signature, arguments), _FLOATS.as_pointer()), align=8)


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place = builder.bitcast(_row(context, builder, signature, arguments), _FLOATS.as_pointer())
    builder.store(_spread(context, builder, arguments[2], signature.args[2]), place, align=8)
    return context.get_dummy_value()


def _define(function: Any, result: Any, generate: Callable[..., Any], *forms: tuple[Any, ...]) -> None:
    """Teach Numba an operator, for each form of arguments."""

    def fits(given: Any, wanted: Any) -> bool:
        return isinstance(given, wanted) if isinstance(wanted, type) else given == wanted

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            if any(len(form) == len(arguments) and all(map(fits, arguments, form)) for form in forms):
                return result(*arguments)

    for form in forms:
        lower_builtin(function, *form)(generate)


def _define_operators() -> None:
    pairs = ((LANES_TYPE, LANES_TYPE), (LANES_TYPE, types.Number), (types.Number, LANES_TYPE))
    for name, method in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define(function, LANES_TYPE, _on_vectors(getattr(ir.IRBuilder, method)), *pairs)
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        compare = _on_vectors(lambda builder, a, b, symbol=symbol: builder.fcmp_ordered(symbol, a, b))
        _define(getattr(operator, name), MASK_TYPE, compare, *pairs)
    _define(operator.neg, LANES_TYPE, _on_vectors(ir.IRBuilder.fneg), (LANES_TYPE,))
    _define(abs, LANES_TYPE, _on_vectors(lambda builder, a: _llvm(builder, "fabs", a)), (LANES_TYPE,))
    _define(operator.and_, MASK_TYPE, _on_vectors(ir.IRBuilder.and_), (MASK_TYPE, MASK_TYPE))
    _define(operator.or_, MASK_TYPE, _on_vectors(ir.IRBuilder.or_), (MASK_TYPE, MASK_TYPE))
    _define(operator.invert, MASK_TYPE, _on_vectors(lambda b, a: b.xor(a, _BOOLS([1] * LANES))), (MASK_TYPE,))
    _define(operator.add, ROWS, _row, (ROWS, types.Integer))
    _define(operator.getitem, LANES_TYPE, _load, (ROWS, types.Integer))
    _define(
        operator.setitem, types.none, _store, (ROWS, types.Integer, LANES_TYPE), (ROWS, types.Integer, types.Number)
    )


_define_operators()


def _function(result: Any, emit: Callable[..., Any], arity: int = 1) -> Any:
    """A function for compiled code, from `emit(builder, *vectors)`."""
    generate = _on_vectors(emit)
    typers = (
        lambda context: (result(), generate),
        lambda context, a: (result(a), generate),
        lambda context, a, b: (result(a, b), generate),
        lambda context, a, b, c: (result(a, b, c), generate),
    )
    return intrinsic(typers[arity])


def _total(builder: Any, vector: Any) -> Any:
    # Halving in a fixed order gives the same bits whatever the register width.
    while (half := vector.type.count // 2) > 0:
        low, high = (_shuffle(builder, vector, list(range(start, start + half))) for start in (0, half))
        vector = builder.fadd(low, high)
    return builder.extract_element(vector, cgutils.int32_t(0))


def _count(builder: Any, mask: Any) -> Any:
    return builder.zext(_llvm(builder, "ctpop", builder.bitcast(mask, ir.IntType(LANES))), ir.IntType(64))


def on_bits(operation: str, operand: int) -> Any:
    """A function that treats each float as a 64-bit integer, and applies `shl`, `lshr`, `and_` or `add` to it."""

    def emit(builder: Any, x: Any) -> Any:
        bits = getattr(builder, operation)(builder.bitcast(x, _INTEGERS), _INTEGERS([operand] * LANES))
        return builder.bitcast(bits, _FLOATS)

    return _function(LANES_TYPE, emit)


def between_bits(operation: str) -> Any:
    """The same for two floats, with `add`, `xor` or `or_`."""

    def emit(builder: Any, *pair: Any) -> Any:
        return builder.bitcast(getattr(builder, operation)(*(builder.bitcast(x, _INTEGERS) for x in pair)), _FLOATS)

    return _function(LANES_TYPE, emit, 2)


spread = _function(LANES_TYPE, lambda builder, x: x)
where = _function(LANES_TYPE, ir.IRBuilder.select, 3)
# Both keep a NaN in their first argument.
minimum = _function(LANES_TYPE, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a), 2)
maximum = _function(LANES_TYPE, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a), 2)
fma = _function(LANES_TYPE, lambda builder, a, b, c: _llvm(builder, "fmuladd", a, b, c), 3)
sqrt = _function(LANES_TYPE, lambda builder, x: _llvm(builder, "sqrt", x))
total = _function(types.float64, _total)
count = _function(types.int64, _count)

new_tally = _function(TALLY_TYPE, lambda builder: _COUNTS([0] * LANES), 0)
tally = _function(TALLY_TYPE, lambda builder, counts, mask: builder.add(counts, builder.zext(mask, _COUNTS)), 2)
tallied = _function(LANES_TYPE, lambda builder, counts: builder.sitofp(counts, _FLOATS))


def _pointer(result: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        stride = builder.extract_value(array.strides, 0)
        index = context.cast(builder, arguments[1], signature.args[1], types.intp)
        start = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [builder.mul(index, stride)])
        return builder.bitcast(start, _DOUBLE.as_pointer())

    return intrinsic(lambda context, array, index: (result(array, index), generate))


def _recast(result: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [context.cast(builder, arguments[1], signature.args[1], types.intp)])

    return intrinsic(lambda context, pointer, skip: (result(pointer, skip), generate))


rows_of = _pointer(ROWS)
"""`array[index]` as Rows."""
scalars_of = _pointer(SCALARS)
"""`array[index]` as Scalars."""
skip = _recast(SCALARS)
"""Scalars that start so many numbers into Rows or other Scalars."""
as_rows = _recast(ROWS)
"""The reverse."""

lane_buffer = _function(ROWS, lambda b: b.bitcast(cgutils.alloca_once(b, _FLOATS), _DOUBLE.as_pointer()), 0)
"""One row on the stack."""


def _mask_place(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(arguments[0], ir.IntType(LANES).as_pointer()), [index])


@intrinsic
def save_mask(context: Any, rows: Any, index: Any, mask: Any) -> Any:
    """Keep a Mask as packed bits, among others, in some spare Rows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(
            builder.bitcast(arguments[2], ir.IntType(LANES)), _mask_place(context, builder, signature, arguments)
        )
        return context.get_dummy_value()

    return types.none(rows, index, mask), generate


@intrinsic
def saved_mask(context: Any, rows: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(builder.load(_mask_place(context, builder, signature, arguments)), _BOOLS)

    return MASK_TYPE(rows, index), generate
