"""A user's rule that works on NumPy arrays. It is asked for its advice while the kernel pauses."""

from typing import Any

import numpy as np

from harvest_rules import view
from harvest_rules.batch import RuleBatch
from harvest_rules.own.compiled import Seen
from harvest_rules.own.source import Source, failure
from mse_base.blocks import LANES, Array
from mse_base.errors import InputError


class _ArrayHistory:
    def __init__(self, series: Array) -> None:
        self._series = series

    def __getitem__(self, years_ago: int) -> Array:
        if years_ago < 0:
            raise IndexError("a history is indexed by years ago, from 0")
        return self._series[:, max(self._series.shape[1] - 1 - int(years_ago), 0)].flatten()


def _seen_as_arrays(record: Array, known: Array, year: int) -> Seen:
    """From record[block, year so far, series, lane] and known[block, row, lane]."""
    ssb, abundance, index, catch = (
        _ArrayHistory(record[:, :, series]) for series in (view.SSB, view.ABUNDANCE, view.INDEX, view.CATCH)
    )
    last, fmsy, ssbmsy, ssb0, msy = (
        known[:, row].flatten() for row in (view.LAST_ADVICE, view.FMSY, view.SSBMSY, view.SSB0, view.MSY)
    )
    return Seen(ssb[0], abundance[0], index[0], last, fmsy, ssbmsy, ssb0, msy, year, ssb, abundance, index, catch)


def is_numpy_rule(function: Any) -> bool:
    return isinstance(function, Source) and not function.load().compiled


def ask_numpy_rule(rule: RuleBatch, seen: Array, known: Array, year: int) -> None:
    """Write a NumPy rule's advice into known[block, row, lane], given seen[block, rows so far, lane]."""
    source = rule.functions[0]
    function = source.load()
    values = rule.parameters[0, ::2][: len(function.parameters)].tolist()
    try:
        advice = function(_seen_as_arrays(seen.reshape(len(seen), -1, view.SERIES, LANES), known, year), *values)
        known[:, view.ADVICE] = np.broadcast_to(np.asarray(advice, float), len(known) * LANES).reshape(-1, LANES)
    except Exception as error:
        raise InputError(
            f"{failure(source.file, error)} The rule '{rule.labels[0]}' must return one number for each draw ({year})."
        ) from None
