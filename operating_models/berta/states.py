"""Spawning biomass and the ratios that are reported with a walleye fit."""

import numpy as np
import xarray as xr

from operating_models.berta.model import Model, Projection
from operating_models.berta.options import Options
from operating_models.dynamics.equilibrium import over_fmsy
from operating_models.dynamics.stress import UNCHANGED
from operating_models.family import Data
from operating_models.fitting.priors import Prior
from operating_models.posterior import Posterior, assemble


def complete(draws: xr.Dataset, data: Data, options: Options, priors: dict[str, Prior]) -> xr.Dataset:
    """The draws with `ssb`, `compensation_ratio`, `spr`, `depletion` and `f_fmsy` added."""
    posterior = Posterior(assemble("berta", data, options, priors, {"posterior": draws}, []), data.stock)
    model = Model(posterior, Projection())
    f_late, surveys, years = posterior.values("F_late"), data.observed.survey.to_numpy(), model.history.years
    unfished, fished = (model.per_recruit(f, model.every, UNCHANGED)[0] for f in (0 * f_late, f_late))
    surveyed = model.history.ssb[(years >= surveys[0]) & (years <= surveys[-1])]
    ratios = {
        "compensation_ratio": np.exp(model.median_ln_alpha) * unfished,
        "spr": fished / unfished,
        "depletion": surveyed.mean(axis=0) / (posterior.values("R0") * unfished),
        "f_fmsy": over_fmsy(f_late, model.reference_points["fmsy"]),
    }
    shape = draws.sizes["chain"], draws.sizes["draw"]
    added = {name: (("chain", "draw"), values.reshape(shape)) for name, values in ratios.items()}
    return draws.assign(added).assign(ssb=(("chain", "draw", "year"), model.history.ssb.T.reshape(*shape, -1)))
