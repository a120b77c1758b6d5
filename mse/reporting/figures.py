"""The plots as PNG and SVG files."""

import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mse.reporting import drawing
from mse.reporting.grids import grids
from mse.reporting.study import Study, View

MOST_STOCKS = 6
_DPI = 130
Chart = Callable[[Axes], None]


@contextmanager
def house_style() -> Iterator[None]:
    """SVG keeps its text as text, and the same results give the same bytes."""
    settings = {"svg.fonttype": "none", "svg.hashsalt": "fishmse", "text.usetex": False, "text.parse_math": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def first_of_each_stock(study: Study) -> list[View]:
    firsts: dict[str, View] = {}
    for view in study.leads:
        firsts.setdefault(view.stock, view)
    return list(firsts.values())[:MOST_STOCKS]


def write_figures(study: Study, folder: Path) -> None:
    (folder / "plots").mkdir()
    with house_style():
        for name, chart in _charts(study).items():
            figure = Figure((6.4, 4.4), _DPI)
            canvas = FigureCanvasAgg(figure)
            chart(figure.add_subplot())
            # Measured once for both files: a layout engine would draw each of them twice.
            box = figure.get_tightbbox(canvas.get_renderer()).padded(0.12)
            figure.savefig(folder / f"plots/{name}.png", dpi=_DPI, bbox_inches=box, pil_kwargs={"compress_level": 3})
            figure.savefig(folder / f"plots/{name}.svg", dpi=_DPI, bbox_inches=box, metadata={"Date": None})
    shutil.copyfile(folder / "plots/kobe_phase.png", folder / "kobe.png")


def _charts(study: Study) -> dict[str, Chart]:
    """Every chart for the first stock, and the two main ones for each further stock."""
    charts: dict[str, Chart] = {}
    rules, views = study.short.tolist(), first_of_each_stock(study)
    period = next((x.period for x in study.objectives if x.metric == study.risk), "all")
    for i, view in enumerate(views, 1):
        suffix, last = f"_{i}" * (i > 1), study.years(view, "all")[1]
        own = {"study": study, "view": view, "rules": rules}
        charts[f"kobe_phase{suffix}"] = partial(drawing.kobe_phase, **own, year=last)
        charts[f"trade_off{suffix}"] = partial(
            drawing.trade_off, **own, gain="mean_yield", risk=study.risk, period=period
        )
    view = views[0]
    own = {"study": study, "view": view}
    rule = study.leader(view, study.short)
    charts["kobe_shares"] = partial(drawing.kobe_shares, **own, rule=rule)
    charts["kobe_matrix"] = partial(drawing.kobe_matrix, **own, rules=rules, probability="p_green")
    for series in ("ssb", "yield", "f_fmsy"):
        charts[f"fan_{series}"] = partial(drawing.fan, **own, rule=rule, series=series)
    if study.stored("shapes", view) is not None:
        charts["rule_shapes"] = partial(drawing.rule_shapes, **own, rules=rules)
    if sum(other.pool == view.pool for other in study.views) > 1:
        charts["robustness"] = partial(drawing.robustness, **own, rules=rules, metric=study.risk, period=period)
    for grid in grids(study)[:1]:
        for metric in ("mean_yield", study.risk):
            charts[f"heat_map_{metric}"] = partial(drawing.heat_map, **own, grid=grid, metric=metric, period="all")
    return charts
