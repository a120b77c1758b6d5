"""The section of a fit report on its retrospective analysis."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mse.reporting.fit.sections import Section, panel
from mse.reporting.palette import INK, RULE_COLOURS
from operating_models.posterior import Posterior

_YEARS_SHOWN = 25


def retrospective_sections(posterior: Posterior, units: str) -> list[Section]:
    found = posterior.group("retrospective")
    if not found.data_vars:
        return []
    names, peels = found.quantity.to_numpy().tolist(), found.isel(peel=slice(1, None))
    labels = {"B": f"Biomass ({units})", "F": "F (share caught)"}
    panels = tuple(
        panel(
            f"{name}: Mohn's rho {_signed(found.rho.sel(quantity=name))}",
            "Year",
            labels.get(name, f"{name} (ratio)"),
            partial(_peels, found["median"].sel(quantity=name)),
        )
        for name in names
    )
    rows = [
        [f"Data to {int(year)}", *map(_signed, errors)]
        for year, errors in zip(peels.last_year, peels.relative_error.transpose("peel", "quantity"), strict=True)
    ]
    text = (
        "The model was refitted without its last years of catches and indices. The dark line is the median of the "
        "whole fit, and each dot ends a refit. The table gives each dot's relative difference from the whole fit, and "
        "Mohn's rho is their mean. A rho above 0 for B means that later data lowered the estimate."
    )
    table = (["Refit", *names], *rows, ["Mohn's rho", *map(_signed, found.rho)])
    return [Section("retrospective", "Retrospective analysis", text, panels, table)]


def _signed(value: xr.DataArray) -> str:
    return f"{float(value):+.3f}" if np.isfinite(value) else "n/a"


def _peels(medians: xr.DataArray, ax: Axes) -> None:
    recent = medians.isel(year=slice(-max(_YEARS_SHOWN, 2 * medians.sizes["peel"]), None))
    for peel in range(1, medians.sizes["peel"]):
        own, colour = recent.isel(peel=peel, year=slice(-peel)), RULE_COLOURS[(peel - 1) % len(RULE_COLOURS)]
        ax.plot(own.year, own, "-o", color=colour, lw=1, ms=4, markevery=[-1])
    ax.plot(recent.year, recent.isel(peel=0), color=INK, lw=1.8)
    ax.set_ylim(bottom=0)
