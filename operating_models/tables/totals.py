"""Rows that are the total of other rows of the same year."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from operating_models.tables.columns import Columns
from operating_models.tables.names import key, words

_TOTALS = {"total", "totals", "tot", "subtotal", "all", "sum", "combined", "both", "overall"}


def is_total(label: str) -> bool:
    return key(label) in {*_TOTALS, "grandtotal"}


def _may_be_total(label: str) -> bool:
    """`All gears` is one, and `All other gears` is not."""
    return is_total(label) or bool(words(label) & _TOTALS) and words(label).isdisjoint({"other", "others", "else"})


def find_total(table: Columns, at: int, cells: Sequence[str], fish: Sequence[int]) -> str | None:
    """The value of column `at` whose rows total the others, by name or by number. Rows of one cell would be summed."""
    counts = np.nansum([np.zeros(len(cells)), *(table.numbers(part, strict=False) for part in fish)], axis=0)
    groups = pd.Series(counts).groupby([np.array(cells), np.array(table.labels(at))]).sum().unstack()
    for label in sorted(groups, key=lambda label: not _may_be_total(label)):
        own, others = groups[label], groups.drop(columns=label)
        if is_total(label) and (own.notna() & others.notna().any(axis=1)).any():
            return str(label)
        # Two parts can be equal by chance, so a total has two or more, unless its name says what it is.
        named = _may_be_total(label) and not all(map(_may_be_total, others))
        rest, judged = others.sum(axis=1), (own > 0) & ((others > 0).sum(axis=1) > (not named))
        equal = (own - rest).abs() <= 0.005 * own + (own > 50)
        if judged.sum() > 2 and equal[judged].mean() > 0.75:
            return str(label)
        if named and others.shape[1] > 1 and judged.any() and (equal[judged].any() and (own >= rest)[judged].all()):
            return str(label)
    return None


def total_cure(table: Columns, at: int, total: str) -> str:
    header, parts = table.headers[at], [x for x in dict.fromkeys(table.labels(at)) if x != total and not is_total(x)]
    listing = f": {json.dumps(parts, ensure_ascii=False)}" if 0 < len(parts) <= 8 else ""
    return f'Pick it in the fit file, with where = {{ "{header}" = "{total}" }}, or list only its parts there{listing}.'
