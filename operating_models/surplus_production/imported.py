"""JABBA's draws, or those of the same model from any sampler."""

import re

import numpy as np
import xarray as xr

from operating_models.fitting.fit_file import FitSpec
from operating_models.importing.mapping import NON_NEGATIVE, POSITIVE, REAL, Converted, Mapped, Wanted
from operating_models.importing.selection import Selection
from operating_models.surplus_production.curve import bmsy_share
from operating_models.surplus_production.options import SHAPES

PUBLISHED_MARKS = ("sigma2",)
VARIABLES = {
    "r": Wanted("the intrinsic rate of growth", POSITIVE),
    "K": Wanted("the unfished biomass", POSITIVE),
    "m": Wanted("the shape of the curve", POSITIVE),
    "psi": Wanted("the median B / K of the first year", POSITIVE),
    "process_sd": Wanted(
        "the spread of the process error", NON_NEGATIVE, published=Mapped(name="sigma2", spread="variance"), spread="sd"
    ),
    "q": Wanted("catchability by index", POSITIVE, ("index",)),
    "depletion": Wanted("B / K by year, or else last_depletion or last_b_bmsy", POSITIVE, ("year",), "P"),
    "last_depletion": Wanted("B / K at the start of the last year of catch", POSITIVE),
    "last_b_bmsy": Wanted("B / Bmsy at the start of the last year of catch", POSITIVE, published="stock"),
    "catch": Wanted("the true catch by year", NON_NEGATIVE, ("year",), "estC"),
    "deviation": Wanted("the process error by year, on the log scale", REAL, ("year",), "Proc.Dev"),
}
_DATED = re.compile(r"B_?K_?(\d{4})", re.IGNORECASE)
_UNCHECKED = "Check that the shape and the catches are those of that run."


def convert(source: Selection, spec: FitSpec, rng: np.random.Generator) -> Converted:
    _find_dated(source)
    last_only = not source.has("depletion") and (source.has("last_depletion") or source.has("last_b_bmsy"))
    source.require("r", "K", "process_sd", *["depletion"] * (not last_only))
    draws = xr.Dataset({name: source.take(name) for name in ("r", "K", "psi", "process_sd") if source.has(name)})
    m, warnings = _shape(source, spec)
    if source.has("m"):
        draws["m"] = m

    years = spec.data.constant.year.to_numpy()
    if last_only:
        last = source.take("last_depletion") if source.has("last_depletion") else None
        last = source.take("last_b_bmsy") * bmsy_share(m) if last is None else last
        depletion = last.expand_dims(year=years[-1:])
    else:
        theirs = source.years("depletion", "year", years[0])
        assert theirs is not None
        # JABBA carries P one year past the catch.
        if theirs.max() > years[-1] + 1:
            problem = f"it runs to {theirs.max()}, but the catch ends in {years[-1]}. Give that run's own catches."
            raise source.error("depletion", problem)
        depletion = source.take("depletion", year=years[years >= min(theirs.min(), years[-1])])
    draws["biomass"] = draws.K * depletion
    for name in ("catch", "deviation"):
        if source.has(name):
            draws[name] = source.take(name, year=draws.year)
    # JABBA may share one q among indices, and only the fit report needs it.
    names = spec.data.observed.coords.get("index", ())
    if (
        source.has("q")
        and len(names)
        and ("q" in source.mapping or source.draws.variables["q"][0, 0].size == len(names))
    ):
        draws["q"] = source.take("q", index=names)

    warnings += _doubts(draws, spec)
    states = xr.Dataset({"ssb": draws.biomass}) if "deviation" in draws and draws.sizes["year"] > 1 else xr.Dataset()
    return Converted(draws, states, spec.data, warnings, _UNCHECKED)


def _find_dated(source: Selection) -> None:
    """Columns such as B_K_2015 are the depletion in those years."""
    dated = {int(found[1]): name for name in source.draws.variables if (found := _DATED.fullmatch(name))}
    if dated and not source.has("depletion") and not source.mapping.keys() & {"last_depletion", "last_b_bmsy"}:
        names = [dated[year] for year in sorted(dated) if set(range(year, max(dated))) <= dated.keys()]
        source.mapping["depletion"] = Mapped(name=names, first_year=max(dated) - len(names) + 1)


def _shape(source: Selection, spec: FitSpec) -> tuple[xr.DataArray, list[str]]:
    stated = spec.file.options.keys() & {"shape", "bmsy_k"}
    if not source.has("m"):
        unknown = (
            "The draws do not hold the shape, and the fit file gives none, so it is taken as Schaefer's. "
            "Set shape or bmsy_k under [options], as in that run: all reference points depend on it."
        )
        return source.fixed(spec.options.m), [unknown] * (not stated)
    m = source.take("m")
    m = m.where(abs(m - 1) >= 1e-4, SHAPES["fox"])
    differs = f"The draws have m = {m.median():.4g} and the fit file {spec.options.m:g}. That of the draws is used."
    return m, [differs] * bool(stated and abs(m.median() - spec.options.m) > 0.002)


def _doubts(draws: xr.Dataset, spec: FitSpec) -> list[str]:
    doubts, reported = [], spec.data.constant.catch
    if not 1e-3 < (share := float(reported.max() / draws.K.median())) < 1:
        doubts.append(f"The largest catch is {share:.2g} times K. Check that the catches are in the unit of that run.")
    elif "catch" in draws:
        ratio = float((draws.catch.median(("chain", "draw")) / reported.where(reported > 0)).median())
        if abs(np.log(ratio + 1e-300)) > 0.2:
            doubts.append(f"The draws' catches are {ratio:.2g} times those of the fit file. Give that run's own.")
    if draws.sizes["year"] < min(5, len(reported)):
        doubts.append(
            f"The draws hold the biomass from {int(draws.year[0])} only, so the simulated manager has no earlier "
            "catch or index. For a rule or assessment that looks back, import B / K of every year."
        )
    return doubts
