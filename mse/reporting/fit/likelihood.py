"""The section of a Ricker model's fit report on its maximum-likelihood fit."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mse.reporting.fit.sections import Section, panel
from mse.reporting.palette import BLUE, GREY, VERMILION
from mse.reporting.plots.marks import dots, stems
from operating_models.posterior import Posterior


def likelihood_sections(posterior: Posterior) -> list[Section]:
    """The Kalman filter's own checks, where the fit has them."""
    fit = posterior.group("maximum_likelihood")
    if not fit.data_vars:
        return []
    panels = []
    if "state" in fit:
        years, state = fit.brood_year.to_numpy(), str(fit.attrs.get("state", "state"))
        smoothed = partial(_normal_band, years, fit.state.to_numpy(), fit.state_sd.to_numpy(), None)
        panels.append(panel(f"Smoothed {state}, with its 95% interval", "Brood year", f"{state} (log scale)", smoothed))
    if "forecast" in fit:
        sd = np.sqrt(fit.forecast_variance.to_numpy())
        forecast = partial(
            _normal_band, years, fit.forecast.to_numpy(), sd, (fit.forecast + fit.innovation * sd).to_numpy()
        )
        panels.append(panel("One-step forecasts and the data", "Brood year", "ln(recruits / spawner)", forecast))
        draw = partial(stems, x=years, y=fit.innovation.to_numpy())
        panels.append(panel("Forecast errors", "Brood year", "Error (standard deviations)", draw))
    if "qq_observed" in fit:
        panels.append(
            panel("Normal Q-Q of the errors", "Normal quantile", "Error (standard deviations)", partial(_qq, fit))
        )
    panels.append(panel("Autocorrelation of the errors", "Lag (years)", "Correlation", partial(_autocorrelation, fit)))
    text = (
        "The same model without priors. Its one-step forecast errors should be normal and independent; "
        "a p-value below 0.05 says that they are not."
    ) + " This file leaves out the states and forecasts, which would disclose the data." * ("forecast" not in fit)
    names = {"log_likelihood": "Log-likelihood", "aicc": "AICc", "shapiro_p": "Normality: Shapiro-Wilk p"}
    names |= {"ljung_box_p": "Independence: Ljung-Box p", "r": "Observation variance, r", "q": "Walk variance, q"}
    rows = [
        [
            names.get(name, name),
            f"{float(x):.4g}" + (f" ± {float(fit[f'{name}_se']):.2g}" if f"{name}_se" in fit else ""),
        ]
        for name, x in ((str(key), value) for key, value in fit.items())
        if not x.ndim and (name in names or f"{name}_se" in fit)
    ]
    return [Section("likelihood", "Maximum likelihood", text, tuple(panels), (["Quantity", "Estimate"], *rows))]


def _normal_band(x: np.ndarray, mean: np.ndarray, sd: np.ndarray, observed: np.ndarray | None, ax: Axes) -> None:
    ax.fill_between(x, mean - 1.96 * sd, mean + 1.96 * sd, color=BLUE, alpha=0.2, lw=0)
    ax.plot(x, mean, color=BLUE)
    if observed is not None:
        dots(ax, x, observed)


def _qq(fit: xr.Dataset, ax: Axes) -> None:
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8)
    dots(ax, fit.qq_expected, fit.qq_observed)


def _autocorrelation(fit: xr.Dataset, ax: Axes) -> None:
    stems(ax, fit.lag, fit.autocorrelation)
    for sign in (-1, 1):
        ax.axhline(sign * float(fit.autocorrelation_bound), color=VERMILION, ls="--", lw=1)
