"""Any age-structured assessment's draws, through the fit file's mapping."""

from dataclasses import replace

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from mse_base.limits import check_limit
from operating_models.age_structured import mapped_past
from operating_models.age_structured.assessed import averaged
from operating_models.age_structured.options import CURVES, FOR_ASSESSMENT_FILES, SEXES, Options
from operating_models.age_structured.schedules import BIOLOGY
from operating_models.fitting.fit_file import FitSpec
from operating_models.importing.mapping import (
    CORRELATION,
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Converted,
    Domain,
    Wanted,
)
from operating_models.importing.selection import Selection

PUBLISHED_MARKS = ()
_OPTIONAL = ("fleet", "sex")


def _schedule(meaning: str, domain: Domain, *dims: str) -> Wanted:
    return Wanted(meaning, domain, (*dims, "sex", "age"), shared=True, optional=_OPTIONAL)


_SCHEDULES = {
    "natural_mortality": _schedule("M, by age or one for all", POSITIVE),
    "weight": _schedule("weight at age", NON_NEGATIVE),
    "maturity": _schedule("the mature share at age", SHARE),
    "fecundity": _schedule("spawning output per female, in place of weight x maturity", NON_NEGATIVE),
    "selectivity": _schedule("the fishery's selectivity at age, dead discards included", NON_NEGATIVE, "fleet"),
    "catch_weight": _schedule(
        "the weight of a fish that the fishery kills; by default `weight`", NON_NEGATIVE, "fleet"
    ),
    "landed_share": _schedule("the share of those fish that is landed; by default 1", SHARE, "fleet"),
    "landed_weight": _schedule("the weight of a landed fish; by default `catch_weight`", NON_NEGATIVE, "fleet"),
}
VARIABLES = {
    "numbers": Wanted("numbers at age at the start of the first projection year", NON_NEGATIVE, ("sex", "age")),
    **_SCHEDULES,
    "f_before_spawning": _schedule("the share of F before spawning; by default `spawning_time`", SHARE),
    "m_before_spawning": _schedule("likewise for M", SHARE),
    "fleet_f": Wanted("each fleet's relative F; by default the last year's `f`", NON_NEGATIVE, ("fleet",)),
    "recruit_shares": Wanted("each sex's share of the recruits; by default half", POSITIVE, ("sex",)),
    "curve": Wanted("which of the curves in the option `recruitment` a draw has, counted from 1", POSITIVE),
    "breakpoint": Wanted("the SSB above which a segmented curve is level, in place of `b`", POSITIVE),
    "ln_alpha": Wanted("the log of recruits per unit of SSB at low stock size"),
    "b": Wanted("density dependence, per unit of SSB", POSITIVE),
    "steepness": Wanted("the share of R0 recruited at 20% of unfished SSB", POSITIVE),
    "R0": Wanted("unfished recruits", POSITIVE),
    "recruitment_sd": Wanted("the marginal spread of log recruitment deviations", NON_NEGATIVE, spread="sd"),
    "recruitment_autocorrelation": Wanted("their lag-1 autocorrelation", CORRELATION),
    "last_deviation": Wanted("the deviation of the youngest age in `numbers`"),
    "ssb": Wanted("spawning biomass by year, up to the first projection year", POSITIVE, ("year",)),
    "f": Wanted("F by year, at a selectivity of 1", NON_NEGATIVE, ("year", "fleet"), optional=_OPTIONAL),
    "catch": Wanted("landings in weight by year", NON_NEGATIVE, ("year",)),
    "abundance": Wanted("exploitable biomass by year", NON_NEGATIVE, ("year",)),
    "recruits": Wanted("recruits by year", POSITIVE, ("year",)),
    "numbers_history": Wanted("numbers by year and age", NON_NEGATIVE, ("year", "sex", "age")),
    **{
        f"{name}_history": Wanted(f"`{name}` by year", x.domain, ("year", *x.dims), optional=_OPTIONAL)
        for name, x in _SCHEDULES.items()
    },
}
_OTHERS = ("f_before_spawning", "m_before_spawning", "fleet_f", "recruit_shares")


