"""The plots as PNG and SVG files."""

import io
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mse.reporting.plots import charts, further_charts
from mse.reporting.plots.grids import grids
from mse.reporting.plots.marks import line
from mse.reporting.study import Study, View

_SIZE, _DPI = (9.0, 5.0), 120
Chart = Callable[[Axes], None]


@contextmanager
def house_style() -> Iterator[None]:
    """SVG keeps its text as text, and the same results give the same bytes."""
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "fishmse", "text.usetex": False, "text.parse_math": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def write_plots(study: Study, folder: Path) -> None:
    (folder / "plots").mkdir(exist_ok=True)
    with house_style():
        # One canvas for all, since it remembers the size of each piece of text.
        canvas = FigureCanvasAgg(figure := Figure(_SIZE, _DPI))
        for name, chart in _charts(study).items():
            figure.clear()
            chart(ax := figure.add_subplot())
            _fit_margins(figure, ax, canvas.get_renderer())
            canvas.print_png(folder / f"plots/{name}.png", pil_kwargs={"compress_level": 2})
            figure.savefig(folder / f"plots/{name}.svg", dpi=_DPI, metadata={"Date": None})
    shutil.copyfile(folder / "plots/kobe_phase.png", folder / "kobe.png")


def warm_up() -> None:
    """Load the fonts and both kinds of renderer."""
    with house_style():
        figure = Figure(_SIZE, _DPI)
        line(figure.add_subplot(), [0, 1], [0, 1])
        for kind in ("png", "svg"):
            figure.savefig(io.BytesIO(), format=kind)


def _fit_margins(figure: Figure, ax: Axes, renderer: RendererBase) -> None:
    """In inches. A layout engine would draw everything once more for each file."""
    legend = ax.get_legend()
    key = np.divide(legend.get_window_extent(renderer).size, _DPI) if legend else np.array([0.3, 0])
    names = max((x.get_window_extent(renderer).width / _DPI for x in ax.get_yticklabels()), default=0)
    top = 0.25 + 0.17 * len(ax.get_title("left").splitlines())
    width, height = _SIZE[0], max(_SIZE[1], top + key[1] + 0.2)
    figure.set_size_inches(width, height)
    left = names + (0.5 if ax.get_ylabel() else 0.25)
    figure.subplots_adjust(left / width, 0.6 / height, 1 - (key[0] + 0.2) / width, 1 - top / height)


def _first_with(study: Study, node: str) -> View | None:
    return next((view for view in study.leads if study.stored(node, study.heaviest(view)) is not None), None)


def _charts(study: Study) -> dict[str, Chart]:
    """Every chart for the first stock, and the two main ones for each further stock."""
    wanted: dict[str, Chart] = {}
    rules, views = study.short.tolist(), study.first_of_each_stock
    for i, view in enumerate(views, 1):
        suffix, last = f"_{i}" * (i > 1), study.years(view, "all")[1]
        own = {"study": study, "view": view, "rules": rules}
        wanted[f"kobe_phase{suffix}"] = partial(charts.kobe_phase, **own, year=last)
        wanted[f"trade_off{suffix}"] = partial(
            charts.trade_off, **own, gain="mean_yield", risk=study.risk, period="all"
        )
    view = views[0]
    own = {"study": study, "view": view}
    rule = study.leader(view, study.short)
    wanted["kobe_shares"] = partial(charts.kobe_shares, **own, rule=rule)
    wanted["kobe_matrix"] = partial(charts.kobe_matrix, **own, rules=rules, probability="p_green")
    for series in ("ssb", "yield", "f_fmsy"):
        wanted[f"fan_{series}"] = partial(charts.fan, **own, rule=rule, series=series.replace("f_fmsy", study.pressure))
    if study.stored("shapes", view) is not None:
        wanted["rule_shapes"] = partial(charts.rule_shapes, **own, rules=rules)
    if sum(other.pool == view.pool for other in study.views) > 1:
        wanted["robustness"] = partial(
            charts.robustness, **own, rules=rules, metric=study.risk, period=study.risk_period
        )
    if (mixed := _first_with(study, "trade_off")) is not None:
        wanted["populations"] = partial(further_charts.populations, study=study, view=mixed, rules=rules)
    if (assessed := _first_with(study, "errors")) is not None:
        chosen = study.leader(assessed, study.short)
        wanted["assessment_errors"] = partial(further_charts.assessment_errors, study=study, view=assessed, rule=chosen)
    for grid in grids(study)[:1]:
        for metric in ("mean_yield", study.risk):
            wanted[f"heat_map_{metric}"] = partial(charts.heat_map, **own, grid=grid, metric=metric, period="all")
    return wanted
