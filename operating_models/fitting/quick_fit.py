"""The quick fit: a posterior mode, and draws from a normal approximation around it."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.pytensorf import join_nonshared_inputs, rewrite_pregrad
from threadpoolctl import threadpool_limits

from mse_base.errors import RunError
from operating_models.fitting.fit_file import Sampler
from operating_models.fitting.laplace import Floats, NoMode, approximate

MODE_WARNING = (
    'This is a quick fit (method = "mode"): its draws come from a normal approximation around the posterior mode. '
    "Standard errors are approximate, and tails and risks can be well off. Fit without it before giving advice."
)


def draw_around_mode(model: pm.Model, sampler: Sampler, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    """`mode` holds each variable at the mode, and its standard error as `NAME_se`.

    The approximation is made on the sampler's unbounded scale, so every draw keeps within its prior's bounds.
    """
    point, values = model.initial_point(0), model.value_vars
    start = np.concatenate([np.ravel(point[value.name]) for value in values])
    dims = model.named_vars_to_dims
    states = [_is_state(model.values_to_rvs[value], model) for value in values]
    is_state = np.repeat(states, [point[value.name].size for value in values])

    variables = model.free_RVs + model.deterministics
    graphs = [-model.logp(), *model.replace_rvs_by_values(variables)]
    (cost, *outputs), flat = join_nonshared_inputs(point, graphs, values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # PyTensor's advice on BLAS and caching is not for our users
        cost = rewrite_pregrad(cost)
        # One function for the search and the draws, since compiling takes longer than either.
        evaluate = pm.compile([flat], [cost, pytensor.grad(cost, flat), *outputs], mode="NUMBA", trust_input=True)

        def loss(x: Floats) -> tuple[float, Floats]:
            value, gradient, *_ = evaluate(x)
            return float(value), gradient

        try:
            with threadpool_limits(1):  # on matrices this small, threads only wait for each other
                peak, points = approximate(loss, start, is_state, sampler.chains * sampler.draws, rng)
        except NoMode as error:
            raise RunError(f'No posterior mode was found: {error}. Remove method = "mode" from [sampler].') from None

    shape = (sampler.chains, sampler.draws)
    coords = {name: list(labels) for name, labels in model.coords.items() if labels is not None}
    posterior: dict[str, Any] = {}
    mode: dict[str, Any] = {}
    expanded = (evaluate(x)[2:] for x in (peak, *points))
    for variable, best, *draws in zip(variables, *expanded, strict=True):
        name = variable.name
        own = tuple(dims.get(name) or (f"{name}_dim_{axis}" for axis in range(variable.ndim)))
        posterior[name] = (("chain", "draw", *own), np.reshape(draws, shape + np.shape(best)))
        if not name.startswith("_"):
            mode |= {name: (own, best), f"{name}_se": (own, np.std(draws, axis=0))}
    samples = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    return {
        "posterior": xr.Dataset(posterior, coords | samples)[list(posterior)],
        "mode": xr.Dataset(mode, coords)[list(mode)],
    }


def _is_state(variable: Any, model: pm.Model) -> bool:
    """States, which are integrated out, are the arrays along years and those among the sampler's own coordinates."""
    yearly = any("year" in str(dim) for dim in model.named_vars_to_dims.get(variable.name, ()))
    return yearly or (variable.name.startswith("_") and variable.ndim > 0)
