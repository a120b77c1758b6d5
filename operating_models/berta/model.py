"""The walleye as an operating model."""

from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from mse_base.blocks import Array, Indices
from mse_base.limits import LIMITS
from mse_base.streams import Streams, autoregress
from operating_models.berta.cohorts import Cohorts
from operating_models.dynamics.ages.model import AgeModel
from operating_models.dynamics.ages.tables import Schedules
from operating_models.dynamics.equilibrium import recruitment
from operating_models.dynamics.operating_model import Futures, History, Memory, load_model
from operating_models.dynamics.stress import UNCHANGED, ModelOptions
from operating_models.fitting.priors import stored_priors
from operating_models.posterior import Posterior


class Projection(ModelOptions):
    """What a scenario can say of a `berta` model."""

    recruitment_future: Literal["lognormal", "resample"] = Field(
        "lognormal", description="Future deviations: normal on the log scale, or runs of the draw's own fitted ones."
    )
    recruitment_sd: float | None = Field(
        None, ge=0, le=5, description="Sd of `lognormal` deviations; by default that of the fit's prior, 1.2."
    )
    recruitment_autocorrelation: float = Field(0, gt=-1, lt=1, description="Of `lognormal` deviations.")
    block_length: int = Field(5, ge=1, le=LIMITS["years"], description="Years in a resampled run.")
    capture_rate: float | None = Field(
        None, gt=0, lt=1, description="Share of fully selected fish hooked each year. Turns on catch and release."
    )
    retention_age: float = Field(5, description="Age at which half of the hooked fish may be kept.")
    retention_spread: float = Field(0.5, gt=0, description="Scale of the logistic retention, in years.")
    release_mortality: float = Field(0, ge=0, lt=1, description="Share of released fish that die.")

    @model_validator(mode="after")
    def _used(self) -> Self:
        lognormal = self.model_fields_set & {"recruitment_sd", "recruitment_autocorrelation"}
        if lognormal and self.recruitment_future == "resample":
            raise ValueError(f"{lognormal.pop()} has no effect on resampled recruitment. Remove it.")
        return self.only_with("capture_rate", "retention_age", "retention_spread", "release_mortality")


class Model(AgeModel):
    Options = Projection
    units = "kg/ha"

    def __init__(self, posterior: Posterior, options: Projection) -> None:
        super().__init__(posterior, options)
        constant, fitted = posterior.data.constant, posterior.options
        kg = float(constant.kg_per_fecundity)
        self.lag, self.ricker = fitted.age_min, fitted.recruitment == "ricker"
        self.median_ln_alpha, self.b = posterior.values("ln_alpha") - np.log(kg), posterior.values("b") / kg
        self.w, self.recruits = posterior.values("w", "brood_year"), posterior.values("recruits", "year")
        self.sd: Any = stored_priors(posterior)["w"].sigma if options.recruitment_sd is None else options.recruitment_sd

        natural, weight, selectivity, fecundity = (
            constant[name].to_numpy()[:, None] for name in ("natural_mortality", "weight", "selectivity", "fecundity")
        )
        years = constant.year.to_numpy()
        self._cohorts, self._fs = Cohorts(constant, fitted), (posterior.values("F_early"), posterior.values("F_late"))
        f = np.where(years[:, None] < fitted.late_from, *self._fs)

        landed, kept, released = weight, selectivity, 0 * weight
        self.is_pulse = options.capture_rate is None
        if options.capture_rate is not None:
            hooked, dying = -np.log1p(-options.capture_rate), options.release_mortality
            ages = constant.age.to_numpy()[:, None]
            kept = selectivity / (1 + np.exp(-(ages - options.retention_age) / options.retention_spread))
            # The manager sets the F above that of dead releases. Keeping a fish adds a death only if it
            # would have survived release, so each such death lands more than one fish.
            landed, released = weight / (1 - dying), selectivity * hooked * dying
            self.f_range, self.landed_per_f = (hooked * dying, hooked), 1 / (1 - dying)

        ssb, abundance, catch = np.empty((3, *f.shape))
        self._first_numbers, self.numbers = np.empty((2, len(natural), posterior.size))
        for own in self.blocks(posterior.size, len(years) * len(natural)):
            numbers = self.fitted_numbers(self.every[own])
            catch[:, own] = (numbers * weight * -np.expm1(-selectivity * f[:, None, own])).sum(axis=1)
            ssb[:, own], abundance[:, own] = ((numbers * each).sum(axis=1) for each in (fecundity * kg, weight * kept))
            self._first_numbers[:, own] = numbers[self.lag - 1]
            self.numbers[:, own] = np.roll(numbers[-1] * np.exp(-natural - selectivity * f[-1, own]), 1, axis=0)
        self.history = History(years, ssb, abundance, catch, f)
        by_age = (natural, fecundity * kg, landed, weight * kept, kept, released)
        self.schedules = Schedules(*(np.broadcast_to(each, self.numbers.shape) for each in by_age))

    @classmethod
    def memory(cls, posterior: Posterior) -> Memory:
        years, ages = (posterior.data.constant.sizes[name] for name in ("year", "age"))
        return Memory(
            posterior.tree.nbytes, 8 * (6 * years + 2 * ages + 12) * posterior.size, 40 * years * posterior.size
        )

    def fitted_numbers(self, draws: Indices) -> Array:
        ln_numbers = self._cohorts.ln_numbers(np.log(self.recruits[:, draws].T), *(f[draws] for f in self._fs))
        return np.moveaxis(np.exp(ln_numbers), 0, -1)

    def deviations(self, draws: Indices, streams: Streams, years: int) -> Array:
        options = self.options
        if options.recruitment_future == "resample":
            return self.w[streams.past_years("resample", years, len(self.w), options.block_length), draws]
        # The last fitted deviations rest on a handful of young fish, so the series starts afresh.
        return self.sd * autoregress(streams.normal("process", years), options.recruitment_autocorrelation)

    def ln_mean(self, draws: Indices, scale: float) -> Array:
        if self.options.recruitment_future == "resample":
            return np.log(np.exp(scale * self.w).mean(axis=0))[draws]
        return np.full(len(draws), (scale * self.sd) ** 2 / 2)

    def stock_recruit(self) -> tuple[Array, Array, Callable[[Array], Array]]:
        return (
            self.history.ssb[: -self.lag],
            self.recruits[self.lag :],
            lambda ssb: recruitment(ssb, self.median_ln_alpha, self.b, self.ricker),
        )

    def replay(self) -> xr.Dataset:
        if not self.is_pulse:
            return load_model(self.posterior).replay()
        # The first `lag` years are alike by assumption; the last of them starts the dynamics.
        f = self.history.f[self.lag - 1 :]
        start = self.state(self.every, self._first_numbers, self.history.ssb[:1])
        noise = np.exp(np.vstack([self.w[:1], self.w]))[:, None]
        futures = Futures(start, noise, self.shared([UNCHANGED] * len(f), f.max(), given=1))
        course = self.fish_at(futures, f, self.history.years[self.lag - 1])
        return course.reindex(year=self.history.years, method="backfill")
