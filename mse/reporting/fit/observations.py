"""A fit against its data: the sections of a fit report that need observations."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mse.reporting.fit.sections import Panel, Section, panel
from mse.reporting.palette import BLUE, VERMILION
from mse.reporting.plots.marks import dots, ribbon, stems
from mse.reporting.study import spread
from operating_models.family import has_part, part
from operating_models.posterior import Posterior

_MOST_DRAWS = 1000
_TIME = {"year": "Year", "survey": "Year", "brood_year": "Brood year"}
_NO_DATA = (
    "This file holds no observations: shipped posteriors leave them out, and imported ones may have none. "
    "Run “mse fit” on the data to see them against the fit."
)


def data_sections(posterior: Posterior, units: str) -> list[Section]:
    fits, residuals = [], []
    try:
        pairs = list(_pairs(posterior))
    except AttributeError as error:  # an import need not hold the states that the data measure
        text = f"The file holds data, but not the fitted values to set against them: it lacks '{error.name}'."
        return [Section("data", "Data against fit", text)]
    for name, observed, expected in pairs:
        time = next(str(dim) for dim in observed.dims if dim in _TIME)
        observed, expected = observed.transpose(time, ...), expected.transpose(time, ..., "sample")
        if "age" in observed.dims:
            fits += _by_age(name, time, observed, expected)
            residuals.append(_age_residuals(name, time, observed, expected))
            continue
        other = next((dim for dim in observed.dims if dim != time), None)
        for key in [{other: value} for value in observed[other].values] if other else [{}]:
            title = ", ".join([name, *map(str, key.values())])
            seen, fitted, years = observed.sel(key).to_numpy(), expected.sel(key).to_numpy(), observed[time].to_numpy()
            label = f"{name} ({observed.attrs.get('units', units)})"
            fits.append(panel(title, _TIME[time], label, partial(_against, years, seen, fitted)))
            with np.errstate(divide="ignore", invalid="ignore"):
                misfit = np.log(seen / np.median(fitted, axis=-1))
            draw = partial(stems, x=years, y=np.where(np.isfinite(misfit), misfit, np.nan))
            residuals.append(panel(title, _TIME[time], "ln(observed / fitted)", draw))
    if not fits:
        return [Section("data", "Data against fit", _NO_DATA)]
    about_fit = (
        "Dots are the data. The line and bands are the fit's median and its 50% and 90% intervals, without "
        "observation error, so some dots should fall outside."
    )
    about_residuals = "Look for runs on one side of zero, and for trends."
    if any("age" in observed.dims for _, observed, _ in pairs):
        about_residuals += (
            " By age, a filled circle is more fish than fitted and a hollow one fewer; its area is the Pearson "
            "residual, (observed - fitted) / √fitted."
        )
    return [
        Section("data", "Data against fit", about_fit, tuple(fits)),
        Section("residuals", "Residuals", about_residuals, tuple(residuals)),
    ]


def _pairs(posterior: Posterior) -> Iterator[tuple[str, xr.DataArray, xr.DataArray]]:
    observed, draws = posterior.data.observed, posterior.draws
    if not observed.data_vars or not has_part(posterior.family, "observation"):
        return
    few = draws.isel(draw=spread(np.arange(draws.sizes["draw"]), max(_MOST_DRAWS // draws.sizes["chain"], 1)))
    expected = part(posterior.family, "observation").expected(few, posterior.data, posterior.options)
    for name, values in expected.items():
        if name in observed and observed[name].notnull().any() and {"chain", "draw"} <= set(values.dims):
            seen, fitted = xr.align(observed[name], values.stack(sample=("chain", "draw")))
            yield str(name).replace("_", " ").capitalize(), seen, fitted


def _against(x: np.ndarray, observed: np.ndarray, fitted: np.ndarray, ax: Axes) -> None:
    ribbon(ax, x, fitted)
    dots(ax, x, observed)
    ax.set_ylim(bottom=0)


def _by_age(name: str, time: str, observed: xr.DataArray, expected: xr.DataArray) -> list[Panel]:
    both = observed.notnull() & expected.notnull().all("sample")
    seen, fitted = observed.where(both), expected.where(both)
    panels = []
    # Where the total is given and only the shares are fitted, there is nothing to see in it.
    totals = seen.sum("age", min_count=1).to_numpy(), fitted.sum("age", min_count=1).to_numpy()
    if not np.allclose(totals[0], totals[1][:, 0], equal_nan=True):
        panels.append(
            panel(f"{name}, all ages", _TIME[time], "Fish (number)", partial(_against, seen[time].values, *totals))
        )
    by_age = partial(_against, seen.age.values, seen.sum(time).to_numpy(), fitted.sum(time).to_numpy())
    means = ((x * x.age).sum("age") / x.sum("age").where(lambda total: total > 0) for x in (seen, fitted))
    by_year = partial(_against, seen[time].values, *(x.to_numpy() for x in means))
    return [
        *panels,
        panel(f"{name}, all years", "Age", "Fish (number)", by_age),
        panel(f"{name}, mean age", _TIME[time], "Mean age (years)", by_year),
    ]


def _age_residuals(name: str, time: str, observed: xr.DataArray, expected: xr.DataArray) -> Panel:
    fitted = expected.to_numpy().mean(axis=-1)
    pearson = (observed.to_numpy() - fitted) / np.sqrt(np.where(fitted > 0, fitted, np.nan))
    years, ages = np.meshgrid(observed[time], observed.age, indexing="ij")
    largest = np.abs(np.nan_to_num(pearson)).max() or 1

    def draw(ax: Axes) -> None:
        for side, face, edge in ((pearson > 0, BLUE, BLUE), (pearson < 0, "none", VERMILION)):
            ax.scatter(
                years[side], ages[side], 70 * np.abs(pearson[side]) / largest, facecolors=face, edgecolors=edge, lw=0.7
            )
        ax.locator_params(axis="y", integer=True)

    return panel(f"{name}; largest circle {largest:.1f}", _TIME[time], "Age (years)", draw)
