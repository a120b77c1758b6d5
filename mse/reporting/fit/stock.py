"""What a fit says of the stock: its history against its reference points, and its recruitment."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mse.reporting.fit.sections import Section, cell, panel
from mse.reporting.palette import VERMILION
from mse.reporting.plots.marks import ribbon
from mse.reporting.plots.recruitment import axis_labels, stock_recruit
from mse.scenario.metrics import REFERENCE_POINTS, STOCK
from mse_base.blocks import Array
from operating_models.dynamics.equilibrium import over, over_fmsy
from operating_models.dynamics.operating_model import OperatingModel

_MOST_F = 5
Series = tuple[str, str, Array, float | None, float]
"""A panel's title and label, its values by year, the level to mark, and the most to show."""


def _course(years: Any, draws: Array, level: float | None, most: float, ax: Axes) -> None:
    top = min(1.05 * ribbon(ax, years, draws)[4].max(), most)
    if level:
        ax.axhline(level, color=VERMILION, ls="--", lw=1)
    ax.set_ylim(0, max(top, 1.1 * (level or 0)) or 1)


def _in_biomass(model: OperatingModel) -> tuple[list[Series], dict[str, Array], dict[str, Array]]:
    """The panels, the reference points, and the last year's status."""
    past, points, units = model.history, model.reference_points, model.units
    status, pressure = over(past.ssb, points["ssbmsy"]), over_fmsy(past.f, points["fmsy"])
    series: list[Series] = [
        ("Spawning stock", f"SSB ({units})", past.ssb, None, np.inf),
        ("Catch", f"Catch ({units})", past.catch, None, np.inf),
        ("Fishing mortality", "F (per year)", past.f, None, np.inf),
        ("Overfished below the line", "SSB / SSBmsy (ratio)", status, 1.0, np.inf),
        ("Overfishing above the line", "F / Fmsy (ratio)", pressure, 1.0, _MOST_F),
    ]
    values = {
        f"{x.long_name} ({x.units.replace(STOCK, units)})": points[name]
        for name, x in REFERENCE_POINTS.items()
        if name in points
    }
    return series, values, {"SSB / SSBmsy": status[-1], "F / Fmsy": pressure[-1]}


def _in_salmon(model: OperatingModel) -> tuple[list[Series], dict[str, Array], dict[str, Array]]:
    past, points, units, rate = model.history, model.reference_points, model.units, -np.expm1(-model.history.f)
    status, pressure = over(past.ssb, points["ssbmsy"]), over_fmsy(rate, points["umsy"])
    series: list[Series] = [
        ("Spawners", f"Spawners ({units})", past.ssb, None, np.inf),
        ("Run", f"Run ({units})", past.abundance, None, np.inf),
        ("Catch", f"Catch ({units})", past.catch, None, np.inf),
        ("Harvest rate", "Share of the run", rate, None, 1),
        ("Spawners against Smsy", "Spawners / Smsy (ratio)", status, 1.0, np.inf),
        ("Harvest rate against Umsy", "Harvest rate / Umsy (ratio)", pressure, 1.0, _MOST_F),
    ]
    in_fish = {"ssbmsy": "Smsy", "sgen": "Sgen", "msy": "MSY", "ssb0": "Unfished spawners"}
    values = {"Umsy (share of the run)": points["umsy"]} | {f"{x} ({units})": points[key] for key, x in in_fish.items()}
    return series, values, {"Spawners / Smsy": status[-1], "Harvest rate / Umsy": pressure[-1]}


def status_section(model: OperatingModel, has_history: bool = True) -> Section:
    series, values, last = (_in_salmon if model.brood_span else _in_biomass)(model)
    years, heading = model.history.years, "Status history"
    text = "Medians, with 50% and 90% intervals. Each draw is judged against its own reference points."
    if has_history:
        values |= {f"{name} in {years[-1]}": x for name, x in last.items()}
    else:
        series, heading = [], "Reference points"
        text = "The fit has no ages at return, so it has no history of runs and harvest rates."
    text += " They are stand-ins, since this model has no MSY." * model.stand_ins
    text += f" The points are on the {model.options.reference_basis} basis." * bool(model.brood_span)
    panels = tuple(panel(x[0], "Year", x[1], partial(_course, years, *x[2:])) for x in series)
    rows = [[name, *map(cell, np.quantile(x, [0.5, 0.05, 0.95], method="nearest"))] for name, x in values.items()]
    return Section("status", heading, text, panels, (["Quantity", "Median", "5%", "95%"], *rows))


def recruitment_section(model: OperatingModel) -> Section:
    if (fitted := model.stock_recruit()) is None or not len(fitted[0]):
        text = "This file pairs no fitted spawners with their recruits, so there is no curve to set against them."
        return Section("recruitment", "Stock and recruits", text)

    def draw(ax: Axes) -> None:
        stock_recruit(ax, model)
        if len(ax.get_legend_handles_labels()[1]) > 1:
            ax.legend(frameon=False, fontsize=6.5)

    chart = panel("Recruits against spawners", *axis_labels(model), draw)
    text = "Dots are each brood's fitted medians. The curve gives median recruits, with 50% and 90% intervals."
    return Section("recruitment", "Stock and recruits", text, (chart,))
