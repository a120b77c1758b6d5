"""What is printed of a new posterior."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli.output import say, show, warn
from mse_base.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def describe(tree: "xr.DataTree", out: Path | None) -> None:
    import numpy as np

    summary, draws = tree["summary"].to_dataset().to_pandas(), tree["posterior"]
    yearly = tuple(f"{name}[" for name, x in draws.data_vars.items() if any("year" in str(dim) for dim in x.dims))
    headings = {"r_hat": "R-hat", "ess": "ESS", "prior_overlap": "prior overlap"}
    shown = summary[~summary.index.str.startswith(yearly)].dropna(axis="columns", how="all")
    show(
        shown.assign(sd=shown.sd.where(shown.sd > 1e-12 * shown["mean"].abs(), 0)).rename(columns=headings),
        f"{tree.attrs['stock']} ({tree.attrs['model']})",
    )
    if summary.ess.notna().any():
        say(f"\nLargest R-hat {summary.r_hat.max():.3f}; smallest ESS {summary.ess.min():.0f}.")
    if "sample_stats" in tree and "diverging" in (stats := tree["sample_stats"]).data_vars:
        say(f"Divergences: {int(stats['diverging'].sum())} in {stats['diverging'].size} draws.")
    if "maximum_likelihood" in tree:
        estimates = {name: x.item() for name, x in tree["maximum_likelihood"].data_vars.items() if not x.ndim}
        say("Maximum likelihood: " + ", ".join(f"{name} {value:.6g}" for name, value in estimates.items()))
    if "forecast_run" in draws.data_vars:
        low, lower, median, upper, high = np.quantile(draws["forecast_run"], [0.025, 0.25, 0.5, 0.75, 0.975])
        before, last = draws["year"].to_numpy()[-2:]
        say(
            f"Forecast run for {2 * last - before}: {median:,.0f} "
            f"(50% interval {lower:,.0f} to {upper:,.0f}; 95% interval {low:,.0f} to {high:,.0f})."
        )
    describe_assessment(tree)
    show_status(tree)
    if "retrospective" in tree:
        _show_retrospective(tree["retrospective"].to_dataset())
    if out:
        say(f"\nPosterior: {out}")
    warn(json.loads(tree.attrs["warnings"]))


def _show_retrospective(found: "xr.Dataset") -> None:
    errors = found.relative_error.isel(peel=slice(1, None)).transpose("peel", "quantity")
    table = errors.to_pandas().set_axis([f"Data to {year}" for year in errors.last_year.to_numpy()])
    table.loc["Mohn's rho"] = found.rho.to_numpy()
    title = "Retrospective: each refit's last year, relative to the whole fit's estimate for it:"
    show(table.rename_axis(columns=None).map("{:+.3f}".format, na_action="ignore"), title)


def describe_assessment(tree: "xr.DataTree") -> None:
    if math.isfinite(tree.attrs.get("replay_difference", math.nan)):
        say(f"Largest relative difference of the replayed history: {tree.attrs['replay_difference']:.2g}.")
    if "draws_from" in tree.attrs:
        say(f"Draws: {tree['posterior'].sizes['draw']:,}, from {tree.attrs['draws_from']}.")
    if "recruitment_fits" in tree:
        fits = tree["recruitment_fits"].to_dataset()
        title = f"The curves on all {fits.sizes['ssb_year']} pairs, and their shares of the draws:"
        show(fits.drop_vars("ssb_year").to_pandas().rename_axis(None), title)
    if "printed_points" in tree:
        show(tree["printed_points"].to_dataset().to_pandas().rename_axis(None), "The best fit's reference points:")
        say(tree["printed_points"].attrs["reason"])


def show_status(tree: "xr.DataTree") -> None:
    from mse.analysis.status import status
    from mse_base.schema import parse
    from operating_models.dynamics.operating_model import load_model, model_class
    from operating_models.posterior import Posterior

    posterior = Posterior(tree, "the posterior")
    try:
        model = load_model(posterior, parse(model_class(posterior).Options, {}, "an operating model"))
    except InputError as error:
        say(f"\nThe reference points need a scenario's settings: {error}")
        return
    table = status(model)
    show(table, f"Status and {'stand-in ' * model.stand_ins}reference points, in {model.units}:")
    risks = ", ".join(f"{name} {value:.0%}" for name, value in table.attrs.items())
    meaning = "U is the harvest rate." if model.brood_span else f"F is the {model.f_means}. MSY is landings."
    say(f"{risks}. {meaning}")
    for text in posterior.assumptions:
        say(text)
