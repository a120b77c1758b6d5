"""Draws of the Ricker model's parameters from any sampler. States are drawn afresh from them and the brood table."""

import numpy as np
import xarray as xr

from operating_models.dynamic_ricker.states import complete
from operating_models.fitting.fit_file import FitSpec
from operating_models.importing.mapping import CORRELATION, NON_NEGATIVE, POSITIVE, Converted, Wanted
from operating_models.importing.selection import Selection

PUBLISHED_MARKS = ()
VARIABLES = {
    "r": Wanted("the spread of ln(recruits / spawners) around its forecast", POSITIVE, spread="variance"),
    "q": Wanted("the spread of the walk's yearly steps", NON_NEGATIVE, spread="variance"),
    "b": Wanted("density dependence, per spawner", POSITIVE),
    "a_start": Wanted("ln alpha in the year before the first brood"),
    "a": Wanted("ln alpha, in the `constant` and `covariate` forms"),
    "phi": Wanted("the autocorrelation of `ar1` errors", CORRELATION),
    "d_start": Wanted("the covariate's effect in the year before the first brood"),
}


def convert(source: Selection, spec: FitSpec, rng: np.random.Generator) -> Converted:
    source.require(*spec.priors)
    draws = xr.Dataset({name: source.take(name) for name in spec.priors})
    draws = complete(draws, spec.data, spec.options, rng)
    return Converted(draws, xr.Dataset(), spec.data, suspects="Its states are drawn afresh from the parameters.")
