"""The Ricker model's default priors."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from operating_models.dynamic_ricker.options import Options
from operating_models.family import Data
from operating_models.fitting.priors import Prior, check_prior
from operating_models.tables.broods.scales import b_scale, lowest_phi


def priors(data: Data, options: Options) -> dict[str, Prior]:
    """Wide enough that where the data speak, they move no estimate by a quarter of its standard error."""
    variance, ln_alpha = _on_variance(3), Prior(distribution="normal", mu=1, sigma=5)
    if options.form == "constant":
        chosen = {"r": variance, "a": ln_alpha}
        if options.errors == "ar1":
            chosen["phi"] = Prior(distribution="uniform", lower=lowest_phi(data.observed.recruits), upper=0.99)
    elif options.form == "covariate":
        per_unit = float((data.observed.covariate**2).mean()) ** -0.5
        start = Prior(distribution="normal", mu=0, sigma=3 * per_unit)
        chosen = {"r": variance, "q": _on_variance(3 * per_unit), "a": ln_alpha, "d_start": start}
    else:
        chosen = {"r": variance, "q": variance, "a_start": ln_alpha}
    if options.form != "level":
        chosen["b"] = Prior(distribution="half_normal", sigma=b_scale(data.observed.spawners))
    return chosen


def _on_variance(sigma: float) -> Prior:
    """The same as a half-normal on the standard deviation."""
    return Prior(distribution="gamma", alpha=0.5, beta=0.5 / sigma**2)


def review_priors(data: Data, options: Options, chosen: Mapping[str, Prior], file: Path) -> list[str]:
    for name, prior in chosen.items():
        lowest = 0 if name in ("r", "q", "b") else -np.inf
        check_prior(name, prior, file, None, *((-1, 1) if name == "phi" else (lowest, np.inf)))
    return []


def fmsy_parameters(options: Options, summary: xr.Dataset) -> tuple[str, ...]:
    """A Ricker Fmsy follows from ln alpha alone. Where that walks, no single prior stands behind it."""
    return ("a",) if options.form in ("constant", "covariate") else ()
