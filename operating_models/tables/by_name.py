"""A table with one row for each population, and no years."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse_base.errors import InputError
from operating_models.tables.cells import Row, read_grid
from operating_models.tables.columns import Columns
from operating_models.tables.layout import decimal_marks, is_note, under_header
from operating_models.tables.names import key
from operating_models.tables.numerals import is_missing, readings
from operating_models.tables.source import TableSource


@dataclass(frozen=True, eq=False)
class NamedRows(Columns):
    def at(self, row: Row, at: int, problem: str) -> InputError:
        return InputError(f"{self.path}: {self.unit} {row.line}, column '{self.headers[at]}': {problem}")

    @property
    def names_at(self) -> int:
        """The column of names. A matrix leaves it without a header."""
        return self.column("stock") if self.has("stock") else 0

    @property
    def names(self) -> list[str]:
        names, seen = self.labels(self.names_at), set()
        for row, name in zip(self.rows, names, strict=True):
            if not name or key(name) in seen:
                raise self.at(row, self.names_at, "each population needs one row, with its name. Check this one.")
            seen.add(key(name))
        return names

    def values(self, at: int, lowest: float, highest: float | None) -> pd.Series:
        values = self.bounded(at, lowest, maximum=highest)
        for i in np.flatnonzero(np.isnan(values)):
            raise self.at(self.rows[i], at, "the value is missing. Fill it in.")
        return pd.Series(values, self.names)


def _is_blank(row: Row) -> bool:
    """A name followed by NA is a population that lacks its numbers, not a note."""
    return any(cell != "" for cell in row.cells[1:]) and all(map(is_missing, row.cells[1:]))


def read_named_rows(source: TableSource) -> NamedRows:
    grid = read_grid(source)
    wide = [at for at, row in enumerate(grid.rows) if sum(cell != "" for cell in row.cells) > 1]
    numeric = [at for at in wide[1:] if any(readings(cell) for cell in grid.rows[at].cells)]
    if not numeric:
        raise InputError(f"{source.file}: it needs a header, and then a row for each population: its name and numbers.")
    # Of the rows above the numbers (a title, units), the header has the most different names.
    top = max((at for at in wide if at < numeric[0]), key=lambda at: len({*grid.rows[at].cells} - {""}))
    header = grid.rows[top].cells
    body = [row for row in grid.rows[numeric[0] :] if _is_blank(row) or not is_note(row, header, source)]
    if all(len(row.cells) == len(header) + 1 and row.cells[-1] != "" for row in body):
        header = ["", *header]  # R's row names
    headers, rows = under_header(header, body, grid, source)
    return NamedRows(source, headers, rows, grid.unit, decimal_marks(rows, grid, source))
