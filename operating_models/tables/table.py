"""A table's columns as series by year."""

import logging
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
import pandas as pd

from mse_base.errors import InputError
from operating_models.tables import ages, rows
from operating_models.tables.age_names import age_of
from operating_models.tables.columns import Columns
from operating_models.tables.numerals import is_missing, readings

log = logging.getLogger("mse")
_FISH = ("escapement", "catch", "smolts", "spawners", "recruits", "sample_size", "juvenile1", "juvenile2", "adult")
"""What can be summed over rows."""


@dataclass(frozen=True, eq=False)
class Table(Columns):
    def other_columns(self) -> list[str]:
        """The headers, as written, of all but the year, the stock, filters and columns of remarks."""
        taken = {*self.matches("year"), *(at for header in self.source.where for at in self.headed(header))}
        taken |= {at for at in rows.stock_columns(self) if rows.names_stocks(self, at, self.stock)}
        for at in sorted(self.named.keys() - taken):
            filled = [row.cells[at] for row in self.rows if not is_missing(row.cells[at])]
            if filled and not any(map(readings, filled)):
                log.warning("%s: column '%s' holds no numbers, and is left out", self.path, self.headers[at])
                taken.add(at)
        return [header for at, header in self.named.items() if at not in taken]

    def for_stock(self, stock: str | None) -> tuple[Self, str]:
        """The rows of one stock, and its name."""
        return rows.for_stock(self, stock)

    def within(self, first: int | None, last: int | None) -> Self:
        """The rows of these years. No other is judged."""
        return rows.within(self, first, last)

    @property
    def is_long(self) -> bool:
        return ages.is_long(self)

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
        parts = np.array([self.bounded(at, minimum, above, maximum) for at in self.parts(name)])
        for at in compress(self.parts(name), np.isnan(parts).all(axis=1) & ~np.isnan(parts).all()):
            if not self.source.blank_is_zero:
                self.warn(f"'{self.headers[at]}' is blank throughout, and adds nothing to {name}.")
        values = pd.Series(self.total(parts, self.years, name), pd.Index(self.years, name="year"), name=name)
        if not self.is_long:
            rows.check_unique(self, self.years.tolist(), self.parts(name) if name in _FISH else ())
            if name in _FISH and len(set(pools := rows.pools(self))) > 1:
                values = self._pooled(name, values, pools)
        by_year = values.groupby("year")
        series = by_year.first()
        for year in series.index[by_year.nunique() > 1]:
            cure = "It must be the whole year's value on each of them; or pick rows with the fit file's `where`."
            raise self.error(name, year, f"the rows of this year disagree. {cure}")
        for year in series.index[series.isna() & required]:
            raise self.error(name, year, "the value is missing, and the model cannot do without it. Fill it in.")
        return series

    def _pooled(self, name: str, values: pd.Series, pools: list[tuple[object, ...]]) -> pd.Series:
        parts = values.set_axis(pd.MultiIndex.from_arrays([self.years, list(map(str, pools))])).unstack()
        if len(parts) > 2 and (parts.nunique(axis=1, dropna=False) == 1).all():
            self.warn(f"the rows that are summed have the same {name} in every year. If it is their total, pick one.")
        total = self.total(parts.to_numpy().T, parts.index.to_numpy(), name)
        return pd.Series(total, parts.index.rename("year"), name=name)

    def unjudged(self, places: list[int]) -> pd.Series:
        """What can be read of these columns' sum, by sorted year, in the rows outside the chosen years too."""
        whole = replace(self, rows=[*self.rows, *self.outside], outside=[])
        parts = pd.DataFrame({at: whole.numbers(at, strict=False) for at in places}, whole.years)
        return parts.sum(axis=1, min_count=1).astype(float).groupby(level=0).first()

    def ages(self, european: bool = False) -> pd.DataFrame:
        """Values by sorted year and age. If `european`, a salmon's age 1.2 is 4."""
        if self.is_long:
            frame = ages.long_ages(self, european)
        else:
            frame = ages.wide_ages(self, ages.age_columns(self, ("counts", "shares", "recruits"), european))
        return frame.sort_index().sort_index(axis=1).rename_axis(index="year", columns="age")

    def error(self, column: str | int, year: int | None, problem: str) -> InputError:
        """An error at a cell. `column` is one of our names, a header, or an age."""
        found = self.matches(column) if isinstance(column, str) else []
        if not found and (age := age_of(str(column))) is not None:
            found = [at for at, its_age in ages.age_columns(self, european=True).items() if its_age == age]
        header = self.headers[found[0]] if found else column
        lines = [row.line for row, its_year in zip(self.rows, self.years, strict=True) if its_year == year]
        place = [f"{self.unit} {lines[0]}"] if lines else []
        place += [f"column '{header}'", *([] if year is None else [f"year {year}"])]
        return InputError(f"{self.path}: {', '.join(place)}: {problem}")
