"""Random numbers keyed by seed, block of draws and source, and by nothing else.

So every rule and scenario meets the same futures, and more draws or years leave the first ones as they were.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse_base.blocks import LANES, Array, Indices


def generator(seed: int, source: str, block: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(source.encode()), block)))


@dataclass(frozen=True)
class Streams:
    """The streams of some consecutive blocks. Each method gives [year, ..., draw]."""

    seed: int
    blocks: range

    def _each(self, source: str, draw: Callable[[np.random.Generator], Array]) -> Array:
        return np.concatenate([draw(generator(self.seed, source, block)) for block in self.blocks], axis=-1)

    def normal(self, source: str, *shape: int) -> Array:
        return self._each(source, lambda rng: rng.standard_normal((*shape, LANES)))

    def uniform(self, source: str, years: int) -> Array:
        return self._each(source, lambda rng: rng.random((years, LANES)))

    def dirichlet(self, source: str, years: int, weights: Array) -> Array:
        """Shares along the first axis of weights[class, draw]."""
        from mse_base import vector_random

        bits, words = generator(self.seed, source).bit_generator, vector_random.WORDS
        bits.advance(self.blocks.start * words * LANES)  # type: ignore[attr-defined]
        states = bits.random_raw((len(self.blocks), words, LANES)).view(np.float64)
        shares = np.empty((years, len(weights), len(self.blocks) * LANES))
        vector_random.dirichlet(states, np.array(np.broadcast_to(weights, shares.shape[1:]), float, order="C"), shares)
        return shares

    def past_years(self, source: str, years: int, available: int, length: int) -> Indices:
        """Runs of `length` past years. A run wraps round, so that every past year is equally likely."""
        starts = (self.uniform(source, -(-years // length)) * available).astype(np.intp)
        steps = np.arange(years)
        return (starts[steps // length] + steps[:, None] % length) % available


def autoregress(normals: Array, correlation: float | Array, before: Array | None = None) -> Array:
    """An AR(1) series of variance 1 that follows on from `before`, or else is stationary from its first year."""
    if before is None and not np.any(correlation):
        return normals
    series = normals * np.sqrt(1 - np.square(correlation))
    series[0] = normals[0] if before is None else series[0] + correlation * before
    if np.any(correlation):
        for year in range(1, len(series)):
            series[year] += correlation * series[year - 1]
    return series


def lognormal(normals: Array, mean: float, sd: float) -> Array:
    """Multipliers with the given mean, and `sd` on the log scale."""
    return mean * np.exp(sd * normals - sd**2 / 2) if sd else np.broadcast_to(float(mean), normals.shape)
