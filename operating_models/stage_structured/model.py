"""The three-stage model as an operating model. It has no density dependence, so its MSY points are stand-ins."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field, field_validator

from mse_base.blocks import Array, Indices
from mse_base.streams import Streams
from operating_models.dynamics.equilibrium import MAX_FMSY, baranov_share, falls_to_zero
from operating_models.dynamics.layout import COMMON_ROWS
from operating_models.dynamics.operating_model import Futures, History, OperatingModel
from operating_models.dynamics.stress import UNCHANGED, ModelOptions, Mortality
from operating_models.posterior import Posterior
from operating_models.stage_structured.layout import ADULTS, NUMBERS

Share = Annotated[float, Field(ge=0, le=1)]


class Projection(ModelOptions):
    """What a scenario can say of a `stage_structured` model."""

    fishing_share: list[Share] = Field(
        description="Share of the last period's Z that is due to fishing: one number, or one for each stage. "
        "The data cannot tell, so sweep it."
    )

    @field_validator("fishing_share", mode="before")
    @classmethod
    def _by_stage(cls, share: Any) -> Any:
        if isinstance(share, list) and len(share) != 3:
            raise ValueError("give one number, or a list of three: one for each stage.")
        return share if isinstance(share, list) else [share] * 3


class Model(OperatingModel):
    Options = Projection
    stand_ins = True
    tags = ("stand-in reference points", "assumed fishing share")

    def __init__(self, posterior: Posterior, options: Projection) -> None:
        super().__init__(posterior, options)
        self.units, self.lag = posterior.options.units, posterior.options.recruitment_lag
        self.fecundity = posterior.values("recruitment_rate") / 2
        self.transition = posterior.values("transition", "juvenile_stage")
        self.sd = posterior.values("process_sd", "stage")
        self.numbers = posterior.values("abundance", "year", "stage")
        self.adults = np.vstack([posterior.values("earlier_adults", "earlier_year"), self.numbers[:, 2]])
        years, periods = posterior.draws.year.to_numpy(), posterior.draws.period.to_numpy()
        self.first_period = years < (periods[1] if len(periods) > 1 else np.inf)

        # A year's catch comes out of the deaths that lead to the next year's numbers.
        self.z = posterior.values("Z", "period", "stage")[np.searchsorted(periods, years + 1, side="right") - 1]
        share = np.reshape(getattr(options, "fishing_share", [0.0] * 3), (3, 1))
        self.natural = (1 - share) * self.z[-1]
        pattern = (share if share.any() else 1) * self.z[-1]
        self.selectivity = pattern / pattern.max(axis=0)

        leaving = self.numbers[:, :2] * self.transition
        self.exposed = self.numbers.copy()
        self.exposed[:, :2] -= leaving
        self.exposed[:, 1:] += leaving
        self.exposed[:, 0] += self.fecundity * self.adults[1 : 1 + len(years)]
        catch = (self.exposed * baranov_share(share * self.z, self.z)).sum(axis=1)
        abundance = (self.exposed * self.selectivity).sum(axis=1)
        self.history = History(years, self.numbers[:, 2], abundance, catch, (share * self.z).max(axis=1))

    def steps(self) -> tuple[Any, Any, Any]:
        from operating_models.stage_structured import step

        return step.census, step.harvest, step.exploitation

    def _state(self, survivors: Array, adults: Array, natural: Array, draws: Indices) -> Array:
        classes = [row for v in self.selectivity for row in (0 * v, 0 * v, v, 0 * v)]
        rows = [self.fecundity, *self.transition, *natural, *classes, *survivors, *adults]
        return np.vstack([np.zeros((COMMON_ROWS, len(draws))), *(row[draws] for row in rows)])

    @property
    def fish_rows(self) -> range:
        return range(NUMBERS, ADULTS + self.lag)

    def fitted_years(self, draws: Indices, years: Indices, max_f: float) -> list[Futures]:
        noise, shared = np.ones((1, 4, len(draws))), np.array([[float(self.lag), *UNCHANGED]])
        adults = (np.roll(self.adults[x - self.lag : x], x, axis=0) for x in years)
        return [
            Futures(self._state(self.numbers[x], own, self.natural, draws), noise, shared)
            for x, own in zip(years, adults, strict=True)
        ]

    def futures(self, draws: Indices, streams: Streams, years: int, max_f: float) -> Futures:
        timeline, sd = self.timeline(years), self.sd[:, draws]
        normals = streams.normal("process", years, 3)
        stages = [
            np.exp(self.rescaled(sd[i] * normals[:, i], timeline.error_scale, lambda k, sd=sd[i]: (k * sd) ** 2 / 2))  # type: ignore[misc]
            for i in range(3)
        ]
        births = np.broadcast_to(timeline.recruitment(streams), stages[0].shape)
        start = self._state(self.exposed[-1] * np.exp(-self.z[-1]), self.adults[-self.lag :], self.natural, draws)
        shared = np.array([[self.lag, *change] for change in timeline.mortality], float)
        return Futures(start, np.stack([*stages, births], axis=1), shared)

    def _rates(self, f: Any, draws: Indices, mortality: Mortality) -> tuple[Any, Any]:
        """Each stage's yearly survival on the reference curve, and the share of it that is caught."""
        fishing = self.selectivity[:, draws] * f
        z = mortality.of(self.natural[:, draws]) + fishing
        return np.exp(self.basis(self.sd[:, draws] ** 2 / 2) - z), baranov_share(fishing, z)

    def _exposed_per_recruit(self, survival: Any, draws: Indices) -> Any:
        """Numbers that face each stage's deaths, when one recruit enters each year."""
        first, second = self.transition[:, draws]
        staying = 1 - survival * np.stack([1 - first, 1 - second, 1 + 0 * first])
        staying = np.where(staying.real > 1e-9, staying, 1e-9)  # the mean of a noisy survival can pass 1
        young = 1 / staying[0]
        older = young * survival[0] * first / staying[1]
        return np.stack([young, older, older * survival[1] * second / staying[2]])

    def per_recruit(self, f: Any, draws: Indices, mortality: Mortality) -> tuple[Any, Any]:
        survival, caught = self._rates(f, draws, mortality)
        exposed = self._exposed_per_recruit(survival, draws)
        return exposed[2] * survival[2], (exposed * caught).sum(axis=0)

    def ln_alpha(self, draws: Indices) -> Array:
        return np.log(self.fecundity[draws])

    def mean_recruits(self, draws: Indices) -> Array:
        return (self.fecundity * self.adults.mean(axis=0))[draws]

    def msy_points(self, draws: Indices, shift: Array, mortality: Mortality) -> dict[str, Array]:
        ln_fecundity, zero = self.ln_alpha(draws) + shift, np.zeros(len(draws))

        def ln_replacement(f: Array, ln_growth: Array, which: Indices) -> Array:
            """The log of adults per adult, were numbers to change at that rate: zero at the true one."""
            survival = self._rates(f, draws[which], mortality)[0] * np.exp(-ln_growth)
            adults = self._exposed_per_recruit(survival, draws[which])[2] * survival[2]
            return np.log(adults + 1e-300) + ln_fecundity[which] - (self.lag - 1) * ln_growth

        fmsy = falls_to_zero(lambda f, which: ln_replacement(f, 0 * f, which), zero, zero + MAX_FMSY)
        ln_growth = falls_to_zero(lambda rate, which: ln_replacement(0 * rate, rate, which), zero - 20, zero + 20)
        ssbmsy = self.history.ssb[self.first_period].mean(axis=0)[draws]
        adults, catch = self.per_recruit(fmsy, draws, mortality)
        points = {"fmsy": fmsy, "msy": ssbmsy * catch / (adults + 1e-300), "ssbmsy": ssbmsy}
        return points | {"ssb0": self.history.ssb.max(axis=0)[draws], "growth_rate": np.exp(ln_growth)}

    def replay(self) -> xr.Dataset:
        # The step has one M for all years, so the fitted Z goes in with the process error, as one multiplier.
        fitted = self.numbers[1:] / self.exposed[:-1]
        multipliers = np.concatenate([np.ones_like(fitted[:1]), fitted])
        noise = np.concatenate([multipliers, np.ones_like(multipliers[:, :1])], axis=1)
        start = self._state(self.numbers[0], self.adults[: self.lag], 0 * self.natural, self.every)
        futures = Futures(start, noise, np.tile([float(self.lag), *UNCHANGED], (len(noise), 1)))
        return self.fish_at(futures, np.zeros_like(noise[:, 0]), self.history.years[0])[["ssb", "abundance"]]

    @classmethod
    def assumptions(cls, options: Projection) -> list[str]:
        return [
            "This model has no MSY, so its reference points are stand-ins: for Fmsy, the F at which the stock just "
            "replaces itself; for SSBmsy, the mean adult abundance of the first period; for MSY, the catch at those; "
            "for SSB0, the highest fitted adult abundance.",
            "The data cannot separate fishing from natural deaths: the share due to fishing is assumed.",
        ]
