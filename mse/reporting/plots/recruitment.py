"""A model's stock-recruit curves against the pairs that it fitted."""

import numpy as np
from matplotlib.axes import Axes

from mse.reporting.palette import GREY, RULE_COLOURS
from mse.reporting.plots.marks import dots, ribbon
from operating_models.age_structured.options import CURVES
from operating_models.age_structured.recruitment import median_recruits
from operating_models.dynamics.operating_model import OperatingModel


def axis_labels(model: OperatingModel) -> tuple[str, str]:
    if model.brood_span:
        return f"Spawners ({model.units})", f"Recruits ({model.units})"
    return f"Spawning stock ({model.units})", "Recruits (the model's numbers)"


def stock_recruit(ax: Axes, model: OperatingModel) -> bool:
    """Gives whether there was anything to draw."""
    if (fitted := model.stock_recruit()) is None or not len(fitted[0]):
        return False
    spawners, recruits = (np.median(values, axis=1) for values in fitted[:2])
    grid, used = np.linspace(0, 1.1 * spawners.max(), 120), np.ones(len(spawners), bool)
    ribbon(ax, grid, fitted[2](grid[:, None]))
    ax.lines[-1].set_label("All draws")
    if fits := model.posterior.group("recruitment_fits"):
        used = np.isin(model.history.years[: len(used)], fits.ssb_year)
        for name, colour in zip(fits.curve.values.tolist(), RULE_COLOURS[1:], strict=False):
            a, b, weight = (float(fits[x].sel(curve=name)) for x in ("a", "b", "weight"))
            curve = median_recruits(grid, np.log(a), 1 / b if name == "segmented" else b, np.array(CURVES.index(name)))
            ax.plot(grid, curve, color=colour, ls="--", lw=1.2, label=f"{name} ({weight:.0%} of draws)")
    dots(ax, spawners[used], recruits[used])
    if not used.all():
        ax.plot(spawners[~used], recruits[~used], "x", ms=4, color=GREY, label="Left out")
    x, y = axis_labels(model)
    ax.set(xlim=(0, grid[-1]), ylim=(0, None), xlabel=x, ylabel=y)
    return True
