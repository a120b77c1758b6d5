"""Comparing models of the same observations, and weighting them.

Leave-one-out scores are worked out when a model is fitted and kept in its `loo` group. So a comparison does not need
the observations.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import optimize, special

from mse_base.errors import InputError, suggest
from operating_models.fitting.reweighting import MAX_PARETO_K, smoothed
from operating_models.posterior import Posterior

Method = Literal["pseudo_bma", "stacking"]
METHODS = ("pseudo_bma", "stacking")
_BOOTSTRAP_DRAWS = 10_000


def pointwise_loo(log_likelihood: xr.Dataset, observed: xr.Dataset | None = None) -> xr.Dataset:
    """PSIS-LOO along `observation`, for all the variables' terms that are not NaN.

    With `observed`, it also records a hash of what was scored, by which `compare` knows like from unlike.
    """
    labels, columns = [], []
    for name in sorted(log_likelihood, key=str):
        terms = log_likelihood[name].transpose("chain", "draw", ...)
        places, values = [terms[dim].to_numpy() for dim in terms.dims[2:]], terms.to_numpy()
        for index in np.argwhere(~np.isnan(values).all(axis=(0, 1))):
            labels.append(f"{name}[{', '.join(str(place[i]) for place, i in zip(places, index, strict=True))}]")
            columns.append(values[(..., *index)])
    stacked = np.stack(columns, axis=-1).astype(float)
    in_sample = special.logsumexp(stacked, axis=(0, 1)) - np.log(stacked[..., 0].size)
    elpd, pareto_k = in_sample.copy(), np.zeros(len(labels))
    varies = np.ptp(stacked, axis=(0, 1)) > 0
    if stacked[..., 0].size < 100 or not np.isfinite(stacked).all():
        # Too few draws to fit a tail to, or draws that the data rule out: plain importance sampling, not to be trusted.
        elpd = np.log(stacked[..., 0].size) - special.logsumexp(-stacked, axis=(0, 1))
        pareto_k[:] = np.inf
    else:
        for i in np.flatnonzero(varies):
            column = stacked[..., i].ravel()
            weights = smoothed(-column)
            elpd[i], pareto_k[i] = special.logsumexp(column, b=weights.values), weights.pareto_k
    scores = {"elpd": elpd, "p_loo": in_sample - elpd, "pareto_k": pareto_k}
    loo = xr.Dataset({name: ("observation", values) for name, values in scores.items()}, {"observation": labels})
    return loo if observed is None else loo.assign_attrs(observations=_digest(log_likelihood, observed))


def _digest(log_likelihood: xr.Dataset, observed: xr.Dataset) -> str:
    """Each score is named after the series that it scores. Covariates are left out, as models may differ in them."""
    digest = hashlib.sha256()
    for name in sorted(set(log_likelihood) & set(observed), key=str):
        values = observed[name].transpose(*sorted(observed[name].dims, key=str)).to_numpy()
        digest.update(values[~np.isnan(values)].astype("<f4").tobytes())
    return digest.hexdigest()[:16]


def compare(posteriors: Mapping[str, Posterior], method: Method = "pseudo_bma") -> pd.DataFrame:
    """One row for each model, best first, with its `weight`. `attrs` holds the `criterion` and any `warnings`.

    Models that all have a maximum-likelihood fit are compared by AICc, whatever the method; others by PSIS-LOO.
    """
    if method not in METHODS:
        raise InputError(f"'{method}' is not a way to weight models. {suggest(method, METHODS)}")
    if not posteriors:
        raise InputError("There are no posteriors to compare. Give two or more.")
    scores = {name: _loo(posterior) for name, posterior in posteriors.items()}
    (first_name, first), *others = scores.items()
    for name, loo in others:
        if difference := _difference(first, loo):
            raise InputError(
                f"{posteriors[first_name].source} and {posteriors[name].source} were fitted to different observations "
                f"({difference}), so they cannot be compared. Fit both to the same data and years."
            )
    if all("maximum_likelihood" in posterior.tree for posterior in posteriors.values()):
        return _aicc_table(posteriors)
    table, sizes = _loo_table(scores, method), {name: _draws_scored(x) for name, x in posteriors.items()}
    # Unreliable importance sampling flatters a fit, and does so the more, the fewer draws it has.
    if table.high_pareto_k.any() and max(sizes.values()) > 1.25 * min(sizes.values()):
        raise InputError(
            f"These fits have different numbers of draws ({', '.join(f'{name} {n:,}' for name, n in sizes.items())}), "
            "and high Pareto k, so the shortest would win for being short. Fit each with the same chains and draws."
        )
    return table


def _draws_scored(posterior: Posterior) -> int:
    """A posterior may have been thinned since."""
    sampler = json.loads(posterior.tree.attrs.get("sampler", "{}"))
    return int(sampler["chains"] * sampler["draws"]) if sampler else posterior.size


def _loo(posterior: Posterior) -> xr.Dataset:
    if "loo" in posterior.tree:
        return posterior.group("loo")
    if "log_likelihood" in posterior.tree:
        return pointwise_loo(posterior.group("log_likelihood"), posterior.data.observed)
    raise InputError(
        f"{posterior.source}: it holds no pointwise likelihood, so it cannot be compared. "
        "Fit it with `mse fit`, or give the models' weights as numbers."
    )


def _difference(one: xr.Dataset, other: xr.Dataset) -> str:
    if unshared := sorted(set(one.observation.values) ^ set(other.observation.values)):
        return f"only one has {unshared[0]}"
    return "their values differ" if one.attrs.get("observations") != other.attrs.get("observations") else ""


def _aicc_table(posteriors: Mapping[str, Posterior]) -> pd.DataFrame:
    fits = [posterior.group("maximum_likelihood") for posterior in posteriors.values()]
    columns = {key: [float(fit[key]) for fit in fits] for key in ("log_likelihood", "r", "q", "aicc")}
    table = pd.DataFrame(columns, pd.Index(list(posteriors), name="model"))
    table["difference"] = table.aicc - table.aicc.min()
    table["weight"] = special.softmax(-table.difference.to_numpy() / 2)
    table = table.sort_values("aicc", kind="stable")
    table.attrs = {"criterion": "AICc", "warnings": []}
    return table


def _loo_table(scores: Mapping[str, xr.Dataset], method: Method) -> pd.DataFrame:
    elpd = np.array([loo.elpd.sortby("observation") for loo in scores.values()])
    if not np.isfinite(elpd).all():
        name = list(scores)[int(np.argmin(np.isfinite(elpd).all(axis=1)))]
        raise InputError(f"{name}: some of its draws rule out an observation, so it has no LOO score. Fit it again.")
    count = elpd.shape[1]
    behind = elpd[elpd.sum(axis=1).argmax()] - elpd
    columns = {
        "elpd": elpd.sum(axis=1),
        "se": np.sqrt(count * elpd.var(axis=1)),
        "difference": behind.sum(axis=1),
        "difference_se": np.sqrt(count * behind.var(axis=1)),
        "p_loo": [float(loo.p_loo.sum()) for loo in scores.values()],
        "high_pareto_k": [int((~(loo.pareto_k <= MAX_PARETO_K)).sum()) for loo in scores.values()],
        "weight": _stacking(elpd) if method == "stacking" else _pseudo_bma(elpd),
    }
    table = pd.DataFrame(columns, pd.Index(list(scores), name="model")).sort_values("difference", kind="stable")
    high = ", ".join(f"{name} {number}" for name, number in table.high_pareto_k.items() if number)
    note = (
        f"Pareto k is above {MAX_PARETO_K} for some of the {count} observations ({high}). "
        "Their leave-one-out scores are unreliable, so take the weights as rough."
    )
    table.attrs = {"criterion": "PSIS-LOO", "warnings": [note] if high else []}
    return table


def _pseudo_bma(elpd: NDArray[np.float64]) -> NDArray[np.float64]:
    """Akaike-like weights, averaged over a Bayesian bootstrap of the observations (Yao et al. 2018)."""
    count, rng = elpd.shape[1], np.random.default_rng(0)
    totals = [count * rng.dirichlet(np.ones(count), 100) @ elpd.T for _ in range(_BOOTSTRAP_DRAWS // 100)]
    return special.softmax(np.concatenate(totals), axis=1).mean(axis=0)


def _stacking(elpd: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mixture of the models that best predicts the left-out observations."""
    density = np.exp(elpd - elpd.max(axis=0))

    # The sum of the weights is a Lagrange term: at the optimum it is 1, so no constraint is needed.
    def loss(weights: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        mixture = weights @ density
        return weights.sum() - np.log(mixture).mean(), 1 - (density / mixture).mean(axis=1)

    start, bounds = np.full(len(elpd), 1 / len(elpd)), optimize.Bounds(1e-12, np.inf)
    best = optimize.minimize(loss, start, jac=True, bounds=bounds, options={"ftol": 1e-15, "gtol": 1e-10})
    return best.x / best.x.sum()
