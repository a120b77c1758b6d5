"""Priors as data: stated by a family, overridden by a fit file, built in PyMC, and compared with the posterior."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from mse_base.errors import InputError, suggest
from mse_base.schema import Settings, parse
from operating_models.posterior import Posterior

_NEEDS = {
    "normal": ("mu", "sigma"),
    "half_normal": ("sigma",),
    "lognormal": ("mu", "sigma"),
    "uniform": ("lower", "upper"),
    "beta": ("alpha", "beta"),
    "gamma": ("alpha", "beta"),
    "dirichlet": ("alpha",),
}
_MAY_HAVE = {"normal": ("lower", "upper"), "beta": ("lower", "upper")}
Values = float | list[float] | None


class Prior(Settings):
    """One parameter's prior. A list gives one value for each element along the parameter's first dimension."""

    distribution: Literal["normal", "half_normal", "lognormal", "uniform", "beta", "gamma", "dirichlet"] = Field(
        description="By default, that of the prior being replaced."
    )
    mu: Values = Field(None, description="Mean of a normal; mean of the log of a lognormal, or give `median`.")
    sigma: Values = Field(None, description="Standard deviation, on the log scale for a lognormal, or give `cv`.")
    lower: Values = Field(None, description="Bound of a uniform; cuts a normal; stretches a beta.")
    upper: Values = Field(None, description="As `lower`.")
    alpha: Values = Field(None, description="Shape of a beta or gamma; weights of a Dirichlet.")
    beta: Values = Field(None, description="Second shape of a beta; rate of a gamma.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given, needs = self._given(), _NEEDS[self.distribution]
        if not set(needs) <= set(given) <= {*needs, *_MAY_HAVE.get(self.distribution, ())}:
            raise ValueError(f"a {self.distribution} prior takes {' and '.join(needs)}, not {', '.join(given)}.")
        if len({value.size for value in given.values()} - {1}) > 1:
            raise ValueError("its lists differ in length. Give one value for each element.")
        for key in ("sigma", "alpha", "beta"):
            if np.any(given.get(key, 1) <= 0):
                raise ValueError(f"{key} must be above 0.")
        if np.any(given.get("lower", -np.inf) >= given.get("upper", np.inf)):
            raise ValueError("lower must be below upper.")
        return self

    def _given(self, ndim: int = 1) -> dict[str, NDArray[np.float64]]:
        values = self.model_dump(exclude={"distribution"}, exclude_none=True)
        return {
            key: np.reshape(value, (-1,) + (1,) * (ndim - 1)) if isinstance(value, list) else np.asarray(value)
            for key, value in values.items()
        }

    def pymc(self, ndim: int = 1) -> tuple[Any, dict[str, Any]]:
        """The PyMC class and its arguments. A stretched beta is left on (0, 1)."""
        import pymc as pm

        given = self._given(ndim)
        if self.distribution == "beta":
            return pm.Beta, {"alpha": given["alpha"], "beta": given["beta"]}
        if self.distribution == "dirichlet":
            return pm.Dirichlet, {"a": given["alpha"]}
        normal = pm.TruncatedNormal if {"lower", "upper"} & set(given) else pm.Normal
        classes = {"half_normal": pm.HalfNormal, "lognormal": pm.LogNormal, "uniform": pm.Uniform, "gamma": pm.Gamma}
        return classes.get(self.distribution, normal), given

    def variable(self, name: str, dims: tuple[str, ...] | None = None) -> Any:
        """Add the parameter to the PyMC model that is being built."""
        import pymc as pm

        ndim = len(dims) if dims else 1
        kind, arguments = self.pymc(ndim)
        given = self._given(ndim)
        if self.distribution != "beta" or not {"lower", "upper"} & set(given):
            return kind(name, **arguments, dims=dims)
        lower, upper = given.get("lower", 0.0), given.get("upper", 1.0)
        return pm.Deterministic(name, lower + (upper - lower) * kind(f"_{name}", **arguments, dims=dims), dims=dims)

    def marginal(self, ndim: int = 1) -> Any:
        """Each element's prior as a frozen SciPy distribution."""
        from scipy import stats

        p = self._given(ndim)
        match self.distribution:
            case "normal":
                cuts = (
                    (p.get(key, far) - p["mu"]) / p["sigma"] for key, far in (("lower", -np.inf), ("upper", np.inf))
                )
                return stats.truncnorm(*cuts, p["mu"], p["sigma"])
            case "half_normal":
                return stats.halfnorm(0, p["sigma"])
            case "lognormal":
                return stats.lognorm(p["sigma"], 0, np.exp(p["mu"]))
            case "uniform":
                return stats.uniform(p["lower"], p["upper"] - p["lower"])
            case "beta":
                return stats.beta(p["alpha"], p["beta"], p.get("lower", 0), p.get("upper", 1) - p.get("lower", 0))
            case "gamma":
                return stats.gamma(p["alpha"], 0, 1 / p["beta"])
            case "dirichlet":
                return stats.beta(p["alpha"], p["alpha"].sum() - p["alpha"])

    def overlap(self, draws: NDArray[np.float64]) -> NDArray[np.float64]:
        """The area shared by prior and posterior, for draws along the first axis: 1 if the data said nothing.

        It is measured on the prior's own quantiles, so it does not depend on the parameter's scale.
        """
        bins = int(np.clip(np.sqrt(len(draws)) / 2, 5, 20))
        quantile = self.marginal(max(draws.ndim - 1, 1)).cdf(draws)
        which = np.minimum((quantile * bins).astype(int), bins - 1)
        return np.sum([np.minimum((which == k).mean(axis=0), 1 / bins) for k in range(bins)], axis=0)


