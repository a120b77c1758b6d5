"""Choices of range that the page and the plots share."""

import numpy as np
import xarray as xr

from mse_base.blocks import Array, Indices

_MATRIX_YEARS = 12
_MOST_F, _MOST_SSB = 5.0, 8.0


def matrix_years(years: int) -> Indices:
    """The columns of a Kobe matrix: the first year, then round steps to the last."""
    step = next(x for x in (1, 2, 5, 10, 20, 25, 50, 100, 200, years) if years / x <= _MATRIX_YEARS - (x > 1))
    return np.unique([0, *range(step - 1, years, step), years - 1])


def kobe_limits(history: xr.Dataset, ends: xr.Dataset) -> tuple[float, float]:
    """The right and top edges. F / Fmsy has no bound where Fmsy is 0, so far points are drawn on the edge."""

    def edge(name: str, most: float) -> float:
        far = max(history[name].sel(quantile=0.5).max(), ends[name].sel(quantile=0.75).max())
        return float(np.clip(1.12 * far, 2, most))

    return edge("ssb_ssbmsy", _MOST_SSB), edge("f_fmsy", _MOST_F)


def fan_top(series: str, past: Array, future: Array) -> float:
    """From quantiles [..., quantile, year]. A long upper tail is cut, so that it does not flatten the medians."""
    middle, far = (max(past[..., i, :].max(), future[..., i, :].max()) for i in (3, 4))
    top = 1.05 * float(min(far, 2 * middle) or far) or 1.0
    return float(np.clip(top, 1.2, _MOST_F)) if series == "f_fmsy" else top
