"""Schedules by age, from the several tables that hold them. Arrays are [sex, age] or [fleet, sex, age], from age 0."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse_base.blocks import Array
from operating_models.age_structured.stock_synthesis.files import Line, Table, TextFile, find
from operating_models.age_structured.stock_synthesis.report import Report


class Fishing(NamedTuple):
    """At an F of 1: the death rate, and it times the dead weight and the landed weight."""

    selectivity: Array
    dead: Array
    landed: Array


def _latest(rows: Mapping[int, Line], year: int) -> Line | None:
    """Rows are printed only in the years when they change."""
    return rows.get(max((x for x in rows if x <= year), default=-9999))


class AtAge:
    def __init__(self, report: Report) -> None:
        self.report, self.sexes, self.warnings = report, range(1, report.sexes + 1), list[str]()
        self._by_age = report.rows_by_year("AGE_SELEX", 4)

    def _row(self, factor: str, fleet: object, sex: int, year: int) -> Array:
        if (row := _latest(self._by_age.get((factor, str(fleet), sex), {}), year)) is None:
            raise self.report.lacks(f"the AGE_SELEX row {factor} of fleet {fleet} for {year}")
        return row.amounts(7, self.report.ages)

    def _by_fleet(self, factor: str, year: int) -> Array:
        return np.array([[self._row(factor, fleet, sex, year) for sex in self.sexes] for fleet in self.report.fleets])

    def combined(self) -> Fishing:
        """The forecast's, which already hold length selectivity, retention and the deaths of discards."""
        return Fishing(*(self._by_fleet(x, self.report.forecast[0]) for x in ("dead_nums", "dead*wt", "sel*ret*wt")))

    def without_discards(self, year: int) -> Fishing:
        selectivity = self._by_fleet("Asel2", year)
        return Fishing(selectivity, *[selectivity * self._by_fleet("bodywt", year)] * 2)

    def from_lengths(self, year: int) -> Fishing:
        (key, weight), by_length = self._lengths, self._by_length

        def summed(factor: str, weights: Array) -> Array:
            def one(fleet: int, sex: int) -> Array:
                rows = [_latest(by_length.get((x, str(fleet), sex), {}), year) for x in (factor, "Lsel")]
                if (row := rows[0] or rows[1]) is None:
                    raise self.report.lacks(f"LEN_SELEX of fleet {fleet} for {year}")
                return (row.amounts(5, key.shape[1]) * weights[sex - 1]) @ key[sex - 1]

            return self._by_fleet("Asel", year) * [
                [one(fleet, sex) for sex in self.sexes] for fleet in self.report.fleets
            ]

        return Fishing(summed("Dead", np.ones_like(weight)), summed("Dead", weight), summed("Keep", weight))

    @cached_property
    def _by_length(self) -> dict[tuple[str, str, int], dict[int, Line]]:
        return self.report.rows_by_year("LEN_SELEX", 3)

    @cached_property
    def _lengths(self) -> tuple[Array, Array]:
        """The mid-year age-length key as [sex, length, age], and weight as [sex, length]."""
        file, biology = self.report.file, self.report.file.table("BIOLOGY", "GP").rows
        titles = [x for x in file.lines("Seas:") if x.words[2:3] == ["Sub_Seas:"] and x.words[4:5] == ["Morph:"]]
        middle = max((x.whole(3) for x in titles), default=0) // 2 + 1
        starts = {x.whole(5): x.number + 1 for x in titles if x.whole(3) == middle}
        if any(sex not in starts for sex in self.sexes):
            raise self.report.lacks("AGE_LENGTH_KEY")
        key = [
            [file[starts[sex] + i].amounts(1, self.report.ages) for i in range(len(biology))][::-1]
            for sex in self.sexes
        ]
        return np.array(key), np.array([[row.value(place) for row in biology] for place in (4, 7)[: len(key)]])

    def fecundity(self, year: int) -> Array:
        """[age], for each female."""
        report = self.report
        if year < report.forecast[0] or not self._is_empirical:
            return self._row("Fecund", "NA", 1, year)
        # With weights given by age, the report's row for the first forecast year is wrong.
        rows: dict[int, Line] = {}
        if path := find(report.folder, "wtatage.ss_new"):
            file = TextFile(path)
            lines = (file[i] for i in range(len(file)))
            rows = {abs(x.whole(0)): x for x in lines if x.words[5:6] == ["-2"] and x.words[2] == "1"}
        if max(rows, default=0) < year:
            self.warnings.append(f"wtatage.ss_new does not reach {year}, so spawning output is that of {year - 1}.")
            return self.fecundity(year - 1)
        row = _latest(rows, year) or rows[min(rows)]
        return row._replace(words=row.words[: 6 + report.ages]).amounts(6, report.ages)

    @cached_property
    def _is_empirical(self) -> bool:
        flag, title = (self.report.file.line(x) for x in ("Empirical_wt_at_age(0,1):", "MEAN_BODY_WT(begin)"))
        return bool(flag.value(1)) if flag else bool(title and "wtatage.ss" in title.words)

    def weight(self, year: int) -> Array:
        """At the start of the year."""
        rows = [_latest(self._weights.get(sex, {}), year) for sex in self.sexes]
        if None in rows:
            raise self.report.lacks(f"MEAN_BODY_WT for {year}")
        return np.array([row.amounts(3, self.report.ages) for row in rows if row])

    @cached_property
    def _weights(self) -> dict[int, dict[int, Line]]:
        rows = self.report.file.table("MEAN_BODY_WT(begin)", "Morph").rows
        return {sex: {row.whole(1): row for row in rows if row.whole(0) == sex} for sex in self.sexes}

    def natural(self, year: int) -> Array:
        """Versions up to 3.30.19 print M only for the first year, the benchmark years and the last."""
        report, table = self.report, self._natural
        if "Yr" in table.header.words:
            sex, when = table.column("Sex"), table.column("Yr")
            rows = [_latest({x.whole(when): x for x in table.rows if x.whole(sex) == own}, year) for own in self.sexes]
        else:
            late = year > report.fitted[0] + 0.5 * len(report.fitted)
            suffix = "_Bmark" if year == report.benchmark_year else "_endyr" * late
            table = report.file.table(f"Natural_Mortality{suffix}", "Bio_Pattern")
            rows = [next((x for x in table.rows if x.whole(1) == own), None) for own in self.sexes]
        if None in rows:
            raise report.lacks(f"Natural_Mortality for {year}")
        return np.array([row.amounts(table.column("0"), report.ages) for row in rows if row])

    @cached_property
    def _natural(self) -> Table:
        return self.report.file.table("Natural_Mortality", "Area", "Bio_Pattern")
