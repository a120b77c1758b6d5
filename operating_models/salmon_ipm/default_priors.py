"""The salmon model's default priors, and what can be wrong with a choice of priors."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from operating_models.family import Data
from operating_models.fitting.diagnostics import prior_warnings
from operating_models.fitting.priors import Prior
from operating_models.salmon_ipm.options import Options

SCALE_TO_DATA = 5
"""A half-normal prior that is scaled to the data has a sigma of this many typical values."""
SUITABLE_SCALE = (3, 50)
"""The same ratio, between which a published capacity prior passes without a warning. Below 3 it pulls capacity down."""

_RANGES = {
    "gamma": (-math.inf, math.inf),
    "early_mean": (-math.inf, math.inf),
    "early_run_multiplier": (-math.inf, math.inf),
    "phi": (-1, 1),
    "theta": (-1, 1),
}

LOOSE_SLOPE = 5
"""The curve's slope counts as undetermined if its 95% interval spans more than this factor."""


def _half_normal(variance: float) -> Prior:
    return Prior(distribution="half_normal", sigma=math.sqrt(variance))


def priors(data: Data, options: Options) -> dict[str, Prior]:
    observed = data.observed
    if "smolts" not in observed:
        chosen = {"alpha": _half_normal(1e3), "capacity_spawners": _half_normal(1e9)}
    elif options.priors == "published":
        chosen = {
            "smolts_per_spawner": _half_normal(1e3),
            "smolt_survival": _half_normal(1e3),
            "capacity_smolts": _half_normal(1e9),
        }
    else:
        smolts, spawners = float(observed.smolts.median()), float(observed.escapement.median())
        # A Beta(1, n) leaves survivals up to 1 / n to the data.
        survival_shape = float(np.clip(1 / _scale_for((spawners + float(observed.catch.median())) / smolts), 1, 9))
        chosen = {
            "smolts_per_spawner": Prior(distribution="half_normal", sigma=_scale_for(smolts / spawners)),
            "smolt_survival": Prior(distribution="beta", alpha=1, beta=survival_shape),
            "capacity_smolts": Prior(distribution="half_normal", sigma=_scale_for(smolts)),
        }
    if "covariates" in observed:
        chosen["gamma"] = Prior(distribution="normal", mu=0, sigma=10)
    correlation = Prior(distribution="beta", alpha=2, beta=2, lower=-1, upper=1)
    chosen |= {
        "iid": {},
        "ar1": {"phi": correlation},
        "ma1": {"phi": Prior(distribution="uniform", lower=-0.999, upper=0.999)},
        "arma11": {"phi": correlation, "theta": correlation},
    }[options.errors]
    chosen |= {"process_variance": _half_normal(50), "escapement_variance": _half_normal(1e3)}
    if "smolts" in observed:
        chosen["smolt_variance"] = _half_normal(1e3)
    if observed.sizes["age"] > 1:
        chosen["age_mean"] = Prior(distribution="dirichlet", alpha=options.age_prior or [1.0] * observed.sizes["age"])
    return chosen | {
        "age_concentration": _half_normal(100),
        "early_mean": Prior(distribution="normal", mu=0, sigma=math.sqrt(1e3)),
        "early_sd": Prior(distribution="uniform", lower=0, upper=100),
        "early_run_multiplier": Prior(distribution="uniform", lower=1, upper=5),
        "early_run_variance_ratio": Prior(distribution="uniform", lower=1, upper=20),
    }


def _scale_for(typical: float) -> float:
    """Rounded, so that a prior does not disclose an observation."""
    return float(f"{SCALE_TO_DATA * typical:.1g}")


def fmsy_parameters(options: Options, summary: xr.Dataset) -> tuple[str, ...]:
    """Umsy follows from the curve's slope at the origin: alpha, or the product of the other two.

    Where the data fix only slope x capacity, the capacity's prior can set the slope, however far from its own.
    """
    slopes = ("alpha", "smolts_per_spawner", "smolt_survival")
    slope = summary.reindex(parameter=["alpha", "smolt_survival"])
    if (slope["q97.5"] >= LOOSE_SLOPE * slope["q2.5"]).any() and not prior_warnings(summary, slopes):
        return ("capacity_spawners", "capacity_smolts")
    return slopes


def review_priors(data: Data, options: Options, chosen: Mapping[str, Prior], file: Path) -> list[str]:
    """Refuse priors that the model cannot take, and warn where a default one is on another scale than the data."""
    lengths = {"gamma": data.observed.sizes.get("covariate"), "age_mean": data.observed.sizes["age"]}
    for name, prior in chosen.items():
        if (prior.distribution == "dirichlet") != (name == "age_mean"):
            raise InputError(f"{file}: priors.{name}: a dirichlet prior is for age_mean, and age_mean takes no other.")
        given = [len(value) for value in prior.model_dump().values() if isinstance(value, list)]
        if any(length != lengths.get(name) for length in given) or (name == "age_mean" and not given):
            wanted = f"lists of {lengths[name]} values" if name in lengths else "single numbers, not lists"
            raise InputError(f"{file}: priors.{name}: give {wanted}.")
        lowest, highest = _RANGES.get(name, (0, math.inf))
        if name != "age_mean":
            lower, upper = prior.marginal().support()
            if np.any(lower < lowest) or np.any(upper > highest):
                raise InputError(
                    f"{file}: priors.{name}: it must stay between {lowest:g} and {highest:g}. Set lower and upper."
                )

    name, series = ("capacity_smolts", "smolts") if "smolts" in data.observed else ("capacity_spawners", "escapement")
    typical, default = float(data.observed[series].median()), priors(data, options)[name]
    sigma = float(np.asarray(default.sigma))
    if chosen[name] != default or SUITABLE_SCALE[0] <= sigma / typical <= SUITABLE_SCALE[1]:
        return []
    return [
        f"The prior on {name}, half-normal with sigma {sigma:,.0f}, does not suit {series} of about "
        f"{float(f'{typical:.1g}'):,.10g}. Under [priors], set {name} = {{ sigma = {_scale_for(typical):.10g} }}."
    ]
