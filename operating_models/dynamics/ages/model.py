"""A stock with no plus group that is fished before natural deaths, less where its numbers come from."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from mse_base.blocks import Array, Indices
from mse_base.streams import Streams
from operating_models.dynamics.ages import layout
from operating_models.dynamics.ages.tables import Schedules, pulse_table
from operating_models.dynamics.equilibrium import MAX_FMSY, baranov_share, equilibrium_spawners, over_ages, peak
from operating_models.dynamics.layout import COMMON_ROWS
from operating_models.dynamics.operating_model import Futures, OperatingModel
from operating_models.dynamics.stress import UNCHANGED, Mortality


class AgeModel(OperatingModel):
    schedules: Schedules
    numbers: Array
    """[age, draw] at the start of the first projected year."""
    lag: int
    ricker: bool
    median_ln_alpha: Array
    b: Array
    is_pulse: bool = False
    """Whether the faster pulse step applies: shared schedules, and nothing competing with the catch."""

    @abstractmethod
    def deviations(self, draws: Indices, streams: Streams, years: int) -> Array:
        """Future log recruitment deviations, as [year, draw]."""

    @abstractmethod
    def ln_mean(self, draws: Indices, scale: float) -> Array:
        """The log of the long-run mean of exp(scale x deviation)."""

    @abstractmethod
    def fitted_numbers(self, draws: Indices) -> Array:
        """[fitted year, age, draw]"""

    @property
    def fish_rows(self) -> range:
        series = (layout.MAX_DEGREE + 1) * self.is_pulse
        return range(layout.PAST, layout.PAST + self.lag + 1 + len(self.numbers) + series)

    def fitted_years(self, draws: Indices, years: Indices, max_f: float) -> list[Futures]:
        numbers, ssb = self.fitted_numbers(draws), self.history.ssb[:, draws]
        noise, shared = np.ones((1, 1, len(draws))), self.shared([UNCHANGED], max_f, given=1)
        return [Futures(self.state(draws, numbers[x], ssb[: max(len(ssb) + x, 1)], x), noise, shared) for x in years]

    def steps(self) -> tuple[Any, Any, Any]:
        if self.is_pulse:
            from operating_models.dynamics.ages import pulse_step

            return pulse_step.census, pulse_step.harvest, pulse_step.exploitation
        from operating_models.dynamics.ages import baranov_step

        return baranov_step.census, baranov_step.harvest, baranov_step.exploitation

    def futures(self, draws: Indices, streams: Streams, years: int, max_f: float) -> Futures:
        timeline = self.timeline(years)
        deviations = self.deviations(draws, streams, years)
        multiplier = np.exp(self.rescaled(deviations, timeline.error_scale, lambda k: self.ln_mean(draws, k)))
        shared = self.shared(timeline.mortality, max_f, given=0)
        start = self.state(draws, self.numbers[:, draws], self.history.ssb[:, draws])
        return Futures(start, (multiplier * timeline.recruitment(streams))[:, None], shared)

    def state(self, draws: Indices, numbers: Array, past_ssb: Array, year: int = 0) -> Array:
        """Before the census of a year, counted from the first projected. The arrays are of `draws` alone."""
        past = past_ssb[np.clip(len(past_ssb) - self.lag + np.arange(self.lag + 1), 0, len(past_ssb) - 1)]
        past[: self.lag] = np.roll(past[: self.lag], year, axis=0)
        rows = [np.exp(self.median_ln_alpha[draws]), self.b[draws], *past, *numbers]
        scratch = np.zeros((layout.MAX_DEGREE + 2 + len(numbers), len(draws)))
        own = scratch if self.is_pulse else self.schedules.rows(draws)
        return np.vstack([np.zeros((COMMON_ROWS, len(draws))), *rows, own])

    def shared(self, mortality: Sequence[Mortality], max_f: float, given: int) -> Array:
        """The step's shared numbers by year. The first `given` years keep the recruits that the state holds."""
        most_f = self.f_range[1] if self.f_range[1] != MAX_FMSY else np.inf
        tables = {
            change: pulse_table(self.schedules, change, max_f)
            if self.is_pulse
            else np.array([*change, self.f_range[0], most_f])
            for change in set(mortality)
        }
        header = [len(self.numbers), self.lag, self.ricker, 1]
        shared = np.array([np.concatenate([header, tables[change]]) for change in mortality])
        shared[:given, layout.RECRUIT] = 0
        return shared

    def ln_alpha(self, draws: Indices) -> Array:
        return self.median_ln_alpha[draws] + self.basis(self.ln_mean(draws, 1.0))

    def per_recruit(self, f: Any, draws: Indices, mortality: Mortality) -> tuple[Any, Any]:
        by_age, release_f = self.schedules, self.f_range[0]
        natural = mortality.of(by_age.natural[:, draws])
        # Below the F of dead releases nothing is kept; only the unfished state, F = 0, lies there.
        angled = np.real(f) >= release_f
        fishing, released = by_age.selectivity[:, draws] * (f - release_f) * angled, by_age.released[:, draws] * angled
        deaths = natural + released + fishing
        alive = np.exp(deaths - np.cumsum(deaths, axis=0))
        caught = baranov_share(fishing, released + fishing)
        return over_ages(alive * by_age.fecundity[:, draws]), over_ages(alive * caught * by_age.landed[:, draws])

    def msy_points(self, draws: Indices, shift: Array, mortality: Mortality) -> dict[str, Array]:
        ln_alpha, b, every = self.ln_alpha(draws) + shift, self.b[draws], np.arange(len(draws))

        def equilibrium(f: Any, which: Indices) -> tuple[Any, Any]:
            spawners, catch = self.per_recruit(f, draws[which], mortality)
            ssb = equilibrium_spawners(spawners, ln_alpha[which], b[which], self.ricker)
            return ssb, ssb / spawners * catch

        fmsy = peak(lambda f, which: equilibrium(f, which)[1], len(draws), *self.f_range)
        (ssbmsy, msy), ssb0 = equilibrium(fmsy, every), equilibrium(0 * fmsy, every)[0]
        points = {name: np.where(ssbmsy > 0, x, 0.0) for name, x in (("fmsy", fmsy), ("msy", msy), ("ssbmsy", ssbmsy))}
        return points | {"ssb0": np.maximum(ssb0, 0)}
