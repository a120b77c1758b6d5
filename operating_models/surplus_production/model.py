"""The production model as an operating model. Its one biomass is both the SSB and the exploitable abundance."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field, field_validator

from mse_base.blocks import Array, Indices
from mse_base.errors import InputError
from mse_base.streams import Streams
from operating_models.dynamics.equilibrium import falls_to_zero
from operating_models.dynamics.layout import COMMON_ROWS
from operating_models.dynamics.operating_model import Futures, History, OperatingModel
from operating_models.dynamics.stress import ModelOptions, Mortality
from operating_models.posterior import Posterior
from operating_models.surplus_production.curve import Equilibrium, predicted
from operating_models.surplus_production.layout import BIOMASS


class Projection(ModelOptions):
    """What a scenario can say of a `surplus_production` model."""

    productivity: float = Field(1, gt=0, le=1000, description="Multiplies the surplus, as a change in r would.")
    natural_mortality: float = Field(1, description="This model has no M to multiply: use `added_mortality`.")
    reference_basis: Literal["mean", "median"] = Field(
        "median", description="The median curve gives the usual reference points; the mean adds the process error's."
    )

    @field_validator("natural_mortality")
    @classmethod
    def _no_m(cls, factor: float) -> float:
        if factor != 1:
            raise ValueError("a production model has no M to multiply. Use added_mortality, an extra yearly rate.")
        return factor


class Model(OperatingModel):
    Options = Projection
    f_means = "share of the year's starting biomass that is caught, C / B"
    f_is_rate = True
    f_range = (0.0, 1.0)
    noise_rows = 2

    def __init__(self, posterior: Posterior, options: Projection) -> None:
        super().__init__(posterior, options)
        self.units, draws = posterior.options.units, posterior.draws
        self.r, self.k, self.sd = (posterior.values(name) for name in ("r", "K", "process_sd"))
        self.m = posterior.values("m") if "m" in draws else np.full(posterior.size, posterior.options.m)
        self.is_schaefer = float((self.m == 2).all())
        biomass, years = posterior.values("biomass", "year"), draws.year.to_numpy()
        if "catch" in draws:
            catch = posterior.values("catch", "year")
        else:
            catch = np.broadcast_to(posterior.data.constant.catch.sel(year=years).to_numpy()[:, None], biomass.shape)
        self.history = History(years, biomass, biomass, catch, catch / biomass)

    def steps(self) -> tuple[Any, Any, Any]:
        from operating_models.surplus_production import step

        return step.census, step.harvest, step.exploitation

    def _state(self, biomass: Array, draws: Indices) -> Array:
        rows = [self.r / (self.m - 1), self.m - 1, 1 / self.k, biomass]
        return np.vstack([np.zeros((COMMON_ROWS, len(draws))), *(row[draws] for row in rows)])

    def _left(self, years: int | slice) -> Array:
        """The biomass that fitted years leave to the next, before its process error."""
        past = self.history
        return self.k * predicted(past.ssb[years] / self.k, past.catch[years] / self.k, self.r, self.m)

    def fitted_errors(self) -> Array:
        """The multipliers that the fitted biomass implies, from its second year."""
        return self.history.ssb[1:] / self._left(slice(-1))

    @property
    def fish_rows(self) -> range:
        return range(BIOMASS, BIOMASS + 1)

    def fitted_years(self, draws: Indices, years: Indices, max_f: float) -> list[Futures]:
        noise, shared = np.ones((1, 2, len(draws))), np.array([[self.is_schaefer, 1, 1]])
        return [Futures(self._state(self.history.ssb[year], draws), noise, shared) for year in years]

    def futures(self, draws: Indices, streams: Streams, years: int, max_f: float) -> Futures:
        timeline, sd = self.timeline(years), self.sd[draws]
        normals = streams.normal("process", years)
        errors = np.exp(self.rescaled(sd * normals, timeline.error_scale, lambda k: (k * sd) ** 2 / 2))
        productivity = np.broadcast_to(timeline.recruitment(streams), errors.shape)
        shared = np.array([[self.is_schaefer, np.exp(-change.added), 1] for change in timeline.mortality])
        return Futures(self._state(self._left(-1), draws), np.stack([errors, productivity], axis=1), shared)

    def _equilibrium(self, draws: Indices, shift: Any, mortality: Mortality) -> Equilibrium:
        loss = np.expm1(mortality.added - self.basis(self.sd[draws] ** 2 / 2))
        return Equilibrium(self.r[draws], self.r[draws] * np.exp(shift), self.m[draws], loss)

    def msy_points(self, draws: Indices, shift: Array, mortality: Mortality) -> dict[str, Array]:
        curve, k = self._equilibrium(draws, shift, mortality), self.k[draws]
        bmsy = k * curve.depletion(fmsy := curve.fmsy())
        return {"fmsy": fmsy, "msy": fmsy * bmsy, "ssbmsy": bmsy, "ssb0": k * curve.depletion(0)}

    def per_recruit(self, f: Any, draws: Indices, mortality: Mortality) -> tuple[Any, Any]:
        """There are no recruits to count, so these are the whole stock's."""
        biomass = self.k[draws] * self._equilibrium(draws, 0, mortality).depletion(f)
        return biomass, f * biomass

    def _proxy(self, name: str, draws: Indices, shift: Array, mortality: Mortality) -> Array:
        """A spawning potential ratio is read as a share of the unfished biomass."""
        curve, (kind, _, ratio) = self._equilibrium(draws, shift, mortality), name.partition(":")
        if kind == "b_spr":
            return float(ratio) * self.k[draws] * curve.depletion(0)
        if kind == "f_spr":
            return curve.f_at(float(ratio) * curve.depletion(0))
        if kind == "f01":
            tenth = 0.1 * curve.gain(0)
            return falls_to_zero(lambda f, i: curve.of(i).gain(f) - tenth[i], 0 * tenth, curve.fmsy())
        if kind != "fcrash":
            raise self.lacks(name)
        if np.mean(self.r >= self.m - 1) > 0.5:
            raise InputError(
                f"{self.posterior.source}: a rule uses Fcrash, but this stock has none: with its r and shape, growth "
                "at low biomass makes up for any share that is caught. Base the rule on Fmsy or F0.1."
            )
        return curve.f_at(0 * shift)

    def replay(self) -> xr.Dataset:
        """With the process errors of an import, if it has them, and else with those that the fitted years imply."""
        past = self.history
        given = "deviation" in self.posterior.draws
        errors = np.exp(self.posterior.values("deviation", "year")[1:]) if given else self.fitted_errors()
        noise = np.ones((len(past.years), 2, len(self.every)))
        noise[1:, 0] = errors
        # A fitted year's catch may exceed its starting biomass, by drawing on the year's surplus.
        shared = np.tile([self.is_schaefer, 1, np.inf], (len(noise), 1))
        futures = Futures(self._state(past.ssb[0], self.every), noise, shared)
        return self.fish_at(futures, past.f, past.years[0])[["ssb", "catch"]]

    @classmethod
    def assumptions(cls, options: Projection) -> list[str]:
        return [
            "This is a production model: SSB is the whole biomass, and F is the share of it that is caught in a year, "
            "at most 1. A rule's spawning potential ratio is read as a share of the unfished biomass."
        ]
