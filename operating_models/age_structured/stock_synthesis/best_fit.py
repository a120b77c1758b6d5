"""The best fit in our terms."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mse_base.blocks import Array
from mse_base.errors import InputError
from operating_models.age_structured.options import SEXES
from operating_models.age_structured.stock_synthesis.at_age import AtAge, Fishing
from operating_models.age_structured.stock_synthesis.report import Report

_SEX_AGE, _FLEET_SEX_AGE = ("sex", "age"), ("fleet", "sex", "age")
_LEVEL_FROM = 1e-4
"""Constant recruitment is a segmented curve that breaks at this share of unfished SSB."""


class BestFit:
    def __init__(self, report: Report) -> None:
        self.report, self.at_age = report, AtAge(report)
        self.first_age, settling = report.settlement
        self.lag = int(bool(report.spawning_time or self.first_age))
        self.code, self.warnings = report.curve, self.at_age.warnings
        if report.is_pope and report.spawning_time:
            raise report.refusal("has Pope's F with spawning after the start of the year")
        names = list(report.parameters)
        self.r0, self.sd = np.exp(min(report.parameter("SR_LN(R0)"), 60)), report.parameter("SR_sigmaR")
        self.shape_name = names[min(names.index("SR_LN(R0)") + 1, len(names) - 1)]
        self.shape, self.autocorrelation = report.parameter(self.shape_name), report.parameter("SR_autocorr", 0)
        low, high = {2: (0, 50), 3: (0.2, 1), 4: (-np.inf, np.inf)}[self.code]
        if not (low < self.shape <= high and 0 <= self.sd < 5 and abs(self.autocorrelation) < 1):
            raise report.parameters[self.shape_name].error("a parameter of the stock-recruit curve is impossible")

        virgin = report.series.rows[0].value(report.series.column("SpawnBio"))
        if virgin <= 0 or not np.isclose((report.derived("SSB_Virgin") or (0,))[0], virgin, rtol=1e-3):
            raise InputError(
                f"{report.path}: its derived quantities do not match its time series, as after an MCMC run. "
                "Give the best fit's folder, with the chain's files in a folder mcmc inside it."
            )
        self.ssb0, self.first_natural = virgin, self.at_age.natural(report.fitted[0])
        # Fish that settle in mid-year are counted as if they had been there from its start.
        born = report.numbers(report.fitted[0] - 2)[:, self.first_age]
        early = np.exp(self.first_natural[:, self.first_age] * settling)
        if not born[0] > 0:
            raise report.lacks("virgin numbers at age")
        self.shares = born / (born / early).sum()
        # With one sex, SS3 may count only the female share as spawners, and does not say so.
        self.spawning_share = 1.0
        found = virgin / (self.r0 * self.per_recruit(self.first_natural, self.at_age.fecundity(report.fitted[0])))
        share = report.parameter("FracFemale_GP_1", 0.5)
        if report.sexes == 1 and abs(found - share) < abs(found - 1):
            self.spawning_share = share

    def per_recruit(self, natural: Array, fecundity: Array) -> Array:
        """Unfished spawning output, for M as [..., sex, age]."""
        m = natural[..., 0, self.first_age :]
        alive = np.exp(m - np.cumsum(m, axis=-1) - m * self.report.spawning_time)
        alive[..., -1] /= -np.expm1(-m[..., -1] - 1e-12)
        return self.shares[0] * self.spawning_share * (alive * fecundity[self.first_age :]).sum(axis=-1) + 1e-300

    def curve(self, r0: Any, ssb0: Any, shape: Any) -> dict[str, Any]:
        """`ln_alpha` and `b` of the median curve. SS3's is the mean."""
        if self.code == 2:
            gain, crowding = np.exp(shape), shape
        elif self.code == 3:
            steepness = np.clip(shape, 0.2 + 1e-6, 1 - 1e-9)
            gain, crowding = 4 * steepness / (1 - steepness), (5 * steepness - 1) / (1 - steepness)
        else:
            gain = crowding = 1 / _LEVEL_FROM
        return {"ln_alpha": np.log(gain * r0 / ssb0) - self.sd**2 / 2, "b": crowding / ssb0}

    @cached_property
    def options(self) -> dict[str, Any]:
        report = self.report
        return report.f_basis | {
            "age_min": self.first_age,
            "recruitment_lag": self.lag,
            "plus_group": True,
            "sexes": report.sexes,
            "fleets": report.fleet_names,
            "spawning_time": report.spawning_time,
            "catch_equation": "pope" if report.is_pope else "baranov",
            "recruitment": {2: "ricker", 3: "beverton_holt", 4: "segmented"}[self.code],
            "bias_corrected": True,
        }

    @cached_property
    def fleet_f(self) -> Array:
        """How the benchmarks share the fishery; without them, how the last year with a fishery did."""
        report = self.report
        if line := report.forecast_report.after("Bmark_relF(") if report.forecast_report else None:
            shares = np.array([line.value(fleet - 1) for fleet in report.fleets])
            if (shares >= 0).all() and shares.any():
                return shares
        fished = [fs for fs in self.fs(report.fitted) if fs.any()]
        if not fished:
            raise report.refusal("has no fishing in any year")
        self.warnings.append(
            "Forecast-report.sso gives no sharing of F among the fleets, so that of the last year is used."
        )
        return fished[-1] / fished[-1].sum()

    def fs(self, years: list[int]) -> Array:
        return self.report.yearly("Hrate:_" if self.report.is_pope else "F:_", years)

    def schedules(self, year: int, fishing: Fishing) -> dict[str, tuple[tuple[str, ...], Array]]:
        """Our variables for a year, from age 0."""
        weight, (selectivity, dead, landed) = self.at_age.weight(year), fishing
        fecundity = np.zeros_like(weight)
        fecundity[0] = self.spawning_share * self.at_age.fecundity(year)
        if self.report.fitted[0] < year <= self.report.fitted[-1] and not self.lag:
            fecundity[0, 0] = 0  # SS3 counts the spawners of a fitted year before its recruits arrive
        return {
            "natural_mortality": (_SEX_AGE, self.at_age.natural(year)),
            "weight": (_SEX_AGE, weight),
            "fecundity": (_SEX_AGE, fecundity),
            "selectivity": (_FLEET_SEX_AGE, selectivity),
            "catch_weight": (
                _FLEET_SEX_AGE,
                np.divide(dead, selectivity, out=weight + 0 * dead, where=selectivity > 0),
            ),
            "landed_share": (_FLEET_SEX_AGE, np.divide(landed, dead, out=np.ones_like(dead), where=dead > 0)),
        }

    def dataset(self, variables: Mapping[str, Any]) -> xr.Dataset:
        report = self.report
        coords = {"fleet": report.fleet_names, "sex": list(SEXES[: report.sexes]), "age": np.arange(report.ages)}
        return xr.Dataset(variables, coords).sel(age=slice(self.first_age, None))

    def fixed(self, year: int, fishing: Fishing) -> xr.Dataset:
        sharing = {"fleet_f": ("fleet", self.fleet_f), "recruit_shares": ("sex", self.shares)}
        return self.dataset(self.schedules(year, fishing) | sharing)

    @cached_property
    def projected(self) -> xr.Dataset:
        """The schedules to project with."""
        return self.fixed(self.report.forecast[0], self.at_age.combined())

    def projected_from(self, start: int) -> xr.Dataset:
        """A start among the fitted years takes that year's schedules."""
        if start == self.report.forecast[0]:
            return self.projected
        return self.fixed(start, self._fishing_in(start, self._discarding(self.report.fitted)))

    def _discarding(self, years: list[int]) -> Any:
        """[fleet]"""
        landed, dead = (self.report.yearly(x, years) for x in ("retain(B):_", "dead(B):_"))
        return ~np.isclose(landed, dead, rtol=1e-5).all(axis=0)

    def course(self, years: list[int]) -> xr.Dataset:
        """The numbers, Fs and catch of some years; and the schedules of each, if they are fitted ones."""
        report = self.report
        landed, dead = (report.yearly(x, years) for x in ("retain(B):_", "dead(B):_"))
        variables: dict[str, Any] = {
            "numbers_history": (("year", *_SEX_AGE), np.array([report.numbers(year) for year in years])),
            "f": (("year", "fleet"), self.fs(years)),
            "catch": ("year", landed.sum(axis=1)),
            "dead_catch": ("year", dead.sum(axis=1)),
        }
        if years[0] < report.forecast[0]:
            discarding = self._discarding(years)
            each = [self.schedules(year, self._fishing_in(year, discarding)) for year in years]
            for name, (dims, _) in each[0].items():
                variables[f"{name}_history"] = (("year", *dims), np.array([x[name][1] for x in each]))
            if not self.lag:  # in the first year, the age 0 that spawns is that of the initial equilibrium
                before, recruits = (report.numbers(year)[0, 0] for year in (years[0] - 1, years[0]))
                variables["fecundity_history"][1][0, 0, 0] *= before / (recruits + 1e-300)
        return self.dataset(variables).assign_coords(year=years)

    def _fishing_in(self, year: int, discarding: Any) -> Fishing:
        plain = self.at_age.without_discards(year)
        if not discarding.any():
            return plain
        return Fishing(*np.where(discarding[:, None, None], self.at_age.from_lengths(year), plain))
