"""Reference points from per-recruit curves, for every draw at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse_base.blocks import Array, Indices

MAX_FMSY = 5.0
"""Where yield never turns down, as when fish spawn before they can be caught, the search stops at this F."""

Curve = Callable[[Any, Indices], Any]
"""A function of F and of which draws. It must take complex F, which is how it is differentiated."""


def slope(curve: Curve) -> Curve:
    """The derivative, to full precision, by a complex step."""
    return lambda f, which: curve(f + 1e-30j, which).imag * 1e30


def falls_to_zero(curve: Curve, low: Array, high: Array) -> Array:
    """Where each draw's curve crosses zero: `low` if it starts below, `high` if it never gets there."""
    from scipy.optimize.elementwise import find_root

    every = np.arange(len(low))
    starts_above, ends_below = curve(low, every) > 0, curve(high, every) < 0
    root = np.where(starts_above, high, low)
    if (which := every[starts_above & ends_below]).size:
        root[which] = find_root(curve, (low[which], high[which]), args=(which,), tolerances={"xrtol": 1e-13}).x
    return root


def peak(curve: Curve, size: int, low: float, high: float | Array) -> Array:
    """The F at which each draw's curve is highest. A coarse grid first, in case it has two peaks."""
    grid, every = low + (high - low + np.zeros(size)) * np.linspace(0, 1, 17)[:, None] ** 3, np.arange(size)
    best = np.argmax([curve(f, every) for f in grid], axis=0)
    return falls_to_zero(slope(curve), *(grid[np.clip(best + side, 0, len(grid) - 1), every] for side in (-1, 1)))


def over_ages(values: Any) -> Any:
    """The sum over the first axis, in an order that does not depend on the number of draws."""
    return np.cumsum(values, axis=0)[-1]


def baranov_share(fishing: Any, total: Any) -> Any:
    """The share of a class that is caught, given its fishing and total death rates."""
    total = total + 1e-15
    return fishing / total * -np.expm1(-total)


def recruitment(spawners: Any, ln_alpha: Any, b: Any, ricker: bool) -> Any:
    return np.exp(ln_alpha) * spawners * (np.exp(-b * spawners) if ricker else 1 / (1 + b * spawners))


def equilibrium_spawners(per_recruit: Any, ln_alpha: Any, b: Any, ricker: bool) -> Any:
    """Negative where the stock cannot replace itself."""
    return (ln_alpha + np.log(per_recruit)) / b if ricker else (np.exp(ln_alpha) * per_recruit - 1) / b


def over_fmsy(f: Array, fmsy: Array) -> Array:
    """F / Fmsy. Where Fmsy is 0, any fishing gives a million, which keeps the cubes finite."""
    return np.where(fmsy > 0, f / np.where(fmsy > 0, fmsy, 1), np.where(f > 0, 1e6, 0.0))


def over(values: Array, reference: Array) -> Array:
    """A ratio to SSBmsy or MSY: 0 for a draw that has none, because it cannot replace itself."""
    return np.where(reference > 0, values / np.where(reference > 0, reference, 1), 0.0)
