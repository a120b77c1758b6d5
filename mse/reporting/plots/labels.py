"""Titles, legends and axes that the charts share. Users' names are never read as mathematics or as hidden labels."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mse.reporting import wording
from mse.reporting.palette import MARKERS, RULE_COLOURS
from mse.reporting.study import Study, View

Entry = tuple[Any, str]
"""A mark and its words, for a legend."""


def fold(text: str, width: int = 40) -> str:
    return "\n".join(textwrap.wrap(text, width, max_lines=3, placeholder="…", break_on_hyphens=False))


def label(ax: Axes, title: str, view: View, x: str, y: str) -> None:
    lines = [title, view.title] + [f"Caveats: {view.caveats}"] * bool(view.caveats)
    # A fixed height spares Matplotlib a search for one, which is slow.
    ax.set_title("\n".join(fold(line, 76) for line in lines), loc="left", fontsize=10, y=1, parse_math=False)
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: Axes, entries: Sequence[Entry]) -> None:
    handles = [handle for handle, _ in entries]
    key = ax.legend(handles, ["x"] * len(handles), loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    for text, (_, words) in zip(key.get_texts(), entries, strict=True):
        text.set(text=fold(words), parse_math=False)


def style_of(study: Study, rule: int) -> dict[str, Any]:
    """A rule has the same colour and marker in every chart."""
    i = study.row(rule) if rule in study.listed else rule
    return {"color": RULE_COLOURS[i % len(RULE_COLOURS)], "marker": MARKERS[i % len(MARKERS)]}


def axis_label(study: Study, metric: str, view: View) -> str:
    return f"{wording.heading(study, metric)} ({wording.unit(metric, view)})"


def in_percent(axis: Any, metric: str) -> None:
    if wording.is_probability(metric):
        axis.set_major_formatter(lambda x, _: f"{round(100 * x, 8):g}%")


def whole_years(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.xaxis.set_major_formatter("{x:.0f}")
