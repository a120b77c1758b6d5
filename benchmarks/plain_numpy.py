"""The quota loop under a `linear` rule in plain NumPy, vectorised over draws, with the same metrics as the kernel.

It is the yardstick for speed, and the tests' second statement of the equations. It shares with the kernel only the
model's parameters, its starting numbers and the noise.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.plain_populations import Populations
from mse.loop.inputs import make_inputs, posterior_draws
from mse.scenario.case import World
from mse_base.blocks import Array, from_blocks, padded
from mse_base.streams import Streams


def solve(quota: Array, abundance: Array, curve: Callable[[Array, Any], tuple[Array, Array]], max_f: float) -> Array:
    """Newton's method from below, on the draws that have yet to reach a relative error of 1e-8."""
    f = np.minimum(-np.log1p(-np.minimum(quota / (abundance + 1e-300), 0.99)), max_f)
    open_: Any = slice(None)  # picking draws costs a copy, which pays only once most are done
    while True:
        catch, slope = curve(f[open_], open_)
        gap = quota[open_] - catch
        f[open_] = np.minimum(f[open_] + gap / (slope + 1e-300), max_f)
        # Newton's method doubles the digits, so a step from within 1e-4 (less, on a flat curve) is the last.
        left = (np.abs(gap) > 1e-4 * quota[open_] * slope / (abundance[open_] + 1e-300)) & (f[open_] < max_f)
        if not left.any():
            return f
        if left.mean() < 0.6:
            open_ = np.arange(len(f))[open_][left]


def pick(values: Array, draws: Any) -> Array:
    return values if isinstance(draws, slice) or values.shape[1] == 1 else values.take(draws, axis=1)


def weighed(numbers: Array, weight: Array) -> Array:
    return weight[:, 0] @ numbers if weight.shape[1] == 1 else np.einsum("ad,ad->d", numbers, weight)


def baranov(quota: Array, biomass: Array, m: Array, v: Array, max_f: float) -> tuple[Array, Array, Array]:
    """F, the catch, and survival."""

    def curve(f: Array, own: Any) -> tuple[Array, Array]:
        selected, natural = pick(v, own), pick(m, own)
        fishing = selected * f
        z = natural + fishing
        dead = -np.expm1(-z)
        exposed = pick(biomass, own) * selected / z
        return f * (exposed * dead).sum(axis=0), (exposed * (natural / z * dead + fishing * (1 - dead))).sum(axis=0)

    f = solve(quota, (biomass * v).sum(axis=0), curve, max_f)
    z = m + v * f
    dead = -np.expm1(-z)
    return f, f * (biomass * v / z * dead).sum(axis=0), 1 - dead


class Stock:
    """`census(year)` gives exploitable abundance; `harvest(year, quota)` gives SSB, F and the catch."""

    def __init__(self, model: Any, draws: Any, futures: Any, max_f: float) -> None:
        self.model, self.draws, self.noise, self.max_f = model, draws, futures.noise, max_f
        if hasattr(model, "b"):
            self.alpha, self.b = np.exp(model.median_ln_alpha[draws]), model.b[draws]

    def curve(self, ssb: Array) -> Array:
        return self.alpha * ssb * np.exp(-self.b * ssb) if self.model.ricker else self.alpha * ssb / (1 + self.b * ssb)


class Walleye(Stock):
    def start(self) -> None:
        constant = self.model.posterior.data.constant
        self.w, self.v = constant.weight.to_numpy(), constant.selectivity.to_numpy()
        self.fecundity = constant.fecundity.to_numpy() * float(constant.kg_per_fecundity)
        self.survival = np.exp(-constant.natural_mortality.to_numpy())[:-1, None]
        self.numbers = self.model.numbers[:, self.draws]
        self.ssb = list(self.model.history.ssb[-2:, self.draws])

    def census(self, year: int) -> Array:
        self.numbers[0] = self.curve(self.ssb[-2]) * self.noise[year, 0]
        self.ssb.append(self.fecundity @ self.numbers)
        self.abundance = (self.w * self.v) @ self.numbers
        return self.abundance

    def harvest(self, year: int, quota: Array) -> tuple[Array, Array, Array]:
        def curve(f: Array, own: Any) -> tuple[Array, Array]:
            lost = np.expm1(np.multiply.outer(-self.v, f))
            lost *= pick(self.numbers, own)
            return -(self.w @ lost), self.abundance[own] + (self.w * self.v) @ lost

        f = solve(quota, self.abundance, curve, self.max_f)
        lost = np.expm1(np.multiply.outer(-self.v, f))
        lost *= self.numbers
        self.numbers[1:] = (self.numbers[:-1] + lost[:-1]) * self.survival
        return self.ssb[-1], f, -(self.w @ lost)


