"""The Ricker model in PyMC. A walk is integrated out, and drawn back afterwards."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from mse_base.blocks import Array
from operating_models.dynamic_ricker import constant
from operating_models.dynamic_ricker.cautions import cautions as cautions
from operating_models.dynamic_ricker.maximum_likelihood import maximum_likelihood
from operating_models.dynamic_ricker.options import Options
from operating_models.dynamic_ricker.regression import Regression, regression
from operating_models.dynamic_ricker.states import complete
from operating_models.family import Data
from operating_models.fitting.priors import Prior
from operating_models.posterior import Posterior

SAMPLER = {"target_accept": 0.95, "draws": 2000}


def _spectrum(model: Regression) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of the covariance that the walk gives the observed broods, at q = 1.

    Along those vectors the broods are independent with variance r + q x eigenvalue. That is the Kalman
    filter's likelihood without its recursion.
    """
    steps, loading = np.flatnonzero(model.seen) + 1, model.loading[model.seen]
    values, vectors = np.linalg.eigh(np.minimum.outer(steps, steps) * np.outer(loading, loading))
    return np.maximum(values, 0), vectors


def build(data: Data, options: Options, priors: dict[str, Prior]) -> pm.Model:
    broods = regression(data, options)
    y, design = broods.y[broods.seen], broods.design[broods.seen]
    with pm.Model() as model:
        errors = {name: priors[name].variable(name) for name in ("r", "q", "phi") if name in priors}
        coefficients = pt.stack([priors[name].variable(name) for name in broods.coefficients])
        if broods.walks:
            values, vectors = _spectrum(broods)
            y, design = vectors.T @ y, vectors.T @ design
            variance = errors["r"] + errors["q"] * pm.Data("eigenvalues", values)
        observed, mean = pm.Data("y", y), (pm.Data("design", design) * coefficients).sum(axis=1)
        if not broods.walks:
            inherited, spread = constant.links(broods.seen, errors.get("phi", 0.0))
            mean, variance = mean + inherited * pt.roll(observed - mean, 1), errors["r"] * spread
        pm.Normal("broods", mean, pt.sqrt(variance), observed=observed)
    return model


def derive(
    draws: xr.Dataset, data: Data, options: Options, priors: dict[str, Prior], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    model = regression(data, options)
    return {
        "posterior": complete(draws, data, options, rng),
        "log_likelihood": _leave_one_out(draws, model),
        "maximum_likelihood": maximum_likelihood(model),
    }


def _leave_one_out(draws: xr.Dataset, model: Regression) -> xr.Dataset:
    """Each brood's log density given all the others, which is what PSIS-LOO needs when they are correlated."""
    draws = draws.transpose("chain", "draw", ...)
    coefficients = np.stack([draws[name] for name in model.coefficients], axis=-1)
    residual = (model.y - coefficients @ model.design.T)[..., model.seen]
    r = draws.r.to_numpy()
    if model.walks:
        values, vectors = _spectrum(model)
        weight = 1 / (r[..., None] + draws.q.to_numpy()[..., None] * values)
        precision, pull = weight @ (vectors**2).T, (residual @ vectors * weight) @ vectors.T
    else:
        precision, pull = constant.given_the_rest(residual, model.seen, r, np.asarray(draws.get("phi", 0 * r)))
    score = np.full((*residual.shape[:2], len(model.y)), np.nan)
    score[..., model.seen] = 0.5 * (np.log(precision / (2 * np.pi)) - pull**2 / precision)
    coords = {"chain": draws.chain, "draw": draws.draw, "brood_year": model.brood_years}
    return xr.Dataset({"recruits": (tuple(coords), score)}, coords)


def without_observations(tree: xr.DataTree) -> xr.DataTree:
    """The posterior with no more of the brood table in it than a projection starts from."""
    posterior = Posterior(tree, "the posterior")
    draws = posterior.draws
    if "year" in draws.dims:
        last_year, oldest = int(draws.year[-1]), int(draws.age[-1])
        start = min(int(draws.brood_year[-1]), last_year - oldest) + 1
        # Broods that have all returned keep their place along brood_year, with no fish left to come.
        to_come = draws.recruits_at_age.where(draws.brood_year + oldest > last_year, 0)
        draws = draws.assign(recruits_at_age=to_come).sel(year=slice(start, None))
    # States, forecasts and innovations are each a linear map of the data that can be undone.
    estimates = posterior.group("maximum_likelihood").drop_dims(["brood_year", "rank"], errors="ignore")
    groups = {name: node.to_dataset() for name, node in tree.children.items()}
    groups |= {"/": tree.to_dataset(), "posterior": draws, "maximum_likelihood": estimates}
    return xr.DataTree.from_dict({k: v for k, v in groups.items() if k not in ("observed_data", "log_likelihood")})
