"""Reference points by simulation, as a table, plots and lines for a scenario."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.analysis.long_run import MOST_RISK
from mse.analysis.reference_points import POINTS
from mse.reporting.palette import BLUE, GREY, INK, VERMILION
from mse.reporting.plots.image_files import house_style
from mse.reporting.plots.recruitment import stock_recruit
from mse.reporting.tables.frames import write_csv
from operating_models.dynamics.operating_model import OperatingModel

_MARKED = {"fmsy": ("Fmsy", "-"), "f05": ("F05", "--"), "fp05": ("F(p.05)", ":")}


def table(points: xr.Dataset) -> pd.DataFrame:
    rows = {
        name: [float(points.get(x, np.nan)) for x in (name, f"{name}_se", f"deterministic_{name}")] + [meaning]
        for name, meaning in (POINTS | {"ssb0": "Unfished SSB"}).items()
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["simulated", "standard error", "deterministic", "meaning"])


def scenario_lines(points: xr.Dataset) -> str:
    """The rule that was found, under the errors that it was found with."""
    attrs, capped = points.attrs, np.isfinite(points.f_advice)
    sd, f = attrs["f_cv"] / np.sqrt(1 - attrs["f_phi"] ** 2), float(points.f_advice if capped else points.fmsy)
    lines = ["[[rule]]", 'name = "advice"', f'type = "{"hockey_stick" if attrs.get("btrigger") else "constant_f"}"']
    lines.append(f"f = {f:.3g}" + "  # not capped for risk, which needs a Blim" * (not capped))
    if attrs.get("btrigger"):
        lines += ['relative_to = "absolute"', f"trigger = {attrs['btrigger']:.12g}"]
    lines *= bool(np.isfinite(f))
    if options := json.loads(attrs["options"]):
        lines = [*(f"# In [[operating_model]]: {key} = {json.dumps(x)}" for key, x in options.items()), *lines]
    if "blim" in attrs:
        objective = f'{{ metric = "risk3", period = "long", max = {MOST_RISK} }}'
        lines += ["", "[performance]", f"limit_ssb = {attrs['blim']:.12g}", f"objectives = [{objective}]"]
        lines.append("periods = { long = [21, 30] }")
    lines += ["", "[management]  # the errors used here; a full evaluation has an assessment and lags instead"]
    lines.append('control = "effort"')
    for kind, spread in (("implementation", sd), ("observation", attrs["ssb_cv"])):
        lines += [f"{kind}_sd = {spread:.4g}", f"{kind}_bias = {np.exp(spread**2 / 2):.5g}"] * bool(spread)
    lines += [f"implementation_autocorrelation = {attrs['f_phi']:g}"] * bool(sd and attrs["f_phi"])
    return "\n".join(lines) + "\n"


def curves(points: xr.Dataset) -> pd.DataFrame:
    bands = {
        f"{name}_{q:.0%}": points[name].sel(quantile=q, drop=True)
        for name in ("yield", "ssb")
        for q in points["quantile"].values
    }
    return points[["mean_yield", "risk"]].assign(bands).to_dataframe(["btrigger", "f"]).reset_index()


def _against_f(ax: Axes, points: xr.Dataset, name: str, label: str) -> None:
    for trigger, colour in zip(points.btrigger.values, (BLUE, VERMILION), strict=False):
        own = points[name].sel(btrigger=trigger)
        if "quantile" in own.dims:
            ax.fill_between(own.f, own[0], own[-1], color=colour, alpha=0.15, lw=0)
        line = own.sel(quantile=0.5) if "quantile" in own.dims else own
        sns.lineplot(
            x=own.f.values, y=line.values, color=colour, ax=ax, label="With the trigger" if trigger else "Constant F"
        )
    for point, (text, style) in _MARKED.items():
        if np.isfinite(points[point]):
            ax.axvline(float(points[point]), color=INK, ls=style, lw=1, label=f"{text} = {float(points[point]):.3g}")
    if name == "yield":
        ax.axvspan(float(points.fmsy_lower), float(points.fmsy_upper), color=GREY, alpha=0.12, lw=0, label="Fmsy range")
    elif "blim" in points.attrs:
        level, text = (MOST_RISK, "5%") if name == "risk" else (points.attrs["blim"], "Blim")
        ax.axhline(level, color=GREY, lw=1.5, label=text)
    ax.set(xlabel=f"Target F: {points.attrs['f_means']}", ylabel=label, xlim=points.f.values[[0, -1]], ylim=(0, None))


def write_files(points: xr.Dataset, model: OperatingModel, folder: Path) -> None:
    write_csv(table(points).rename_axis("point").reset_index(), folder / "reference_points.csv")
    write_csv(curves(points), folder / "curves.csv")
    (folder / "scenario_lines.toml").write_text(scenario_lines(points), "utf-8")
    band = f"({points.attrs['units']}), median and 90% of years"
    labels = {"yield": f"Landings {band}", "ssb": f"SSB {band}"}
    labels |= {"risk": "Share of years with SSB at or below Blim"} if "blim" in points.attrs else {}
    with house_style():
        for name in (*labels, "stock_recruit"):
            ax = (figure := Figure((8, 5), 120, layout="tight")).add_subplot()
            if name in labels:
                _against_f(ax, points, name, labels[name])
            elif not stock_recruit(ax, model):
                continue
            ax.set_title(points.attrs["stock"], loc="left")
            ax.legend(edgecolor="none", framealpha=0.95, fontsize=9)
            sns.despine(ax=ax)
            figure.savefig(folder / f"{name}.png")
