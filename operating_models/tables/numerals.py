"""Numbers as spreadsheets print them."""

import math
import re
from collections.abc import Iterable

Cell = str | float
"""Text, or a number that the file stored as one. An empty cell is ''."""

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "null", "none", "nil", "missing", "nd", "n.d."]
    + ["no data", "unknown", "\\n", ".", "..", "...", "-", "--", "---", "?", "\u2013", "\u2014", "#nv"]
)
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_SIGNS |= str.maketrans(dict(zip("０１２３４５６７８９．，－", "0123456789.,-", strict=True)))
_WRITTEN = {
    mark: re.compile(
        rf"[+-]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{gap} '])(?:[0-9]{{2,3}}(?P=gap))*[0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?"
    )
    for mark, gap in (".,", ",.")
}


def is_missing(cell: Cell) -> bool:
    return cell.casefold() in MISSING if isinstance(cell, str) else math.isnan(cell)


def number(cell: Cell, mark: str) -> float | None:
    """The cell's value under this decimal mark, or None if it is not a number so written."""
    if not isinstance(cell, str):
        return cell
    text = cell.translate(_SIGNS).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    if len(text) > 100 or not (found := _WRITTEN[mark].fullmatch(text)):
        return None
    try:
        value = float(text.replace(found["gap"] or " ", "").replace(mark, "."))
    except ValueError:
        return None
    return value / 100 if percent else value


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that can explain it: `1,234` has two."""
    return {mark: value for mark in ".," if (value := number(cell, mark)) is not None}


def proven_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    marked = (cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
    return {mark for cell in marked if len(found := readings(cell)) == 1 for mark in found}


def unmarked(cell: Cell) -> Cell:
    """A year without the mark of a footnote, as in `2015*` or `2015 a`."""
    found = re.fullmatch(r"([0-9]{4}) ?(?:[*\u2020\u2021]+|[a-z])", cell) if isinstance(cell, str) else None
    return found[1] if found else cell
