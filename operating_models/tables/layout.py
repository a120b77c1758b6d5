"""Finding the table in a file: its header, and which rows are data."""

import logging
import re
from dataclasses import replace

from mse_base.errors import InputError, suggest
from operating_models.tables.age_names import age_of
from operating_models.tables.cells import HEADER_SEARCH, Grid, Row, is_header, read_grid
from operating_models.tables.columns import CALENDAR_YEARS
from operating_models.tables.footers import without_footers
from operating_models.tables.names import ALIASES, YearKind, key
from operating_models.tables.numerals import Cell, is_missing, proven_marks, readings
from operating_models.tables.rows import filtered
from operating_models.tables.source import TableSource
from operating_models.tables.table import Table

log = logging.getLogger("mse")
_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average", "median", "min", "max"}
_BERTA_HEADERS = {"WBID", "year", "name", "nnet", "X_TTM_c", "p_aged", "beta_wl", "lake"}
_BERTA_YEAR_ZERO = 1999


def read_table(source: TableSource, years: YearKind | None = None) -> Table:
    """`years` is the kind that the model wants, which decides in a table that has both."""
    grid = read_grid(source)
    at = _header_position(grid, source)
    header = grid.rows[at].cells
    body = [row for row in grid.rows[at + 1 :] if not is_note(row, header, source)]
    body = without_footers(body, header, source, grid.unit)
    if not body:
        raise InputError(f"{source.file}: there are no rows of data under the header. Check the file.")
    headers, rows = under_header(header, body, grid, source)
    table = Table(source, headers, rows, grid.unit, decimal_marks(rows, grid, source), years)
    if source.year_offset is None and set(headers) >= _BERTA_HEADERS:
        counted = table.numbers(headers.index("year"))
        if counted.min() >= 1 and counted.max() < 100:
            log.warning("%s: read as the published BERTA table, in which year 1 is 2000", source.file)
            table = replace(table, source=source.model_copy(update={"year_offset": _BERTA_YEAR_ZERO}))
    return filtered(table)


def under_header(header: list[Cell], body: list[Row], grid: Grid, source: TableSource) -> tuple[list[str], list[Row]]:
    """The headers as text, and the rows with one cell for each."""
    headers = [cell if isinstance(cell, str) else f"{cell:g}" for cell in header]
    if _has_row_names(headers, body, grid):
        headers.insert(0, "")
    rows = [_fitted(row, headers, grid, source) for row in body]
    if short := [row.line for row in body if grid.delimiter and len(row.cells) < _width(headers)]:
        log.warning(
            "%s: line %d has fewer cells than the header; the last ones count as missing", source.file, short[0]
        )
    if headers[0] in ("X", "...1", "Unnamed: 0", "index") and _counts_rows(rows):
        headers[0] = ""
    _check_mapping(source, headers)
    return headers, rows


def decimal_marks(rows: list[Row], grid: Grid, source: TableSource) -> frozenset[str]:
    marks = {source.decimal} if source.decimal else proven_marks(cell for row in rows for cell in row.cells)
    if not marks and grid.delimiter == ",":
        marks = {"."}  # where the comma is the decimal mark, spreadsheets separate cells with semicolons
    return frozenset(marks)


def _header_position(grid: Grid, source: TableSource) -> int:
    top = grid.rows[:HEADER_SEARCH]
    if not top:
        raise InputError(f"{source.file}: the file is empty. Check that it was saved.")
    if found := [at for at, row in enumerate(top) if is_header(row.cells, source)]:
        # A title can mention the year too; the header is the one that numbers follow.
        for at, following in zip(found, [*found[1:], len(top)], strict=True):
            if any(readings(cell) for row in top[at + 1 : following] for cell in row.cells):
                return at
        return found[0]
    widest = max(top[:20], key=lambda row: sum(cell != "" for cell in row.cells))
    seen = ", ".join(str(cell)[:30] for cell in widest.cells[:12])
    wanted = source.columns.get("year", "year")
    raise InputError(
        f"{source.file}: no header row names a column '{wanted}' beside others ({grid.unit} {widest.line} reads: "
        f'{seen}). Add a header, or name the column in the fit file: columns = {{ year = "your header" }}.'
    )


