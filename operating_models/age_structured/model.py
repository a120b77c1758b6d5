"""Any age-structured assessment's draws as an operating model."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from mse_base.blocks import Array, Indices
from mse_base.errors import InputError
from mse_base.streams import Streams, autoregress
from operating_models.age_structured import layout
from operating_models.age_structured.fishery import Fishery, over_fleets
from operating_models.age_structured.history import Past
from operating_models.age_structured.options import CURVES
from operating_models.age_structured.packing import Packing
from operating_models.age_structured.recruitment import median_recruits, settled_ssb
from operating_models.age_structured.schedules import Stock
from operating_models.dynamics.equilibrium import MAX_FMSY, falls_to_zero, peak
from operating_models.dynamics.operating_model import Futures, Memory, OperatingModel, Tallies
from operating_models.dynamics.sharing import Sharing
from operating_models.dynamics.stress import UNCHANGED, ModelOptions, Mortality
from operating_models.posterior import Posterior


class Projection(ModelOptions, Sharing):
    """What a scenario can say of an `age_structured` model."""

    schedules_future: Literal["resample", "mean"] = Field(
        "resample",
        description="With `biology_years` or `selectivity_years`: one of those years at random, or their mean.",
    )


class Model(OperatingModel):
    Options = Projection

    def __init__(self, posterior: Posterior, options: Projection) -> None:
        super().__init__(posterior, options)
        fitted, values, stock = posterior.options, posterior.values, Stock(posterior)
        self.stock, self.units, self.lag, self.f_means = stock, fitted.units, fitted.lag, fitted.f_means
        self.median_ln_alpha, self.b = values("ln_alpha"), values("b")
        self.curve = values("curve") if "curve" in posterior.draws else 0 * self.b + CURVES.index(fitted.curves[0])
        self.sd, self.correlation = values("recruitment_sd"), values("recruitment_autocorrelation")
        self.last_deviation = values("last_deviation")
        self.numbers = stock.by_class(stock.need("numbers"))[0, 0] + 0 * self.b
        self.schedules = own = stock.schedules(self.every)
        if not over_fleets(own.fleet_f, own.selectivity).max(axis=0).all():
            raise InputError(f"{posterior.source}: selectivity is zero at every age in some draws. Check its mapping.")

        shares, binds_landings = stock.get("recruit_shares"), options.quota_binds == "landings"
        self.fleets = tuple(fitted.fleets) or ("all",)
        self.fishery = Fishery(
            fitted,
            stock.ages,
            np.full(stock.sexes, 1 / stock.sexes) if shares is None else shares.ravel(),
            options.shares(self.fleets, (own.landed if binds_landings else own.dead).any(axis=1).all(axis=-1)),
            binds_landings,
        )
        self.f_range = (0.0, 0.99 if self.fishery.is_pope else MAX_FMSY)
        self.f_is_rate = fitted.f_basis == "exploitation" or (
            self.fishery.is_pope and fitted.f_basis in ("apical", "sum")
        )
        self.spawns_late = bool(own.f_before.any())
        self.discards = not np.allclose(own.landed, own.dead, rtol=1e-5, atol=0)
        spans = (fitted.biology_years, fitted.selectivity_years) if options.schedules_future == "resample" else ()
        self.resampled = [
            span and np.flatnonzero((stock.years >= span[0]) & (stock.years <= span[1])) for span in spans
        ]
        self._pack(tallied=stock.fleets > 1 or self.discards)
        self.past = Past(stock, self.fishery, own)
        self.history = self.past.history

    @classmethod
    def memory(cls, posterior: Posterior) -> Memory:
        draws, sizes = posterior.draws, {**posterior.data.constant.sizes, **posterior.draws.sizes}
        numbers, years = sum(x.size for x in draws.values()) / posterior.size, sizes.get("year", 1)
        classes = sizes["age"] * sizes.get("sex", 1)
        tables = classes * (12 + 8 * draws.sizes.get("fleet", 0))
        held, passing = numbers + 8 * years + tables, 12 * years + 2 * tables
        return Memory(posterior.tree.nbytes, 8 * held * posterior.size, 8 * passing * posterior.size)

    def untallied(self) -> "Model":
        needs_dead = self.discards and (
            self.fishery.options.f_basis == "exploitation" or not self.fishery.binds_landings
        )
        if needs_dead or self.fishery.allocation is not None:
            return self
        plain = copy(self)
        plain._pack(tallied=False)
        return plain

    def _pack(self, tallied: bool) -> None:
        self.packing = Packing(
            self.fishery, self.schedules, tallied, self.discards, any(x is not None for x in self.resampled)
        )
        self.noise_rows = 1 + len(self.packing.rows(self.schedules.of(self.every[:1]))) * self.packing.varying
        self.yield_row = layout.LANDED
        self.tallies = Tallies("fleet", self.fleets * tallied, ("mean_yield", "mean_discards"), layout.BY_FLEET)

    def steps(self) -> tuple[Any, Any, Any]:
        from operating_models.age_structured import step

        return step.census, step.harvest, step.exploitation

    @property
    def fish_rows(self) -> range:
        return range(self.packing.places[layout.PAST], self.packing.places[layout.SPAWNING])

    def _state(self, packing: Packing, draws: Indices, numbers: Array, year: int, counted_from: int = 0) -> Array:
        """Before the census of a year. The first projected is 0, and the step calls `counted_from` so."""
        before = len(self.history.ssb) + year
        past = self.history.ssb[np.clip(before - self.lag + np.arange(self.lag + 1), 0, max(before - 1, 0))][:, draws]
        past[: self.lag] = np.roll(past[: self.lag], year - counted_from, axis=0)
        curve = np.array([np.exp(self.median_ln_alpha), self.b, self.curve])[:, draws]
        effort = self.past.effort[max(before - 1, 0), draws]
        return packing.state(self.schedules.of(draws), curve, past, numbers, effort)

    def _shared(self, packing: Packing, mortality: list[Mortality], given: int) -> Array:
        return packing.shared(mortality, given, -1 if np.ptp(self.curve) else int(self.curve[0]))

    def _without_recruits(self, numbers: Array) -> Array:
        return numbers * (np.arange(len(numbers)) % len(self.stock.ages) > 0)[:, None]

    def futures(self, draws: Indices, streams: Streams, years: int, max_f: float) -> Futures:
        timeline, given = self.timeline(years), self.posterior.options.first_recruits == "given"
        sd, last = self.sd[draws] + 1e-300, self.last_deviation[draws]
        deviations = sd * autoregress(streams.normal("process", years), self.correlation[draws], last / sd)
        deviations = np.vstack([last, deviations[:-1]]) if given else deviations
        noise = np.empty((years, self.noise_rows, len(draws)))
        noise[:, 0] = np.exp(self.rescaled(deviations, timeline.error_scale, lambda k: (k * self.sd[draws]) ** 2 / 2))
        noise[:, 0] *= timeline.recruitment(streams)
        if self.packing.varying:
            self._resample(noise[:, 1:], draws, streams)
        numbers = self.numbers[:, draws] if given else self._without_recruits(self.numbers[:, draws])
        start = self._state(self.packing, draws, numbers, 0)
        return Futures(start, noise, self._shared(self.packing, timeline.mortality, int(given)))

    def _resample(self, rows: Array, draws: Indices, streams: Streams) -> None:
        """Each future and year takes its biology from one past year, and its selectivity from another."""
        if not self.options.process_error:
            rows[:] = self.packing.rows(self.schedules.of(draws))
            return
        spans = [np.zeros(1, int) if span is None else span for span in self.resampled]
        picks = [
            streams.past_years(x, len(rows), len(span), 1)
            for x, span in zip(("biology", "selectivity"), spans, strict=True)
        ]
        sizes = (*map(len, spans), len(draws) if self.stock.varies_by_draw else 1)
        # Each mix of years is worked out once, for all the draws that share their schedules.
        places = np.ravel_multi_index((*picks, np.arange(len(draws)) % sizes[-1]), sizes)
        mixes = np.flatnonzero(used := np.bincount(places.ravel()))
        places = (np.cumsum(used > 0) - 1)[places]
        *years, own = np.unravel_index(mixes, sizes)
        past = [None if span is None else span[i] for span, i in zip(self.resampled, years, strict=True)]
        table = self.packing.rows(self.stock.schedules(draws[own], *past))
        for year, picked in enumerate(places):
            np.take(table, picked, axis=1, out=rows[year], mode="wrap")

    def fitted_years(self, draws: Indices, years: Indices, max_f: float) -> list[Futures]:
        noise = np.ones((1, self.noise_rows, len(draws)))
        noise[:, 1:] = self.packing.rows(self.schedules.of(draws))[: self.noise_rows - 1]
        shared = self._shared(self.packing, [UNCHANGED], 1)
        return [Futures(self._state(self.packing, draws, self.past.numbers(x, draws), x), noise, shared) for x in years]

    def ln_alpha(self, draws: Indices) -> Array:
        return (self.median_ln_alpha + self.basis(self.sd**2 / 2))[draws]

    def per_recruit(self, f: Any, draws: Indices, mortality: Mortality) -> tuple[Any, Any]:
        year = self.fishery.per_recruit(f, self.schedules.of(draws), mortality)
        return year.ssb, sum(year.dead if self.posterior.options.maximise == "dead_catch" else year.landed)

    def reported_f(self, effort: Array, draws: Indices, mortality: Mortality) -> Array:
        return self.fishery.per_recruit(effort, self.schedules.of(draws), mortality).f

    def equilibrium(
        self, effort: Array, draws: Indices, shift: Any = 0, mortality: Mortality = UNCHANGED
    ) -> dict[str, Array]:
        """It holds only where `replacement`, the spawners that each leaves at low stock size, is above 1."""
        year = self.fishery.per_recruit(effort, self.schedules.of(draws), mortality)
        ssb = self._spawners(year.ssb, ln_alpha := self.ln_alpha(draws) + shift, draws)
        catches = {"landed": ssb / year.ssb * sum(year.landed), "dead": ssb / year.ssb * sum(year.dead)}
        return {"ssb": ssb, "f": year.f, "replacement": np.exp(ln_alpha) * year.ssb} | catches

    def _spawners(self, per_recruit: Any, ln_alpha: Array, draws: Indices) -> Any:
        return settled_ssb(per_recruit, ln_alpha, self.b[draws], self.curve[draws])

    def best_effort(self, draws: Indices, shift: Any = 0, mortality: Mortality = UNCHANGED) -> Array:
        ln_alpha, none = self.ln_alpha(draws) + shift, np.zeros(len(draws))

        def surplus(effort: Any, which: Indices) -> Any:
            return np.log(self.per_recruit(effort, draws[which], mortality)[0] + 1e-300) + ln_alpha[which]

        def catch(effort: Any, which: Indices) -> Any:
            spawners, each = self.per_recruit(effort, draws[which], mortality)
            return self._spawners(spawners, ln_alpha[which], draws[which]) / (spawners + 1e-300) * each

        most = none + self.f_range[1]
        if (level := np.flatnonzero(self.curve[draws] == layout.SEGMENTED)).size:
            most[level] = falls_to_zero(lambda effort, i: surplus(effort, level[i]), none[level], most[level])
        return peak(catch, len(draws), 0, most)

    def msy_points(self, draws: Indices, shift: Array, mortality: Mortality) -> dict[str, Array]:
        efforts = self.best_effort(draws, shift, mortality), np.zeros(len(draws))
        best, unfished = (self.equilibrium(x, draws, shift, mortality) for x in efforts)
        viable = (unfished["replacement"] > 1) & (best["ssb"] > 0)
        points = {"fmsy": best["f"], "msy": best["landed"], "ssbmsy": best["ssb"], "ssb0": unfished["ssb"]}
        points |= {} if self.fishery.binds_landings else {"quota_msy": best["dead"]}
        return {name: np.where(viable, x, 0.0) for name, x in points.items()}

    def median_recruits(self, ssb: Array) -> Array:
        return median_recruits(ssb, self.median_ln_alpha, self.b, self.curve)

    def stock_recruit(self) -> tuple[Array, Array, Callable[[Array], Array]] | None:
        recruits, ssb = self.past.series("recruits"), self.history.ssb
        return None if recruits is None else (ssb[: len(ssb) - self.lag], recruits[self.lag :], self.median_recruits)

    def replay(self, deviations: Array | None = None) -> xr.Dataset:
        """Needs `numbers_history` and `f`. It starts once the recruits' spawners are known.

        Recruits are as fitted, or else the curve's times `deviations[year, draw]`. The catch is by fleet too.
        """
        first, history, past = max(self.lag - 1, 0), self.history, self.past
        if self.stock.get("numbers_history") is None or self.stock.get("f") is None or len(history.f) <= first:
            return xr.Dataset()
        years = np.arange(first, len(history.f))
        if deviations is None:
            recruits = np.array([past.numbers(year, self.every)[0] for year in years]) / self.fishery.recruit_shares[0]
            deviations = recruits / self.median_recruits(history.ssb[np.maximum(years - self.lag, 0)])
        # The fitted Fs are those of the assessment's sharing, and are applied as effort.
        options = self.posterior.options.model_copy(update={"f_basis": "apical"})
        packing = Packing(
            replace(self.fishery, options=options, allocation=None, binds_landings=True),
            self.schedules,
            True,
            True,
            True,
        )
        tables = [packing.rows(past.schedules_in(year)) + 0 * self.b for year in years]
        noise = np.concatenate([deviations[-len(years) :, None], tables], axis=1)
        start = self._state(packing, self.every, past.numbers(first, self.every), *[first - len(history.f)] * 2)
        futures = Futures(start, noise, self._shared(packing, [UNCHANGED] * len(years), 1))
        tallies = Tallies("fleet", self.fleets, ("landings", "discards"), layout.BY_FLEET)
        return self.fish_at(futures, past.effort[first:], history.years[first], tallies)
