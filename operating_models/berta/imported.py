"""Draws of the walleye model from Stan or JAGS. The published Stan program's names are known."""

import numpy as np
import xarray as xr

from operating_models.fitting.fit_file import FitSpec
from operating_models.importing.mapping import NON_NEGATIVE, POSITIVE, Converted, Wanted
from operating_models.importing.selection import Selection

PUBLISHED_MARKS = ("ln_ar", "Nat_array", "R2")
VARIABLES = {
    "F_early": Wanted("F before `late_from`", NON_NEGATIVE, published="v[1]"),
    "F_late": Wanted("F from `late_from` on", NON_NEGATIVE, published="v[2]"),
    "R0": Wanted("unfished recruits per hectare", POSITIVE, published="Ro"),
    "ln_alpha": Wanted("the log of the curve's slope at the origin", published="ln_ar"),
    "b": Wanted("density dependence", published="br"),
    "G": Wanted("the first recruits over R0", POSITIVE),
    "w": Wanted("log recruitment deviations by brood year", dims=("brood_year",)),
    "recruits": Wanted("recruits per hectare by year", POSITIVE, ("year",), "R2"),
    "ssb": Wanted("the sum of numbers x relative fecundity, by year", POSITIVE, ("year",), "SSB"),
}


def convert(source: Selection, spec: FitSpec, rng: np.random.Generator) -> Converted:
    from operating_models.berta.states import complete

    options, constant = spec.options, spec.data.constant
    years = constant.year.to_numpy()
    needed = ("F_early", "F_late", "R0", "ln_alpha", "w", "recruits")
    source.require(*needed)
    names = [*needed, *filter(source.has, ("b", "G"))]
    draws = xr.Dataset({name: source.take(name, year=years, brood_year=years[: -options.age_min]) for name in names})
    if "b" not in draws:
        ln_ratio = draws.ln_alpha + np.log(constant.sbro)
        draws["b"] = (ln_ratio if options.recruitment == "ricker" else np.expm1(ln_ratio)) / (draws.R0 * constant.sbro)
    if "G" not in draws and options.start == "scaled":
        draws["G"] = draws.recruits.isel(year=0, drop=True) / draws.R0

    states = draws[["recruits"]]
    if source.has("ssb"):
        states["ssb"] = source.take("ssb", year=years) * constant.kg_per_fecundity
    suspects = "Check the mapping, and the options stock, recruitment, selectivity, maturity, first_year and late_from."
    return Converted(complete(draws, spec.data, options, spec.priors), states, spec.data, suspects=suspects)