def stored_priors(posterior: Posterior) -> dict[str, Prior]:
    stored = json.loads(posterior.tree.attrs["priors"])
    return {name: parse(Prior, prior, posterior.source, f"priors.{name}") for name, prior in stored.items()}


def override(defaults: Mapping[str, Prior], changes: Mapping[str, Mapping[str, Any]], file: Path) -> dict[str, Prior]:
    """The defaults with a fit file's [priors] laid over them, key by key unless the distribution changes."""
    priors = dict(defaults)
    for name, change in changes.items():
        if name not in defaults:
            raise InputError(f"{file}: priors: this model has no parameter '{name}'. {suggest(name, defaults)}")
        default = defaults[name].model_dump(exclude_none=True)
        distribution = change.get("distribution", default["distribution"])
        change = _on_log_scale(change, f"{file}: priors.{name}") if distribution == "lognormal" else change
        same = distribution == default["distribution"]
        priors[name] = parse(Prior, {**default, **change} if same else change, file, f"priors.{name}")
    return priors


def log_sd(cv: float) -> float:
    return math.sqrt(math.log1p(cv**2))


def _on_log_scale(change: Mapping[str, Any], where: str) -> dict[str, Any]:
    """A lognormal may be given by its `median` and `cv`."""
    change = dict(change)
    for given, ours, convert in (("median", "mu", math.log), ("cv", "sigma", log_sd)):
        if given not in change:
            continue
        if ours in change:
            raise InputError(f"{where}: give either {given} or {ours}.")
        values = value if isinstance(value := change.pop(given), list) else [value]
        if not all(type(x) in (int, float) and 0 < x < 1e100 for x in values):
            raise InputError(f"{where}: {given} must be a number above 0.")
        change[ours] = list(map(convert, values)) if isinstance(value, list) else convert(value)
    return change


def check_prior(name: str, prior: Prior, file: Path, length: int | None, lowest: float, highest: float) -> None:
    """Refuse a prior that does not fit its parameter: `length` elements (None for a scalar), within these bounds."""
    where = f"{file}: priors.{name}"
    if prior.distribution == "dirichlet":
        raise InputError(f"{where}: a dirichlet prior is for shares that sum to 1. Choose another distribution.")
    if any(len(value) != length for value in prior.model_dump().values() if isinstance(value, list)):
        raise InputError(f"{where}: give single numbers{f', or lists of {length}' if length else ', not lists'}.")
    lower, upper = prior.marginal().support()
    if np.any(lower < lowest) or np.any(upper > highest):
        raise InputError(f"{where}: it must stay between {lowest:g} and {highest:g}. Set lower and upper.")
