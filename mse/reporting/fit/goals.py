"""The section of a salmon fit's report from which an escapement goal is set."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mse.analysis.escapement_goals import CHANCES, goal_ranges, yield_profiles
from mse.reporting.fit.sections import Section, cell, panel
from mse.reporting.palette import RULE_COLOURS
from operating_models.dynamics.broods.base import BroodModel
from operating_models.dynamics.operating_model import load_model

_ABOUT = (
    "If escapement were held at one level, what is the chance that the sustained yield is at least 70, 80 or 90% of "
    "MSY? The overfishing profile is the chance that it is less, because escapement is too low. A goal range is the "
    "escapements that keep a stated chance; “none” means that no escapement is so sure. The median basis describes a "
    "typical brood. The mean basis counts the rare large ones too, and is the one that Alaska usually reports. "
    "Neither allows for missing the goal: a closed-loop run does."
)
_MIXED = (
    " Escapement is the sum over populations under one harvest rate. These ranges seek yield alone, and may give up "
    "the weaker populations."
)


def goal_section(model: BroodModel) -> Section:
    panels, rows = [], []
    for basis in ("median", "mean"):
        own: Any = model
        if basis != model.options.reference_basis:
            own = load_model(model.posterior, model.options.model_copy(update={"reference_basis": basis}))
        profiles, x = yield_profiles(own), f"Escapement ({model.units})"
        for name, title in (("optimal", "Optimal yield"), ("overfishing", "Overfishing")):
            panels.append(panel(f"{title}, {basis} basis", x, "Chance", partial(_profiles, profiles[name])))
        smsy = cell(np.median(own.reference_points["ssbmsy"]))
        for share, ranges in goal_ranges(profiles).groupby("share"):
            best, ends = ranges.best_chance.iloc[0], ranges[["lower", "upper"]].to_numpy()
            spans = ["none" if np.isnan(low) else f"{cell(low)} to {cell(high)}" for low, high in ends]
            rows.append([f"{share:.0%} of MSY, {basis} basis", smsy, f"{best:.0%}", *spans])
    headings = [f"Escapement ({model.units}) for at least", "Median Smsy", "Highest chance"]
    headings += [f"Range, {chance:.0%} sure" for chance in CHANCES]
    text = _ABOUT + _MIXED * (len(model.tallies.labels) > 1)
    return Section("goals", "Escapement goals", text, tuple(panels), (headings, *rows))


def _profiles(chances: xr.DataArray, ax: Axes) -> None:
    for own, colour, style in zip(chances, RULE_COLOURS, (":", "--", "-"), strict=False):
        ax.plot(own.spawners, own, color=colour, ls=style, label=f"{float(own.share):.0%} of MSY")
    ax.set(xlim=(0, float(chances.spawners[-1])), ylim=(0, 1.03))
    ax.yaxis.set_major_formatter("{x:.0%}")
    ax.legend(frameon=False, fontsize=6.5, loc="upper right")
