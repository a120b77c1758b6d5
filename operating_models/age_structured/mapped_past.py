"""The fitted years of a mapped import, and whether its start follows from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from mse_base.limits import check_limit
from operating_models.age_structured.options import CURVES, Options
from operating_models.age_structured.recruitment import median_recruits
from operating_models.importing.mapping import MAX_REPLAY_DIFFERENCE
from operating_models.importing.selection import Selection

_SERIES = ("ssb", "f", "catch", "abundance", "recruits", "numbers_history")


def read(source: Selection, coords: Mapping[str, Any]) -> xr.Dataset:
    """The years before the projection that all the given series cover."""
    options = source.spec.options
    names = [*filter(source.has, _SERIES), *(name for name in source.mapping if name.endswith("_history"))]
    given = {name: source.years(name, "year", None) for name in names}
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
    past = xr.Dataset({name: source.take(name, year=years, **coords) for name in given})
    for name in counted:
        past[name].attrs["years_assumed"] = True
    return past


def _summed(values: xr.DataArray, dim: str) -> xr.DataArray:
    return values.sum(dim) if dim in values.dims else values


def _in_past(draws: xr.Dataset) -> xr.Dataset:
    """With each schedule's history in its place."""
    return draws.assign({str(x).removesuffix("_history"): draws[x] for x in draws if str(x).endswith("_history")})


def _fishing(past: xr.Dataset) -> Any:
    if "f" not in past:
        return 0.0
    return _summed(past.f * past.selectivity * (1 if "fleet" in past.f.dims else past.get("fleet_f", 1)), "fleet")


def _spawning(own: xr.Dataset, options: Options, fishing: Any = 0.0) -> xr.DataArray:
    f_before, m_before = (own.get(f"{rate}_before_spawning", options.spawning_time) for rate in "fm")
    output = own.numbers * (own.fecundity if "fecundity" in own else own.weight * own.maturity)
    output = output * np.exp(-f_before * fishing - m_before * own.natural_mortality)
    return output.isel(sex=0, drop=True, missing_dims="ignore").sum("age")


def unfished_per_recruit(draws: xr.Dataset, options: Options) -> xr.DataArray:
    natural = draws.natural_mortality
    alive = np.exp(natural - natural.cumsum("age"))
    if options.plus_group:
        alive[..., -1] /= -np.expm1(-natural[..., -1])
    return _spawning(draws.assign(numbers=alive * draws.get("recruit_shares", 1 / options.sexes)), options)


def completed(draws: xr.Dataset, source: Selection) -> xr.Dataset:
    """With the SSB and recruits that follow from past numbers."""
    options, origin = source.spec.options, "ssb" if "ssb" in draws else "numbers_history"
    if "numbers_history" in draws:
        past = _in_past(draws)
        found = {"ssb": _spawning(past, options, _fishing(past)), "recruits": past.numbers.isel(age=0, drop=True)}
        draws = draws.assign({name: _summed(x, "sex") for name, x in found.items() if name not in draws})
    if "ssb" in draws:
        if draws.sizes["year"] < options.lag:
            raise source.error(origin, f"it must cover the {options.lag} years before {options.year}. Monitor more.")
        if draws[origin].attrs and np.allclose(draws.ssb.isel(year=-1), _spawning(draws, options), 1e-4, 0):
            raise source.error(
                origin, f"its last value is that of {options.year} itself, not of the year before. Give its first_year."
            )
    return draws.drop_attrs()


def start_warnings(draws: xr.Dataset, source: Selection) -> list[str]:
    """The replay ends before `numbers` and takes recruits as they were fitted, so the start is checked here."""
    options, warnings = source.spec.options, []
    if draws.sizes["age"] == 1 and not (options.spawning_time or "f_before_spawning" in draws):
        warnings.append(
            "With one age, all fish spawn at the start of the year, before any is caught. So no F harms the stock, "
            "and Fmsy is only the limit of its search. If the fishery comes before spawning, set spawning_time."
        )
    if "numbers_history" in draws and "f" in draws:
        last = _in_past(draws).isel(year=-1)
        escaping = 1 - _fishing(last) if options.catch_equation == "pope" else np.exp(-_fishing(last))
        left = last.numbers * np.exp(-last.natural_mortality) * escaping
        aged = left.shift(age=1) + left.where((left.age == left.age[-1]) & options.plus_group, 0)
        if (gap := float(abs(aged / draws.numbers - 1).max())) > MAX_REPLAY_DIFFERENCE:
            warnings.append(
                f"numbers differs by up to {gap:.1%} from the survivors of {options.year - 1}. "
                f"It must be the stock at the start of {options.year}: check its index, and year."
            )

    known = options.lag == 0 or "ssb" in draws
    ssb = draws.ssb.isel(year=-options.lag) if known and options.lag else _spawning(draws, options)
    curve = draws.get("curve", CURVES.index(options.curves[0]))
    median, young = xr.apply_ufunc(median_recruits, ssb, draws.ln_alpha, draws.b, curve), _summed(draws.numbers, "sex")
    if known and source.has("last_deviation") and options.first_recruits == "given":
        gap = float(abs(median * np.exp(draws.last_deviation) / young.isel(age=0) - 1).max())
        if gap > MAX_REPLAY_DIFFERENCE:
            warnings.append(
                f"The curve and last_deviation miss the youngest age in numbers by up to {gap:.1%}. "
                "Check the options recruitment, bias_corrected and age_min, and the units of the curve."
            )
    elif not 0.01 < float((young.isel(age=slice(2)).max("age") / median).median()) < 100:
        warnings.append(
            "The youngest ages in numbers differ over a hundredfold from the recruits that the curve gives. "
            "Check that numbers, weight and the curve are in matching units, and use scale if they are not."
        )
    return warnings
