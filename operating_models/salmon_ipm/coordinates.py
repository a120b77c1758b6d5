"""The coordinates in which the salmon model is sampled.

Each function maps variables that are close to independent standard normals onto the model's states, and adds the
Jacobian. The choices here decide how fast the sampler mixes, but cannot change the posterior.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from operating_models.fitting.priors import Prior

Tensors = dict[str, Any]
_LOGISTIC_SD = np.pi / np.sqrt(3)
_TREND_VARIANCE = 0.06
"""Roughly how well the population model alone places log spawners around their trend."""


def slope(name: str, prior: Prior, estimate: Any, information: Any) -> Any:
    """The curve's slope at the origin, sampled in standard errors from the `estimate` of its log.

    The data fix recruitment at the usual number of spawners, which confines slope and capacity to a bent ridge whose
    width changes with phi. The estimate follows that ridge, and its standard error that width.
    """
    lower, upper = (np.asarray(bound).item() for bound in prior.marginal().support())
    position = estimate + pm.Flat(f"_{name}") / pt.sqrt(information)
    if np.isfinite(upper):
        position = position - np.log(upper - lower)
        excess, jacobian = (upper - lower) * pt.sigmoid(position), position - 2 * pt.softplus(position)
    else:
        excess, jacobian = pt.exp(position), position
    kind, arguments = prior.pymc()
    scored = excess / (upper - lower) if prior.distribution == "beta" else lower + excess
    pm.Potential(f"_{name}_prior", pm.logp(kind.dist(**arguments), scored) + jacobian - 0.5 * pt.log(information))
    return pm.Deterministic(name, lower + excess)


def early_mean(prior: Prior, ln_returns: Any, early: Any, early_sd: Any) -> Any:
    """The mean of the early log returns, sampled in standard errors from their average."""
    if np.isfinite(prior.marginal().support()).any():
        return prior.variable("early_mean")
    ages = early.type.shape[1]
    cells = max(ages * (ages - 1) // 2, 1)
    mean = pt.sum(early * ln_returns) / cells + early_sd / np.sqrt(cells) * pm.Flat("_early_mean")
    kind, arguments = prior.pymc()
    pm.Potential("_early_mean_prior", pm.logp(kind.dist(**arguments), mean) + pt.log(early_sd))
    return pm.Deterministic("early_mean", mean)


def spawners_and_harvest(year: Tensors, measurements: list[tuple[Any, Any]], catch_variance: float) -> tuple[Any, Any]:
    """Log spawners and the logit of the harvest rate. `measurements` are (log spawners, precision) by year.

    Spawners are centred and scaled by what is measured of them. That removes the funnel that would otherwise form as
    an observation variance nears 0.
    """
    z_spawners, z_harvest = (pm.Flat(name, dims="year") for name in ("_z_spawners", "_z_harvest"))
    precision = 1 / _TREND_VARIANCE + sum(weight for _, weight in measurements)
    pull = sum(weight * (value - year["ln_trend"]) for value, weight in measurements)
    ln_spawners = year["ln_trend"] + pull / precision + z_spawners / pt.sqrt(precision)
    spread = _LOGISTIC_SD + year["has_catch"] * (np.sqrt(catch_variance) - _LOGISTIC_SD)
    logit = year["has_catch"] * (year["ln_catch"] - ln_spawners) + spread * z_harvest
    # With neither escapement nor catch, it is the run that the model places.
    ln_spawners = ln_spawners - year["unseen"] * pt.softplus(logit)
    idle = (1 - year["informed"]) * z_spawners**2 + (1 - year["fished"]) * z_harvest**2
    pm.Potential("_spawners_jacobian", -0.5 * pt.sum(year["informed"] * pt.log(precision) + idle))
    return ln_spawners, logit


def age_shares(cell: Tensors, weights: Any, early_sd: Any) -> Any:
    """Log shares of each year's run by age; in the row at sea, log shares of a brood.

    Given its Dirichlet weight and its count, a share is nearly a gamma variable over the row's total. The log of a
    gamma with a small shape has a long tail and a wall, which make the sampler diverge. So each cell is the
    Wilson-Hilferty cube of a normal, with a softplus to keep it positive.
    """
    z = pm.Flat("_z_ages", shape=cell["counts"].type.shape)
    in_run = cell["returned"] + cell["early"]
    used = in_run + cell["at_sea"]
    # Returns from broods before the data are alike whatever their age, and their logs have the spread `early_sd`.
    early, ages = cell["early"], z.type.shape[1]
    alike = (early * weights).sum(axis=1) / np.maximum(ages - 1 - np.arange(z.type.shape[0]), 1)
    mean = cell["counts"] + weights + early * (alike[:, None] - weights)
    shape = cell["counts"] + weights + early * (1 / early_sd + 0.5 / early_sd**2 - weights)
    slope = pt.sqrt(1 + 9 * shape) / (3 * shape)
    root = 3 - 1 / (3 * shape) + slope * z
    floored = pt.maximum(root, -30)  # below this the softplus is an exponential, and may underflow
    softplus = pt.softplus(floored)
    ln_softplus = pt.log(softplus) + root - floored
    deviation = 3 * (ln_softplus - np.log(3))
    jacobian = pt.log(slope) + root - softplus - ln_softplus

    # A row has one variable more than its shares need. The spare one gets a normal density, which integrates to 1.
    has_run = in_run[:, 0]
    total = shape.sum(axis=1)
    spare = pm.Deterministic("_spare", ((shape * deviation).sum(axis=1) + ages / 2) / pt.sqrt(total + 1))
    pm.Potential(
        "_ages_jacobian",
        pt.sum(used * jacobian - 0.5 * (1 - used) * z**2)
        + pt.sum(has_run * (pt.log(total / pt.sqrt(total + 1)) - 0.5 * spare**2)),
    )
    ln_gamma = pt.log(mean) + deviation
    divisor = has_run * pt.exp(ln_gamma).sum(axis=1) + (1 - has_run) * weights[:, 0]
    return ln_gamma - pt.log(divisor)[:, None]
