"""From an FLStock or a SAM fit to a posterior."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mse_base.blocks import Array
from mse_base.errors import InputError
from mse_base.limits import check_limit
from operating_models.age_structured.assessed import BEST_FIT, KNOWN_START, Assessed, Request
from operating_models.age_structured.ices.recruits import fit_recruits
from operating_models.age_structured.ices.schedules import schedules
from operating_models.age_structured.ices.stock import AtAge
from operating_models.age_structured.options import CURVES, Options

_DEFAULT_YEARS = 10


def convert(whole: AtAge, request: Request) -> Assessed:
    stock = _fitted_years(whole := _interpolated(whole), request)
    options, years = _options(stock, request), stock.years
    if options.uncertainty == "none":
        stock = replace(stock, tables={key: np.median(x, axis=0, keepdims=True) for key, x in stock.tables.items()})
        stock = replace(stock, landings=stock.landings if stock.landings is None else stock.landings.mean(0)[None])
    iterations = max(map(len, stock.tables.values()))
    size = 1 if options.uncertainty == "none" else iterations * -(-request.draws // iterations)
    check_limit("draw-years in one rule's trajectories", size * len(years) * len(stock.ages) / 5, request.file)

    numbers, f = stock.tables["numbers"], stock.tables["f"]
    ssb, fbar = stock.ssb(numbers, f), stock.fbar(f)
    curves, fits, notes = fit_recruits(stock, ssb, options, size, request)
    now = stock.sample(int(years[-1]), size, request.rng) if stock.sample and size > 1 else None
    source = "the last year's covariance" if now else f"{iterations} iterations" if iterations > 1 else "the best fit"
    start, fished = now or (numbers[:, -1], f[:, -1])
    if now:
        numbers, ssb, fbar = (np.repeat(x, size, axis=0) for x in (numbers, ssb, fbar))
        numbers[:, -1], ssb[:, -1], fbar[:, -1] = start, stock.ssb(start, fished, -1), stock.fbar(fished)

    tables = schedules(stock, options, request) | {
        "numbers_history": (("year", "age"), numbers),
        "numbers": (("age",), _survivors(start, fished + stock.tables["natural_mortality"][:, -1], options)),
        "ssb": (("year",), ssb),
        "recruits": (("year",), numbers[..., 0]),
        "f": (("year",), fbar),
    }
    if stock.landings is not None and np.isfinite(stock.landings).all():
        tables["catch"] = (("year",), stock.landings)
    draws: dict[str, Any] = {name: ("draw", values) for name, values in curves.items()}
    constant = {}
    for name, (dims, values) in tables.items():
        if len(values) > 1 or name in ("numbers", "ssb", "f"):
            draws[name] = (("draw", *dims), values[np.arange(size) % len(values)])
        else:
            constant[name] = (dims, values[0])
    coords = {"year": years, "age": stock.ages}
    drawn = f"{source}, and resamples of the stock-recruit pairs" if size > 1 else BEST_FIT
    warnings = [f"Draws come from {drawn}. {_fixed(options)}", *stock.warnings, *notes]
    warnings += [KNOWN_START] * (not now and iterations == 1)
    later = whole.years[_known(whole) & (whole.years > years[-1])]
    if later.size and request.options.last_year is None:
        warnings.append(
            f"The file has no catch after {years[-1]}, so its later numbers are unused. last_year can change that."
        )
    groups = {"recruitment_fits": fits}
    return Assessed(
        options,
        xr.Dataset(draws, coords),
        xr.Dataset(constant, coords),
        str(stock.path),
        warnings,
        groups,
        {"draws_from": drawn},
    )


def _interpolated(stock: AtAge) -> AtAge:
    """Gaps in the biology are filled from the years on either side."""
    tables, assessed = dict(stock.tables), np.isfinite(stock.tables["numbers"]).any(axis=(0, 2))
    for name in ("weight", "maturity", "natural_mortality", "f_before_spawning", "m_before_spawning"):
        tables[name] = values = tables[name].copy()
        gaps = np.isnan(values) & np.reshape(assessed, (-1, 1)) & np.isfinite(values).any(axis=1, keepdims=True)
        for i, age in np.argwhere(gaps.any(axis=1)):
            known = np.isfinite(series := values[i, :, age])
            values[i, :, age] = np.interp(stock.years, stock.years[known], series[known])
        if gaps.any():
            stock.warnings.append(f"{_place(stock, name, gaps)} is missing, and is filled from the nearest years.")
    return replace(stock, tables=tables)


def _place(stock: AtAge, name: str, cells: np.ndarray) -> str:
    """The last of those cells."""
    i, year, age = np.argwhere(cells)[-1]
    words = f"{'F' if name == 'f' else name.replace('_', ' ')} in {stock.years[year]} at age {stock.ages[age]}"
    return (
        f"The {words}"
        + f" of iteration {i + 1}" * (len(cells) > 1)
        + f" (one of {cells.sum():,} values)" * int(cells.sum() > 1)
    )


def _missing(stock: AtAge, years: np.ndarray) -> str:
    for name in ("numbers", "f", "natural_mortality", "weight", "maturity", "f_before_spawning", "m_before_spawning"):
        if (cells := np.isnan(stock.tables[name]) & years[:, None]).any():
            return f"{_place(stock, name, cells)} is missing"
    return "SSB is 0"


def _known(stock: AtAge) -> Any:
    """The years with numbers, F, M and an SSB."""
    numbers, f = stock.tables["numbers"], stock.tables["f"]
    whole = np.isfinite(numbers + f + stock.tables["natural_mortality"]).all(axis=(0, 2))
    return whole & (stock.ssb(numbers, f) > 0).all(axis=0)


def _fitted_years(stock: AtAge, request: Request) -> AtAge:
    """The last usable year, and the unbroken run of years before it."""
    known = _known(stock)
    if known.sum() < 2 or len(stock.ages) < 2:
        raise InputError(
            f"{stock.path}: it needs two or more ages, and two years that are known at every age. "
            f"{_missing(stock, ~known)}. Fill that in, and save it again."
        )
    caught = stock.years[known & stock.has_catch] if (known & stock.has_catch).any() else stock.years[known]
    usual: Any = stock.last_year if stock.last_year in stock.years[known] else caught[-1]
    last = int(usual) if request.options.last_year is None else request.last_year(stock.years[known].tolist())
    gaps = stock.years[~known & (stock.years < last)]
    kept = (stock.years <= last) & (stock.years > gaps.max(initial=0))
    if (known & (stock.years < gaps.max(initial=0))).any():
        stock.warnings.append(f"{_missing(stock, stock.years == gaps[-1])}, so only the years after that are used.")
    lost = stock.tables["numbers"][:, stock.has_catch & ~known & (stock.years > last), 1:]
    if request.options.last_year is None and np.isfinite(lost).any():
        stock.warnings.append(f"{_missing(stock, stock.years == last + 1)}, so the stock ends in {last}.")
    tables = {name: values[:, kept] for name, values in stock.tables.items()}
    for name, values in tables.items():
        is_share = name in ("maturity", "f_before_spawning", "m_before_spawning")
        if (bad := (values < 0) | np.isinf(values) | (is_share & (values > 1 + 1e-9))).any():
            _, year, age = np.argwhere(bad)[0]
            place = f"{values[bad][0]:g} in {stock.years[kept][year]} at age {stock.ages[age]}"
            raise InputError(
                f"{stock.path}: its {name.replace('_', ' ')} is {place}, which is impossible. Mend it in R."
            )
    landings = stock.landings if stock.landings is None else stock.landings[:, kept]
    return replace(stock, years=stock.years[kept], tables=tables, has_catch=stock.has_catch[kept], landings=landings)


def _options(stock: AtAge, request: Request) -> Options:
    last = int(stock.years[stock.has_catch].max(initial=0) or stock.years[-1])
    recent = [max(last - _DEFAULT_YEARS + 1, int(stock.years[0])), last]
    facts = {"year": int(stock.years[-1]) + 1, "age_min": int(stock.ages[0]), "f_basis": "mean", "f_ages": stock.f_ages}
    facts |= {"sexes": 1, "fleets": [], "catch_equation": "baranov", "first_recruits": "simulated"}
    facts |= {"bias_corrected": False, "spawning_time": 0}
    defaults = {"stock": stock.name, "units": stock.units, "plus_group": stock.plus_group, "recruitment": list(CURVES)}
    return request.settled(facts, defaults | {"biology_years": recent, "selectivity_years": recent})


def _survivors(numbers: Array, deaths: Array, options: Options) -> Array:
    """At the start of the next year, before its recruits."""
    left = numbers * np.exp(-deaths)
    return np.column_stack([0 * left[:, 0], left[:, :-2], left[:, -2] + left[:, -1] * options.plus_group])


def _fixed(options: Options) -> str:
    biology, selectivity = ("-".join(map(str, x or ())) for x in (options.biology_years, options.selectivity_years))
    return f"These stay fixed as assessed: M, maturity and weights of {biology}, and selectivity of {selectivity}."
