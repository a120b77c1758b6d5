"""A table's columns as series by year."""

import logging
import math
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mse_base.errors import InputError, suggest
from mse_base.limits import check_limit
from operating_models.tables.cells import Row
from operating_models.tables.names import ALIASES, age_of, key, spellings, stem
from operating_models.tables.numerals import is_missing, proven_marks, readings
from operating_models.tables.source import TableSource

log = logging.getLogger("mse")
CALENDAR_YEARS = range(1000, 3000)
_MISSING_CODES = (-999, -9999, -99999)


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of cells under their headers. A column is read, and so checked, only when it is asked for."""

    source: TableSource
    headers: list[str]
    rows: list[Row]
    unit: str
    """What a row is called in messages."""
    marks: frozenset[str]
    """The decimal marks that the file is known to use."""

    @property
    def path(self) -> Path:
        return self.source.file

    @property
    def _place(self) -> str:
        return f"{self.path}, sheet '{self.source.sheet}'" if self.source.sheet else str(self.path)

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def other_columns(self) -> list[str]:
        """The headers, as written, of all but the year, the stock and columns of remarks."""
        taken = {*self._matches("year"), *self._stock_columns()}
        for at in sorted(set(range(len(self.headers))) - taken):
            filled = [row.cells[at] for row in self.rows if not is_missing(row.cells[at])]
            if filled and not any(map(readings, filled)):
                log.warning("%s: column '%s' holds no numbers, and is left out", self.path, self.headers[at])
                taken.add(at)
        return [header for at, header in enumerate(self.headers) if header and at not in taken]

    def for_stock(self, stock: str | None) -> tuple["Table", str]:
        """The rows of one stock, and its name."""
        columns = {at: [_label(row, at) for row in self.rows] for at in self._stock_columns()}
        if not columns:
            return self, stock or "stock"
        for at, labels in columns.items():
            if "" in labels:
                raise self._at(self.rows[labels.index("")], at, "the stock is not named. Fill it in on every row.")
            names = {key(label): label for label in reversed(labels)}
            if stock is None and len(names) > 1:
                listed = sorted(names.values())
                raise InputError(
                    f"{self.path}: column '{self.headers[at]}' holds {len(names)} stocks ({', '.join(listed[:20])}). "
                    f'Choose one under [options], as in stock = "{listed[0]}".'
                )
            if stock is not None and key(stock) in names:
                for other in get_close_matches(key(stock), names.keys() - {key(stock)}, n=1, cutoff=0.88):
                    log.warning("%s: rows of '%s' are not counted as '%s'", self.path, names[other], stock)
                rows = [row for row, label in zip(self.rows, labels, strict=True) if key(label) == key(stock)]
                return replace(self, rows=rows), names[key(stock)]
        known = [label for labels in columns.values() for label in labels]
        if stock is None:
            return self, known[0]
        garbled = ' If its names look garbled, give its code page, as in encoding = "cp1251".'
        cure = suggest(stock, known) + garbled * (not "".join(known).isascii())
        raise InputError(f"{self.path}: there is no stock '{stock}'. {cure}")

    def series(
        self,
        name: str,
        *,
        minimum: float | None = None,
        above: float | None = None,
        maximum: float | None = None,
        required: bool = False,
    ) -> pd.Series:
        """A column by sorted year, NaN where missing. If `required`, no value may be missing."""
        at = self._column(name)
        values = self._bounded(at, minimum, above, maximum)
        if not self._is_long:
            self._check_unique(self._years.tolist())
        by_year = pd.Series(values, pd.Index(self._years, name="year"), name=name).groupby("year")
        series = by_year.first()
        for year in series.index[by_year.nunique() > 1]:
            raise self.error(name, year, "the rows of this year disagree. Give them the same value.")
        for year in series.index[series.isna() & required]:
            raise self.error(name, year, "the value is missing. Fill it in, or remove the row.")
        return series

    def ages(self) -> pd.DataFrame:
        """Values by sorted year and age."""
        frame = self._long_ages() if self._is_long else self._wide_ages()
        return frame.sort_index().sort_index(axis=1).rename_axis(index="year", columns="age")

    def error(self, column: str | int, year: int | None, problem: str) -> InputError:
        """An error at a cell. `column` is one of our names, a header, or an age."""
        found = self._matches(str(column)) if isinstance(column, str) else []
        if not found and (age := age_of(str(column))) is not None:
            found = [at for at, its_age in self._age_columns.items() if its_age == age]
        header = self.headers[found[0]] if found else column
        lines = [row.line for row, its_year in zip(self.rows, self._years, strict=True) if its_year == year]
        place = [f"{self.unit} {lines[0]}"] if lines else []
        place += [f"column '{header}'", *([] if year is None else [f"year {year}"])]
        return InputError(f"{self.path}: {', '.join(place)}: {problem}")

    def numbers(self, at: int) -> NDArray[np.float64]:
        """The column at this position, row by row."""
        marks = self.marks if len(self.marks) < 2 else proven_marks(row.cells[at] for row in self.rows)
        return np.array([self._number(row, at, set(marks)) for row in self.rows], dtype=float)

    def _number(self, row: Row, at: int, marks: set[str]) -> float:
        cell = row.cells[at]
        if is_missing(cell):
            return math.nan
        found = readings(cell)
        if len(set(found.values())) > 1 or len(found) == 1:
            if len(marks) != 1:
                doubt = f"may mean {found['.']:g} or {found[',']:g}" if len(found) > 1 else "is among both 1.5 and 1,5"
                cure = f'Set the decimal mark in the fit file: {{ file = "{self.path.name}", decimal = "." }} or ",".'
                raise self._at(row, at, f"'{cell}' {doubt}. {cure}")
            if marks.isdisjoint(found):
                raise self._at(row, at, f"'{cell}' does not fit decimal = \"{min(marks)}\". Mend one or the other.")
            found = {mark: found[mark] for mark in marks}
        value = next(iter(found.values()), math.nan)
        if not math.isfinite(value):
            raise self._at(row, at, f"'{str(cell)[:40]}' is not a number. Write one, or NA if it is missing.")
        if value in _MISSING_CODES:
            raise self._at(row, at, f"{value:g} looks like a code for a missing value. Write NA instead.")
        return value

    def _bounded(
        self, at: int, minimum: float | None, above: float | None = None, maximum: float | None = None
    ) -> NDArray[np.float64]:
        values = self.numbers(at)
        bounds = (("at least", minimum, np.less), ("above", above, np.less_equal), ("at most", maximum, np.greater))
        for words, bound, breaks in bounds:
            for i in np.flatnonzero(breaks(values, bound)) if bound is not None else ():
                problem = f"must be {words} {bound:g}, but is {values[i]:g}. Mend it, or write NA if it is missing."
                raise self._at(self.rows[i], at, problem)
        return values

    def _at(self, row: Row, at: int, problem: str) -> InputError:
        year = ""
        if at not in self._matches("year"):
            year = f", year {self._years[self.rows.index(row)]}"
        return InputError(f"{self.path}: {self.unit} {row.line}, column '{self.headers[at]}'{year}: {problem}")

    def _matches(self, name: str) -> list[int]:
        """The columns that could be meant, by the strongest kind of match that finds any."""
        wanted = self.source.columns.get(name, name)
        tests = [lambda header: header == wanted, lambda header: key(header) == key(wanted)]
        if name in ALIASES and name not in self.source.columns:
            claimed = {key(header) for header in self.source.columns.values()}
            own = [lambda header: stem(header) == key(name) and key(header) not in claimed]
            usual = [lambda header: stem(header) in spellings(name) and key(header) not in claimed]
            # `year` beside `brood_year` is a real choice, and `lake` beside `name` is settled by their contents.
            tests = usual if name in ("year", "stock") else own + usual
        for test in tests:
            if found := [at for at, header in enumerate(self.headers) if header and test(header)]:
                return found
        return []

    def _column(self, name: str) -> int:
        found = self._matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            listed = " and ".join(f"'{self.headers[at]}'" for at in found)
            raise InputError(
                f"{self.path}: columns {listed} could each be {name}. Rename one, or choose in the fit file: "
                f'columns = {{ {name} = "{self.headers[found[0]]}" }}.'
            )
        raise InputError(
            f"{self._place}: there is no column '{name}'. {suggest(name, filter(None, self.headers))} "
            f'Rename yours, or map it in the fit file: columns = {{ {name} = "your header" }}.'
        )

    def _stock_columns(self) -> list[int]:
        """Columns of names first, since a numbered one beside them is only a code."""
        found = sorted(self._matches("stock"), key=lambda at: stem(self.headers[at]) != "stock")
        found = [at for at in found if any(_label(row, at) for row in self.rows)]
        return [at for at in found if not all(readings(row.cells[at]) for row in self.rows)] or found

    @cached_property
    def _years(self) -> NDArray[np.int64]:
        at, offset = self._column("year"), self.source.year_offset
        years = []
        for row in self.rows:
            # A year is whole, which settles whether 1,978 has a decimal comma.
            whole = [int(value) for value in readings(row.cells[at]).values() if value.is_integer()]
            if not whole:
                raise self._at(row, at, f"'{str(row.cells[at])[:40]}' is not a year. Write one, such as 1998.")
            years.append(max(whole) + (offset or 0))
            if years[-1] not in CALENDAR_YEARS and (offset != 0 or not 0 <= years[-1] < CALENDAR_YEARS.stop):
                cure = "Write all four digits, or set year_offset in the fit file (1999 if year 1 is 2000)."
                cure = "Check it, and year_offset." if offset is not None else cure
                raise self._at(row, at, f"{years[-1]:.6g} is not a calendar year. {cure}")
        check_limit("years", max(years) - min(years) + 1, self.path)
        return np.array(years, dtype=np.int64)

    def _check_unique(self, labels: list[object]) -> None:
        seen: dict[object, Row] = {}
        for row, label in zip(self.rows, labels, strict=True):
            if (first := seen.setdefault(label, row)) is not row:
                raise self._at(
                    row,
                    self._column("year"),
                    f"year {label} is repeated from {self.unit} {first.line}. Keep one row, or, if they are "
                    'different stocks, name their column: columns = { stock = "your header" }.',
                )

    @cached_property
    def _age_columns(self) -> dict[int, int]:
        ours = {key(theirs): name for name, theirs in self.source.columns.items()}
        ages = {at: age_of(ours.get(key(header), header)) for at, header in enumerate(self.headers)}
        return {at: age for at, age in ages.items() if age is not None}

    @cached_property
    def _is_long(self) -> bool:
        return self.has("age") and not self._age_columns

    def _wide_ages(self) -> pd.DataFrame:
        columns: dict[int, NDArray[np.float64]] = {}
        for at, age in self._age_columns.items():
            if age in columns:
                raise InputError(f"{self.path}: column '{self.headers[at]}' repeats age {age}. Keep one of the two.")
            check_limit("ages", age, f"{self.path}: column '{self.headers[at]}'")
            columns[age] = self._bounded(at, 0)
        if not columns:
            raise InputError(
                f"{self.path}: there are no ages among the columns ({', '.join(self.headers[:12])}). "
                'Head them age3, age4 and so on, map them as in columns = { age3 = "your header" }, '
                "or give the columns year, age and count."
            )
        self._check_unique(self._years.tolist())
        return pd.DataFrame(columns, self._years)

    def _long_ages(self) -> pd.DataFrame:
        at = self._column("age")
        ages = []
        for row in self.rows:
            if (age := age_of(_label(row, at))) is None:
                raise self._at(row, at, f"'{_label(row, at)[:40]}' is not an age. Write the total age in whole years.")
            ages.append(age)
        check_limit("ages", max(ages), self.path)
        self._check_unique([f"{year}, age {age}" for year, age in zip(self._years, ages, strict=True)])
        others = [header for header in self.other_columns() if header != self.headers[at]]
        counted = self._column(others[0] if len(others) == 1 and not self.has("count") else "count")
        counts = pd.Series(self._bounded(counted, 0), pd.MultiIndex.from_arrays([self._years, ages]))
        frame = counts.unstack(fill_value=0.0).reindex(columns=range(min(ages), max(ages) + 1), fill_value=0.0)
        if frame.size > counts.size:
            log.warning("%s: ages that have no row in a sampled year count as 0", self.path)
        frame.loc[counts.groupby(level=0).count() == 0] = np.nan
        return frame


def _label(row: Row, at: int) -> str:
    cell = row.cells[at]
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"
