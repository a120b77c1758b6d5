"""How well would the model have forecast the last few runs?"""

import json
import logging
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from operating_models.family import Data

if TYPE_CHECKING:
    from operating_models.fitting.fitter import Fitter

log = logging.getLogger("mse")
_QUANTILES = {"lower_95": 0.025, "lower_50": 0.25, "forecast": 0.5, "upper_50": 0.75, "upper_95": 0.975}


def hindcast(fitter: "Fitter", years: int) -> xr.Dataset:
    """One-year-ahead forecasts of the last `years` runs, each from a fit without that year's data or any later.

    By `year`: the median `forecast`, its 50% and 95% bounds, the `observed` run (escapement plus catch), the `error`
    ln(forecast / observed), whether the 95% interval `covered` it, and whether the fit `converged`.
    The attrs `observation_sd` and `observation_bias` describe that error as a scenario's [management] does;
    `coverage_50` and `coverage_95` are shares of the years that have an observed run.
    """
    spec = fitter.spec
    if spec.family != "salmon_ipm":
        raise InputError(f"{spec.path}: model: a hindcast of the run needs 'salmon_ipm', not '{spec.family}'.")
    observed = spec.data.observed
    counted = observed.year[observed.escapement.notnull()].to_numpy()
    # Each fit needs the first brood to be all back, as the reader demands of the full data.
    most = int((observed.year > counted[counted >= int(observed.year[0] + observed.age[-1])][0]).sum())
    if not 2 <= years <= most:
        cure = f"Ask for 2 to {most}." if most >= 2 else "These data are too short for one."
        raise InputError(f"{spec.path}: cannot hindcast {years} years. {cure}")
    run = (observed.escapement + observed.catch).isel(year=slice(-years, None))
    if run.count() < 2:
        raise InputError(
            f"{spec.path}: fewer than 2 of the last {years} years have both an escapement and a catch, "
            "so the forecasts cannot be judged. Ask for more years."
        )

    quantiles, converged = [], []
    for year in run.year.to_numpy():
        log.info("Forecasting %d from the years before it", year)
        tree = fitter.fit(before(spec.data, year))
        quantiles.append(np.quantile(tree["posterior"]["run"].sel(year=year), list(_QUANTILES.values())))
        converged.append(not any("did not converge" in note for note in json.loads(tree.attrs["warnings"])))
    table = xr.Dataset(
        {name: ("year", values) for name, values in zip(_QUANTILES, np.transpose(quantiles), strict=True)}
    )
    table = table.assign(observed=run, converged=("year", converged))
    error = np.log(table.forecast / run)
    inside = {level: (table[f"lower_{level}"] <= run) & (run <= table[f"upper_{level}"]) for level in (50, 95)}
    sd = float(error.std(ddof=1))
    return table.assign(error=error, covered=inside[95]).assign_attrs(
        observation_sd=sd,
        observation_bias=float(np.exp(error.mean() + sd**2 / 2)),
        **{f"coverage_{level}": float(hits.sum() / run.count()) for level, hits in inside.items()},
    )


def before(data: Data, year: int) -> Data:
    """The data with every count from `year` on left out. Covariates stay: a forecast uses only past broods'."""
    observed = data.observed
    counts = {name: values.where(values.year < year) for name, values in observed.items() if "year" in values.dims}
    return replace(data, observed=observed.assign(counts))
