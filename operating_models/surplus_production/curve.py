"""The Pella-Tomlinson curve, in P = B / K, and where it settles."""

from typing import Any, NamedTuple, Self

import numpy as np

from mse_base.blocks import Array, Indices

FITTED_FLOOR = 0.001
"""The least P that a fitted year can be predicted to have."""


def production(p: Any, r: Any, m: Any) -> Any:
    """A year's surplus, as a share of K."""
    return r / (m - 1) * p * (1 - p ** (m - 1))


def predicted(p: Any, caught: Any, r: Any, m: Any) -> Any:
    """The median P that follows a fitted year. `caught` is a share of K."""
    return np.maximum(p + production(p, r, m) - caught, FITTED_FLOOR)


def bmsy_share(m: Any) -> Any:
    return m ** (-1 / (m - 1))


class Equilibrium(NamedTuple):
    """Where the surplus per unit of biomass equals F + `loss`, for each draw.

    `loss` is what added mortality takes, less what the mean of the process error gives. A change in productivity acts
    only on a positive surplus, so r is `stressed_r` below K.
    """

    r: Array
    stressed_r: Array
    m: Array
    loss: Array

    def of(self, which: Indices) -> Self:
        return type(self)(*(values[which] for values in self))

    def _r_at(self, f: Any) -> Array:
        return np.where(f + self.loss > 0, self.stressed_r, self.r)

    def _crowding(self, f: Any) -> Array:
        """P^(m - 1). It stops just above 0, where the stock is gone or, for m < 1, has no limit."""
        least = np.where(self.m > 1, 0, 1e-6)
        return np.maximum(1 - (f + self.loss) * (self.m - 1) / self._r_at(f), least)

    def depletion(self, f: Any) -> Array:
        return self._crowding(f) ** (1 / (self.m - 1))

    def gain(self, f: Any) -> Array:
        """The slope of the yield in F, as a share of K."""
        return self.depletion(f) * (1 - f / (self._r_at(f) * self._crowding(f) + 1e-300))

    def f_at(self, p: Array) -> Array:
        with np.errstate(divide="ignore"):
            surplus = (1 - p ** (self.m - 1)) / (self.m - 1)
        return np.clip(np.where(p < 1, self.stressed_r, self.r) * surplus - self.loss, 0, 1)

    def fmsy(self) -> Array:
        """r / m, if there is no loss."""
        below_k = self.stressed_r + self.loss
        surplus = np.where(below_k > 0, below_k, np.minimum(self.r + self.loss, 0)) / self.m
        return np.clip(surplus - self.loss, 0, 1)
