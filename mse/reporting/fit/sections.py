"""The small charts of a fit report, as images that a page can hold."""

import io
from base64 import b64encode
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mse.reporting.palette import BLUE, GREY, INK
from mse_base.blocks import Array


class Panel(NamedTuple):
    title: str
    image: str


class Section(NamedTuple):
    id: str
    heading: str
    text: str
    panels: tuple[Panel, ...] = ()
    table: tuple[list[str], ...] = ()
    """Its first row holds the headings."""


def _tick(value: float, _: Any) -> str:
    for size, letter in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{letter}"
    return f"{value:.4g}"


def panel(title: str, x: str, y: str, draw: Callable[[Axes], Any]) -> Panel:
    figure = Figure((3.7, 2.5))
    ax = figure.add_axes((0.18, 0.19, 0.78, 0.78))
    whole = x.lower().endswith(("year", "age", "(years)"))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    for axis in (ax.yaxis,) if whole else (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(_tick)
    if whole:
        ax.xaxis.set_major_formatter("{x:.0f}")
    draw(ax)
    ax.set_xlabel(x, size=9)
    ax.set_ylabel(y, size=9)
    ax.tick_params(labelsize=8.5)
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
    return Panel(title, f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}")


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
