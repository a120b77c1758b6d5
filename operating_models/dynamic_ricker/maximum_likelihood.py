"""The maximum-likelihood fit, with its smoothed states, forecasts and innovation checks."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import optimize, stats

from mse_base.blocks import Array
from operating_models.dynamic_ricker.constant import links, previous
from operating_models.dynamic_ricker.kalman import kalman_filter
from operating_models.dynamic_ricker.regression import Regression

_LN_RATIOS = np.linspace(-14, 14, 57)
_MAX_LAG = 10


def maximum_likelihood(model: Regression) -> xr.Dataset:
    numbers, by_brood = _with_walk(model) if model.walks else _constant(model)
    n, k = int(model.seen.sum()), len(model.coefficients) + 1 + (model.walks or model.errors == "ar1")
    ln_likelihood = numbers.pop("log_likelihood")
    by_brood["innovation"] = (model.y - by_brood["forecast"]) / np.sqrt(by_brood["forecast_variance"])
    fit = xr.Dataset(
        {
            "log_likelihood": ln_likelihood,
            "aicc": -2 * ln_likelihood + 2 * k * n / (n - k - 1),
            "n_observations": n,
            "n_parameters": k,
            **numbers,
            **{name: ("brood_year", values) for name, values in by_brood.items()},
        },
        {"brood_year": model.brood_years},
        {"state": model.state},
    )
    return fit.merge(innovation_checks(by_brood["innovation"]))


def _named(model: Regression, coefficients: Array, errors: Array) -> dict[str, float]:
    names = [*model.coefficients, *(f"{name}_se" for name in model.coefficients)]
    return dict(zip(names, [*coefficients, *errors], strict=True))


def _with_walk(model: Regression) -> tuple[dict[str, float], dict[str, Array]]:
    # With r = 0, a brood whose covariate is 0 would have no variance and a boundless likelihood.
    no_noise = [1.0] if model.loading[model.seen].all() else []
    share = _best(lambda share: _profile(model, share)[0], np.array([0.0, *stats.logistic.cdf(_LN_RATIOS), *no_noise]))
    ln_likelihood, r, q, coefficients, errors = _profile(model, share)
    numbers = {"log_likelihood": ln_likelihood, "r": r, "q": q} | _named(model, coefficients, errors)
    fixed = model.design @ coefficients
    filtered = kalman_filter(model.y - fixed, model.loading, r, q)
    walk, walk_variance = filtered.smooth()
    states = {"state": numbers[f"{model.state}_start"] + walk, "state_sd": np.sqrt(walk_variance)}
    return numbers, states | {"forecast": fixed + filtered.forecast, "forecast_variance": filtered.forecast_variance}


def _constant(model: Regression) -> tuple[dict[str, float], dict[str, Array]]:
    columns = np.column_stack([model.y, model.design])[model.seen].T

    def profile(phi: float) -> tuple[float, float, Array, Array]:
        inherited, variance = links(model.seen, phi)
        return _least_squares((columns - inherited * previous(columns)).T, variance)

    phi = _best(lambda phi: profile(phi)[0], np.linspace(-0.99, 0.99, 45)) if model.errors == "ar1" else 0.0
    phi = phi if (np.diff(np.flatnonzero(model.seen)) % 2).any() else abs(phi)
    ln_likelihood, r, coefficients, errors = profile(phi)
    numbers = {"log_likelihood": ln_likelihood, "r": r, "q": 0.0} | _named(model, coefficients, errors)
    if model.errors == "ar1":
        numbers |= {"phi": phi, "phi_se": np.sqrt((1 - phi**2) / model.seen.sum())}

    # Each year is forecast from the last brood that was seen before it.
    fixed, years = model.design @ coefficients, np.arange(len(model.y))
    last = np.maximum.accumulate(np.where(model.seen, years, 0))[np.maximum(years - 1, 0)]
    inherited = phi ** (years - last) * (years > 0)
    forecasts = {
        "forecast": fixed + inherited * (model.y - fixed)[last],
        "forecast_variance": r * (1 - inherited**2) / (1 - phi**2),
    }
    return numbers, {"state": np.full(len(years), numbers["a"]), "state_sd": np.full(len(years), errors[0])} | forecasts


def _profile(model: Regression, share: float) -> tuple[float, float, float, Array, Array]:
    """The best log-likelihood, r, q, coefficients and their errors when the walk has this share of the variance.

    The filter is linear, so filtering the design beside y turns the fit into weighted least squares.
    """
    r, q = 1 - share, share / np.mean(model.loading**2)
    columns = np.column_stack([model.y, model.design])
    filtered = kalman_filter(columns, model.loading, r, q)
    innovations, variance = (columns - filtered.forecast)[model.seen], filtered.forecast_variance[model.seen, 0]
    ln_likelihood, scale, coefficients, errors = _least_squares(innovations, variance)
    return ln_likelihood, r * scale, q * scale, coefficients, errors


def _least_squares(columns: Array, variance: Array) -> tuple[float, float, Array, Array]:
    """The first column on the rest: the log-likelihood, the variances' common factor, coefficients and their errors."""
    white = columns / np.sqrt(variance)[:, None]
    size = np.sqrt(np.mean(white[:, 1:] ** 2, axis=0))
    solver = np.linalg.pinv(white[:, 1:] / size) / size[:, None]
    coefficients = solver @ white[:, 0]
    scale = float(np.mean((white[:, 0] - white[:, 1:] @ coefficients) ** 2))
    ln_likelihood = -0.5 * np.sum(np.log(2 * np.pi * scale * variance) + 1)
    return float(ln_likelihood), scale, coefficients, np.sqrt(scale * np.sum(solver**2, axis=1))


def _best(ln_likelihood: Callable[[float], float], grid: Array) -> float:
    """Search a grid first, since the likelihood can have two peaks, and one of them can be at an end."""

    def loss(x: float) -> float:
        return -ln_likelihood(x)

    best = int(np.argmin([loss(x) for x in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    refined = optimize.minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-9})
    return float(min(grid[best], refined.x, key=loss))


def innovation_checks(innovation: Array) -> xr.Dataset:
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
