"""A retrospective analysis: refit without the last years, and see how the estimates for each last year then change."""

import json
import logging
from dataclasses import replace

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from operating_models.family import Data
from operating_models.fitting.fit_file import FitSpec
from operating_models.fitting.fitter import Fitter
from operating_models.surplus_production.data import MIN_YEARS

log = logging.getLogger("mse")
QUANTITIES = ("B", "F", "B/Bmsy", "F/Fmsy")
USUAL_RHO = (-0.15, 0.2)
"""The rule of thumb for the biomass of a long-lived stock (Hurtado-Ferro et al. 2015)."""


def check_peels(spec: FitSpec, peels: int) -> None:
    """Before any fit."""
    if spec.family != "surplus_production":
        raise InputError(f'{spec.path}: a retrospective analysis needs model = "surplus_production".')
    if "indices" not in spec.data.observed:
        return  # the fit itself refuses that
    surveyed = spec.data.observed.indices.dropna("year", how="all").year
    most = int(spec.data.constant.year[-1] - surveyed[MIN_YEARS - 1])
    if not isinstance(peels, int | np.integer) or not 1 <= peels <= most:
        cure = f"Give a whole number from 1 to {most}." if most else "These data have none to spare."
        raise InputError(f"{spec.path}: cannot peel {peels} years: {MIN_YEARS} with an index must be left. {cure}")


def peeled(data: Data, years: int) -> Data:
    """The catches and indices as they stood that many years earlier."""
    observed, constant = (group.isel(year=slice(-years)) for group in (data.observed, data.constant))
    return replace(data, observed=observed, constant=constant.assign_attrs(peeled=years))


def with_retrospective(fitter: Fitter, tree: xr.DataTree, peels: int) -> xr.DataTree:
    """The fit `tree` with the group `retrospective`, and any warnings. Every peel has the whole fit's priors."""
    courses, unconverged = [_medians(tree)], []
    for peel in range(1, peels + 1):
        log.info("Retrospective: peel %d of %d", peel, peels)
        refit = fitter.fit(peeled(fitter.spec.data, peel))
        courses.append(_medians(refit))
        unconverged += [str(peel)] * ("did not converge" in refit.attrs["warnings"])
    group = mohns_rho(xr.concat(courses, "peel", join="outer"))
    warnings = json.loads(tree.attrs["warnings"])
    if unconverged:
        warnings.append(f"Mohn's rho is rough, since peel {', '.join(unconverged)} fell short of convergence.")
    low, high = USUAL_RHO
    rhos = {name: float(group.rho.sel(quantity=name)) for name in ("B", "B/Bmsy")}
    if strong := [f"{rho:+.2f} for {name}" for name, rho in rhos.items() if not low <= rho <= high]:
        warnings.append(
            f"The fit has a retrospective pattern: Mohn's rho is {' and '.join(strong)}, outside {low} to +{high}. "
            "The present biomass may be off in the same way."
        )
    tree = tree.copy()
    tree["retrospective"], tree.attrs["warnings"] = group, json.dumps(warnings)
    return tree


def _medians(tree: xr.DataTree) -> xr.DataArray:
    draws = tree["posterior"].to_dataset()
    f = draws.get("catch", tree["constant_data"]["catch"]) / draws.biomass
    series = (draws.biomass, f, draws.biomass / draws.bmsy, f / draws.fmsy)
    return xr.concat([x.median(("chain", "draw")) for x in series], "quantity").assign_coords(quantity=list(QUANTITIES))


def mohns_rho(medians: xr.DataArray) -> xr.Dataset:
    """From medians[peel, quantity, year], where peel 0 is the whole fit. A year with no catch says nothing of F."""
    peels = xr.DataArray(np.arange(medians.sizes["peel"]), dims="peel")
    medians = medians.assign_coords(peel=peels)
    own, whole = (x.isel(year=-1 - peels) for x in (medians, medians.isel(peel=0, drop=True)))
    error = (own / whole.where(whole > 0) - 1).rename(year="last_year").where(medians.peel > 0)
    return xr.Dataset({"median": medians, "relative_error": error, "rho": error.mean("peel")})
