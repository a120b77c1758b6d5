"""What a user's rule is handed, and how it gets into the kernel."""

import operator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit, types
from numba.core.errors import NumbaError
from numba.extending import intrinsic, models, overload, register_model

from harvest_rules import view
from harvest_rules.own.source import Source
from harvest_rules.rule import compile_rule
from mse_base.blocks import LANES
from mse_base.errors import InputError
from mse_base.jit import compiled, inline
from mse_base.lanes import SCALARS, Rows, Scalars, lane_buffer, skip

_YEAR = view.SERIES * LANES


class Seen(NamedTuple):
    """The first argument of a user's rule. A history is indexed by years ago, so `[0]` is the latest."""

    ssb: Any
    abundance: Any
    index: Any  # type: ignore[assignment]
    last_advice: Any
    fmsy: Any
    ssbmsy: Any
    ssb0: Any
    msy: Any
    year: int
    ssb_history: Any
    abundance_history: Any
    index_history: Any
    catch_history: Any


class _HistoryType(types.Type):
    """Opaque, so that a rule can look back along it and nowhere else."""


_PARTS = types.Tuple([SCALARS, types.intp])
_HISTORY = _HistoryType("History")
register_model(_HistoryType)(lambda manager, kind: models.TupleModel(manager, _PARTS))


def _same_bits(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return arguments[0]


_history = intrinsic(lambda context, parts: (_HISTORY(_PARTS), _same_bits))
_parts = intrinsic(lambda context, history: (_PARTS(history), _same_bits))


@overload(operator.getitem)
def _look_back(history, years_ago):  # type: ignore[no-untyped-def]  # Numba wants both signatures alike
    def look_back(history, years_ago):  # type: ignore[no-untyped-def]
        latest, depth = _parts(history)
        return latest[-min(int(years_ago), depth) * _YEAR] if years_ago >= 0 else np.nan

    return look_back if history == _HISTORY else None


@inline
def _seen_by(seen: Scalars, known: Scalars, depth: int, year: int) -> Seen:
    return Seen(
        seen[view.SSB * LANES],
        seen[view.ABUNDANCE * LANES],
        seen[view.INDEX * LANES],
        known[view.LAST_ADVICE * LANES],
        known[view.FMSY * LANES],
        known[view.SSBMSY * LANES],
        known[view.SSB0 * LANES],
        known[view.MSY * LANES],
        year,
        _history((skip(seen, view.SSB * LANES), depth)),
        _history((skip(seen, view.ABUNDANCE * LANES), depth)),
        _history((skip(seen, view.INDEX * LANES), depth)),
        _history((skip(seen, view.CATCH * LANES), depth)),
    )


def _no_advice(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
    """Stands in for a NumPy rule, whose advice is written between two calls of the kernel."""


@cache
def compile_own(source: Source) -> Any:
    decorated = source.load()
    if not decorated.compiled:
        return compile_rule(_no_advice)
    size = len(decorated.parameters)
    function = njit(forceinline=True, boundscheck=True, error_model="numpy")(decorated.function)

    @intrinsic
    def arguments(context: Any, parameters: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            places = (builder.gep(given[0], [context.get_constant(types.intp, 2 * i)]) for i in range(size))
            return context.make_tuple(builder, signature.return_type, [builder.load(place) for place in places])

        return types.Tuple([types.float64] * size)(parameters), generate

    def advise(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
        # Advice goes to a buffer of its own, so that LLVM can see that lanes are independent and vectorise them.
        values, advice = arguments(parameters), lane_buffer()
        for lane in range(LANES):
            skip(advice, 0)[lane] = function(_seen_by(skip(seen, lane), skip(known, lane), depth, year), *values)
        known[view.ADVICE] = advice[0]

    try:
        return compiled(view.RULE, cache=False)(advise)
    except NumbaError as error:
        lines = [line.strip() for line in str(error).splitlines() if line.strip() and "Failed in" not in line]
        where = next((line for line in lines if line.startswith("File") and source.file[-12:] in line), source.file)
        raise InputError(
            f"{source.file}: the rule '{source.name}' does not compile: {lines[0]} ({where.rstrip(':')}). It must "
            f"return a number, from plain arithmetic on: {', '.join(Seen._fields)}. Otherwise use compiled=False."
        ) from None
