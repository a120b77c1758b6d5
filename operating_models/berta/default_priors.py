"""The walleye model's default priors."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from operating_models.berta.options import Options
from operating_models.family import Data
from operating_models.fitting.priors import Prior, check_prior


def priors(data: Data, options: Options) -> dict[str, Prior]:
    ln_alpha = math.log(options.compensation_ratio / float(data.constant.sbro))
    chosen = {
        "F_early": Prior(distribution="normal", mu=0.5, sigma=0.1, lower=0),
        "F_late": Prior(distribution="normal", mu=0.1, sigma=0.5, lower=0),
        "R0": Prior(distribution="lognormal", mu=math.log(6), sigma=math.log(3)),
        "ln_alpha": Prior(distribution="normal", mu=ln_alpha, sigma=0.1),
        "w": Prior(distribution="normal", mu=0, sigma=1.2),
    }
    if options.start == "scaled":
        chosen["G"] = Prior(distribution="half_normal", sigma=1)
    if options.likelihood == "negative_binomial":
        chosen["dispersion"] = Prior(distribution="lognormal", mu=math.log(5), sigma=2)
    return chosen


def review_priors(data: Data, options: Options, chosen: Mapping[str, Prior], file: Path) -> list[str]:
    for name, prior in chosen.items():
        check_prior(name, prior, file, None, -np.inf if name in ("ln_alpha", "w") else 0, np.inf)
    # The sampler does not move in these two, so it cannot keep them within bounds; and projections draw w around 0.
    for name in ("w", "ln_alpha") if options.start == "equilibrium" else ("w",):
        prior = chosen[name]
        if prior.distribution != "normal" or (prior.lower, prior.upper) != (None, None) or (name == "w" and prior.mu):
            raise InputError(f"{file}: priors.{name}: give an uncut normal{', with mu = 0' * (name == 'w')}.")
    return []


def fmsy_parameters(options: Options, summary: xr.Dataset) -> tuple[str, ...]:
    return ("ln_alpha",)
