"""Lines, bands and dots."""

from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes

from mse.reporting.palette import BLUE, GREY, INK
from mse_base.blocks import Array


def line(ax: Axes, x: Any, y: Any, **style: Any) -> Any:
    """Through the points as they come."""
    sns.lineplot(x=np.asarray(x), y=np.asarray(y), sort=False, estimator=None, legend=False, ax=ax, **style)
    return ax.lines[-1]


def ribbon(ax: Axes, x: Any, draws: Array) -> Array:
    """The median of draws[x, draw], within its 50% and 90% bands. Gives the five quantiles."""
    bands = np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95], axis=-1)
    if len(x) == 1:
        ax.vlines(x, bands[0], bands[4], color=BLUE)
    ax.fill_between(x, bands[0], bands[4], color=BLUE, alpha=0.15, lw=0)
    ax.fill_between(x, bands[1], bands[3], color=BLUE, alpha=0.28, lw=0)
    ax.plot(x, bands[2], color=BLUE, marker="o" if len(x) == 1 else "")
    return bands


def dots(ax: Axes, x: Any, y: Any) -> None:
    ax.plot(x, y, "o", ms=3, color=INK)


def stems(ax: Axes, x: Any, y: Any) -> None:
    ax.axhline(0, color=GREY, lw=0.8)
    ax.vlines(x, 0, y, color=BLUE, lw=1)
    dots(ax, x, y)