def is_note(row: Row, header: list[Cell], source: TableSource) -> bool:
    """A repeated header, a row of units, a footnote or a total."""
    filled = [cell for cell in row.cells if not is_missing(cell)]
    if not filled or row.cells == header:
        return True
    if not isinstance(filled[0], str):
        return False
    if key(filled[0]) in _SUMMARIES and not any(_is_year(cell) for cell in filled[1:2]):
        log.warning("%s: the row '%s' is a summary, and is left out", source.file, filled[0])
        return True
    if len(filled) > 1 and is_header(row.cells, source):
        raise InputError(f"{source.file}: line {row.line} starts a second table. Give each table a file of its own.")
    # Numbers that follow a separator are data under another separator, which must not pass for a note.
    return not any(readings(cell) or re.search(r"^\d|[;\t|]\s*\d", str(cell)) for cell in filled)


def _is_year(cell: Cell) -> bool:
    return any(value.is_integer() and int(value) in CALENDAR_YEARS for value in readings(cell).values())


def _width(cells: list[str] | list[Cell]) -> int:
    return max((at + 1 for at, cell in enumerate(cells) if cell != ""), default=0)


def _has_row_names(headers: list[str], body: list[Row], grid: Grid) -> bool:
    """R's write.table() gives the row names no header, so every row is one cell longer."""
    if grid.delimiter is None or any(len(row.cells) != len(headers) + 1 for row in body):
        return False
    if all(row.cells[-1] == "" for row in body) or len({row.cells[0] for row in body}) < len(body):
        return False
    # Rows that start with a year and go on with none were more likely split at a comma inside a number.
    return _counts_rows(body) or all(str(row.cells[0]).isdigit() and not _is_year(row.cells[0]) for row in body)


def _counts_rows(rows: list[Row]) -> bool:
    first = [readings(row.cells[0]).get(".") for row in rows]
    return first in (list(range(len(rows))), list(range(1, len(rows) + 1)))


def _fitted(row: Row, headers: list[str], grid: Grid, source: TableSource) -> Row:
    """The row with one cell for each header."""
    extra = row.cells[_width(headers) :]
    spilled = grid.delimiter is not None and any(readings(cell) for cell in extra)
    if spilled or (grid.delimiter == " " and len(row.cells) != len(headers)):
        cure = (
            "Write NA for a missing value, and put quotes around text with spaces."
            if grid.delimiter == " "
            else "Give every column a header, and put quotes around a number or text with a comma in it."
        )
        sizes = f"{_width(row.cells)} cells, but the header has {_width(headers)}"
        raise InputError(f"{source.file}: line {row.line} has {sizes}. {cure}")
    return Row(row.line, (row.cells + [""] * len(headers))[: len(headers)])


def _check_mapping(source: TableSource, headers: list[str]) -> None:
    named = [header for header in headers if header]
    given = [(f"columns.{ours}", ours, theirs) for ours in source.columns for theirs in source.mapped(ours)]
    given += [(place, "", theirs) for place in ("where", "ignore") for theirs in getattr(source, place)]
    for place, ours, theirs in given:
        if key(theirs) not in map(key, named):
            swapped = ours and key(ours) in map(key, named)
            cure = "Swap the two sides: our name comes first." if swapped else suggest(theirs, named)
            raise InputError(f"{source.file}: there is no column '{theirs}', given as {place}. {cure}")
    for ours in source.columns:
        if ours not in ALIASES and age_of(ours) is None and suggest(ours, ALIASES).startswith("Did"):
            log.warning("%s: columns.%s is not one of our names. %s", source.file, ours, suggest(ours, ALIASES))
