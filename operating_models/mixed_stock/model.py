"""Several Ricker populations under one fishery, as an operating model."""

from copy import copy
from typing import Any

import numpy as np
import xarray as xr

from mse_base.blocks import Array, Indices
from mse_base.errors import InputError
from mse_base.streams import Streams, autoregress
from operating_models.dynamics.broods.base import BroodModel, curve_points, ln_ratio
from operating_models.dynamics.equilibrium import MAX_FMSY, over_ages, recruitment
from operating_models.dynamics.operating_model import NO_TALLIES, Futures, History, Memory, Tallies
from operating_models.dynamics.stress import UNCHANGED, Mortality, Timeline
from operating_models.mixed_stock import layout
from operating_models.mixed_stock.correlation import PAIRS, correlated, root
from operating_models.mixed_stock.mixture import Mixture
from operating_models.mixed_stock.options import Projection, places
from operating_models.posterior import Posterior


class Model(BroodModel):
    """A population's own arrays are [..., population, draw]."""

    Options = Projection
    f_means = "rate -ln(1 - harvested share of a fully vulnerable run)"

    def __init__(self, posterior: Posterior, options: Projection) -> None:
        super().__init__(posterior, options)
        values, draws, constant, fitted = posterior.values, posterior.draws, posterior.data.constant, posterior.options
        self.median_ln_alpha, self.beta = values("ln_alpha", "population"), values("beta", "population")
        self.phi = values("phi")
        self.sd = values("sigma", "population") / np.sqrt(1 - self.phi**2)  # of the deviations, in the long run
        self.fixed_root = root(constant.correlation.to_numpy()) if "correlation" in constant else None
        self.correlation = None if "correlation" in constant else values("correlation", *PAIRS)
        self.last_deviation = values("last_deviation", "population") if "last_deviation" in draws else None

        self.populations = names = tuple(map(str, draws.population.values))
        self.tallies = Tallies("population", names, ("mean_yield", "mean_ssb"), layout.TABLES)
        self.stressed = np.zeros(len(names), bool)
        self.stressed[places(options.stress_populations or names, names, "stress_populations")] = True
        self.vulnerability = np.array(constant.get("vulnerability", np.ones(len(names))), float)
        given = options.vulnerability or {}
        self.vulnerability[places(given, names, "vulnerability")] = list(given.values())
        if not self.vulnerability.any():
            raise InputError("vulnerability: it is 0 for every population. Give the most exposed one 1.")

        self.units, self.ages = fitted.units, constant.age.to_numpy().astype(int)
        self.brood_span, self.ages_vary = int(self.ages[-1]), fitted.age_concentration is not None
        weights = constant.age_shares.to_numpy()[:, None] * (fitted.age_concentration or 1)
        self.age_weights = np.broadcast_to(weights, (len(weights), posterior.size))
        self.noise_rows = len(names) + 2 * (1 + len(self.ages))

        self.population_spawners, runs = values("spawners", "year", "population"), values("run", "year", "population")
        lines: Any = self.population_spawners[-self.brood_span :].any(axis=2)
        if (
            len(self.ages) == 1
            and (apart := lines.any(axis=0) & (lines != lines.any(axis=1)[:, None]).any(axis=0)).any()
        ):
            raise InputError(
                f"{names[apart.argmax()]} has no run in years when others have one. Runs of different years never meet "
                "in one fishery: fit each line by itself, by naming its populations under [options]."
            )
        spawners, run = self.population_spawners.sum(axis=1), runs.sum(axis=1)
        catch, exposed = np.maximum(run - spawners, 0), (runs * self.vulnerability[:, None]).sum(axis=1)
        f = np.minimum(ln_ratio(exposed, np.maximum(exposed - catch, 0)), MAX_FMSY)
        self.history = History(draws.year.to_numpy(), spawners, run, catch, f)
        self.run_shares = (mean_runs := runs.mean(axis=0) + 1e-300) / mean_runs.sum(axis=0)

        self.recruits, self.pending = np.zeros((0, *self.beta.shape)), self.brood_span
        if "recruits" in draws:
            self.recruits = values("recruits", "brood_year", "population")
            self.pending = self.first_year - 1 - int(draws.brood_year[-1])
        mean_shares = np.broadcast_to(weights / weights.sum(), (len(self.recruits), *self.age_weights.shape))
        self.shares = values("brood_shares", "brood_year", "age") if "brood_shares" in draws else mean_shares

    @classmethod
    def memory(cls, posterior: Posterior) -> Memory:
        sizes, numbers = posterior.draws.sizes, sum(x.size for x in posterior.draws.values())
        years, populations = sizes.get("year", 1), sizes.get("population", 1)
        held, passing = 4 * years + populations + 10, 2 * years * populations + 12 * populations
        return Memory(posterior.tree.nbytes, 8 * (numbers + held * posterior.size), 8 * passing * posterior.size)

    @classmethod
    def assumptions(cls, options: Projection) -> list[str]:
        return ["Populations share one harvest rate, scaled by their vulnerabilities, and no fish stray between them."]

    def steps(self) -> tuple[Any, Any, Any]:
        from operating_models.mixed_stock import step

        return step.census, step.harvest, step.exploitation

    def untallied(self) -> "Model":
        spared = copy(self)
        spared.tallies = NO_TALLIES
        return spared

    def curve(self, spawners: Array, draws: Indices) -> Array:
        return recruitment(spawners, self.median_ln_alpha[:, draws], self.beta[:, draws], True)

    def deviations(self, draws: Indices, streams: Streams, timeline: Timeline) -> Array:
        """The log multiplier of the median curve, for the pending and future broods."""
        roots = self.fixed_root if self.correlation is None else root(self.correlation[..., draws].T)
        assert roots is not None
        normals = correlated(streams.normal("process", len(timeline.since), len(self.populations)), roots)
        sd = self.sd[:, draws] + 1e-300
        before = None if self.last_deviation is None else self.last_deviation[:, draws] / sd
        w, usual = sd * autoregress(normals, self.phi[draws], before), np.full((len(normals), 1), 1.0)
        for j, variance in enumerate(sd**2):
            scale = timeline.error_scale if self.stressed[j] else usual * self.options.process_error
            w[:, j] = self.rescaled(w[:, j], scale, lambda k, variance=variance: k**2 * variance / 2)  # type: ignore[misc]
        return w

    def futures(self, draws: Indices, streams: Streams, years: int, max_f: float) -> Futures:
        pending, timeline, past = self.pending, self.timeline(years, self.pending), self.population_spawners
        multipliers = np.exp(self.deviations(draws, streams, timeline))
        multipliers[:, self.stressed] *= timeline.recruitment(streams)[:, None]

        # From here on, broods start with the fitted years.
        back = len(past)
        known = min(len(self.recruits), back - pending)
        fitted, theirs = slice(back - pending - known, back - pending), slice(len(self.recruits) - known, None)
        recruits = np.zeros((back, len(self.populations), len(draws)))
        recruits[fitted] = self.recruits[theirs][..., draws]
        recruits[back - pending :] = self.curve(past[back - pending :][..., draws], draws) * multipliers[:pending]
        shares = np.zeros((back + years, len(self.ages), len(draws)))
        shares[fitted] = self.shares[theirs][..., draws]
        shares[back - pending :] = self.age_shares(draws, streams, pending + years)
        by_sea = [shares, shares * self.survival_at_sea(back, years)] if self.options.added_mortality else [shares]
        start, noise, shared = self._laid_out(draws, recruits, multipliers[pending:], by_sea, max_f)
        whole = np.where(self.stressed[:, None], *(by_sea[i][:back].sum(axis=1, keepdims=True) for i in (-1, 0)))
        return Futures(start, noise, shared, past_recruits=(recruits * whole).sum(axis=1))

    def _laid_out(
        self, draws: Indices, recruits: Array, multipliers: Array, by_sea: list[Array], max_f: float
    ) -> tuple[Array, Array, Array]:
        """The state, noise and shared numbers. The last of `by_sea` are the stressed populations' shares by age."""
        size, span, ages = len(self.populations), self.brood_span, self.ages
        empty = np.zeros((layout.TABLES + layout.BETA * size, len(draws)))
        start = np.vstack([empty, self.beta[:, draws], *recruits[-span:]])
        returning = [self.by_return_year(shares, len(recruits)) for shares in by_sea]
        noise = np.concatenate([multipliers * np.exp(self.median_ln_alpha[:, draws]), *returning], axis=1)
        shares_at = size + self.stressed * (len(by_sea) - 1) * (1 + len(ages))
        shared = [size, span, -np.expm1(-max_f), self.options.lost_below, len(by_sea), len(ages), *ages]
        return start, noise, np.tile(np.array([*shared, *self.vulnerability, *shares_at], float), (len(noise), 1))

    def replay(self) -> xr.Dataset:
        """It gives the fitted states only where the populations did share each year's harvest rate."""
        span, history = self.brood_span, self.history
        end = len(history.years) - self.pending
        if (paired := min(len(self.recruits), end)) <= span:
            return xr.Dataset()
        recruits, later = self.recruits[-paired:], slice(end - paired + span, end)
        multipliers = np.exp(ln_ratio(recruits[span:], self.curve(self.population_spawners[later], self.every)))
        futures = Futures(*self._laid_out(self.every, recruits[:span], multipliers, [self.shares[-paired:]], np.inf))
        course = self.fish_at(futures, history.f[later], history.years[later][0])
        return course[["ssb", "abundance", "catch"]].rename(ssb="spawners", abundance="run")

    def mixture(self, draws: Indices, shift: Array | None = None, mortality: Mortality = UNCHANGED) -> Mixture:
        """The curves that reference points use. `shift` and `mortality` act on the stressed populations alone."""
        stress = np.log(self.mean_survival(draws, mortality)) + (0 if shift is None else shift)
        ln_alpha = self.median_ln_alpha[:, draws] + self.basis(self.sd[:, draws] ** 2 / 2)
        return Mixture(ln_alpha + self.stressed[:, None] * stress, self.beta[:, draws], self.vulnerability[:, None])

    def msy_points(self, draws: Indices, shift: Array, mortality: Mortality) -> dict[str, Array]:
        return self.mixture(draws, shift, mortality).points()

    def population_points(
        self, draws: Indices, shift: Array | None = None, mortality: Mortality = UNCHANGED
    ) -> dict[str, Array]:
        """Those of each population by itself. Its `umsy` is a share of its own run, whatever its vulnerability."""
        mixture = self.mixture(draws, shift, mortality)
        points = curve_points(mixture.ln_alpha, mixture.beta, True)
        return {name: points[name] for name in ("umsy", "ssbmsy", "sgen", "msy", "ssb0")}

    def usual_spawners(self, draws: Indices) -> Array:
        """What loss is measured from: unfished and unstressed; or as fitted, where a draw cannot replace itself."""
        mixture = self.mixture(draws)
        return np.where(mixture.ln_alpha > 0, mixture.spawners(0), self.population_spawners.mean(axis=0)[:, draws])

    def sustained_yield(self, spawners: Array, draws: Indices) -> Array:
        return self.mixture(draws).catch_leaving(spawners)

    def per_recruit(self, f: Any, draws: Indices, mortality: Mortality) -> tuple[Any, Any]:
        """With recruits shared among the populations as the fitted runs were."""
        survival = np.where(self.stressed[:, None], self.mean_survival(draws, mortality), 1)
        runs = self.run_shares[:, draws] * survival
        catch = over_ages(runs * self.vulnerability[:, None]) * -np.expm1(-f)
        return over_ages(runs) - catch, catch

    def _proxy(self, name: str, draws: Indices, shift: Array, mortality: Mortality) -> Array:
        if name == "fcrash":  # where the last population that is fished is lost
            return -np.log1p(-self.mixture(draws, shift, mortality).lost_at()[self.vulnerability > 0].max(axis=0))
        overall = np.log(over_ages(self.run_shares[:, draws] * np.exp(self.stressed[:, None] * shift)))
        return super()._proxy(name, draws, overall, mortality)

    def mean_recruits(self, draws: Indices) -> Array:
        return self.history.abundance.mean(axis=0)[draws]
