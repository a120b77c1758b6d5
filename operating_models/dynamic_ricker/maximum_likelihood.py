"""The maximum-likelihood fit, with its smoothed states, forecasts and innovation checks."""

import numpy as np
import xarray as xr
from scipy import optimize, stats

from operating_models.dynamic_ricker.kalman import Floats, kalman_filter
from operating_models.dynamic_ricker.regression import Regression

_LN_RATIOS = np.linspace(-14, 14, 57)
_MAX_LAG = 10


def maximum_likelihood(model: Regression) -> xr.Dataset:
    ln_likelihood, r, q, coefficients, errors = _profile(model, _best_share(model))
    n, k = int(model.seen.sum()), len(coefficients) + 2
    estimates = dict(zip(model.coefficients, coefficients, strict=True))

    fixed = model.design @ coefficients
    filtered = kalman_filter(model.y - fixed, model.loading, r, q)
    walk, walk_variance = filtered.smooth()
    forecast = fixed + filtered.forecast
    innovation = (model.y - forecast) / np.sqrt(filtered.forecast_variance)
    by_brood = {
        "state": estimates[f"{model.state}_start"] + walk,
        "state_sd": np.sqrt(walk_variance),
        "forecast": forecast,
        "forecast_variance": filtered.forecast_variance,
        "innovation": innovation,
    }
    fit = xr.Dataset(
        {
            "log_likelihood": ln_likelihood,
            "aicc": -2 * ln_likelihood + 2 * k * n / (n - k - 1),
            "n_observations": n,
            "n_parameters": k,
            "r": r,
            "q": q,
            **estimates,
            **{f"{name}_se": error for name, error in zip(model.coefficients, errors, strict=True)},
            **{name: ("brood_year", values) for name, values in by_brood.items()},
        },
        {"brood_year": model.brood_years},
        {"state": model.state},
    )
    return fit.merge(innovation_checks(innovation))


def _profile(model: Regression, share: float) -> tuple[float, float, float, Floats, Floats]:
    """The best log-likelihood, r, q, coefficients and their errors when the walk has this share of the variance.

    The filter is linear, so filtering the design beside y turns the fit into weighted least squares.
    """
    size = np.sqrt(np.mean(model.design**2, axis=0))
    r, q = 1 - share, share / np.mean(model.loading**2)
    columns = np.column_stack([model.y, model.design / size])
    filtered = kalman_filter(columns, model.loading, r, q)
    variance = filtered.forecast_variance[model.seen]
    white = (columns - filtered.forecast)[model.seen] / np.sqrt(variance)
    solver = np.linalg.pinv(white[:, 1:])
    coefficients = solver @ white[:, 0]
    scale = np.mean((white[:, 0] - white[:, 1:] @ coefficients) ** 2)
    ln_likelihood = -0.5 * np.sum(np.log(2 * np.pi * scale * variance[:, 0]) + 1)
    errors = np.sqrt(scale * np.sum(solver**2, axis=1))
    return float(ln_likelihood), r * scale, q * scale, coefficients / size, errors / size


def _best_share(model: Regression) -> float:
    """Search a grid first, since the likelihood can have two peaks, and one of them can be at q = 0 or r = 0."""

    def loss(share: float) -> float:
        return -_profile(model, share)[0]

    # With r = 0, a brood whose covariate is 0 would have no variance and a boundless likelihood.
    no_noise = [1.0] if model.loading[model.seen].all() else []
    grid = np.array([0.0, *stats.logistic.cdf(_LN_RATIOS), *no_noise])
    best = int(np.argmin([loss(share) for share in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    refined = optimize.minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-9})
    return float(min(grid[best], refined.x, key=loss))


def innovation_checks(innovation: Floats) -> xr.Dataset:
    """Are the standardised innovations normal and independent? Lags count years, whether observed or not."""
    seen = innovation[~np.isnan(innovation)]
    n = len(seen)
    expected, ordered = stats.probplot(seen, fit=False)
    centred = np.nan_to_num(innovation - seen.mean())
    lags = np.arange(1, min(_MAX_LAG, n // 3) + 1)
    autocorrelation = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    ljung_box = n * (n + 2) * np.sum(autocorrelation**2 / (n - lags))
    return xr.Dataset(
        {
            "qq_expected": ("rank", expected),
            "qq_observed": ("rank", ordered),
            "shapiro_p": stats.shapiro(seen).pvalue,
            "autocorrelation": ("lag", autocorrelation),
            "autocorrelation_bound": stats.norm.ppf(0.975) / np.sqrt(n),
            "ljung_box_p": stats.chi2.sf(ljung_box, len(lags)),
        },
        {"rank": np.arange(1, n + 1), "lag": lags},
    )
