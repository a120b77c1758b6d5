"""The state-space production model in PyMC.

The sampler moves in ln P, as `coordinates` measures it, and in ln(q K). So there is no recursion through the years, and
a move in K leaves the indices' fit alone. What correlation is left is nearly linear, and a low-rank metric takes it up.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from scipy import stats

from operating_models.family import Data
from operating_models.fitting.priors import Prior
from operating_models.surplus_production.coordinates import bridges
from operating_models.surplus_production.curve import FITTED_FLOOR, bmsy_share
from operating_models.surplus_production.observation import expected, index_sd, known_variance
from operating_models.surplus_production.options import Options

SAMPLER = {"draws": 2000, "tune": 400, "target_accept": 0.85}
NUTS = {"low_rank_modified_mass_matrix": True, "mass_matrix_eigval_cutoff": 3.0}
REPORTED = ("process_sd", "q", "extra_sd", "fmsy", "bmsy", "msy", "last_b_bmsy", "last_f_fmsy")
EARLY_SD = 0.01
"""Of the process error before `process_error_from`."""
_LEANING = 0.05
_USUAL_SD = 0.1
"""A guess at `extra_sd`, for the coordinates alone."""
_START, _UNIT = np.log(0.7), 0.05
"""Chains start within one unit of this ln P, where any plausible K can bear the catches."""


def build(data: Data, options: Options, priors: dict[str, Prior]) -> pm.Model:
    # A peel keeps the whole fit's shape, so that it needs no compiling. Its spare states are standard normal.
    years = np.arange(data.constant.sizes["year"] + data.constant.attrs.get("peeled", 0)) + int(data.constant.year[0])
    reported = data.constant.catch.reindex(year=years)
    m, start = options.m, options.process_error_from or years[0]
    with pm.Model(coords={"year": years, "index": data.observed["index"].to_numpy()}) as model:
        r, k, psi, precision = (priors[name].variable(name) for name in ("r", "K", "psi", "process_precision"))
        fitted = pm.Data("fitted", reported.notnull().to_numpy().astype(float))
        catch = pt.as_tensor(pm.Data("reported", reported.fillna(0).to_numpy()))
        if options.catch_sd:
            error = pm.Flat("_catch_error", dims="year")
            pm.Potential("catch_error", -0.5 * (error**2).sum())
            catch = pm.Deterministic("catch", catch * pt.exp(options.catch_sd * error), dims="year")

        def misfit(ln_p: Any) -> Any:
            p = pt.exp(ln_p)
            left = p + r / (m - 1) * p * (1 - pt.exp((m - 1) * ln_p)) - catch / k
            return pt.concatenate([pt.log(psi)[None], pt.log(pt.maximum(left, FITTED_FLOOR))[:-1]]) - ln_p

        early, late = (years < start) / EARLY_SD**2, (years >= start).astype(float)
        weight = early + late * precision
        information = (1 / (known_variance(data, options) + options.extra_variance * _USUAL_SD**2)).sum("index")
        frame = bridges(early[: len(information)], information.to_numpy(), len(years), _UNIT)
        to_line, shapes, pull, fixed, scaled = (pm.Data(name, x) for name, x in frame._asdict().items())
        state = pm.Flat("_state", dims="year")
        line, stiffness = _START + to_line @ state, fixed + precision * scaled
        ln_p = line + shapes @ (pull @ (weight * misfit(line)) / stiffness + state / pt.sqrt(stiffness))
        pm.Potential("jacobian", -0.5 * pt.log(stiffness).sum())
        pm.Deterministic("biomass", k * pt.exp(ln_p), dims="year")

        process = 0.5 * late * pt.log(precision) - 0.5 * weight * misfit(ln_p) ** 2
        lower, upper = np.log(options.p_bounds)
        process += _beyond(lower - ln_p) + _beyond(ln_p - upper)
        pm.Potential("dynamics", (fitted * process - (1 - fitted) * 0.5 * state**2).sum())
        pm.Potential("process_bound", _beyond(-0.5 * pt.log(precision) - np.log(options.process_sd_bound)))
        _observe(data, options, priors, ln_p, k)
    return model


def _observe(data: Data, options: Options, priors: dict[str, Prior], ln_p: Any, k: Any) -> None:
    ln_indices = np.log(data.observed.indices.transpose("year", "index").to_numpy())
    seen = ~np.isnan(ln_indices)
    means = np.nansum(ln_indices, axis=0) / np.maximum(seen.sum(axis=0), 1)
    year, index = (pm.Data(name, x) for name, x in zip(("year_seen", "index_seen"), np.nonzero(seen), strict=True))
    centred = pm.Data("ln_indices", (ln_indices - means)[seen])
    variance = pt.as_tensor(pm.Data("variance", known_variance(data, options).to_numpy()[seen]))
    used = pm.Data("used", seen.any(axis=0).astype(float))  # a peel can empty an index

    level = pm.Flat("_level", dims="index")
    ln_qk = _UNIT * level - _START
    pm.Deterministic("q", pt.exp(ln_qk + pm.Data("mean_ln_index", means)) / k, dims="index")
    flat = (ln_qk - pt.log(k)) * float(options.q_prior == "flat")  # the Jacobian from q to ln q
    pm.Potential("catchability", (used * flat - (1 - used) * 0.5 * level**2).sum())
    if options.extra_variance:
        precision = priors["extra_precision"].variable("extra_precision", ("index",))
        pm.Potential("extra_bound", _beyond(-0.5 * pt.log(precision) - np.log(options.extra_sd_bound)).sum())
        variance += (1 / precision)[index]
    pm.Potential("surveys", -0.5 * ((centred - ln_qk[index] - ln_p[year]) ** 2 / variance + pt.log(variance)).sum())


def _beyond(distance: Any) -> Any:
    """A soft bound, given the log distance past it."""
    return -500 * pt.maximum(distance, 0) ** 2


def derive(
    draws: xr.Dataset, data: Data, options: Options, priors: dict[str, Prior], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    draws = draws.sel(year=data.constant.year)
    draws["process_sd"] = draws.process_precision**-0.5
    if options.extra_variance:
        draws["extra_sd"] = draws.extra_precision**-0.5
    fmsy, bmsy = draws.r / options.m, draws.K * bmsy_share(options.m)
    biomass, catch = (x.isel(year=-1, drop=True) for x in (draws.biomass, draws.get("catch", data.constant.catch)))
    draws = draws.assign(fmsy=fmsy, bmsy=bmsy, msy=fmsy * bmsy)
    draws = draws.assign(last_b_bmsy=biomass / bmsy, last_f_fmsy=(catch / biomass / fmsy).transpose("chain", "draw"))
    ln_median, sd = np.log(expected(draws, data, options).indices), index_sd(draws, data, options)
    score = xr.apply_ufunc(stats.norm.logpdf, np.log(data.observed.indices), ln_median, sd)
    return {"posterior": draws, "log_likelihood": xr.Dataset({"indices": score.transpose("chain", "draw", ...)})}


def cautions(groups: dict[str, xr.Dataset], summary: xr.Dataset, options: Options) -> list[str]:
    """A soft bound that many draws lean on is part of the answer."""
    draws, notes = groups["posterior"], []
    if (draws.process_sd > options.process_sd_bound).mean() > _LEANING:
        notes.append(
            f"The process error presses on its bound of {options.process_sd_bound:g}: the indices swing more than the "
            "catches explain. Check their errors, or raise process_sd_bound."
        )
    if ((draws.biomass / draws.K).min("year") < options.p_bounds[0]).mean() > _LEANING:
        notes.append(
            f"B / K presses on its lower bound of {options.p_bounds[0]:g}, so the stock may be more depleted than "
            "the fit says. Try a lower one in p_bounds."
        )
    if options.extra_variance:
        leaning = (draws.extra_sd > options.extra_sd_bound).mean(("chain", "draw")) > _LEANING
        if names := draws["index"][leaning].to_numpy().tolist():
            notes.append(f"The fit all but ignores {', '.join(names)}: the extra_sd presses on its bound.")
    return notes