def wanted(options: Options) -> dict[str, Wanted]:
    """Without the dimensions that this stock lacks."""
    lacking = {"sex"} if options.sexes == 1 else set()
    lacking |= set() if options.fleets else {"fleet"}
    return {name: replace(x, dims=tuple(dim for dim in x.dims if dim not in lacking)) for name, x in VARIABLES.items()}


def convert(source: Selection, spec: FitSpec, rng: np.random.Generator) -> Converted:
    options = spec.options
    if options.year is None:
        raise InputError(f"{spec.path}: options.year: this key is required. Give the first projection year.")
    for key in options.model_fields_set & set(FOR_ASSESSMENT_FILES):
        raise InputError(f"{spec.path}: options.{key}: this is for an assessment's own files, not draws. Remove it.")
    curve, schedules = _curve_names(source), _schedule_names(source)
    source.require("numbers", *schedules, *curve, "recruitment_sd", *["ssb"] * _needs_ssb(source))
    ages = options.age_min + np.arange(len(source.labels("numbers", "age")))
    check_limit("ages", ages[-1], source.draws.source)
    if len(ages) == 1 and (options.plus_group or options.age_min == 0):
        raise source.error(
            "numbers",
            "it has one age. If the species is annual, set plus_group = false and age_min = 1; if not, give every age.",
        )
    if options.f_ages and not ages[0] <= options.f_ages[0] <= options.f_ages[1] <= ages[-1]:
        raise InputError(f"{spec.path}: options.f_ages: give ages from {ages[0]} to {ages[-1]}.")
    coords = {"age": ages, "sex": list(SEXES), "fleet": options.fleets}
    names = ("numbers", *schedules, *curve, "recruitment_sd", *filter(source.mapping.__contains__, _OTHERS))
    draws = xr.Dataset({name: source.take(name, **coords) for name in names})
    for name in ("recruitment_autocorrelation", "last_deviation"):
        draws[name] = source.take(name) if source.has(name) else source.fixed(0)
    draws = averaged(draws.merge(mapped_past.read(source, coords)), options, spec.path)
    for name in filter(draws.__contains__, ("numbers", "weight", "maturity", "fecundity", "selectivity")):
        if not (draws[name] > 0).any(draws[name].dims[2:]).all():
            raise source.error(name, "it is 0 at every age in some draw. Check the name.")
    draws = _with_curve(_with_shares(draws, source), source)
    draws = mapped_past.completed(draws, source)

    constant = xr.Dataset(coords={name: draws[name] for name in ("age", "year") if name in draws.coords})
    states = draws[[name for name in ("ssb", "recruits", "catch") if name in draws]]
    if "numbers_history" in draws and "f" in draws:
        suspects = (
            "Check the mapping, first_year, plus_group and spawning_time. "
            "A schedule that changed with time needs its NAME_history."
        )
    else:
        states, suspects = xr.Dataset(), "Map numbers_history and f to have it checked."
    warnings = mapped_past.start_warnings(draws, source)
    # Past schedules are large, and usually the same in every draw.
    fixed = [x for x in (f"{name}_history" for name in _SCHEDULES) if x in draws and (draws[x] == draws[x][0, 0]).all()]
    constant = constant.merge(draws[fixed].isel(chain=0, draw=0, drop=True, missing_dims="ignore"))
    return Converted(draws.drop_vars(fixed), states, replace(spec.data, constant=constant), warnings, suspects)


def _schedule_names(source: Selection) -> list[str]:
    """Those that are needed or mapped, but for those that are the mean of chosen past years."""
    options, names = source.spec.options, []
    needed = {"natural_mortality", "weight", "selectivity"}
    needed.add("maturity" if source.mapping.keys().isdisjoint({"fecundity", "fecundity_history"}) else "fecundity")
    for name in _SCHEDULES:
        key, has_past = "biology_years" if name in BIOLOGY else "selectivity_years", f"{name}_history" in source.mapping
        if has_past and getattr(options, key):
            if name in source.mapping:
                raise source.error(name, f"{key} takes it from {name}_history. Remove one of the two.")
        elif name in needed or name in source.mapping or has_past:
            names.append(name)
    return names