class AgeStructured(Stock):
    """With a Beverton-Holt curve. The fleets keep their ratios of F, so they fish as one and are told apart after."""

    def __init__(self, model: Any, draws: Any, futures: Any, max_f: float) -> None:
        super().__init__(model, draws, futures, max_f)
        own, self.options = model.schedules.of(draws), model.posterior.options
        relative = own.fleet_f / (own.fleet_f * own.selectivity).sum(axis=0).max(axis=0)
        self.m, self.v = own.natural, (relative * own.selectivity).sum(axis=0)
        self.by_fleet = np.concatenate([relative * own.landed, relative * own.dead])
        landed, self.exploitable = (x.sum(axis=0) for x in np.split(self.by_fleet, 2))
        self.w, self.fecundity = landed / (self.v + 1e-300), own.fecundity
        self.shape = self.options.sexes, -1, len(draws)

    def curve(self, ssb: Array) -> Array:
        return self.alpha * ssb / (1 + self.b * ssb)

    def start(self) -> None:
        self.numbers, self.ssb = self.model.numbers[:, self.draws], list(self.model.history.ssb[:, self.draws])
        self.tallies: list[Array] = []

    def census(self, year: int) -> Array:
        if year or self.options.first_recruits == "simulated":
            young = self.numbers.reshape(self.shape)[:, 0]
            young[:] = 0
            ssb = self.ssb[-self.model.lag] if self.model.lag else weighed(self.numbers, self.fecundity)
            young[:] = self.model.fishery.recruit_shares[:, None] * (self.curve(ssb) * self.noise[year, 0])
        return weighed(self.numbers, self.exploitable)

    def harvest(self, year: int, quota: Array) -> tuple[Array, Array, Array]:
        f, catch, survival = baranov(quota, self.numbers * self.w, self.m, self.v, self.max_f)
        time, survivors = self.options.spawning_time, self.numbers * survival
        self.ssb.append(weighed(self.numbers * survival**time if time else self.numbers, self.fecundity))
        if self.model.tallies.rows:
            exposed = (self.numbers - survivors) / (self.m + self.v * f)
            shared = self.by_fleet.shape[-1] == 1
            self.tallies.append(f * (self.by_fleet[..., 0] @ exposed if shared else (self.by_fleet * exposed).sum(1)))
        if self.options.f_basis != "apical":
            f = self.reported(survivors)
        aged, left = self.numbers.reshape(self.shape), survivors.reshape(self.shape)
        aged[:, 1:] = left[:, :-1]
        aged[:, -1] += left[:, -1] * self.options.plus_group
        return self.ssb[-1], f, catch

    def reported(self, survivors: Array) -> Array:
        """F as a mean over ages, or for those ages pooled."""
        ages = slice(*np.subtract(self.options.f_ages, self.options.age_min) + np.array([0, 1]))
        numbers, m, left = (
            x.reshape(self.shape[0], -1, x.shape[1])[:, ages] for x in (self.numbers, self.m, survivors)
        )
        unfished, fished = (numbers * np.exp(-m)).sum(axis=0), left.sum(axis=0)
        if self.options.f_basis == "mean":
            return np.log(unfished / fished).mean(axis=0)
        return np.log(unfished.sum(axis=0) / fished.sum(axis=0))


