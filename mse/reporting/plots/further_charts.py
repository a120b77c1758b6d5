"""The charts that only some runs have. The page shows them as they are drawn here."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mse.reporting import wording
from mse.reporting.palette import BLUE, GREY, INK, VERMILION
from mse.reporting.plots.labels import Entry, in_percent, label, legend, style_of, whole_years
from mse.reporting.plots.marks import line
from mse.reporting.study import Study, View

_AT_RISK = {
    "overfished": ("Above own Umsy", GREY, ":"),
    "below_sgen": ("Below Sgen", INK, "-"),
    "extirpated": ("Lost", VERMILION, "--"),
}
_ERRORS = {
    "size_error": ("Stock size", BLUE),
    "status_error": ("SSB / SSBmsy", VERMILION),
    "fmsy_error": ("Fmsy", GREY),
}
_MOST_ERROR = 3


def populations(ax: Axes, study: Study, view: View, rules: Sequence[int]) -> None:
    models = [x for x in study.models(view) if study.stored("trade_off", x) is not None]
    weights = xr.DataArray([x.weight or 1 for x in models], dims="model")
    curves = xr.concat([study.course("trade_off", x).sel(quantile=0.5).drop_vars("scenario") for x in models], "model")
    curves = curves.weighted(weights).mean("model")
    curves["share_below_sgen"] = 1 - curves.share_above_sgen
    entries: list[Entry] = []
    for name, (words, colour, dashes) in _AT_RISK.items():
        x, y = curves[f"share_{name}"].to_numpy(), curves.harvest.to_numpy()
        entries.append((line(ax, x, y, color=colour, ls=dashes), f"{words}, at equilibrium"))
    for rate in (0.4, 0.6, 0.8):
        own = curves.sel(harvest_rate=rate, method="nearest")
        place = float(own.share_below_sgen), float(own.harvest)
        ax.plot(*place, ".", color=INK)
        ax.annotate(f"{rate:.0%}", place, (3, -10), textcoords="offset points", size=8)
    entries.append((Line2D([], [], ls="", marker=".", color=INK), "Constant harvest rates"))
    entries.append((Line2D([], [], ls=""), "Below Sgen, under each rule:"))
    for rule in rules:
        x, y = (study.detail[name][view.place, study.row(rule), 0] for name in ("share_below_sgen", "mean_yield"))
        entries.append((ax.plot(x, y, ls="", ms=8, zorder=3, **style_of(study, rule))[0], study.name(rule)))
    ax.set(xlim=(0, 1), ylim=(0, None))
    in_percent(ax.xaxis, "share_lost")
    title = f"Harvest against the share of populations at risk, {wording.span(study, view, 'all')}"
    label(ax, title, view, "Share of populations (%)", f"Harvest ({view.units} a year)")
    legend(ax, entries)


def assessment_errors(ax: Axes, study: Study, view: View, rule: int) -> None:
    view = study.heaviest(view)
    errors = study.course("errors", view).sel(rule=study.rules[rule]).dropna("year") - 1
    entries: list[Entry] = []
    top = 0.2
    for name, (words, colour) in _ERRORS.items():
        bands = errors[name].to_numpy()
        # Without a refit the reference points stand, and the status errs as the stock size does.
        if name != "size_error" and not np.ptp(errors.fmsy_error.to_numpy(), axis=1).any():
            continue
        ax.fill_between(errors.year, bands[1], bands[3], color=colour, alpha=0.2, lw=0)
        ax.plot(errors.year, bands[[0, 4]].T, color=colour, lw=0.7, ls=":")
        entries.append(
            (line(ax, errors.year, bands[2], color=colour, lw=2), "Fmsy" if name == "fmsy_error" else study.say(words))
        )
        top = max(top, 1.05 * bands.max())
    ax.axhline(0, color=INK, lw=0.8)
    ax.set_ylim(-min(top, 1), min(top, _MOST_ERROR))
    in_percent(ax.yaxis, "p_green")
    whole_years(ax)
    label(ax, f"The assessment's error under {study.name(rule)}", view, "Year", "Estimate over the truth, less 1 (%)")
    legend(ax, [*entries, (Line2D([], [], ls=""), "Line: median. Band: middle half. Dots: 90%")])
