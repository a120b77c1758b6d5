"""Any assessment's draws as an operating model, with Baranov's catch equation."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from mse_base.blocks import Array, Indices
from mse_base.errors import InputError
from mse_base.streams import Streams, autoregress
from operating_models.dynamics.ages.model import AgeModel
from operating_models.dynamics.ages.tables import Schedules
from operating_models.dynamics.equilibrium import baranov_share, recruitment
from operating_models.dynamics.operating_model import Futures, History
from operating_models.dynamics.stress import UNCHANGED, ModelOptions
from operating_models.posterior import Posterior


class Model(AgeModel):
    recruits_given = True

    def __init__(self, posterior: Posterior, options: ModelOptions) -> None:
        super().__init__(posterior, options)
        fitted, values = posterior.options, posterior.values
        self.units, self.lag, self.plus_group = fitted.units, fitted.age_min, fitted.plus_group
        self.ricker = fitted.recruitment == "ricker"
        self.median_ln_alpha, self.b = values("ln_alpha"), values("b")
        self.sd, self.correlation = values("recruitment_sd"), values("recruitment_autocorrelation")
        self.last_deviation, self.numbers = values("last_deviation"), values("numbers", "age")
        natural, weight, maturity, selectivity = (
            values(name, "age") for name in ("natural_mortality", "weight", "maturity", "selectivity")
        )
        # F is that of the most selected age, however the assessment scaled its selectivity.
        self.f_scale = selectivity.max(axis=0)
        if not self.f_scale.all():
            raise InputError(f"{posterior.source}: selectivity is zero at every age in some draws. Check its mapping.")
        selectivity = selectivity / self.f_scale
        self.schedules = Schedules(natural, weight * maturity, weight, weight * selectivity, selectivity, 0 * weight)
        if self.lag == 0 and maturity[0].any():
            raise InputError(f"{posterior.source}: fish of age 0 cannot be mature. Check maturity and age_min.")
        self.history = self._history(fitted.year)

    def _fitted(self, name: str) -> Array | None:
        return self.posterior.values(name, "year") if name in self.posterior.draws else None

    def _history(self, first_year: int) -> History:
        """What the import lacks is filled from the starting numbers; F and catch, from each other or as zero."""
        by_age, has = self.schedules, self.posterior.draws.__contains__
        years = self.posterior.draws.year.to_numpy() if has("year") else np.array([first_year - 1])
        numbers = (
            self.posterior.values("numbers_history", "year", "age") if has("numbers_history") else self.numbers[None]
        )
        spawning = (numbers * by_age.fecundity).sum(axis=1) + np.zeros((len(years), 1))
        ssb, abundance, f, catch = map(self._fitted, ("ssb", "abundance", "f", "catch"))
        ssb = spawning if ssb is None else ssb
        numbers = numbers * (ssb / (spawning + 1e-300))[:, None]
        self._numbers = numbers
        abundance = (numbers * by_age.exploitable).sum(axis=1) if abundance is None else abundance * (1 / self.f_scale)
        if f is None:
            f = 0 * ssb if catch is None else -np.log1p(-np.minimum(catch / (abundance + 1e-300), 0.95))
        else:
            f = f * self.f_scale
        if catch is None:
            fishing = by_age.selectivity * f[:, None]
            catch = (numbers * by_age.landed * baranov_share(fishing, fishing + by_age.natural)).sum(axis=1)
        return History(years, ssb, abundance, catch, f)

    def fitted_numbers(self, draws: Indices) -> Array:
        return self._numbers[..., draws]

    def deviations(self, draws: Indices, streams: Streams, years: int) -> Array:
        # The first year's recruits are among the given numbers; theirs is the last deviation.
        sd, last = self.sd[draws] + 1e-300, self.last_deviation[draws]
        later = sd * autoregress(streams.normal("process", years), self.correlation[draws], last / sd)
        return np.vstack([last, later[:-1]])

    def ln_mean(self, draws: Indices, scale: float) -> Array:
        return (scale * self.sd[draws]) ** 2 / 2

    def _curve(self, ssb: Array) -> Array:
        return recruitment(ssb, self.median_ln_alpha, self.b, self.ricker)

    def stock_recruit(self) -> tuple[Array, Array, Callable[[Array], Array]] | None:
        recruits, ssb = self._fitted("recruits"), self.history.ssb
        return None if recruits is None else (ssb[: len(ssb) - self.lag], recruits[self.lag :], self._curve)

    def replay(self) -> xr.Dataset:
        """Needs `numbers_history` and `f`. It starts once the recruits' spawners are known."""
        first, history = max(self.lag - 1, 0), self.history
        if "numbers_history" not in self.posterior.draws or self._fitted("f") is None or len(history.f) <= first:
            return xr.Dataset()
        numbers, years = self.posterior.values("numbers_history", "year", "age"), len(history.f) - first
        parents = history.ssb[np.maximum(np.arange(first, first + years) - self.lag, 0)]
        noise = (numbers[first:, 0] / self._curve(parents))[:, None]
        start = self.state(self.every, numbers[first], history.ssb[: max(first, 1)])
        futures = Futures(start, noise, self.shared([UNCHANGED] * years, np.inf, given=1))
        return self.fish_at(futures, history.f[first:], history.years[first])
