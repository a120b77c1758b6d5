"""What a fit report is made of: sections, with their tables, and their small charts as images."""

import io
from base64 import b64encode
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator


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


def cell(value: float) -> str:
    """A number in a table, to three digits."""
    if not np.isfinite(value):
        return "n/a"
    value = float(f"{value:.3g}")
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.3g}"


def _tick(value: float, _: Any) -> str:
    for size, letter in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{letter}"
    return f"{value:.4g}"


def panel(title: str, x: str, y: str, draw: Callable[[Axes], Any]) -> Panel:
    canvas = Figure((3.7, 2.5))
    ax = canvas.add_axes((0.18, 0.19, 0.78, 0.78))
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
    canvas.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
    return Panel(title, f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}")
