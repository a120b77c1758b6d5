"""The three-stage model in PyMC.

Sampling ln abundance itself gives a funnel where `process_sd` is small, and sampling the process noise gives a
narrow ridge where it is large. So the sampler moves each ln abundance in standard deviations from a weighted mean
of its prediction and its index. That is a change of variables, which leaves the posterior as it is.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from scipy import stats

from operating_models.family import Data
from operating_models.fitting.priors import Prior
from operating_models.stage_structured.observation import expected
from operating_models.stage_structured.options import Options
from operating_models.stage_structured.recursion import LnExposed

SAMPLER = {"target_accept": 0.9, "draws": 2000}


def build(data: Data, options: Options, priors: dict[str, Prior]) -> pm.Model:
    constant, indices = data.constant, data.observed.indices.transpose("year", "stage")
    period = np.searchsorted(constant.period, constant.period_of_year)
    with pm.Model(coords={name: values.to_numpy() for name, values in constant.coords.items()}) as model:
        z = priors["Z"].variable("Z", ("stage", "period"))
        rate = priors["recruitment_rate"].variable("recruitment_rate")
        transition = priors["transition"].variable("transition", ("juvenile_stage",))
        q, process_sd, observation_sd = (
            priors[name].variable(name, ("stage",)) for name in ("q", "process_sd", "observation_sd")
        )
        juveniles = priors["earlier_juveniles"].variable("earlier_juveniles", ("juvenile_stage",))
        adults = priors["earlier_adults"].variable("earlier_adults", ("earlier_year",))

        ln_indices = pm.Data("ln_indices", np.log(indices.fillna(1).to_numpy()))
        surveyed = pm.Data("surveyed", indices.notnull().to_numpy().astype(float))
        ln_survival, ln_seen = -z.T[period], ln_indices - pt.log(q)
        # The weight of the model's prediction against that year's index, as in one update of a Kalman filter.
        weight = 1 / (1 + surveyed * (process_sd / observation_sd) ** 2)
        spread = process_sd * pt.sqrt(weight)
        offset = weight * ln_survival + (1 - weight) * ln_seen + spread * pm.Flat("_state", dims=("year", "stage"))
        ln_exposed = LnExposed()(weight, offset, rate, transition, juveniles, adults)
        ln_abundance = weight * ln_exposed + offset
        pm.Deterministic("abundance", pt.exp(ln_abundance), dims=("year", "stage"))

        # Each ln abundance is its own `_state` times `spread`, plus terms from earlier years: that is the Jacobian.
        process = _ln_normal(ln_abundance - ln_exposed - ln_survival, process_sd) + pt.log(spread)
        pm.Potential(
            "dynamics_and_surveys", (process + surveyed * _ln_normal(ln_seen - ln_abundance, observation_sd)).sum()
        )
    return model


def _ln_normal(residual: Any, sd: Any) -> Any:
    """The normal log density without PyMC's checks of its arguments, which are slow to compile."""
    return -0.5 * (residual / sd) ** 2 - pt.log(sd) - 0.5 * np.log(2 * np.pi)


def derive(
    draws: xr.Dataset, data: Data, options: Options, priors: dict[str, Prior], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    ln_median = np.log(expected(draws, data, options).indices)
    score = xr.apply_ufunc(stats.norm.logpdf, np.log(data.observed.indices), ln_median, draws.observation_sd)
    return {"log_likelihood": xr.Dataset({"indices": score.transpose("chain", "draw", ...)})}
