"""The quick fit: a posterior mode, and draws from a normal approximation around it."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.pytensorf import join_nonshared_inputs, rewrite_pregrad
from threadpoolctl import threadpool_limits

from mse_base.blocks import Array
from mse_base.errors import RunError
from operating_models.fitting.fit_file import Sampler
from operating_models.fitting.laplace import NoMode, approximate
from operating_models.fitting.tape.density import as_dataset, taped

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
    states = [_is_state(model.values_to_rvs[value], model) for value in values]
    is_state = np.repeat(states, [point[value.name].size for value in values])

    density = taped(model) or _Compiled(model, point, start)

    def loss(x: Array) -> tuple[float, Array]:
        gradient, ln_density = density(x)
        return -ln_density, -gradient

    try:
        with threadpool_limits(1):  # on matrices this small, threads only wait for each other
            peak, points = approximate(loss, start, is_state, sampler.chains * sampler.draws, rng)
    except NoMode as error:
        raise RunError(f'No posterior mode was found: {error}. Remove method = "mode" from [sampler].') from None

    posterior = as_dataset(density.variables(np.reshape(points, (sampler.chains, sampler.draws, -1))), model)
    best = as_dataset(density.variables(peak[None, None]), model).isel(chain=0, draw=0, drop=True)
    mode: dict[str, xr.DataArray] = {}
    for name in (str(name) for name in posterior if not str(name).startswith("_")):
        mode |= {name: best[name], f"{name}_se": posterior[name].std(("chain", "draw"), skipna=False)}
    return {"posterior": posterior, "mode": xr.Dataset(mode)}


class _Compiled:
    """As a `Density`, for a model that cannot be put on a tape."""

    def __init__(self, model: pm.Model, point: dict[str, Array], start: Array) -> None:
        variables = model.free_RVs + model.deterministics
        graphs = [model.logp(), *model.replace_rvs_by_values(variables)]
        (ln_density, *outputs), flat = join_nonshared_inputs(point, graphs, model.value_vars)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # PyTensor's advice on BLAS and caching is not for our users
            ln_density = rewrite_pregrad(ln_density)
            # One function for the search and the draws, since compiling takes longer than either.
            outputs = [pytensor.grad(ln_density, flat), ln_density, *outputs]
            self._evaluate = pm.compile([flat], outputs, mode="NUMBA", trust_input=True)
            self._evaluate(start)  # compiles
        self._names = [variable.name for variable in variables]

    def __call__(self, point: Array) -> tuple[Array, float]:
        gradient, ln_density, *_ = self._evaluate(point)
        return gradient, float(ln_density)

    def variables(self, points: Array) -> dict[str, Array]:
        rows = [self._evaluate(x)[2:] for x in points.reshape(-1, points.shape[-1])]
        return {
            name: np.reshape(draws, points.shape[:-1] + np.shape(draws[0]))
            for name, *draws in zip(self._names, *rows, strict=True)
        }


def _is_state(variable: Any, model: pm.Model) -> bool:
    """States, which are integrated out, are the arrays along years and those among the sampler's own coordinates."""
    yearly = any("year" in str(dim) for dim in model.named_vars_to_dims.get(variable.name, ()))
    return yearly or (variable.name.startswith("_") and variable.ndim > 0)
