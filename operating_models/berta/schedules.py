"""The schedules by age that follow from a lake's life history."""

import numpy as np
import xarray as xr

from operating_models.berta.options import Options


def schedules(linf: float, vbk: float, a50: float, wl_beta: float, options: Options) -> xr.Dataset:
    ages = np.arange(options.age_min, options.age_max + 1)
    growth = 1 - np.exp(-vbk * ages)
    length = linf * growth / options.reference_length
    mortality = options.natural_mortality / length**options.mortality_exponent
    mature = (ages if options.maturity == "age" else ages - options.age_min + 1) >= a50
    fecundity = np.where(mature, length**wl_beta, 0.0)
    logistic = 1 / (1 + np.exp(-(ages - options.selectivity_age) / options.selectivity_spread))
    by_age = {
        "natural_mortality": mortality,
        "survey_selectivity": length**options.survey_exponent,
        "selectivity": logistic if options.selectivity == "logistic" else growth**options.selectivity_exponent,
        "weight": options.weight_coefficient * (linf * growth) ** wl_beta,
        "fecundity": fecundity,
    }
    return xr.Dataset({name: ("age", values) for name, values in by_age.items()}, {"age": ages}).assign(
        sbro=fecundity @ np.exp(mortality - np.cumsum(mortality)),
        kg_per_fecundity=options.weight_coefficient * options.reference_length**wl_beta,
    )
