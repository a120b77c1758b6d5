"""The mixed stock's default priors."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from operating_models.family import Data
from operating_models.fitting.priors import Prior, check_prior
from operating_models.mixed_stock.options import Options
from operating_models.tables.broods.scales import b_scale, lowest_phi

_BOUNDS = {"ln_alpha": (-np.inf, np.inf), "phi": (-1, 1), "synchrony": (0, 1)}


def priors(data: Data, options: Options) -> dict[str, Prior]:
    """Each population's curve has the priors of a single Ricker stock. None borrows productivity from the others."""
    if "spawners" not in data.observed:
        return {}
    spawners, recruits = data.observed.spawners, data.observed.recruits
    chosen = {
        "ln_alpha": Prior(distribution="normal", mu=1, sigma=5),
        "beta": Prior(distribution="half_normal", sigma=[b_scale(own) for own in spawners.T]),
        "phi": Prior(distribution="uniform", lower=lowest_phi(recruits), upper=0.99),
        "sigma_scale": Prior(distribution="half_normal", sigma=3),
    }
    if spawners.sizes["population"] > 1:
        chosen["synchrony"] = Prior(distribution="uniform", lower=0, upper=1)
        chosen["covariance_df"] = Prior(distribution="lognormal", mu=3, sigma=1.5)
    return chosen


def review_priors(data: Data, options: Options, chosen: Mapping[str, Prior], file: Path) -> list[str]:
    for name, prior in chosen.items():
        length = None if name in ("phi", "synchrony", "covariance_df") else data.observed.sizes["population"]
        check_prior(name, prior, file, length, *_BOUNDS.get(name, (0, np.inf)))
    return []


def fmsy_parameters(options: Options, summary: xr.Dataset) -> tuple[str, ...]:
    return ("ln_alpha",)
