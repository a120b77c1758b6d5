"""An operating model of one salmon population, less how its productivity varies."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from mse_base.blocks import Array, Indices
from mse_base.streams import Streams
from operating_models.dynamics.broods.base import BroodModel, curve_points, ln_ratio
from operating_models.dynamics.equilibrium import recruitment
from operating_models.dynamics.layout import COMMON_ROWS
from operating_models.dynamics.operating_model import Futures, History
from operating_models.dynamics.stress import Mortality, Timeline
from operating_models.posterior import Posterior


class SalmonModel(BroodModel):
    ricker: bool
    median_ln_alpha: Array
    b: Array

    def __init__(self, posterior: Posterior, options: Any) -> None:
        super().__init__(posterior, options)
        self.fitted = posterior.values("recruits_at_age", "brood_year", "age")
        self.ages, self.broods = posterior.draws.age.to_numpy().astype(int), posterior.draws.brood_year.to_numpy()
        self.brood_span = int(self.ages[-1])
        spawners, run = posterior.values("spawners", "year"), posterior.values("run", "year")
        catch, f = np.maximum(run - spawners, 0), np.maximum(ln_ratio(run, spawners), 0)
        self.history = History(posterior.draws.year.to_numpy(), spawners, run, catch, f)
        self.pending = self.first_year - 1 - int(self.broods[-1])

    @abstractmethod
    def deviations(self, draws: Indices, streams: Streams, timeline: Timeline) -> tuple[Array, Array | float]:
        """For the pending and future broods: the log multiplier of the median curve, and the drift within it."""

    @abstractmethod
    def fitted_deviations(self, broods: Indices) -> Array:
        """The log multiplier that the fit gave to each of those broods."""

    def steps(self) -> tuple[Any, Any, Any]:
        from operating_models.dynamics.broods import step

        return step.census, step.harvest, step.exploitation

    def curve(self, spawners: Array, draws: Indices) -> Array:
        return recruitment(spawners, self.median_ln_alpha[draws], self.b[draws], self.ricker)

    def futures(self, draws: Indices, streams: Streams, years: int, max_f: float) -> Futures:
        pending, span, timeline = self.pending, self.brood_span, self.timeline(years, self.pending)
        deviations, drift = self.deviations(draws, streams, timeline)

        # From here on, broods start `back` years before the projection. A fitted one is 1 x its returns by age.
        back = max(len(self.history.years), span)
        returns = np.empty((back + years, len(self.ages), len(draws)))
        known = min(len(self.fitted), max(back - pending, 0))
        returns[: back - pending - known] = 0
        returns[back - pending - known : back - pending] = self.fitted[len(self.fitted) - known :][..., draws]
        multipliers = (np.exp(deviations) * timeline.recruitment(streams))[:, None]
        np.multiply(multipliers, self.age_shares(draws, streams, pending + years), out=returns[back - pending :])
        size = np.ones((back, len(draws)))
        size[back - pending :] = self.curve(self.history.ssb[len(self.history.ssb) - pending :, draws], draws)
        if self.options.added_mortality:
            returns *= self.survival_at_sea(back, years)

        past = (size * returns[:back].sum(axis=1))[-len(self.history.years) :]
        drift = drift[pending:] if isinstance(drift, np.ndarray) else drift
        return Futures(*self._laid_out(draws, size, returns, max_f), drift, past)

    def _laid_out(self, draws: Indices, size: Array, returns: Array, max_f: float) -> tuple[Array, Array, Array]:
        """The state, noise and shared numbers, from the earlier broods' sizes and every brood's multipliers."""
        back, years = len(size), len(returns) - len(size)
        ring = np.zeros((1 << (self.brood_span - 1).bit_length(), len(draws)))
        ring[-self.brood_span :] = size[-self.brood_span :]
        start = np.vstack(
            [np.zeros((COMMON_ROWS, len(draws))), np.exp(self.median_ln_alpha[draws]), self.b[draws], ring]
        )
        shared = [self.ricker, len(ring) - 1, -np.expm1(-max_f), len(self.ages), *self.ages]
        return start, self.by_return_year(returns, back), np.tile(np.array(shared, float), (years, 1))

    def per_recruit(self, f: Any, draws: Indices, mortality: Mortality) -> tuple[Any, Any]:
        returning = self.mean_survival(draws, mortality)
        return returning * np.exp(-f), returning * -np.expm1(-f)

    def msy_points(self, draws: Indices, shift: Array, mortality: Mortality) -> dict[str, Array]:
        ln_alpha = self.ln_alpha(draws) + shift + np.log(self.mean_survival(draws, mortality))
        return curve_points(ln_alpha, self.b[draws], self.ricker)

    def sustained_yield(self, spawners: Array, draws: Indices) -> Array:
        spawners = spawners[:, None]
        return np.maximum(recruitment(spawners, self.ln_alpha(draws), self.b[draws], self.ricker) - spawners, 0)

    def _paired(self) -> Indices:
        """The brood years with both spawners and recruits."""
        return np.intersect1d(self.broods, self.history.years)

    def brood_table(self, broods: Indices) -> tuple[Array, Array]:
        """The fitted spawners and recruits of those broods."""
        return self.history.ssb[broods - self.history.years[0]], self.fitted[broods - self.broods[0]].sum(axis=1)

    def stock_recruit(self) -> tuple[Array, Array, Callable[[Array], Array]]:
        spawners, recruits = self.brood_table(self._paired())
        spawned = spawners.any(axis=1)
        return spawners[spawned], recruits[spawned], lambda ssb: self.curve(ssb, self.every)

    def replay(self) -> xr.Dataset:
        broods, span, history = self._paired(), self.brood_span, self.history
        # The run is whole only where every brood in it was fitted.
        if len(broods) + self.ages[0] <= span or broods[0] + span >= self.first_year:
            return xr.Dataset()
        years = np.arange(broods[0] + span, min(broods[-1] + self.ages[0] + 1, self.first_year))
        by_age = self.fitted[broods - self.broods[0]]
        returns = np.zeros((span + len(years), *by_age.shape[1:]))
        whole = by_age.sum(axis=1, keepdims=True) + 1e-300
        multipliers = np.exp(self.fitted_deviations(broods))[:, None] * by_age / whole
        returns[: len(broods)] = multipliers[: len(returns)]
        size = self.curve(history.ssb[broods[:span] - history.years[0]], self.every)
        f = ln_ratio(history.abundance, history.ssb)[years - history.years[0]]
        course = self.fish_at(Futures(*self._laid_out(self.every, size, returns, np.inf)), f, years[0])
        return course[["ssb", "abundance", "catch"]].rename(ssb="spawners", abundance="run")
