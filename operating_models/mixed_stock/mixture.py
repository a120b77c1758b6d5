"""Ricker populations at equilibrium under one harvest rate."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mse_base.blocks import Array, Indices
from operating_models.dynamics.equilibrium import MAX_FMSY, falls_to_zero, over_ages

_GRID = -np.expm1(-MAX_FMSY * np.linspace(0, 1, 13) ** 2)[:, None]
_NUDGE, _IN_CACHE = 1e-12, 16_000


@dataclass(frozen=True)
class Mixture:
    """Arrays are [population, draw]. A `rate` is that on a fully vulnerable population: one, or one for each draw."""

    ln_alpha: Array
    beta: Array
    vulnerability: Array
    """[population, 1]"""

    def among(self, draws: Indices | slice) -> Self:
        return type(self)(self.ln_alpha[:, draws], self.beta[:, draws], self.vulnerability)

    def spawners(self, rate: Any) -> Array:
        return np.maximum(self.ln_alpha + np.log1p(-self.vulnerability * rate), 0) / self.beta

    def catches(self, rate: Any) -> Array:
        own = self.vulnerability * rate
        return self.spawners(rate) * own / (1 - own)

    def overfished(self, rate: Any, umsy: Array) -> np.ndarray:
        """Fished above its own Umsy. One that cannot replace itself always counts."""
        return (self.vulnerability * rate > umsy) | (umsy == 0)

    def catch_leaving(self, spawners: Array) -> Array:
        """[point, draw]: the catch at the rate that leaves each of those sums of spawners, or 0 if none does."""
        rates = -np.expm1(-MAX_FMSY * np.linspace(1, 0, 300) ** 2)
        left, caught = (
            np.array([sums(rate).sum(axis=0) for rate in rates]).T for sums in (self.spawners, self.catches)
        )
        return np.array([np.interp(spawners, x, y, left=0) for x, y in zip(left, caught, strict=True)]).T

    def lost_at(self) -> Array:
        """The rate at which each population can no longer replace itself, or the highest that is searched."""
        return np.clip(-np.expm1(-self.ln_alpha) / (self.vulnerability + 1e-100), 0, _GRID[-1])

    def gain(self, rate: Array) -> Array:
        """The slope of the summed catch. It jumps up where a population is lost, which is what makes several peaks."""
        total = np.zeros_like(rate)
        for vulnerability in np.unique(self.vulnerability):
            own, alike = vulnerability * rate, self.vulnerability[:, 0] == vulnerability
            ln_left, part = np.log1p(-own), np.zeros_like(rate)
            for ln_alpha, capacity in zip(self.ln_alpha[alike], 1 / self.beta[alike], strict=True):
                crowding = ln_alpha + ln_left
                part += (crowding > 0) * (crowding - own) * capacity
            total += part * vulnerability / (1 - own) ** 2
        return total

    def _peaks(self) -> tuple[Array, Array, Indices]:
        """The two rates between which each peak lies, and its draw.

        From the loss of one population to the next, equally vulnerable ones are a single Ricker stock, with at most
        one peak. The grid is for unequal ones.
        """
        edges = np.sort(np.vstack([self.lost_at(), _GRID + np.zeros(self.beta.shape[1])]), axis=0)
        low, high = edges[:-1] * (1 + _NUDGE), edges[1:] * (1 - _NUDGE)
        holds = (low < high) & (self.gain(low) > 0) & ((self.gain(high) < 0) | (edges[1:] == _GRID[-1]))
        return low[holds], high[holds], np.nonzero(holds)[1]

    def best_rate(self) -> Array:
        """That of the highest peak."""
        populations, size = self.beta.shape
        step = _IN_CACHE // (populations + len(_GRID)) + 1
        found = {start: self.among(slice(start, start + step))._peaks() for start in range(0, size, step)}
        low, high, draw = map(np.concatenate, zip(*((a, b, i + at) for at, (a, b, i) in found.items()), strict=True))
        peaks = falls_to_zero(lambda rate, i: self.among(draw[i]).gain(rate), low, high)
        highest_first = np.argsort(-over_ages(self.among(draw).catches(peaks)), kind="stable")
        fished, first = np.unique(draw[highest_first], return_index=True)
        best = np.zeros(size)
        best[fished] = peaks[highest_first[first]]
        return best

    def points(self) -> dict[str, Array]:
        """Sgen is the spawners that return Smsy in one generation, shared among populations as they are at MSY."""
        rate = self.best_rate()
        at_msy = self.spawners(rate)
        smsy = over_ages(at_msy)

        def shortfall(share: Array, i: Indices) -> Array:
            spawners = share * at_msy[:, i]
            return smsy[i] - over_ages(spawners * np.exp(self.ln_alpha[:, i] - self.beta[:, i] * spawners))

        return {
            "fmsy": -np.log1p(-rate),
            "msy": over_ages(self.catches(rate)),
            "ssbmsy": smsy,
            "ssb0": over_ages(self.spawners(0.0)),
            "umsy": rate,
            "sgen": smsy * falls_to_zero(shortfall, np.zeros_like(rate), np.ones_like(rate)),
        }
