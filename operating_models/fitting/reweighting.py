"""A posterior under another prior, with no refit: Pareto-smoothed importance sampling (Vehtari et al. 2024)."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtr

from mse_base.blocks import Array
from mse_base.errors import InputError
from operating_models.family import part
from operating_models.fitting.diagnostics import MAX_OVERLAP
from operating_models.fitting.priors import Prior, stored_priors
from operating_models.posterior import Posterior

MAX_PARETO_K, LEAST_DRAWS = 0.7, 100


class Weights(NamedTuple):
    values: Array
    """For each draw. They sum to 1."""
    pareto_k: float

    @property
    def effective_draws(self) -> int:
        return round(1 / (self.values**2).sum())

    @property
    def reliable(self) -> bool:
        most = min(MAX_PARETO_K, 1 - 1 / np.log10(max(len(self.values), 2)))
        return bool(self.effective_draws >= LEAST_DRAWS and self.pareto_k <= most)


def doubted_priors(posterior: Posterior) -> list[str]:
    """The parameters whose priors the fit warned of."""
    summary, priors = posterior.group("summary"), stored_priors(posterior)
    if not priors or "prior_overlap" not in summary:
        return []
    setting = part(posterior.family, "data").fmsy_parameters(posterior.options, summary)
    return [
        name
        for name in priors
        if name in posterior.draws
        and (
            (name in setting and _overlap(posterior, name) > MAX_OVERLAP)
            or any(f"The prior sets {name}," in text for text in posterior.warnings)
        )
    ]


def _overlap(posterior: Posterior, name: str) -> float:
    overlaps = posterior.group("summary").prior_overlap.to_series()
    return float(overlaps[[str(label).split("[")[0] == name for label in overlaps.index]].max())


def _values(posterior: Posterior, name: str) -> Array:
    """[sample, ...]"""
    values = posterior.draws[name].transpose("chain", "draw", ...).to_numpy().astype(float)
    return values.reshape(posterior.size, *values.shape[2:])


def moved_prior(posterior: Posterior, name: str, direction: int) -> Prior:
    """Lower (-1) or higher (1) by one standard deviation; for several elements, by one of their mean.

    Moving a prior that is far wider than the posterior would show nothing. It gives way to one as narrow as the
    posterior, and as far from that.
    """
    prior, values = stored_priors(posterior)[name], _values(posterior, name)
    z = direction / np.sqrt(values[0].size)
    settings: dict[str, Any] = prior.model_dump(exclude_none=True)
    given = {key: np.asarray(x) for key, x in settings.items() if key != "distribution"}
    if _overlap(posterior, name) <= MAX_OVERLAP and values.ndim <= 2:
        ends = {
            key: x.item() for key, x in zip(("lower", "upper"), map(np.min, prior.marginal().support()), strict=True)
        }
        settings = {"distribution": "normal", "mu": np.quantile(values, ndtr(z), axis=0), "sigma": values.std(axis=0)}
        settings |= {key: x for key, x in ends.items() if np.isfinite(x)}
    elif prior.distribution in ("normal", "lognormal"):
        settings["mu"] = given["mu"] + z * given["sigma"]
    elif prior.distribution == "uniform":
        shapes = 1, np.log(0.5) / np.log(ndtr(abs(z)))
        settings |= {"distribution": "beta"} | dict(zip(("alpha", "beta")[::-direction], shapes, strict=True))
    elif prior.distribution == "beta":
        lower, weight = given.get("lower", 0), given["alpha"] + given["beta"]
        mean = (prior.marginal().ppf(ndtr(z)) - lower) / (given.get("upper", 1) - lower)
        settings |= {"alpha": weight * mean, "beta": weight * (1 - mean)}
    else:
        times = prior.marginal().ppf(ndtr(z)) / prior.marginal().median()
        settings |= {"sigma": given["sigma"] * times} if "sigma" in given else {"beta": given["beta"] / times}
    short = np.vectorize(lambda x: float(f"{x:.4g}"))
    kept = ("distribution", "lower", "upper")
    return Prior(**{key: x if key in kept else short(x).tolist() for key, x in settings.items()})


def prior_line(name: str, prior: Prior) -> str:
    """As it would stand under [priors]."""
    pairs = (f"{key} = {json.dumps(x)}" for key, x in prior.model_dump(exclude_none=True).items())
    return f"{name} = {{ {', '.join(pairs)} }}"


def smoothed(ln_ratios: Array) -> Weights:
    """The largest weights are replaced by the quantiles of a Pareto tail that is fitted to them."""
    weights, size = np.exp(ln_ratios - ln_ratios.max()), len(ln_ratios)
    order = np.argsort(weights, kind="stable")
    floor = weights[order[-int(np.ceil(min(size / 5, 3 * np.sqrt(size)))) - 1]] if size >= 25 else 1
    tail = order[weights[order] > floor]
    if len(tail) < 5:  # equal weights have no tail
        return Weights(weights / weights.sum(), 0.0 if size >= 25 else np.inf)
    k, scale = _pareto(weights[tail] - floor)
    above = 1 - (np.arange(len(tail)) + 0.5) / len(tail)
    weights[tail] = np.minimum(floor + scale * np.expm1(-k * np.log(above)) / k, 1)
    return Weights(weights / weights.sum(), k)


def _pareto(excess: Array) -> tuple[float, float]:
    """Shape and scale of sorted values, by Zhang and Stephens (2009). ArviZ has this, but takes a second to import."""
    n = len(excess)
    points = 30 + int(np.sqrt(n))
    rates = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * excess[int(n / 4 + 0.5) - 1])
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    support = n * (np.log(-rates / shapes) - shapes - 1)
    rate = np.average(rates, weights=np.exp(support - support.max()))
    shape = np.log1p(-rate * excess).mean()
    return float((n * shape + 5) / (n + 10)), float(-shape / rate)  # drawn towards 0.5, as for few draws it should be


def importance_weights(posterior: Posterior, priors: Mapping[str, Prior]) -> Weights:
    fitted, ln_ratios = stored_priors(posterior), np.zeros(posterior.size)
    for name, prior in priors.items():
        if name not in posterior.draws or "dirichlet" in (prior.distribution, fitted[name].distribution):
            raise InputError(f"priors.{name}: the draws cannot be reweighted by this parameter. Refit with its prior.")
        values = _values(posterior, name)
        if any(isinstance(x, list) and (len(x),) != values.shape[1:2] for x in prior.model_dump().values()):
            raise InputError(f"priors.{name}: give single numbers, or one for each of its elements.")
        old, new = (x.marginal(max(values.ndim - 1, 1)) for x in (fitted[name], prior))
        if np.any(new.cdf(old.support()[0]) + new.sf(old.support()[1]) > 0.01):
            raise InputError(f"priors.{name}: it reaches past the fitted prior's bounds, where no draw is. Refit.")
        with np.errstate(invalid="ignore"):
            ratios = np.nan_to_num(new.logpdf(values) - old.logpdf(values), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        ln_ratios += ratios.reshape(posterior.size, -1).sum(axis=1)
    if not np.isfinite(ln_ratios).any():
        raise InputError("priors: they rule out every draw. Refit with them.")
    return smoothed(ln_ratios)


def median_of(posterior: Posterior, name: str, weights: Array | None = None) -> float:
    """Of a parameter, or of the mean of its elements."""
    values = _values(posterior, name).reshape(posterior.size, -1).mean(axis=1)
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def reweighted(posterior: Posterior, priors: Mapping[str, Prior]) -> Posterior:
    """Resampled to the number of draws that the weights are worth, so that Monte Carlo errors allow for them."""
    weights = importance_weights(posterior, priors)
    size, order = weights.effective_draws, np.argsort(weights.values, kind="stable")
    # Evenly through the draws in order of weight, which adds the least noise.
    picks = np.sort(order[np.searchsorted(np.cumsum(weights.values[order]), (np.arange(size) + 0.5) / size)])
    warnings = posterior.warnings + [
        f"Reweighting to the other prior is unreliable (Pareto k {weights.pareto_k:.2f}; {size:,} effective draws). "
        f"Refit with this under [priors]: {'; '.join(prior_line(*x) for x in priors.items())}"
    ] * (not weights.reliable)
    return _resampled(posterior, picks, stored_priors(posterior) | dict(priors), warnings)


def _resampled(posterior: Posterior, picks: Any, priors: Mapping[str, Prior], warnings: list[str]) -> Posterior:
    draws, places = posterior.draws, np.divmod(picks, posterior.draws.sizes["draw"])
    picked = {
        name: (("chain", "draw", *x.dims[2:]), x.to_numpy()[places][None], x.attrs) if "draw" in x.dims else x
        for name, x in draws.drop_vars(["chain", "draw"], errors="ignore").transpose("chain", "draw", ...).items()
    }
    coords = {name: x.variable for name, x in draws.coords.items() if not {"chain", "draw"} & set(x.dims)}
    groups = {name: posterior.group(name) for name in ("constant_data", "summary", "loo") if name in posterior.tree}
    tree = xr.DataTree.from_dict(groups | {"posterior": xr.Dataset(picked, coords)})
    stored = {name: prior.model_dump(exclude_none=True) for name, prior in priors.items()}
    tree.attrs = posterior.tree.attrs | {"priors": json.dumps(stored), "warnings": json.dumps(warnings)}
    return Posterior(tree, posterior.source)
