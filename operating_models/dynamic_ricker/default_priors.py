"""The Ricker model's default priors."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from operating_models.dynamic_ricker.options import Options
from operating_models.family import Data
from operating_models.fitting.priors import Prior, check_prior


def priors(data: Data, options: Options) -> dict[str, Prior]:
    # A Gamma(1/2, 1 / (2 s^2)) on a variance is a HalfNormal(s) on its standard deviation.
    variance = Prior(distribution="gamma", alpha=0.5, beta=0.5)
    ln_alpha = Prior(distribution="normal", mu=1, sigma=2)
    if options.form == "covariate":
        mean_square = float((data.observed.covariate**2).mean())
        chosen = {
            "r": variance,
            "q": Prior(distribution="gamma", alpha=0.5, beta=0.5 * mean_square),
            "a": ln_alpha,
            "d_start": Prior(distribution="normal", mu=0, sigma=mean_square**-0.5),
        }
    else:
        chosen = {"r": variance, "q": variance, "a_start": ln_alpha}
    if options.form != "level":
        chosen["b"] = Prior(distribution="half_normal", sigma=1 / float(data.observed.spawners.max()))
    return chosen


def review_priors(data: Data, options: Options, chosen: Mapping[str, Prior], file: Path) -> list[str]:
    for name, prior in chosen.items():
        check_prior(name, prior, file, None, 0 if name in ("r", "q", "b") else -np.inf, np.inf)
    return []


def fmsy_parameters(options: Options, summary: xr.Dataset) -> tuple[str, ...]:
    """A Ricker Fmsy follows from ln alpha alone. Where that walks, no single prior stands behind it."""
    return ("a",) if options.form == "covariate" else ()
