"""Any age-structured assessment's draws, through the fit file's mapping."""

from dataclasses import replace

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from mse_base.limits import check_limit
from operating_models.fitting.fit_file import FitSpec
from operating_models.importing.mapping import (
    CORRELATION,
    MAX_REPLAY_DIFFERENCE,
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Converted,
    Wanted,
)
from operating_models.importing.selection import Selection

PUBLISHED_MARKS = ()
VARIABLES = {
    "numbers": Wanted("numbers at age at the start of the first projection year", NON_NEGATIVE, ("age",)),
    "natural_mortality": Wanted("M, by age or one for all", POSITIVE, ("age",), shared=True),
    "weight": Wanted("weight at age", NON_NEGATIVE, ("age",), shared=True),
    "maturity": Wanted("the mature share at age", SHARE, ("age",), shared=True),
    "selectivity": Wanted("the fishery's selectivity at age", NON_NEGATIVE, ("age",), shared=True),
    "ln_alpha": Wanted("the log of recruits per unit of SSB at low stock size"),
    "b": Wanted("density dependence, per unit of SSB", POSITIVE),
    "steepness": Wanted("the share of R0 recruited at 20% of unfished SSB", POSITIVE),
    "R0": Wanted("unfished recruits", POSITIVE),
    "recruitment_sd": Wanted("the marginal spread of log recruitment deviations", NON_NEGATIVE, spread="sd"),
    "recruitment_autocorrelation": Wanted("their lag-1 autocorrelation", CORRELATION),
    "last_deviation": Wanted("the deviation of the youngest age in `numbers`"),
    "ssb": Wanted("spawning biomass by year, up to the first projection year", POSITIVE, ("year",)),
    "f": Wanted("F by year, at a selectivity of 1", NON_NEGATIVE, ("year",)),
    "catch": Wanted("catch in weight by year", NON_NEGATIVE, ("year",)),
    "abundance": Wanted("exploitable biomass by year", NON_NEGATIVE, ("year",)),
    "recruits": Wanted("recruits by year", POSITIVE, ("year",)),
    "numbers_history": Wanted("numbers by year and age", NON_NEGATIVE, ("year", "age")),
}
_SCHEDULES = ("numbers", "natural_mortality", "weight", "maturity", "selectivity")
_HISTORY = ("ssb", "f", "catch", "abundance", "recruits", "numbers_history")


def convert(source: Selection, spec: FitSpec, rng: np.random.Generator) -> Converted:
    options = spec.options
    curve = _curve_names(source)
    source.require(*_SCHEDULES, *curve, "recruitment_sd", *["ssb"] * _needs_ssb(source))
    ages = options.age_min + np.arange(len(source.labels("numbers", "age")))
    check_limit("ages", ages[-1], source.draws.source)
    if len(ages) == 1 and (options.plus_group or options.age_min == 0):
        raise source.error(
            "numbers",
            "it has one age. If the species is annual, set plus_group = false and age_min = 1; if not, give every age.",
        )
    draws = xr.Dataset({name: source.take(name, age=ages) for name in (*_SCHEDULES, *curve, "recruitment_sd")})
    for name in ("recruitment_autocorrelation", "last_deviation"):
        draws[name] = source.take(name) if source.has(name) else source.fixed(0)
    for name in ("numbers", "weight", "maturity", "selectivity"):
        if not (draws[name] > 0).any("age").all():
            raise source.error(name, "it is 0 at every age in some draw. Check the name.")
    if "steepness" in curve:
        draws = draws.assign(_from_steepness(draws, source))
    if options.bias_corrected:
        draws["ln_alpha"] = draws.ln_alpha - draws.recruitment_sd**2 / 2

    draws = draws.merge(_history(source, draws))
    constant = xr.Dataset(coords={name: draws[name] for name in ("age", "year") if name in draws.coords})
    states = draws[[name for name in ("ssb", "recruits", "catch") if name in draws]]
    if "numbers_history" in draws and "f" in draws:
        suspects = (
            "Check the mapping, first_year and plus_group. Here spawning is at the start of the year, "
            "and M, weight, maturity and selectivity do not change with time."
        )
    else:
        states, suspects = xr.Dataset(), "Map numbers_history and f to have it checked."
    return Converted(draws, states, replace(spec.data, constant=constant), _start_warnings(draws, source), suspects)


def _curve_names(source: Selection) -> tuple[str, str]:
    direct, steep = ("ln_alpha", "b"), ("steepness", "R0")
    mapped = [pair for pair in (direct, steep) if not source.mapping.keys().isdisjoint(pair)]
    if len(mapped) > 1:
        raise InputError(f"{source.spec.path}: variables: give ln_alpha and b, or steepness and R0, but not both.")
    return mapped[0] if mapped else direct if source.has("ln_alpha") and not source.has("steepness") else steep


def _needs_ssb(source: Selection) -> bool:
    """Recruits that are yet to come were spawned before the projection."""
    return source.spec.options.age_min > 1 and not source.has("numbers_history")


