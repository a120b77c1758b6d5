"""The sections of a mixed stock's fit report: each population, and what a shared harvest rate does to them."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mse.analysis.escapement_goals import evenly
from mse.analysis.trade_off import trade_off
from mse.reporting.fit.sections import Section, cell, panel
from mse.reporting.palette import BLUE, GREY, INK, VERMILION
from mse.reporting.plots.marks import dots, ribbon
from mse_base.blocks import Array
from operating_models.dynamics.equilibrium import recruitment
from operating_models.mixed_stock.model import Model

_MOST_PANELS = 30
_POINTS = {"umsy": "Umsy", "ssbmsy": "Smsy", "sgen": "Sgen", "msy": "MSY", "ssb0": "Unfished spawners"}
_RISKS = (("share_overfished", "Overfished", BLUE, "-"), ("share_extirpated", "Extirpated", VERMILION, "--"))


def population_sections(model: Model) -> list[Section]:
    return [_populations(model), _trade_off(model)]


def _interval(values: Array) -> str:
    return "{} ({} to {})".format(*map(cell, np.quantile(values, [0.5, 0.05, 0.95])))


def _populations(model: Model) -> Section:
    points, mixed = model.population_points(model.every), model.reference_points
    mixture = model.mixture(model.every)
    overfished = mixture.overfished(mixed["umsy"], points["umsy"]).mean(axis=1)
    lost = (mixture.spawners(mixed["umsy"]) == 0).mean(axis=1)
    order = np.lexsort((np.median(points["umsy"], axis=1), -overfished))
    rows = [
        [
            model.populations[j],
            *(f"{risk[j]:.0%}" for risk in (overfished, lost)),
            *(_interval(points[name][j]) for name in _POINTS),
            f"{model.vulnerability[j]:.2g}",
        ]
        for j in order
    ]
    whole = [_interval(mixed[name]) for name in _POINTS]
    rows.append(["The mixture", f"{overfished.mean():.0%}", f"{lost.mean():.0%}", *whole, ""])
    headings = ["Population", "Overfished at mixed MSY", "Extirpated at mixed MSY", *_POINTS.values(), "Vulnerability"]
    labels = (f"Spawners ({model.units})", f"Recruits ({model.units})")
    panels = tuple(
        panel(model.populations[j], *labels, partial(_curve, model, j, float(np.median(points["ssb0"][j]))))
        for j in order[:_MOST_PANELS]
    )
    separate = points["msy"].sum(axis=0)
    kept = np.median(mixed["msy"][separate > 0] / separate[separate > 0]) if separate.any() else 0
    text = (
        f"Medians and 90% intervals in {model.units}, on the {model.options.reference_basis} basis, weakest first. "
        "The first two figures are the chance that the population is fished above its own Umsy, or cannot replace "
        "itself, at the rate that yields most from the mixture; in the last row, the expected share of populations. "
        f"That one rate yields {kept:.0%} of the sum of their separate MSYs. Curves give median recruits, with 50% "
        "and 90% intervals; on the dashed line a brood just replaces itself. Dots are the data, if the file holds them."
    ) + f" Only the weakest {_MOST_PANELS} are drawn." * (len(order) > _MOST_PANELS)
    return Section("populations", "Populations", text, panels, (headings, *rows))


def _curve(model: Model, j: int, unfished: float, ax: Axes) -> None:
    observed, draws, top = model.posterior.data.observed, evenly(model.every), unfished
    if "recruits" in observed:
        own = observed.isel(population=j)
        top = float(own.spawners.max())
        dots(ax, own.spawners.sel(year=own.brood_year), own.recruits)
    grid = np.linspace(0, 1.1 * (top or 1 / np.median(model.beta[j])), 60)
    ribbon(ax, grid, recruitment(grid[:, None], model.median_ln_alpha[j, draws], model.beta[j, draws], True))
    ax.axline((0, 0), slope=1, color=GREY, ls="--", lw=0.8)
    ax.set(xlim=(0, grid[-1]), ylim=(0, None))


def _trade_off(model: Model) -> Section:
    curve, harvest = trade_off(model), f"Harvest ({model.units})"
    median = curve.harvest.sel(quantile=0.5)
    panels = (
        panel("Harvest", "Harvest rate", harvest, partial(_harvest, curve)),
        panel(
            "Populations at risk", "Harvest rate", "Share of populations", partial(_risks, curve, curve.harvest_rate)
        ),
        panel(
            "One against the other",
            f"Median harvest ({model.units})",
            "Share of populations",
            partial(_risks, curve, median),
        ),
    )
    rows = [
        [
            f"{float(at.harvest_rate):.0%}",
            *(cell(float(at[name].sel(quantile=0.5))) for name in ("harvest", "spawners")),
            *(f"{float(at[f'share_{x}']):.0%}" for x in ("overfished", "extirpated", "above_sgen", "above_upper")),
        ]
        for at in (curve.isel(harvest_rate=i) for i in range(10, 90, 10))
    ]
    headings = ["Harvest rate", harvest, "Spawners", "Overfished", "Extirpated", "Above Sgen", "Above 0.8 Smsy"]
    text = (
        "Where each fixed harvest rate leads in the long run, with no process error. Harvest and spawners are medians, "
        "with 50% and 90% bands; the shares of populations are means over the draws. Overfished means fished above the "
        "population's own Umsy, and extirpated that it can no longer replace itself."
    )
    return Section("trade-off", "Harvest against populations", text, panels, (headings, *rows))


def _harvest(curve: xr.Dataset, ax: Axes) -> None:
    bands = curve.harvest.to_numpy().T
    for low, high, alpha in ((0, 4, 0.15), (1, 3, 0.28)):
        ax.fill_between(curve.harvest_rate, bands[low], bands[high], color=BLUE, alpha=alpha, lw=0)
    ax.plot(curve.harvest_rate, bands[2], color=INK)
    ax.set(xlim=(0, 1), ylim=(0, None))


def _risks(curve: xr.Dataset, x: xr.DataArray, ax: Axes) -> None:
    for name, label, colour, style in _RISKS:
        ax.plot(x, curve[name], color=colour, ls=style, label=label)
    ax.set(xlim=(0, None), ylim=(0, 1.03))
    ax.yaxis.set_major_formatter("{x:.0%}")
    ax.legend(frameon=False, fontsize=6.5)
