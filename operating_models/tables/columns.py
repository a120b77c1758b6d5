"""Which column is which, and the numbers in it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse_base.blocks import Array
from mse_base.errors import InputError, suggest
from mse_base.limits import check_limit
from operating_models.tables.cells import Row
from operating_models.tables.names import ALIASES, YearKind, further_spellings, key, spellings, stem, year_kind
from operating_models.tables.numerals import is_missing, proven_marks, readings, unmarked
from operating_models.tables.source import TableSource

CALENDAR_YEARS = range(1000, 3000)
_MISSING_CODES = (-999, -9999, -99999)


@dataclass(frozen=True, eq=False)
class Columns:
    """Rows of cells under their headers. A column is read, and so checked, only when it is asked for."""

    source: TableSource
    headers: list[str]
    rows: list[Row]
    unit: str
    """What a row is called in messages."""
    marks: frozenset[str]
    """The decimal marks that the file is known to use."""
    wanted_years: YearKind | None = None
    outside: list[Row] = field(default_factory=list)
    """The stock's rows outside the chosen years."""
    stock: str | None = None
    """The stock, if the table names it."""
    narrowed: tuple[str, ...] = ()
    """The values by which these rows were picked from among others."""
    taken: dict[int, str] = field(default_factory=dict)
    """What each column was taken as. Every selection of rows shares this, and the warnings."""
    warnings: list[str] = field(default_factory=list)
    """Doubts about what the table means. They travel with the fit."""

    @property
    def path(self) -> Path:
        return self.source.file

    @property
    def name(self) -> str:
        """The table without its folder, for what is stored."""
        return self.path.name + "".join(f" ({part})" for part in (self.source.sheet, self.source.object) if part)

    def warn(self, text: str) -> None:
        if (warning := f"{self.name}: {text}") not in self.warnings:
            self.warnings.append(warning)

    @cached_property
    def named(self) -> dict[int, str]:
        """The headers by position, less those to ignore."""
        ignored = {at for header in self.source.ignore for at in self.headed(header)}
        return {at: header for at, header in enumerate(self.headers) if header and at not in ignored}

    def headed(self, header: str) -> list[int]:
        """The columns under a header that the user wrote."""
        exact = [at for at, its in enumerate(self.headers) if its == header]
        return exact or [at for at, its in enumerate(self.headers) if its and key(its) == key(header)]

    def has(self, name: str) -> bool:
        return bool(self.matches(name))

    def matches(self, name: str) -> list[int]:
        """The columns that could be meant, by the strongest kind of match that finds any."""
        if name in self.source.columns or name not in ALIASES:
            return [at for header in self.source.mapped(name) or [name] for at in self.headed(header)]
        # `year` beside `survey_year` is a real choice, and `lake` beside `name` is settled by their contents.
        tiers = [[key(name)]] * (name not in ("year", "stock")) + [spellings(name), further_spellings(name)]
        free = {at: stem(header) for at, header in self.named.items() if not self.source.claims(header)}
        found = next(filter(None, ([at for at in free if free[at] in tier] for tier in tiers)), [])
        if name == "year" and self.wanted_years:
            kinds = {at: year_kind(self.headers[at]) for at in found}
            return next(
                filter(None, ([at for at in found if kinds[at] == k] for k in (self.wanted_years, None))), found
            )
        return found

    def parts(self, name: str) -> list[int]:
        """The columns whose sum is one of our names: one, unless `columns` lists several."""
        found, headers = self.matches(name), self.source.mapped(name)
        if len(found) == len(set(found)) == max(len(headers), 1):
            self.taken.update({at: self.taken.get(at, name + " (summed)" * (len(found) > 1)) for at in found})
            return found
        if found:
            raise InputError(
                f"{self.path}: columns {self.quoted(found)} could each be {name}. Rename one, or choose in the fit "
                f'file: columns = {{ {name} = "{self.headers[found[0]]}" }}.'
                + " If they are its parts, list them all there, and they are summed."
                * (name != "year")
            )
        place = f"{self.path}, sheet '{self.source.sheet}'" if self.source.sheet else self.path
        raise InputError(
            f"{place}: there is no column '{name}'. {suggest(name, self.named.values())} "
            f'Rename yours, or map it in the fit file: columns = {{ {name} = "your header" }}.'
            + ' If it holds rates, not fish, write harvest_rate = "your header".'
            * (name == "catch")
        )

    def column(self, name: str) -> int:
        found = self.parts(name)
        if len(found) > 1:
            raise InputError(f"{self.path}: columns.{name} cannot be a sum here. Give one header.")
        return found[0]

    def quoted(self, positions: Iterable[int]) -> str:
        *others, last = (f"'{self.headers[at]}'" for at in positions)
        return f"{', '.join(others)} and {last}" if others else last

    def labels(self, at: int) -> list[str]:
        cells = (row.cells[at] for row in self.rows)
        return [" ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]

    def numbers(self, at: int, strict: bool = True) -> Array:
        """The column at this position, row by row. Unless `strict`, what cannot be read is NaN."""
        rows = [*self.rows, *self.outside]
        marks = set(self.marks) if len(self.marks) < 2 else proven_marks(row.cells[at] for row in rows)
        values = np.full(len(self.rows), np.nan)
        for i, row in enumerate(self.rows):
            try:
                values[i] = self._number(row, at, marks) if strict or readings(row.cells[at]) else np.nan
            except InputError:
                if strict:
                    raise
        return values

    def _number(self, row: Row, at: int, marks: set[str]) -> float:
        cell = row.cells[at]
        if is_missing(cell):
            return math.nan
        found = readings(cell)
        if len(set(found.values())) > 1 or len(found) == 1:
            if len(marks) != 1:
                doubt = f"may mean {found['.']:g} or {found[',']:g}" if len(found) > 1 else "is among both 1.5 and 1,5"
                cure = f'Set the decimal mark in the fit file: {{ file = "{self.path.name}", decimal = "." }} or ",".'
                raise self.at(row, at, f"'{cell}' {doubt}. {cure}")
            if marks.isdisjoint(found):
                raise self.at(row, at, f"'{cell}' does not fit decimal = \"{min(marks)}\". Mend one or the other.")
            found = {mark: found[mark] for mark in marks}
        value = next(iter(found.values()), math.nan)
        if not math.isfinite(value):
            raise self.at(row, at, f"'{str(cell)[:40]}' is not a number. Write one, or NA if it is missing.")
        if value in _MISSING_CODES:
            raise self.at(row, at, f"{value:g} looks like a code for a missing value. Write NA instead.")
        return value

    def bounded(
        self, at: int, minimum: float | None, above: float | None = None, maximum: float | None = None
    ) -> Array:
        values = self.numbers(at)
        bounds: list[tuple[str, float | None, Callable[..., NDArray[np.bool_]]]]
        bounds = [("at least", minimum, np.less), ("above", above, np.less_equal), ("at most", maximum, np.greater)]
        for words, bound, breaks in bounds:
            for i in np.flatnonzero(breaks(values, bound)) if bound is not None else ():
                cure = "Mend it, or write NA if it is a code for a missing value." if values[i] < 0 else "Check it."
                raise self.at(self.rows[i], at, f"must be {words} {bound:g}, but is {values[i]:g}. {cure}")
        return values

    def total(self, parts: Array, years: NDArray[np.int64], what: str) -> Array:
        """The sum of parts[part, row]. A blank part leaves it unknown, unless that part is blank throughout."""
        blank = np.isnan(parts)
        empty = blank.all(axis=0)
        partial = blank[~blank.all(axis=1)].any(axis=0) & ~empty & (not self.source.blank_is_zero)
        if partial.any():
            self.warn(
                f"a part of {what} is blank in {listed(years[partial])}, so the sum counts as missing there. "
                "If a blank means no fish, set blank_is_zero = true."
            )
        return np.where(empty | partial, np.nan, np.nansum(parts, axis=0))

    def at(self, row: Row, at: int, problem: str) -> InputError:
        year = "" if at in self.matches("year") else f", year {self.years[self._places[row.line]]}"
        return InputError(f"{self.path}: {self.unit} {row.line}, column '{self.headers[at]}'{year}: {problem}")

    @cached_property
    def _places(self) -> dict[int, int]:
        return {row.line: i for i, row in enumerate(self.rows)}

    @property
    def year_kind(self) -> YearKind | None:
        """What the fit file, or else the header, says that the years are."""
        return self.source.years or year_kind(self.headers[self.column("year")])

    @cached_property
    def years(self) -> NDArray[np.int64]:
        at, offset = self.column("year"), self.source.year_offset
        years = []
        for row in self.rows:
            # A year is whole, which settles whether 1,978 has a decimal comma.
            whole = [int(value) for value in readings(unmarked(row.cells[at])).values() if value.is_integer()]
            if not whole:
                raise self.at(row, at, f"'{str(row.cells[at])[:40]}' is not a year. Write one, such as 1998.")
            years.append(max(whole) + (offset or 0))
            if years[-1] not in CALENDAR_YEARS and (offset != 0 or not 0 <= years[-1] < CALENDAR_YEARS.stop):
                cure = "Write all four digits, or set year_offset in the fit file (1999 if year 1 is 2000)."
                cure = "Check it, and year_offset." if offset is not None else cure
                raise self.at(row, at, f"{years[-1]:.6g} is not a calendar year. {cure}")
        check_limit("years", max(years, default=0) - min(years, default=0) + 1, self.path)
        return np.array(years, dtype=np.int64)


def listed(years: Iterable[int]) -> str:
    """As in `2001, 2002, 2005-2009`."""
    runs: list[list[int]] = []
    for year in sorted(set(years)):
        if runs and runs[-1][-1] == year - 1:
            runs[-1].append(year)
        else:
            runs.append([year])
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return ", ".join(texts[:8]) + (f" and {sum(map(len, runs[8:]))} more years" if runs[8:] else "")
