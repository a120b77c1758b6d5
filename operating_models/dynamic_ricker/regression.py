"""The forms as one regression: ln(recruits / spawners) = design x coefficients + loading x walk + noise."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mse_base.blocks import Array
from operating_models.dynamic_ricker.options import Options
from operating_models.family import Data
from operating_models.tables.broods.reading import without_gaps


@dataclass(frozen=True)
class Regression:
    """One form on one brood table. Rows are brood years, with none left out."""

    brood_years: xr.DataArray
    y: Array
    """NaN where a brood lacks spawners, recruits or the covariate."""
    coefficients: tuple[str, ...]
    design: Array
    loading: Array
    state: str
    """What walks. Its value in the year before the first brood is the coefficient `{state}_start`, if any does."""

    errors: str = "iid"

    @property
    def walks(self) -> bool:
        return f"{self.state}_start" in self.coefficients

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.y)


def regression(data: Data, options: Options) -> Regression:
    broods = data.observed.brood_year
    given, whole = (inputs.sel(year=broods) for inputs in (data.observed.drop_dims("brood_year"), filled(data)))
    y = np.log(data.observed.recruits / given.spawners).where(given.to_dataarray().notnull().all("variable"))
    ones = np.ones(len(broods))
    if options.form == "constant":
        state, loading, columns = "a", 0 * ones, {"a": ones}
    elif options.form == "covariate":
        state, loading = "d", whole.covariate.to_numpy()
        columns = {"a": ones, "d_start": loading}
    else:
        state, loading, columns = "a", ones, {"a_start": ones}
    if options.form != "level":
        columns["b"] = -whole.spawners.to_numpy()
    design = np.column_stack(list(columns.values()))
    return Regression(broods, y.to_numpy(), tuple(columns), design, loading, state, options.errors)


def filled(data: Data) -> xr.Dataset:
    """Spawners and covariate without gaps. The covariate takes its mean."""
    inputs = data.observed.drop_dims("brood_year")
    cycle = np.gcd.reduce(data.constant.age.to_numpy()) if "age" in data.constant.coords else 1
    inputs["spawners"] = "year", without_gaps(inputs.spawners.to_series(), cycle).to_numpy()
    return inputs.fillna(inputs.mean())