class Salmon(Stock):
    def start(self) -> None:
        # The noise of a fitted brood is its return itself.
        span, pending, ssb = self.model.brood_span, self.model.pending, self.model.history.ssb
        self.broods = np.ones((span + len(self.noise), len(self.draws)))
        for back in range(1, min(pending, span) + 1):
            self.broods[span - back] = self.curve(ssb[-back, self.draws])
        self.parents = span - self.model.ages

    def census(self, year: int) -> Array:
        self.run = np.einsum("ad,ad->d", self.broods[year + self.parents], self.noise[year, 1:])
        return self.run

    def harvest(self, year: int, quota: Array) -> tuple[Array, Array, Array]:
        rate = np.minimum(quota / (self.run + 1e-300), -np.expm1(-self.max_f))
        catch = rate * self.run
        spawners = self.run - catch
        self.broods[self.model.brood_span + year] = self.curve(spawners)
        return spawners, -np.log1p(-rate), catch


class Skate(Stock):
    def start(self) -> None:
        model, draws = self.model, self.draws
        self.m, self.v, self.theta = model.natural[:, draws], model.selectivity[:, draws], model.transition[:, draws]
        self.survivors, self.adults = (model.exposed[-1] * np.exp(-model.z[-1]))[:, draws], list(model.adults[:, draws])
        self.fecundity = model.fecundity[draws]

    def census(self, year: int) -> Array:
        self.numbers = numbers = self.survivors * self.noise[year, :3]
        self.adults.append(numbers[2].copy())
        moving = numbers[:2] * self.theta
        numbers[:2] -= moving
        numbers[1:] += moving
        numbers[0] += self.fecundity * self.adults[-self.model.lag]
        return np.einsum("sd,sd->d", numbers, self.v)

    def harvest(self, year: int, quota: Array) -> tuple[Array, Array, Array]:
        f, catch, survival = baranov(quota, self.numbers, self.m, self.v, self.max_f)
        self.survivors = self.numbers * survival
        return self.adults[-1], f, catch


class Production(Stock):
    def start(self) -> None:
        model, draws = self.model, self.draws
        self.r, self.k, self.m = model.r[draws], model.k[draws], model.posterior.options.m
        self.biomass = model.history.ssb[-1, draws]
        self.left = np.maximum(self.grown() - model.history.catch[-1, draws], 0.001 * self.k)

    def grown(self) -> Array:
        return self.biomass * (1 + self.r / (self.m - 1) * (1 - (self.biomass / self.k) ** (self.m - 1)))

    def census(self, year: int) -> Array:
        self.biomass = self.left * self.noise[year, 0]
        return self.biomass

    def harvest(self, year: int, quota: Array) -> tuple[Array, Array, Array]:
        f = np.minimum(quota / (self.biomass + 1e-300), min(self.max_f, 1))
        catch = f * self.biomass
        self.left = np.maximum(self.grown() - catch, 0)
        return self.biomass, f, catch


STOCKS: dict[str, Any] = {
    "berta": Walleye,
    "salmon_ipm": Salmon,
    "dynamic_ricker": Salmon,
    "mixed_stock": Populations,
    "stage_structured": Skate,
    "age_structured": AgeStructured,
    "surplus_production": Production,
}


