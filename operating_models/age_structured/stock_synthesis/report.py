"""The best fit in Report.sso, by year. Arrays by age start at age 0."""

import re
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mse_base.blocks import Array
from mse_base.errors import InputError
from mse_base.limits import check_limit
from operating_models.age_structured.stock_synthesis.files import CURE, Line, Table, TextFile, find

_OLD_LABELS = {"SPB_": "SSB_", "SSB_Unfished": "SSB_unfished", "TotYield": "Dead_Catch", "RetYield": "Ret_Catch"}
_OLD_LABELS |= {"_SPRtgt": "_SPR", "Fstd_": "annF_"}
_BYCATCH, _PREDATOR = 2, 4


def label(word: str) -> str:
    """A derived quantity's, as the latest versions spell it."""
    for old, new in _OLD_LABELS.items():
        word = word.replace(old, new)
    return word


class Report:
    def __init__(self, folder: Path) -> None:
        if (path := find(folder, "Report.sso")) is None:
            raise InputError(f"{folder}: it holds no Report.sso. Give the folder in which Stock Synthesis was run.")
        self.folder, self.file, self.path = folder, TextFile(path), path
        version = re.search(r"V(\d)\.(\d+)", " ".join(self.file.texts[:3]))
        if version and (int(version[1]), int(version[2])) < (3, 30):
            raise self.refusal(f"is from version {version[1]}.{version[2]}", "Convert it to 3.30 with ss_trans")
        if not version and self.file.line("TIME_SERIES") is None:
            raise InputError(f"{path}: this is not a report of Stock Synthesis. Check the folder.")
        self.series = self.file.table("TIME_SERIES", "Area")
        self.by_year, self.fitted, self.forecast = self._years()
        self.benchmark_year = self.fitted[0] - 3
        self.is_pope = any(word.startswith("Hrate:_") for word in self.series.header.words)
        self.fleets = [
            int(x[1]) for word in self.series.header.words if (x := re.fullmatch(r"dead\(B\):_(\d{1,4})", word))
        ]
        if not self.fleets:
            raise self.series.header.error("TIME_SERIES names no fishing fleet")
        check_limit("fleets", len(self.fleets), path)
        self._numbers, self.sexes, self.ages = self._numbers_at_age()
        self.parameters = {row.word(1): row for row in self.file.table("PARAMETERS", "Num").rows}
        self.fleet_names = self._fleet_names()
        if any(name.startswith("Herm") for name in self.parameters):
            raise self.refusal("has hermaphrodites")

    def refusal(self, what: str, cure: str = "Import a run without that") -> InputError:
        return InputError(f"{self.path}: this assessment {what}, which fishmse cannot represent. {cure}.")

    def _years(self) -> tuple[dict[int, Line], list[int], list[int]]:
        area, year, era, season = (self.series.column(x) for x in ("Area", "Yr", "Era", "Seas"))
        for place, what in ((area, "areas"), (season, "seasons")):
            if (count := len({row.whole(place) for row in self.series.rows})) > 1:
                raise self.refusal(f"has {count} {what}", f"Import a run with one {what[:-1]}")
        if (line := self.file.line("Season_Durations", "Season_Durations:")) and abs(line.value(1) - 1) > 1e-3:
            raise self.refusal("has years that stand for quarters or other seasons")
        rows = [row for row in self.series.rows if row.word(era) in ("TIME", "FORE")]
        for before, row in zip(rows, rows[1:], strict=False):
            if row.whole(year) != before.whole(year) + 1:
                raise row.error("the years of TIME_SERIES do not follow on")
        fitted, forecast = ([row.whole(year) for row in rows if row.word(era) == x] for x in ("TIME", "FORE"))
        if len(fitted) < 2 or not 0 <= fitted[0] < fitted[-1] < 9000:
            raise self.series.header.error("TIME_SERIES has too few fitted years")
        if forecast[:1] != [fitted[-1] + 1]:
            raise InputError(
                f"{self.path}: it has no forecast year to start from. Run it with a forecast of a year or more."
            )
        check_limit("years", len(rows), self.path)
        return {row.whole(year): row for row in rows}, fitted, forecast

    def _numbers_at_age(self) -> tuple[dict[tuple[int, int], Line], int, int]:
        table = self.file.table("NUMBERS_AT_AGE", "Area")
        sex, morph, year, when = table.column("Sex", "Gender"), *(table.column(x) for x in ("Morph", "Yr", "Beg/Mid"))
        rows = [row for row in table.rows if row.word(when) == "B"]
        sexes, morphs = ({row.whole(place) for row in rows} for place in (sex, morph))
        if sexes not in ({1}, {1, 2}):
            raise table.header.error("NUMBERS_AT_AGE has no rows for one or two sexes")
        if len(morphs) > len(sexes):
            raise self.refusal("has several growth patterns, platoons or settlements for each sex")
        self._first_age_column = table.column("0")
        check_limit("ages", ages := len(table.header.words) - self._first_age_column, self.path)
        return {(row.whole(year), row.whole(sex)): row for row in rows}, len(sexes), ages

    def _fleet_names(self) -> list[str]:
        """Also refuses the kinds of fleet whose deaths a manager does not set."""
        listed = self.file.line("fleet_names:", "Fleet_name:")
        names, kinds = dict(enumerate(listed.words[1:] if listed else (), 1)), []
        for header in self.file.lines("Fleet", "#_rows"):
            if "fleet_type" in " ".join(header.words):
                numbered, rows = header.words[0] == "Fleet", self.file.rows_after(header)
                rows = [row for i, row in enumerate(rows) if all(x.words[0].isdigit() for x in rows[: i + 1])]
                names, kinds = (
                    {i: row.words[-1] for i, row in enumerate(rows, 1)} | names,
                    [row.whole(numbered) for row in rows],
                )
                break
        if _PREDATOR in kinds:
            raise self.refusal("has a predator fleet")
        fixed = self.forecast_report.after("Bycatch_F") if self.forecast_report else None
        if _BYCATCH in kinds and (fixed is None or any(fixed.amounts(0, len(fixed.words)))):
            raise self.refusal("has a bycatch fleet with an F of its own")
        own = [names.get(fleet, f"fleet {fleet}") for fleet in self.fleets]
        return [
            name if own.count(name) == 1 else f"{name} {fleet}" for name, fleet in zip(own, self.fleets, strict=True)
        ]

    @cached_property
    def forecast_report(self) -> TextFile | None:
        path = find(self.folder, "Forecast-report.sso")
        return TextFile(path) if path else None

    def lacks(self, what: str) -> InputError:
        return InputError(f"{self.path}: it lacks {what}. The file is damaged or cut short. {CURE}")

    def numbers(self, year: int) -> Array:
        """[sex, age] at the start of the year."""
        if any((year, sex + 1) not in self._numbers for sex in range(self.sexes)):
            raise self.lacks(f"NUMBERS_AT_AGE for {year}")
        return np.array(
            [self._numbers[year, sex + 1].amounts(self._first_age_column, self.ages) for sex in range(self.sexes)]
        )

    def yearly(self, name: str, years: list[int]) -> Array:
        """A column of TIME_SERIES; as [year, fleet] for a name that ends in ":_"."""
        places = [self.series.column(f"{name}{fleet}") for fleet in self.fleets] if name.endswith(":_") else None
        values = np.array(
            [[self.by_year[year].value(x) for x in places or [self.series.column(name)]] for year in years]
        )
        if (values < 0).any():
            raise self.by_year[years[(values < 0).any(axis=1).argmax()]].error(f"{name.rstrip(':_')} is negative")
        return values if places else values[:, 0]

    def parameter(self, name: str, default: float | None = None) -> float:
        if name not in self.parameters and default is None:
            raise self.lacks(f"the parameter {name}")
        return self.parameters[name].value(2) if name in self.parameters else float(default or 0)

    @cached_property
    def deviation_years(self) -> set[int]:
        """Those whose recruitment deviation is estimated."""
        found = ((re.fullmatch(r"(?:\w+_RecrDev|ForeRecr)_(\d+)", name), x) for name, x in self.parameters.items())
        return {int(year[1]) for year, row in found if year and row.word(3).isdigit()}

    @cached_property
    def _derived(self) -> dict[str, Line]:
        return {label(row.word(0)): row for row in self.file.table("DERIVED_QUANTITIES", "Label", "LABEL").rows}

    def derived(self, name: str) -> tuple[float, float] | None:
        """Its value and standard error."""
        row = self._derived.get(name)
        return row and (row.value(1), row.value(2) if len(row.words) > 2 and row.words[2][0].isdigit() else 0.0)

    @cached_property
    def stock_recruit(self) -> Table:
        return self.file.table("SPAWN_RECRUIT", "Yr")

    @property
    def curve(self) -> int:
        title = self.stock_recruit.title
        code = (
            title.whole(title.words.index("Function:") + 1)
            if "Function:" in title.words
            else self.file[title.number].whole(0)
        )
        if code not in (2, 3, 4):
            raise self.refusal(
                f"has stock-recruit curve {code}", "Import a run with curve 2 (Ricker), 3 (Beverton-Holt) or 4"
            )
        return code

    def recruits(self, name: str, years: Any) -> Array:
        """A column of SPAWN_RECRUIT, by the year of spawning."""
        rows = {row.words[0]: row for row in self.stock_recruit.rows}
        if missing := [year for year in years if str(year) not in rows]:
            raise self.lacks(f"SPAWN_RECRUIT for {missing[0]}")
        return np.array([rows[str(year)].value(self.stock_recruit.column(name)) for year in years])

    @cached_property
    def spawning_time(self) -> float:
        line = self.file.line("Spawn_month:")
        if line and not 1 <= line.value(1) < 13:
            raise line.error("the month of spawning is not from 1 to 12")
        return (line.value(1) - 1) / 12 if line else 0.0

    @cached_property
    def settlement(self) -> tuple[int, float]:
        """The age at which fish settle, and the time in the year."""
        table = self.file.table("RECRUITMENT_DIST", "Settle#")
        age, time = table.rows[0].whole(table.column("Age")), table.rows[0].value(table.column("Time_w/in_seas"))
        if age > 1:
            raise self.refusal(f"has fish that settle at age {age}")
        if age < 0 or age >= self.ages - 1 or not 0 <= time < 1:
            raise table.rows[0].error("the age or time of settlement is impossible")
        return age, time

    @cached_property
    def f_basis(self) -> dict[str, Any]:
        """As options of ours."""
        line = self.file.line("F_report_basis:", "F_std_report_basis:")
        text = " ".join(line.words) if line else ""
        if "Exploit(bio)" in text:
            first = re.search(r"BioSmry_age:_(\d+)", " ".join(self.series.title.words))
            return {
                "f_basis": "exploitation",
                "f_ages": [min(int(first[1]), self.ages - 1) if first else 0, self.ages - 1],
            }
        if ages := re.search(r"Z-M;_for_ages_(unweighted_)?(\d+)_(\d+)", text):
            if not self.settlement[0] <= int(ages[3]) >= int(ages[2]) < self.ages and line:
                raise line.error("the ages of F are not among the model's")
            return {"f_basis": "mean" if ages[1] else "pooled", "f_ages": [int(ages[2]), int(ages[3])]}
        return {"f_basis": "sum"} if "sum(full_Fs)" in text else {}

    def rows_by_year(self, table: str, sex_column: int) -> dict[tuple[str, str, int], dict[int, Line]]:
        """AGE_SELEX or LEN_SELEX, by factor, fleet and sex."""
        rows: dict[tuple[str, str, int], dict[int, Line]] = defaultdict(dict)
        for row in self.file.table(table, "Factor").rows:
            rows[row.word(0), row.word(1), row.whole(sex_column)][row.whole(2)] = row
        return dict(rows)
