"""A rule's advice for given estimates, outside any loop: for plots of its shape."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numba import types

from harvest_rules import view
from harvest_rules.batch import RuleBatch
from harvest_rules.own.arrays import ask_numpy_rule, is_numpy_rule
from harvest_rules.registry import compile_function
from mse_base.blocks import Array, from_blocks, padded, to_blocks
from mse_base.jit import compiled
from mse_base.lanes import rows_of, scalars_of

_BLOCKS = types.float64[:, :, ::1]


@compiled(types.void(types.FunctionType(view.RULE), _BLOCKS, _BLOCKS, types.float64[:, ::1], types.intp))
def _advise(rule: Any, seen: Array, known: Array, parameters: Array, year: int) -> None:
    depth = seen.shape[1] // view.SERIES - 1
    for block in range(len(seen)):
        rule(rows_of(seen, block) + depth * view.SERIES, rows_of(known, block), scalars_of(parameters, 0), depth, year)


def advice_for(
    rule: RuleBatch,
    ssb: Array,
    abundance: Array,
    known: Mapping[str, float],
    year: int = 0,
    share_at: Callable[[Any], Any] = lambda f: -np.expm1(-f),
) -> Array:
    """The batch's first rule's own advice, before constraints, for histories [year, case] of its estimates.

    There is no stock here, so `share_at` gives the share of abundance that an F takes.
    """
    lanes = np.arange(padded(ssb.shape[1])) % ssb.shape[1]
    record = np.zeros((len(ssb), view.SERIES, len(lanes)))
    record[:, view.SSB] = ssb[:, lanes]
    record[:, view.ABUNDANCE] = record[:, view.INDEX] = abundance[:, lanes]
    points = np.array([{"one": 1.0, **known}.get(name, 0.0) for name in rule.points])
    seen, rows = to_blocks(record), to_blocks(np.outer(points, np.ones(len(lanes))))
    if is_numpy_rule(rule.functions[0]):
        ask_numpy_rule(rule, seen, rows, year)
    else:
        _advise(compile_function(rule.functions[0]), seen, rows, rule.parameters, year)
    advice, share = from_blocks(rows)[[view.ADVICE, view.CATCH_SHARE], : ssb.shape[1]]
    return abundance[-1] * share_at(advice) * share if rule.limits["cuts_catch"][0] else advice
