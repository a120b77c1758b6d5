"""The charts, each drawn on a given Axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import PercentFormatter

from mse.reporting import wording
from mse.reporting.palette import (
    BLUE,
    GREY,
    INK,
    MARKERS,
    SHADES,
    VERMILION,
    ZONE_NAMES,
    ZONE_PLACES,
    ZONES,
)
from mse.reporting.plots.axes import fan_top, kobe_limits, matrix_years, shape_top
from mse.reporting.plots.grids import Grid
from mse.reporting.plots.labels import Entry, axis_label, fold, in_percent, label, legend, style_of, whole_years
from mse.reporting.plots.marks import line
from mse.reporting.study import Study, View, scattered, spread
from mse.reporting.tables.frames import kobe_matrices

_HATCHES = dict(zip(ZONES, ("", "", "//", "xx"), strict=True))
_MOST_POINTS, _MOST_CELLS, _MOST_TICKS = 1000, 50, 8


def kobe_phase(ax: Axes, study: Study, view: View, rules: Sequence[int], year: int) -> None:
    history, fans = study.course("history", view), study.course("fans", view)
    ends = fans.sel(year=year, rule=[study.rules[i] for i in rules])
    right, top = kobe_limits(history, ends, study.pressure)
    corners = {"p_green": (1, 0), "p_yellow": (0, 0), "p_orange": (1, 1), "p_red": (0, 1)}
    for zone, (x, y) in corners.items():
        ax.add_patch(Rectangle((x, y), right if x else 1, top if y else 1, color=ZONES[zone], alpha=0.25, lw=0))
    xs, ys = np.minimum(history.ssb_ssbmsy.values[2], right), np.minimum(history[study.pressure].values[2], top)
    past = line(ax, xs, ys, marker=".", mew=0, ms=8, color=GREY, lw=1, clip_on=False)
    for i in {0, len(xs) - 1}:
        ax.annotate(
            str(history.year.values[i]), (xs[i], ys[i]), (3, 4), textcoords="offset points", size=8, weight="bold"
        )
    entries = [(past, "Fitted history (median)")]
    for rule, x, y in zip(rules, ends.ssb_ssbmsy.values, ends[study.pressure].values, strict=True):
        x, y, style = np.minimum(x, right), np.minimum(y, top), style_of(study, rule)
        ax.plot([x[1], x[3], np.nan, x[2], x[2]], [y[2], y[2], np.nan, y[1], y[3]], color=style["color"], lw=1)
        (point,) = ax.plot(x[2], y[2], ls="", ms=8, mec="white", mew=0.5, zorder=4, clip_on=False, **style)
        entries.append((point, study.name(rule)))
    ax.set(xlim=(0, right), ylim=(0, top))
    title = f"Where each rule leaves the stock in {year} (median and middle half of futures)"
    label(ax, title, view, *wording.kobe_labels(study))
    legend(ax, entries + [(Patch(color=ZONES[zone], alpha=0.3, lw=0), text) for zone, text in ZONE_PLACES.items()])


def kobe_shares(ax: Axes, study: Study, view: View, rule: int) -> None:
    yearly = study.kobe_of(view, [rule]).isel(rule=0)
    edges, below = np.append(yearly.year, yearly.year[-1] + 1) - 0.5, np.zeros(yearly.sizes["year"])
    entries = []
    for zone, colour in ZONES.items():
        above = below + yearly[zone].to_numpy()
        style: dict[str, Any] = {"facecolor": colour, "edgecolor": "white", "hatch": _HATCHES[zone], "lw": 0.5}
        entries.append((ax.stairs(above, edges, baseline=below, fill=True, **style), ZONE_NAMES[zone]))
        below = above
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1))
    in_percent(ax.yaxis, "p_green")
    whole_years(ax)
    label(ax, f"Kobe zones through time under {study.name(rule)}", view, "Year", "Share of futures (%)")
    legend(ax, entries[::-1])


def kobe_matrix(ax: Axes, study: Study, view: View, rules: Sequence[int], probability: str) -> None:
    yearly = study.kobe_of(view, rules).isel(year=matrix_years(study.run.years))
    percent = np.round(100 * kobe_matrices(yearly)[probability])
    colours = ListedColormap(["white", *SHADES.values()])
    norm = BoundaryNorm([-1, *SHADES, 101], colours.N)
    cells: dict[str, Any] = {"cmap": colours, "norm": norm, "linewidths": 0.5, "linecolor": "#D5DAE0", "cbar": False}
    sns.heatmap(
        percent, annot=True, fmt=".0f", annot_kws={"size": 9}, xticklabels=False, yticklabels=False, ax=ax, **cells
    )
    ax.set_xticks(np.arange(percent.shape[1]) + 0.5, map(str, yearly.year.values), size=8, rotation=0)
    ax.set_yticks(np.arange(len(rules)) + 0.5, [fold(study.name(i)) for i in rules], size=8, parse_math=False)
    label(ax, f"{wording.matrices(study)[probability]}, in %", view, "Year", "")
    legend(ax, [(Patch(color=colour), f"{least}% or more") for least, colour in reversed(SHADES.items())])


def fan(ax: Axes, study: Study, view: View, rule: int, series: str) -> None:
    history, fans = study.course("history", view), study.course("fans", view).sel(rule=study.rules[rule])
    past = history[series].to_numpy()
    entries: list[Entry] = []
    years, future = np.append(history.year[-1], fans.year), np.hstack([past[:, -1:], fans[series].to_numpy()])
    for x, bands, colour, name in ((history.year, past, GREY, "Fitted history"), (years, future, BLUE, "Median")):
        ax.fill_between(x, bands[0], bands[4], color=colour, alpha=0.15, lw=0)
        ax.fill_between(x, bands[1], bands[3], color=colour, alpha=0.25, lw=0)
        entries.append((line(ax, x, bands[2], color=colour, lw=2, zorder=3), name))
    entries += [
        (Patch(color=BLUE, alpha=alpha, lw=0), f"{share}% of futures") for share, alpha in ((50, 0.4), (90, 0.15))
    ]
    entries.append((ax.plot(fans.year, fans[f"{series}_example"].T, color=INK, lw=0.5, alpha=0.7)[0], "Single futures"))
    levels = study.levels(view, series)
    for (name, level), dashes in zip(levels.items(), ("--", ":"), strict=False):
        entries.append((ax.axhline(level, color=VERMILION, ls=dashes, lw=1.2), name))
    ax.ticklabel_format(axis="y", scilimits=(-6, 9))
    ax.set(xlim=(history.year[0], years[-1]), ylim=(0, fan_top(series, past, future, min(levels.values()))))
    whole_years(ax)
    label(
        ax,
        f"{wording.series_name(study, series)} under {study.name(rule)}",
        view,
        "Year",
        wording.series_label(study, series, view),
    )
    legend(ax, entries)


def trade_off(ax: Axes, study: Study, view: View, rules: Sequence[int], gain: str, risk: str, period: str) -> None:
    k = study.periods.index(period)
    x, y = (study.traded(view, metric, k) for metric in (risk, gain))
    frontier = spread(study.frontier(view, k, gain, risk), _MOST_POINTS)
    entries: list[Entry] = []
    if len(rules) < len(x):
        cloud = scattered(np.arange(len(x)), _MOST_POINTS)
        sns.scatterplot(x=x[cloud], y=y[cloud], color="#B8C0C8", s=8, linewidth=0, ax=ax)
        entries.append((ax.collections[-1], "Other rules"))
    entries.append((line(ax, x[frontier], y[frontier], color=INK, lw=1), "Frontier"))
    for objective in study.objectives:
        if objective.metric in (gain, risk) and objective.period == study.periods[study.period_of(objective.metric, k)]:
            across = ax.axvline if objective.metric == risk else ax.axhline
            entries.append(
                (across(objective.bound, color=VERMILION, ls="--"), f"Objective: {wording.bound(objective, view)}")
            )
    for rule in rules:
        face: dict[str, Any] = {} if study.passes[view.place, rule] else {"mfc": "white"}
        (point,) = ax.plot(x[rule], y[rule], ls="", ms=8, zorder=3, **style_of(study, rule), **face)
        entries.append((point, study.name(rule)))
    if study.objectives:
        entries.append((Line2D([], [], ls=""), "Filled: meets the objectives"))
    in_percent(ax.xaxis, risk)
    in_percent(ax.yaxis, gain)
    years, risk_years = (wording.span(study, view, study.periods[study.period_of(x, k)]) for x in (gain, risk))
    own_years = f", {years}," * (years != risk_years)
    title = f"{wording.heading(study, gain)}{own_years} against {wording.phrase(study, risk)}, {risk_years}"
    label(ax, title, view, axis_label(study, risk, view), axis_label(study, gain, view))
    legend(ax, entries)


def _short(setting: str) -> str:
    try:
        return f"{float(setting):.4g}"
    except ValueError:
        return fold(setting, 12)


def heat_map(ax: Axes, study: Study, view: View, grid: Grid, metric: str, period: str) -> None:
    grid = grid.thinned(_MOST_CELLS)
    values = study.scores(metric)[view.place, grid.rules, study.periods.index(period)]
    bar = {"format": PercentFormatter(1)} if wording.is_probability(metric) else {}
    sns.heatmap(values, cmap="cividis", xticklabels=False, yticklabels=False, rasterized=True, cbar_kws=bar, ax=ax)
    ax.collections[-1].colorbar.set_label(axis_label(study, metric, view), parse_math=False)  # type: ignore[union-attr]
    ax.invert_yaxis()
    for place, labels in ((ax.set_xticks, grid.columns), (ax.set_yticks, grid.rows)):
        ticks = spread(np.arange(len(labels)), _MOST_TICKS)
        place(ticks + 0.5, [_short(labels[i]) for i in ticks], size=8, parse_math=False)
    title = f"{grid.name}{f' at {grid.held}' if grid.held else ''}, {wording.span(study, view, period)}"
    if study.objectives:
        rows, columns = np.nonzero(study.passes[view.place, grid.rules])
        size = min(5, 120 / max(values.shape))
        ax.plot(columns + 0.5, rows + 0.5, "o", ms=size, color="white", mec=INK, mew=0.3)
        title += "; dots meet the objectives"
    label(ax, title, view, grid.x, grid.y)


def rule_shapes(ax: Axes, study: Study, view: View, rules: Sequence[int]) -> None:
    shapes, entries = study.course("shapes", view), []
    for i, rule in enumerate(rules):
        rate = shapes.rate.sel(rule=study.rules[rule])
        drawn = line(ax, shapes.stock_size, rate, markevery=(i, 12), ms=5, lw=1.3, **style_of(study, rule))
        entries.append((drawn, study.name(rule)))
    ax.set_xlim(left=0)
    ax.set_ylim(0, shape_top(shapes.rate.sel(rule=[study.rules[i] for i in rules]).to_numpy()))
    in_percent(ax.yaxis, "p_green")
    title = "What each rule advises, before limits on change"
    label(ax, title, view, f"Estimated stock size ({view.units})", "Share of the fishable stock taken (%)")
    legend(ax, entries)


def robustness(ax: Axes, study: Study, view: View, rules: Sequence[int], metric: str, period: str) -> None:
    models = [x for x in study.views if x.pool == view.pool][: len(MARKERS)]
    values = study.scores(metric)[[x.place for x in models]][:, rules, study.periods.index(period)]
    places = np.arange(len(rules))
    ax.hlines(places, values.min(axis=0), values.max(axis=0), color="#B8C0C8", lw=1)
    entries = []
    for i, model in enumerate(models):
        colour = INK if model.decides else BLUE if model.weight else VERMILION
        style: dict[str, Any] = {"color": colour, "marker": MARKERS[i], "mfc": colour if model.decides else "none"}
        entries.append((ax.plot(values[i], places, ls="", ms=7, **style)[0], model.title))
    for objective in study.objectives:
        if (objective.metric, objective.period) == (metric, period):
            entries.append(
                (ax.axvline(objective.bound, color=GREY, ls="--"), f"Objective: {wording.bound(objective, view)}")
            )
    ax.set_yticks(places, [fold(study.name(i)) for i in rules], size=8, parse_math=False)
    ax.set_ylim(len(rules) - 0.5, -0.5)
    in_percent(ax.xaxis, metric)
    label(
        ax, f"Each rule in each model, {wording.span(study, view, period)}", view, axis_label(study, metric, view), ""
    )
    legend(ax, entries)
