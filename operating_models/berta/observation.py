"""What the nets would catch from a given population."""

from dataclasses import replace

import numpy as np
import xarray as xr

from operating_models.berta.cohorts import Cohorts
from operating_models.berta.options import Options
from operating_models.family import Data


def expected(draws: xr.Dataset, data: Data, options: Options) -> xr.Dataset:
    surveys = data.observed
    numbers = Cohorts(data.constant, options).of_draws(draws).sel(year=surveys.survey).drop_vars("year")
    return xr.Dataset({"counts": numbers * data.constant.survey_selectivity * surveys.effort * surveys.prop_aged})


def simulate(draw: xr.Dataset, data: Data, options: Options, rng: np.random.Generator) -> Data:
    mean = expected(draw, data, options).counts.transpose("survey", "age").to_numpy()
    if options.likelihood == "negative_binomial":
        mean = rng.gamma(float(draw.dispersion), mean / float(draw.dispersion))
    counts = data.observed.counts
    return replace(data, observed=data.observed.assign(counts=(counts * 0 + rng.poisson(mean))))
