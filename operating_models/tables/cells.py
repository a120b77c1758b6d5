"""From a file of any kind to rows of cells."""

import csv
import io
import numbers
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mse_base.errors import InputError, suggest
from mse_base.files import check_file, decode_text
from mse_base.limits import check_limit
from operating_models.tables.compressed import unpacked
from operating_models.tables.names import key, names_year
from operating_models.tables.numerals import Cell
from operating_models.tables.r_files import RValue, is_r_file, read_r
from operating_models.tables.source import TableSource

SIZE = "bytes in a data table"
CELLS = "cells in a data table"
HEADER_SEARCH = 200
"""The header must stand within this many rows of the top."""
_BLANKS = " \t\n\u00a0\u202f\u200b\ufeff"


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True)
class Grid:
    """A file's rows, title and notes included."""

    rows: list[Row]
    unit: str
    """What a row is called in messages."""
    delimiter: str | None = None


def read_grid(source: TableSource) -> Grid:
    path = source.file
    check_file(path, SIZE)
    raw = unpacked(path, SIZE)
    if raw.startswith(b"PK\x03\x04"):
        return _workbook(source, raw)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old (.xls) or password-protected workbook. Save it as plain .xlsx or CSV.")
    if is_r_file(raw):
        return _data_frame(source, read_r(path, raw))
    return _delimited(source, decode_text(raw, path, source.encoding))


def is_header(cells: list[Cell], source: TableSource) -> bool:
    """A header names the year and at least one other column."""
    mapped = source.columns.get("year")
    names = [cell for cell in cells if cell != ""]
    if mapped is not None:
        return len(names) > 1 and key(mapped) in map(key, names)
    return len(names) > 1 and any(map(names_year, names))


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value.strip(_BLANKS)
    if value is None or value is pd.NA or value != value:
        return ""
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else str(value)


def _collect(rows: Iterable[Row], path: Path) -> list[Row]:
    kept, size = [], 0
    for row in rows:
        size += len(row.cells) or 1
        check_limit(CELLS, size, path)
        if any(cell != "" for cell in row.cells):
            kept.append(row)
    return kept


def _split(text: str, delimiter: str, path: Path, strict: bool) -> Iterator[Row]:
    lines = io.StringIO(text)
    # Blank out comments but keep their lines, so that messages count lines as an editor does.
    plain = ("\n" if re.match(r"#(?![Nn]/?[AaVv]|[,;\t])", line) and strict else line for line in lines)
    if delimiter == " ":
        plain = (line.replace("\t", " ").strip(" \n") + "\n" for line in plain)
    reader = csv.reader(plain, delimiter=delimiter, skipinitialspace=True)
    # A stray quotation mark takes the rows below it into its cell.
    swallowed = re.compile(rf"\n[^\n]*\d{re.escape(delimiter)}[-\dN]")
    line = 1
    try:
        for cells in reader:
            if strict and reader.line_num > line and any(swallowed.search(cell) for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            yield Row(line, [_cell(cell) for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}: line {line}: {error}. Check the quotation marks on that line.") from None


def _delimited(source: TableSource, text: str) -> Grid:
    path = source.file
    if "\0" in text:
        raise InputError(f"{path}: this is not a text table. Save it as CSV, .xlsx or .rds.")
    start, widths = text[:200_000], {}
    for delimiter in ",;\t| ":
        top = [row.cells for row in islice(_split(start, delimiter, path, False), HEADER_SEARCH)]
        widths[delimiter] = max((len(cells) for cells in top if is_header(cells, source)), default=0)
    # Any title has spaces in it, so they separate columns only if nothing else does.
    spaced = widths.pop(" ")
    if any(widths.values()):
        delimiter = max(widths, key=lambda mark: widths[mark])
    else:
        delimiter = max(widths, key=start.count)
        if spaced and start.count(delimiter) * 2 < start.count("\n") or spaced and delimiter == "," and "  " in start:
            delimiter = " "
    check_limit(CELLS, text.count(delimiter) if delimiter != " " else 0, path)
    return Grid(_collect(_split(text, delimiter, path, True), path), "line", delimiter)


def _choose(names: list[str], chosen: str | None, setting: str, path: Path) -> str:
    if chosen is not None:
        for name in sorted(names, key=lambda name: name != chosen):
            if key(name) == key(chosen):
                return name
        raise InputError(f"{path}: there is no {setting} '{chosen}'. {suggest(chosen, names)}")
    if len(names) > 1:
        raise InputError(
            f"{path}: it holds several tables ({', '.join(names[:20])}). "
            f'Choose one in the fit file: {{ file = "{path.name}", {setting} = "{names[0]}" }}.'
        )
    return names[0]


def _workbook(source: TableSource, raw: bytes) -> Grid:
    import openpyxl

    path = source.file

    def rows(book: Any, name: str) -> Iterator[Row]:
        book[name].reset_dimensions()  # some programs state them wrongly
        for line, values in enumerate(book[name].iter_rows(values_only=True), 1):
            yield Row(line, [_cell(value) for value in values])

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            check_limit(SIZE, sum(member.file_size for member in archive.infolist()), f"{path} (unpacked)")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only) for only in (True, False)
            )
            names = [sheet.title for sheet in values.worksheets]
            if source.sheet is None:
                tops = {name: islice(rows(values, name), HEADER_SEARCH) for name in names}
                names = [n for n, top in tops.items() if any(is_header(row.cells, source) for row in top)] or names[:1]
            name = _choose(names, source.sheet, "sheet", path)
            grid = Grid(_collect(rows(values, name), path), f"sheet '{name}', row")
            formulas[name].reset_dimensions()
            for stored, written in zip(values[name].iter_rows(), formulas[name].iter_rows(), strict=True):
                for result, cell in zip(stored, written, strict=True):
                    if cell.data_type == "f" and result.value is None and result.data_type == "n":
                        raise InputError(
                            f"{path}: sheet '{name}', cell {cell.coordinate}: the formula was never calculated. "
                            "Open the workbook in a spreadsheet program and save it again."
                        )
            return grid
    except InputError:
        raise
    except Exception as error:  # damage shows under many names
        raise InputError(f"{path}: not a readable workbook ({str(error)[:80]}). Save it as .xlsx or CSV.") from None


def _data_frame(source: TableSource, content: RValue) -> Grid:
    path = source.file
    objects = [(source.object or "", content)] if "data.frame" in content.texts("class") else content.items()
    frames = {name: frame for name, frame in objects if "data.frame" in frame.texts("class")}
    frame = frames[_choose(list(frames), source.object, "object", path)].value() if frames else None
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{path}: it holds no data frame. Convert the table with as.data.frame() and save it again.")
    check_limit(CELLS, frame.size, path)
    body = (Row(line, [_cell(v) for v in values]) for line, values in enumerate(frame.itertuples(index=False), 1))
    return Grid([Row(0, [_cell(str(name)) for name in frame.columns]), *_collect(body, path)], "row")