class PlainLoop:
    """One case's futures, made once and shared by every rule."""

    def __init__(self, world: World, points: tuple[str, ...]) -> None:
        run, model = world.run, world.model
        blocks = range(padded(run.draws) // padded(1))
        draws = posterior_draws(run.seed, len(model.every), range(padded(run.draws)))
        futures = model.futures(draws, Streams(run.seed, blocks), run.years, world.management.max_f)
        self.errors = from_blocks(make_inputs(world, blocks, points, False)[0].errors).reshape(run.years, 2, -1)
        self.stock = STOCKS[model.posterior.family](model, draws, futures, world.management.max_f)
        self.points = {name: values[draws] for name, values in model.reference_points.items()}
        self.past_ssb, self.run, self.size = model.history.ssb[:, draws], run, len(model.every)
        self.levels = 0.05 * self.past_ssb.mean(axis=0), 0.5 * self.past_ssb[-1]

    def project(self, slope: float, threshold: float) -> dict[str, Array]:
        """Trajectories as [year, draw]."""
        out = np.empty((4, *self.errors[:, 0].shape))
        self.stock.start()
        for year, (observation, implementation) in enumerate(self.errors):
            advice = np.maximum(slope * (self.stock.census(year) * observation - threshold), 0)
            out[:, year] = (*self.stock.harvest(year, advice * implementation), advice)
        return dict(zip(("ssb", "f", "yield", "advice"), out, strict=True))

    def summarise(self, course: dict[str, Array]) -> tuple[dict[str, Array], dict[str, float]]:
        yearly, summary = metrics(course, self.points, self.run.performance.limit, *self.levels, 0, self.size)
        if isinstance(self.stock, Populations):
            summary |= self.stock.summarise(course, self.run.performance.lost_level)
        return yearly, summary


def metrics(
    course: dict[str, Array],
    points: dict[str, Array],
    limit: float,
    extinct: Array,
    declined: Array,
    start: int = 0,
    posterior_size: int = 0,
) -> tuple[dict[str, Array], dict[str, float]]:
    """Yearly means, and the metrics with their errors from year `start` on, for trajectories as [year, draw]."""
    fmsy, ssbmsy, msy = (points[name] for name in ("fmsy", "ssbmsy", "msy"))
    safe = np.where(ssbmsy > 0, ssbmsy * (1 - 1e-9), np.inf)
    rebuilt = np.logical_or.accumulate(course["ssb"] >= safe, axis=0)
    ssb, catch = course["ssb"][start:], course["yield"][start:]
    overfishing, overfished = course["f"][start:] > fmsy * (1 + 1e-9), ssb < np.where(fmsy > 0, safe, np.inf)
    flags = {"p_overfishing": overfishing, "p_overfished": overfished, "p_red": overfishing & overfished}
    flags |= {"risk1": ssb < limit * safe, "p_closed": course["advice"][start:] <= 0}
    years, draws = ssb.shape
    yearly = {name: np.count_nonzero(x, axis=1) / draws for name, x in (flags | {"p_rebuilt": rebuilt[start:]}).items()}
    yearly |= {"mean_ssb": ssb.mean(axis=1), "mean_yield": catch.mean(axis=1)}

    each = {name: x.sum(axis=0, dtype=np.int16) / years for name, x in flags.items()}
    each["p_yellow"], each["p_orange"] = each["p_overfished"] - each["p_red"], each["p_overfishing"] - each["p_red"]
    each["p_green"] = 1 - each["p_overfished"] - each["p_orange"]
    later = catch[1:].sum(axis=0)
    each["mean_yield"] = (later + catch[0]) / years
    each |= {
        "risk2": each["risk1"] > 0,
        "mean_ssb": ssb.mean(axis=0),
        "yield_msy": each["mean_yield"] / np.where(msy > 0, msy, np.inf),
        "aav": np.abs(np.diff(catch, axis=0)).sum(axis=0) / np.where(later > 0, later, np.inf),
        "utility": (catch**0.3).mean(axis=0),
        "p_quasi_extinction": ssb.min(axis=0) < extinct,
        "p_decline": ssb[-1] <= declined,
        "p_rebuilt": rebuilt[-1],
        "rebuild_time": len(rebuilt) - rebuilt.sum(axis=0, dtype=np.int16),
    }
    if "sgen" in points:
        for name, level in (("p_above_sgen", points["sgen"]), ("p_above_upper", 0.8 * ssbmsy)):
            each[name] = (ssb >= np.where(level > 0, level * (1 - 1e-9), np.inf)).sum(axis=0, dtype=np.int16) / years
        each["mean_harvest_rate"] = each["mean_yield"] / (each["mean_yield"] + each["mean_ssb"] + 1e-300)
    table = np.array(list(each.values()), float)
    summary = dict(zip(each, table.mean(axis=1), strict=True)) | {"risk3": yearly["risk1"].max()}
    size = min(posterior_size, draws) if posterior_size > 1 else draws
    # Futures that share a posterior draw are one observation.
    gaps = np.pad(table - table.mean(axis=1, keepdims=True), ((0, 0), (0, -draws % size)))
    errors = np.sqrt((gaps.reshape(len(table), -1, size).sum(axis=1) ** 2).sum(axis=1) * size / (size - 1)) / draws
    return yearly, summary | {f"{name}_se": error for name, error in zip(each, errors, strict=True)}
