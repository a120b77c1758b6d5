"""The section of a production model's fit report on its surplus."""

import numpy as np
from matplotlib.axes import Axes

from mse.reporting.fit.sections import Section, panel
from mse.reporting.palette import GREY, INK, VERMILION
from mse.reporting.plots.marks import ribbon
from mse.reporting.study import spread
from operating_models.surplus_production.curve import production
from operating_models.surplus_production.model import Model

_MOST_DRAWS = 1000


def production_section(model: Model) -> Section:
    """What stands for stock and recruits in a production model."""
    past, few = model.history, spread(model.every, _MOST_DRAWS)
    biomass = np.linspace(0, max(np.median(model.k), np.median(past.ssb, axis=1).max()), 80)[1:]
    surplus = model.k[few] * production(biomass[:, None] / model.k[few], model.r[few], model.m[few])

    def curve(ax: Axes) -> None:
        ribbon(ax, biomass, surplus)
        ax.plot(*np.median([past.ssb, past.catch], axis=-1), "-o", color=INK, lw=0.6, ms=2)
        ax.plot(*np.median([past.ssb[-1], past.catch[-1]], axis=-1), "D", color=VERMILION)
        ax.set(xlim=(0, None), ylim=(0, None))

    def errors(ax: Axes) -> None:
        ax.axhline(0, color=GREY, lw=0.8)
        ribbon(ax, past.years[1:], np.log(model.fitted_errors()))

    panels = [panel("Surplus and catch", f"Biomass ({model.units})", f"Per year ({model.units})", curve)]
    if len(past.years) > 1:
        panels.append(panel("Process errors", "Year", "ln(fitted / predicted biomass)", errors))
    text = (
        "The curve is the yearly surplus, with 50% and 90% intervals. Dots are each year's catch, and the diamond the "
        "last: above the curve, the stock should fall. A long run of process errors on one side of zero is a change "
        "that the catches do not explain."
    )
    return Section("production", "Surplus production", text, tuple(panels))
