"""The production model's default priors, which are JABBA's."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from operating_models.family import Data
from operating_models.fitting.priors import Prior, check_prior, log_sd
from operating_models.surplus_production.options import Options


def priors(data: Data, options: Options) -> dict[str, Prior]:
    defaults = {
        "r": Prior(distribution="lognormal", mu=math.log(0.2), sigma=0.5),
        "K": Prior(distribution="lognormal", mu=math.log(8 * float(data.constant.catch.max())), sigma=log_sd(1)),
        "psi": Prior(distribution="lognormal", mu=math.log(0.9), sigma=log_sd(0.25)),
        "process_precision": Prior(distribution="gamma", alpha=4, beta=0.01),
    }
    vague = Prior(distribution="gamma", alpha=0.001, beta=0.001)
    return defaults | {"extra_precision": vague} if options.extra_variance else defaults


def review_priors(data: Data, options: Options, chosen: Mapping[str, Prior], file: Path) -> list[str]:
    years, largest = data.constant.year.to_numpy(), float(data.constant.catch.max())
    if isinstance(start := options.process_error_from, int) and not years[0] <= start <= years[-1]:
        raise InputError(f"{file}: options.process_error_from: give a year from {years[0]} to {years[-1]}.")
    plausible = {"r": (0.005, 1.1), "K": (largest, 1000 * largest), "psi": tuple(options.p_bounds)}
    warnings = []
    for name, prior in chosen.items():
        cure = "mu is the mean of the log: to give the value itself, write median." * (prior.mu is not None)
        if prior.distribution == "lognormal" and np.max(np.abs(prior.mu or 0)) > 50:
            raise InputError(f"{file}: priors.{name}: its median is out of all range. {cure}")
        check_prior(
            name, prior, file, data.observed.sizes.get("index") if name == "extra_precision" else None, 0, np.inf
        )
        if name in plausible:
            (low, high), median = plausible[name], float(prior.marginal().median())
            if not low <= median <= high:
                warnings.append(
                    f"The prior of {name} has a median of {median:.3g}, where {low:.3g} to {high:.3g} is usual for "
                    f"these data and options. Check its unit. {cure}".strip()
                )
    return warnings


def fmsy_parameters(options: Options, summary: xr.Dataset) -> tuple[str, ...]:
    return ("r",)


def assumptions(options: Options, fitted_here: bool) -> list[str]:
    if options.q_prior == "flat_log":
        return ['The prior on each catchability is flat on ln q. JABBA\'s (q_prior = "flat") favours a smaller K.']
    return [
        "The prior on each catchability is flat on q, as in JABBA, so each index favours a smaller K and a higher r. "
        'Try q_prior = "flat_log" too.'
    ]