def _from_steepness(draws: xr.Dataset, source: Selection) -> dict[str, xr.DataArray]:
    options, h, natural = source.spec.options, draws.steepness, draws.natural_mortality
    ricker = options.recruitment == "ricker"
    if ((h <= 0.2) | ((h >= 1) & (not ricker))).any():
        bounds = "above 0.2" if ricker else "between 0.2 and 1"
        span = f"{float(h.min()):g} to {float(h.max()):g}"
        raise source.error("steepness", f"it must be {bounds}, but runs from {span}. For 1, write 0.999.")
    alive = np.exp(natural - natural.cumsum("age"))
    if options.plus_group:
        alive[..., -1] /= -np.expm1(-natural[..., -1])
    per_recruit = (alive * draws.weight * draws.maturity).sum("age")
    compensation = (5 * h) ** 1.25 if ricker else 4 * h / (1 - h)
    crowding = np.log(compensation) if ricker else compensation - 1
    return {"ln_alpha": np.log(compensation / per_recruit), "b": crowding / (draws.R0 * per_recruit)}


def _history(source: Selection, draws: xr.Dataset) -> xr.Dataset:
    """The years before the projection that all the given series cover."""
    options = source.spec.options
    given = {name: source.years(name, "year", None) for name in _HISTORY if source.has(name)}
    counted = {name: source.labels(name, "year") for name, years in given.items() if years is None}
    if len({len(labels) for labels in counted.values()}) > 1:
        lengths = ", ".join(f"{name} {len(labels)}" for name, labels in counted.items())
        raise InputError(
            f"{source.spec.path}: variables: the series differ in length ({lengths}), so they cannot all end in "
            f"{options.year - 1}. Give each its first_year."
        )
    starts = {name: int(years.min()) for name, years in given.items() if years is not None}
    for name, labels in counted.items():
        starts[name] = options.year - 1 - int(np.ptp(labels.astype(int)))
        source.anchor(name, starts[name])
    if not given:
        return xr.Dataset()
    years = np.arange(min(max(starts.values()), options.year - 1), options.year)
    check_limit("years", len(years), source.draws.source)
    history = xr.Dataset({name: source.take(name, year=years, age=draws.age) for name in given})

    fecundity = draws.weight * draws.maturity
    if "ssb" not in history and "numbers_history" in history:
        history["ssb"] = xr.dot(history.numbers_history, fecundity, dim="age")
    if "recruits" not in history and "numbers_history" in history:
        history["recruits"] = history.numbers_history.isel(age=0, drop=True)
    if "ssb" in history:
        origin = "ssb" if "ssb" in given else "numbers_history"
        if len(years) < options.age_min:
            raise source.error(
                origin, f"it must cover the {options.age_min} years before {options.year}. Monitor more."
            )
        if origin in counted and np.allclose(history.ssb[..., -1], (draws.numbers * fecundity).sum("age"), 1e-4, 0):
            raise source.error(
                origin, f"its last value is that of {options.year} itself, not of the year before. Give its first_year."
            )
    return history


def _start_warnings(draws: xr.Dataset, source: Selection) -> list[str]:
    """The replay ends before `numbers` and takes recruits as they were fitted, so the start is checked here."""
    options, warnings = source.spec.options, []
    if draws.sizes["age"] == 1:
        warnings.append(
            "With one age, all fish spawn at the start of the year, before any is caught. So no F harms the stock, "
            "and Fmsy is only the limit of its search. If the fishery comes before spawning, give two ages from "
            "age_min = 0, with selectivity = [1, 0] and maturity = [0, 1]."
        )
    if "numbers_history" in draws and "f" in draws:
        last = draws.isel(year=-1)
        left = last.numbers_history * np.exp(-last.natural_mortality - last.f * last.selectivity)
        aged = left.shift(age=1) + left.where((left.age == left.age[-1]) & options.plus_group, 0)
        if (gap := float(abs(aged / draws.numbers - 1).max())) > MAX_REPLAY_DIFFERENCE:
            warnings.append(
                f"numbers differs by up to {gap:.1%} from the survivors of {options.year - 1}. "
                f"It must be the stock at the start of {options.year}: check its index, and year."
            )

    known = options.age_min == 0 or "ssb" in draws
    ssb = (draws.numbers * draws.weight * draws.maturity).sum("age")
    ssb = draws.ssb.isel(year=-options.age_min) if known and options.age_min else ssb
    crowding = draws.b * ssb if options.recruitment == "ricker" else np.log1p(draws.b * ssb)
    median = np.exp(draws.ln_alpha - crowding) * ssb
    if known and source.has("last_deviation"):
        gap = float(abs(median * np.exp(draws.last_deviation) / draws.numbers.isel(age=0) - 1).max())
        if gap > MAX_REPLAY_DIFFERENCE:
            warnings.append(
                f"The curve and last_deviation miss the youngest age in numbers by up to {gap:.1%}. "
                "Check the options recruitment, bias_corrected and age_min, and the units of the curve."
            )
    elif not 0.01 < float((draws.numbers.isel(age=slice(2)).max("age") / median).median()) < 100:
        warnings.append(
            "The youngest ages in numbers differ over a hundredfold from the recruits that the curve gives. "
            "Check that numbers, weight and the curve are in matching units, and use scale if they are not."
        )
    return warnings
