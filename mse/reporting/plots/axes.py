"""The ranges of axes that the page and the plots share."""

import numpy as np
import xarray as xr

from mse_base.blocks import Array, Indices

_MATRIX_YEARS = 12
_MOST_F, _MOST_SSB = 5.0, 8.0


def matrix_years(years: int) -> Indices:
    """The columns of a Kobe matrix: the first year, then round steps to the last."""
    step = next(x for x in (1, 2, 5, 10, 20, 25, 50, 100, 200, years) if years / x <= _MATRIX_YEARS - (x > 1))
    return np.unique([0, *range(step - 1, years, step), years - 1])


def kobe_limits(history: xr.Dataset, ends: xr.Dataset, pressure: str) -> tuple[float, float]:
    """The right and top edges. F / Fmsy has no bound where Fmsy is 0, so far points are drawn on the edge."""

    def edge(name: str, most: float) -> float:
        median, upper = (ends[name].sel(quantile=x).to_numpy().max() for x in (0.5, 0.75))
        far = max(history[name].sel(quantile=0.5).to_numpy().max(), min(upper, 2.5 * median))
        return float(np.clip(1.12 * far, 2, most))

    return edge("ssb_ssbmsy", _MOST_SSB), edge(pressure, _MOST_F)


def shape_top(rates: Array) -> float:
    """From rates[rule, point]. A fixed catch takes all of a tiny stock, which would flatten the other rules."""
    return float(np.clip(1.6 * rates[:, rates.shape[1] // 5 :].max(), 0.05, max(1.05 * rates.max(), 0.05)))


def fan_top(series: str, past: Array, future: Array, level: float) -> float:
    """From quantiles [..., quantile, year]. A long upper tail is cut, so that it does not flatten the medians."""
    median, upper, far = (max(past[..., i, :].max(), future[..., i, :].max()) for i in (2, 3, 4))
    top = 1.05 * max(float(min(far, 2 * upper, 4 * median) or far), level) or 1.0
    return float(np.clip(top, 1.2, _MOST_F)) if series in ("f_fmsy", "u_umsy") else top