def _curve_names(source: Selection) -> tuple[str, ...]:
    curves = source.spec.options.curves
    direct, steep = ("ln_alpha", "b"), ("steepness", "R0")
    mapped = [pair for pair in (direct, steep) if not source.mapping.keys().isdisjoint(pair)]
    if len(mapped) > 1:
        raise InputError(f"{source.spec.path}: variables: give ln_alpha and b, or steepness and R0, but not both.")
    names = mapped[0] if mapped else direct if source.has("ln_alpha") and not source.has("steepness") else steep
    if "segmented" in curves:
        if mapped == [steep]:
            raise source.error("steepness", "a segmented curve has none. Give ln_alpha and breakpoint.")
        names = ("ln_alpha", "breakpoint", *["b"] * (set(curves) != {"segmented"}))  # type: ignore[assignment]
    elif "breakpoint" in source.mapping:
        raise source.error("breakpoint", 'it needs the option recruitment = "segmented".')
    if len(curves) == 1 and "curve" in source.mapping:
        raise source.error("curve", "it needs a list of curves in the option recruitment.")
    return (*names, *["curve"] * (len(curves) > 1))


def _needs_ssb(source: Selection) -> bool:
    """Recruits that are yet to come were spawned before the projection."""
    options = source.spec.options
    return options.lag > (options.first_recruits == "given") and not source.has("numbers_history")


def _with_shares(draws: xr.Dataset, source: Selection) -> xr.Dataset:
    if "recruit_shares" in draws and not np.allclose(
        draws.recruit_shares.sum("sex") if "sex" in draws.dims else 0, 1, 1e-3
    ):
        raise source.error("recruit_shares", "give two shares that sum to 1, with the option sexes = 2.")
    if len(source.spec.options.fleets) > 1 and "fleet_f" not in draws:
        if "f" not in draws or "fleet" not in draws.f.dims:
            raise InputError(
                f"{source.spec.path}: variables: with several fleets, map fleet_f, or f by year and fleet."
            )
        return draws.assign(fleet_f=draws.f.isel(year=-1, drop=True))
    return draws


def _with_curve(draws: xr.Dataset, source: Selection) -> xr.Dataset:
    """With `ln_alpha` and `b` of the median curve; and `curve` as a place in CURVES, if draws differ in it."""
    options, codes = source.spec.options, np.array([CURVES.index(x) for x in source.spec.options.curves])
    if "curve" in draws:
        if not np.isin(draws.curve, 1 + np.arange(len(codes))).all():
            raise source.error("curve", f"it must be a whole number from 1 to {len(codes)}.")
        draws["curve"] = draws.curve.copy(data=codes[draws.curve.to_numpy().astype(int) - 1].astype(float))
    kind = draws.get("curve", source.fixed(codes[0]))
    if "breakpoint" in draws:
        draws["b"] = xr.where(kind == CURVES.index("segmented"), 1 / draws.breakpoint, draws.get("b", 0))
    if "steepness" in draws:
        h, ricker = draws.steepness, kind == CURVES.index("ricker")
        if ((h <= 0.2) | ((h >= 1) & ~ricker)).any():
            bounds = "above 0.2" if ricker.all() else "between 0.2 and 1"
            span = f"{float(h.min()):g} to {float(h.max()):g}"
            raise source.error("steepness", f"it must be {bounds}, but runs from {span}. For 1, write 0.999.")
        per_recruit = mapped_past.unfished_per_recruit(draws, options)
        compensation = xr.where(ricker, (5 * h) ** 1.25, 4 * h / (1 - h.where(~ricker)))
        crowding = xr.where(ricker, np.log(compensation), compensation - 1)
        draws = draws.assign(ln_alpha=np.log(compensation / per_recruit), b=crowding / (draws.R0 * per_recruit))
    if options.bias_corrected:
        draws["ln_alpha"] = draws.ln_alpha - draws.recruitment_sd**2 / 2
    return draws
