"""Rows that hold numbers but are no year's data: means, goals and the like."""

import logging
import re

from operating_models.tables.cells import Row
from operating_models.tables.names import key, names_year, words
from operating_models.tables.numerals import Cell, is_missing, readings, unmarked
from operating_models.tables.source import TableSource

log = logging.getLogger("mse")
_SUMMARY = {"total", "totals", "sum", "mean", "means", "average", "averages", "avg", "median", "min", "max", "goal"}


def without_footers(body: list[Row], header: list[Cell], source: TableSource, unit: str) -> list[Row]:
    """Leaves out what is labelled under the last year, and summaries anywhere. A mistyped year stays, to be refused."""
    mapped = [key(name) for name in source.mapped("year")]
    places = [at for at, name in enumerate(header) if (key(name) in mapped if mapped else names_year(name))]
    if not places or not body:
        return body
    # R's row names shift every row by one.
    shift = all(len(row.cells) == len(header) + 1 for row in body) and any(row.cells[-1] != "" for row in body)
    cells = [[*row.cells[shift:], *[""] * len(header)] for row in body]
    years = [[x for at in places for x in readings(unmarked(row[at])).values()] for row in cells]
    if not (dated := [i for i, found in enumerate(years) if found]):
        return body
    latest, seen = max(max(found) for found in years if found), {cell for i in dated for cell in cells[i]}

    kept: list[Row] = []
    footers: list[tuple[Row, str]] = []
    for i, row in enumerate(body):
        label = "" if years[i] else _label(cells[i], places[0], seen)
        if years[i]:
            is_footer = False
        elif i < dated[-1]:
            is_footer = not _SUMMARY.isdisjoint(words(label))
        elif label:
            is_footer = _is_label(label, latest, any(map(readings, cells[i])))
        else:
            is_footer = bool(footers) and footers[-1][0] is body[i - 1]
        if is_footer:
            footers.append((row, label))
        else:
            kept.append(row)
    if footers:
        shown = ", ".join(f"{unit} {row.line}" + f" ('{label[:30]}')" * bool(label) for row, label in footers[:8])
        more = f" and {len(footers) - 8} more" * (len(footers) > 8)
        log.warning("%s: rows that are no year's data are left out: %s%s", source.file, shown, more)
    return kept


def _label(cells: list[Cell], year_at: int, seen: set[Cell]) -> str:
    """The text in place of the year, or else text before the first number that no row of data has."""
    if not is_missing(cells[year_at]):
        return str(cells[year_at])
    for cell in cells:
        if readings(cell):
            break
        if not is_missing(cell) and cell not in seen:
            return str(cell)
    return ""


def _is_label(text: str, latest: float, has_numbers: bool) -> bool:
    years = [int(year) for year in re.findall(r"(?<![0-9])[12][0-9]{3}(?![0-9])", text)]
    if not _SUMMARY.isdisjoint(words(text)) or (len(years) == 2 and years[1] > years[0] + 1):
        return True
    if not years:
        return bool(words(text)) and not re.fullmatch(r"[12]\w{3}", text)  # 2OO6 is a year, mistyped
    # `2016 (preliminary)` beside numbers is a year's data, and `Goal since 2005` is not.
    return (text[0].isalpha() and years[0] < latest) or (len(words(text)) > 1 and not has_numbers)
