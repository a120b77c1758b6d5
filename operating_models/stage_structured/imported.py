"""Draws of the three-stage model from any sampler, through the fit file's mapping."""

import numpy as np
import xarray as xr

from operating_models.fitting.fit_file import FitSpec
from operating_models.importing.mapping import NON_NEGATIVE, POSITIVE, SHARE, Converted, Wanted
from operating_models.importing.selection import Selection

PUBLISHED_MARKS = ()
VARIABLES = {
    "Z": Wanted("total mortality by stage and period", NON_NEGATIVE, ("stage", "period")),
    "recruitment_rate": Wanted("young per adult female", POSITIVE),
    "transition": Wanted("the share of each juvenile stage that moves on", SHARE, ("juvenile_stage",)),
    "q": Wanted("catchability by stage", POSITIVE, ("stage",), shared=True),
    "process_sd": Wanted("the spread of process noise by stage", NON_NEGATIVE, ("stage",), spread="sd", shared=True),
    "observation_sd": Wanted("the spread of the log indices", POSITIVE, ("stage",), spread="sd", shared=True),
    "earlier_juveniles": Wanted("juveniles in the year before the first survey", POSITIVE, ("juvenile_stage",)),
    "earlier_adults": Wanted("adults in the years before the first survey", POSITIVE, ("earlier_year",)),
    "abundance": Wanted("abundance by year and stage", POSITIVE, ("year", "stage")),
}


def convert(source: Selection, spec: FitSpec, rng: np.random.Generator) -> Converted:
    source.require(*VARIABLES)
    coords = {str(name): labels.to_numpy() for name, labels in spec.data.constant.coords.items()}
    draws = xr.Dataset({name: source.take(name, **coords) for name in VARIABLES})
    # Any path of abundance is explained by some process noise, so a replay would agree whatever the mapping.
    return Converted(draws, xr.Dataset(), spec.data, suspects="Check the order of the indices of Z yourself.")
