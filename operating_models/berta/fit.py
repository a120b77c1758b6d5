"""The walleye model in PyMC. Log recruits are sampled directly, so the graph has no recursion."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from scipy import stats

from operating_models.berta.cohorts import Cohorts
from operating_models.berta.observation import expected
from operating_models.berta.options import Options
from operating_models.berta.states import complete
from operating_models.family import Data
from operating_models.fitting.priors import Prior

SAMPLER = {"target_accept": 0.9}
REPORTED = ("compensation_ratio", "spr", "depletion", "f_fmsy")


def build(data: Data, options: Options, priors: dict[str, Prior]) -> pm.Model:
    cohorts, lag = Cohorts(data.constant, options), options.age_min
    fecundity, sbro = data.constant.fecundity.to_numpy(), float(data.constant.sbro)
    ricker = options.recruitment == "ricker"
    with pm.Model(coords={"year": cohorts.years, "brood_year": cohorts.years[:-lag]}) as model:
        f_early, f_late, r0 = (priors[name].variable(name) for name in ("F_early", "F_late", "R0"))
        if options.start == "scaled":
            ln_alpha = priors["ln_alpha"].variable("ln_alpha")
            first_recruits = priors["G"].variable("G") * r0
        else:
            # A fished equilibrium exists only where alpha x spawners per recruit > 1, so sample that product's log.
            per_recruit = pt.sum(fecundity * pt.exp(-cohorts.natural - f_early * cohorts.early_exposure[0]))
            surplus = pm.HalfFlat("_surplus")
            ln_alpha = _scored("ln_alpha", surplus - pt.log(per_recruit), priors["ln_alpha"])
            unfished = ln_alpha + np.log(sbro)
            depletion = surplus / unfished if ricker else pt.expm1(surplus) / pt.expm1(unfished)
            first_recruits = depletion * r0 * sbro / per_recruit
        ln_ratio = ln_alpha + np.log(sbro)
        b = pm.Deterministic("b", (ln_ratio if ricker else pt.expm1(ln_ratio)) / (r0 * sbro))

        later = pm.Flat("_ln_recruits", dims="brood_year")
        ln_recruits = pt.concatenate([pt.log(first_recruits) * np.ones(lag), later])
        pm.Deterministic("recruits", pt.exp(ln_recruits), dims="year")
        ln_numbers = cohorts.ln_numbers(ln_recruits, f_early, f_late)
        spawners = (pt.exp(ln_numbers[:-lag]) * fecundity).sum(axis=1)
        crowding = b * spawners if ricker else pt.log1p(b * spawners)
        _scored("w", later - ln_alpha - pt.log(spawners) + crowding, priors["w"], "brood_year")

        observed = data.observed
        catchability = (observed.effort * observed.prop_aged * data.constant.survey_selectivity).to_numpy()
        ln_mean = ln_numbers[observed.survey.to_numpy() - cohorts.years[0]] + np.log(catchability)
        counts = pm.Data("counts", observed.counts.fillna(0).to_numpy())
        if options.likelihood == "poisson":
            score = counts * ln_mean - pt.exp(ln_mean) - pt.gammaln(counts + 1)
        else:
            size = priors["dispersion"].variable("dispersion")
            score = pm.logp(pm.NegativeBinomial.dist(mu=pt.exp(ln_mean), alpha=size), counts)
        pm.Potential("surveys", (score * observed.counts.notnull().to_numpy()).sum())
    return model


def _scored(name: str, value: Any, prior: Prior, dims: str | None = None) -> Any:
    """A parameter that differs from a sampled one by a shift, so its prior applies with a Jacobian of 1."""
    kind, arguments = prior.pymc()
    pm.Potential(f"{name}_prior", pm.logp(kind.dist(**arguments), value).sum())
    return pm.Deterministic(name, value, dims=dims)


def derive(
    draws: xr.Dataset, data: Data, options: Options, priors: dict[str, Prior], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    mean, counts = expected(draws, data, options).counts, data.observed.counts
    if options.likelihood == "poisson":
        score = xr.apply_ufunc(lambda m, k: stats.poisson.logpmf(k, m), mean, counts)
    else:
        size = draws.dispersion
        score = xr.apply_ufunc(lambda p, n, k: stats.nbinom.logpmf(k, n, p), size / (size + mean), size, counts)
    return {"posterior": complete(draws, data, options, priors), "log_likelihood": xr.Dataset({"counts": score})}
