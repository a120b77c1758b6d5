"""The three-stage model's default priors, which are those published for winter skate."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from operating_models.family import Data
from operating_models.fitting.priors import Prior, check_prior
from operating_models.stage_structured.options import MIN_YEARS, STAGES, Options

_PUBLISHED_START = np.log([1.0, 0.3, 3.5])
"""Centres of the published priors on winter skate before the first survey, in millions."""


def _start(observed: xr.Dataset) -> tuple[NDArray[np.float64], bool]:
    """Where to centre the priors on ln starting abundance by stage, and whether those are the published centres."""
    ln_indices = np.log(observed.indices.to_pandas())
    early = np.array([ln_indices[stage].dropna().iloc[:MIN_YEARS].mean() for stage in STAGES])
    # The same survey in thousands or in single fish gets the same priors.
    thousand = math.log(1000)
    published = _PUBLISHED_START + thousand * round(np.mean(early - _PUBLISHED_START) / thousand)
    suits = bool(np.abs(early - published).max() < math.log(4))
    return (published if suits else early), suits


def priors(data: Data, options: Options) -> dict[str, Prior]:
    start, published = _start(data.observed)
    return {
        "Z": Prior(distribution="uniform", lower=0, upper=3),
        "recruitment_rate": Prior(distribution="lognormal", mu=1.178655, sigma=0.5),
        "transition": Prior(distribution="beta", alpha=[20, 25], beta=[80, 75]),
        "q": Prior(distribution="lognormal", mu=0, sigma=0.1),
        "process_sd": Prior(distribution="uniform", lower=0, upper=5),
        "observation_sd": Prior(distribution="uniform", lower=[0.497, 0.586, 0.513], upper=2),
        "earlier_juveniles": Prior(distribution="lognormal", mu=start[:2].tolist(), sigma=0.4 if published else 1),
        "earlier_adults": Prior(distribution="lognormal", mu=float(start[2]), sigma=0.3 if published else 1),
    }


def review_priors(data: Data, options: Options, chosen: Mapping[str, Prior], file: Path) -> list[str]:
    lengths = {
        "recruitment_rate": None,
        "transition": 2,
        "earlier_juveniles": 2,
        "earlier_adults": options.recruitment_lag,
    }
    for name, prior in chosen.items():
        check_prior(name, prior, file, lengths.get(name, len(STAGES)), 0, 1 if name == "transition" else np.inf)
    if _start(data.observed)[1] or chosen != priors(data, options):
        return []
    return [
        "The published priors on starting abundance do not suit these indices, so those on earlier_juveniles and "
        "earlier_adults are centred on the first surveys. The others are for winter skate: review them under [priors]."
    ]


def fmsy_parameters(options: Options, summary: xr.Dataset) -> tuple[str, ...]:
    return ("recruitment_rate", "transition")
