"""Yield, SSB and risk in the long run at each of some Fs, and the points that are read off those curves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from harvest_rules.batch import RuleBatch
from harvest_rules.ramps import HockeyStick
from mse.loop.projection import run_rules
from mse.scenario.case import World
from mse_base.blocks import Array

KEPT_YEARS = 50
QUANTILES = (0.05, 0.5, 0.95)
MOST_RISK = 0.05
RANGE = 0.95
"""The range of Fmsy holds the Fs with this share of the greatest landings."""
_NEIGHBOURS = 6


class Curves(NamedTuple):
    """By F."""

    f: Array
    landings: Array
    """The median."""
    ssb: Array
    risk: Array


@dataclass(frozen=True)
class LongRun:
    """The kept years, as [F, draw, year]."""

    f: Array
    landings: Array
    ssb: Array

    @classmethod
    def of(cls, world: World, f: Array, btrigger: float = 0) -> Self:
        rules = [HockeyStick(f=x, trigger=btrigger, relative_to="absolute") for x in f.tolist()]
        batch = RuleBatch.of([f"F = {x:g}" for x in f], rules, world.management)
        # EqSim judges the SSB that the trigger sees, which for late spawners has last year's F before spawning.
        names = ("yield", "size" if world.model.spawns_late else "ssb")
        series = run_rules(world, batch, names, last_years=KEPT_YEARS).trajectories
        years = world.model.has_run(world.run.years)[-KEPT_YEARS:]
        return cls(f, *(series[name] if years.all() else series[name][..., years] for name in names))

    def among(self, draws: Any) -> Self:
        return replace(self, landings=self.landings[:, draws], ssb=self.ssb[:, draws])

    def quantiles(self, name: str, shares: Sequence[float] = QUANTILES) -> Array:
        """[quantile, F]. NumPy selects one place at a time far faster than several, and short numbers faster still."""
        values = getattr(self, name).reshape(len(self.f), -1).astype(np.float32)
        places = (round(share * (values.shape[1] - 1)) for share in shares)
        return np.array([[np.partition(row, place)[place] for row in values] for place in places], float)

    def risk(self, blim: float | None) -> Array:
        if blim is None:
            return np.full(len(self.f), np.nan)
        return np.count_nonzero(self.ssb <= blim, axis=(1, 2)) / self.ssb[0].size

    def curves(self, blim: float | None) -> Curves:
        landings, ssb = (self.quantiles(name, [0.5])[0] for name in ("landings", "ssb"))
        return Curves(self.f, landings, ssb, self.risk(blim))


def smoother(f: Array, at: Array) -> Array:
    """[at, f]: the weights of a local quadratic through the nearest points, with tricube weights, as in loess."""
    gaps = f - at[:, None]
    gaps /= np.sort(np.abs(gaps), axis=1)[:, min(_NEIGHBOURS, len(f)) - 1, None]
    roots = np.sqrt(np.maximum(1 - np.abs(gaps) ** 3, 0) ** 3)
    return np.linalg.pinv(roots[..., None] * gaps[..., None] ** np.arange(3))[:, 0] * roots


def msy_points(curves: Curves, at: Array, smooth: Array) -> dict[str, float]:
    landings = smooth @ curves.landings
    best, near = landings.argmax(), at[landings >= RANGE * min(curves.landings.max(), landings.max())]
    points = {"fmsy": at[best], "fmsy_lower": near[0], "fmsy_upper": near[-1]}
    return points | {"msy": landings[best], "ssbmsy": max(smooth[best] @ curves.ssb, 0)}


def safe_f(curves: Curves) -> float:
    """Where the risk first passes 5%: the grid's first F if it starts above that, and infinite if it never does."""
    if np.isnan(curves.risk).any():
        return np.nan
    if not (risky := np.flatnonzero(curves.risk > MOST_RISK)).size:
        return np.inf
    ends = slice(max(risky[0] - 1, 0), risky[0] + 1)
    return float(np.interp(MOST_RISK, curves.risk[ends], curves.f[ends]))
