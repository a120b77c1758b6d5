"""Stock-recruit curves by maximum likelihood, with normal errors on the log scale. Pairs are [sample, pair]."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse_base.blocks import Array, Indices
from operating_models.age_structured.options import CURVES, Curve
from operating_models.age_structured.recruitment import median_recruits

_FLATTEST = np.log(1e8)
"""At this log of b x mean SSB a Beverton-Holt curve is level, and at minus it any curve is a straight line."""


class Fitted(NamedTuple):
    """By sample. `curve` is a place in CURVES, and a segmented curve's `b` is 1 / its breakpoint."""

    curve: Array
    ln_alpha: Array
    b: Array
    sd: Array

    def residuals(self, ssb: Array, recruits: Array) -> Array:
        return np.log(recruits / median_recruits(ssb.T, self.ln_alpha, self.b, self.curve).T)


def _ricker(ssb: Array, recruits: Array) -> Array:
    spread = ssb - ssb.mean(axis=1, keepdims=True)
    slope = (spread * np.log(recruits / ssb)).sum(axis=1) / ((spread**2).sum(axis=1) + 1e-300)
    return np.maximum(-slope, np.exp(-_FLATTEST) / ssb.mean(axis=1))


def _beverton_holt(ssb: Array, recruits: Array) -> Array:
    from scipy.optimize.elementwise import find_minimum

    ratios, relative, every = np.log(recruits / ssb), ssb / ssb.mean(axis=1, keepdims=True), np.arange(len(ssb))

    def variance(ln_b: Array, which: Indices) -> Array:
        return (ratios[which] + np.log1p(np.exp(ln_b)[:, None] * relative[which])).var(axis=1)

    grid = np.linspace(-_FLATTEST, _FLATTEST, 41)
    best = np.argmin([variance(np.full(len(ssb), x), every) for x in grid], axis=0)
    ln_b = grid[best]
    if (inner := every[(best > 0) & (best < len(grid) - 1)]).size:
        found = find_minimum(variance, [grid[best[inner] + side] for side in (-1, 0, 1)], args=(inner,))
        ln_b[inner] = np.where(np.isfinite(found.x), found.x, ln_b[inner])
    return np.exp(ln_b) / ssb.mean(axis=1)


def _segmented(ssb: Array, recruits: Array, lowest: Array) -> Array:
    """Exact, since the likelihood has one peak between each two SSBs. A level fit breaks at the `lowest` on record."""
    order, n = ssb.argsort(axis=1), ssb.shape[1]
    x, y = (np.log(np.take_along_axis(values, order, 1)) for values in (ssb, recruits))
    x, y = x - (centre := x.mean(axis=1, keepdims=True)), y - y.mean(axis=1, keepdims=True)
    below = np.arange(1, n)
    rising, rising_squares = ((y - x) ** power for power in (1, 2))
    rising, rising_squares = rising.cumsum(axis=1)[:, :-1], rising_squares.cumsum(axis=1)[:, :-1]
    level, level_squares = ((y**power)[:, ::-1].cumsum(axis=1)[:, -2::-1] for power in (1, 2))
    at = np.clip(level / (n - below) - rising / below, x[:, :-1], x[:, 1:])
    squares = rising_squares + level_squares - 2 * at * level + (n - below) * at**2
    best = (squares - (rising + level - (n - below) * at) ** 2 / n).argmin(axis=1, keepdims=True)
    at = np.take_along_axis(at, best, 1)
    return 1 / np.where(at <= x[:, :1], lowest[:, None], np.exp(at + centre))[:, 0]


def fit_curve(name: Curve, ssb: Array, recruits: Array, lowest: Array, fixed_break: float | None = None) -> Fitted:
    if name != "segmented":
        b = (_ricker if name == "ricker" else _beverton_holt)(ssb, recruits)
    else:
        b = _segmented(ssb, recruits, lowest) if fixed_break is None else np.full(len(ssb), 1 / fixed_break)
    unscaled = Fitted(np.full(len(ssb), float(CURVES.index(name))), 0 * b, b, 0 * b)
    residuals = unscaled.residuals(ssb, recruits)
    return unscaled._replace(ln_alpha=residuals.mean(axis=1), sd=residuals.std(axis=1))


def likeliest(fits: Sequence[Fitted]) -> Fitted:
    """For each sample."""
    table = np.array(fits)
    return Fitted(*np.take_along_axis(table, table[:, -1].argmin(axis=0)[None, None], 0)[0])


def autocorrelation(residuals: Array) -> Array:
    """Pearson's, at a lag of 1, over the pairs of years that are both known."""
    both = np.isfinite(residuals[:, 1:] + residuals[:, :-1]).all(axis=0)
    later, earlier = (
        x - x.mean(axis=1, keepdims=True) for x in (residuals[:, 1:][:, both], residuals[:, :-1][:, both])
    )
    spread = np.sqrt((later**2).sum(axis=1) * (earlier**2).sum(axis=1)) + 1e-300
    return np.clip((later * earlier).sum(axis=1) / spread, -0.99, 0.99)
