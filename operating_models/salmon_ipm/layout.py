"""The observations as arrays of fixed shape, with masks in place of missing values.

Returns form a grid of calendar year by age, from `age_min` years after the first. A brood is one of its diagonals.
The row after the last year that has data holds the fish still at sea: each cell is all of a brood that will return at
that age or older. Since only masks say where the data end, one compiled model serves every hindcast.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from operating_models.family import Data
from operating_models.salmon_ipm.data import youngest_lag

Arrays = dict[str, NDArray[np.float64]]


def informed_years(data: Data) -> int:
    """The number of years up to the last that has any observation."""
    series = data.observed.drop_dims("covariate_year", errors="ignore")
    seen = series.notnull().to_dataarray().any(["variable", "age"]).to_numpy()
    return int(np.flatnonzero(seen)[-1]) + 1


def known_variance(data: Data) -> xr.DataArray:
    """What the given CVs add to the variance of each log escapement."""
    cv = data.observed.get("escapement_cv", xr.zeros_like(data.observed.escapement))
    return xr.ufuncs.log1p(cv.fillna(0) ** 2)


def by_year(data: Data) -> Arrays:
    observed = data.observed
    index = np.arange(observed.sizes["year"])
    arrays = {"informed": index < informed_years(data)}
    for name in ("escapement", "catch", "smolts"):
        if name in observed:
            values = observed[name].to_numpy()
            arrays[f"has_{name}"] = values > 0
            arrays[f"ln_{name}"] = np.log(np.where(values > 0, values, 1))
    if "escapement_cv" in observed:
        arrays["known_variance"] = known_variance(data).to_numpy()
    counted = arrays["has_escapement"]
    arrays["fished"] = arrays["informed"] & (observed.catch.to_numpy() != 0)
    arrays["unseen"] = arrays["fished"] & ~counted & ~arrays["has_catch"]
    arrays["ln_trend"] = gaussian_filter1d(np.interp(index, index[counted], arrays["ln_escapement"][counted]), 2)
    return {name: values.astype(float) for name, values in arrays.items()}


def by_cell(data: Data) -> Arrays:
    counts = data.observed.age_counts.transpose("year", "age").fillna(0).to_numpy()
    lag = youngest_lag(data.constant)
    counts = np.vstack([counts[lag:], np.zeros(counts.shape[1])])
    row, column = np.indices(counts.shape)
    rows = informed_years(data) - lag
    arrays = {
        "counts": counts,
        "returned": (row < rows) & (row >= column),
        "early": row < column,
        "at_sea": (row == rows) & (column > 0),
    }
    return {name: values.astype(float) for name, values in arrays.items()}


def diagonals(broods: int, ages: int) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Where [brood, age] stands in the flattened grid, and whether the grid reaches that far."""
    brood, column = np.indices((broods, ages))
    inside = brood + column <= broods
    return np.where(inside, (brood + column) * ages + column, 0), inside
