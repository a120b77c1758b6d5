"""FLR's FLStock."""

import re
from pathlib import Path

import numpy as np

from mse_base.blocks import Array, Indices
from mse_base.errors import InputError
from operating_models.age_structured.ices.stock import AtAge, numbers_of
from operating_models.tables.r_files import RValue

_SLOTS = {
    "numbers": "stock.n",
    "f": "harvest",
    "natural_mortality": "m",
    "maturity": "mat",
    "weight": "stock.wt",
    "catch_weight": "catch.wt",
    "landed_weight": "landings.wt",
    "catch_numbers": "catch.n",
    "landed_numbers": "landings.n",
    "discarded_numbers": "discards.n",
    "discarded_weight": "discards.wt",
    "f_before_spawning": "harvest.spwn",
    "m_before_spawning": "m.spwn",
}
_MULTIPLES = {"1": 1, "thousands": 1e3, "thousand": 1e3, "millions": 1e6, "million": 1e6}
_KILOGRAMS = {"g": 1e-3, "kg": 1, "t": 1e3, "tonnes": 1e3, "tons": 1e3}


def read_flstock(path: Path, name: str, stock: RValue) -> AtAge:
    def slot(key: str) -> Array:
        values = numbers_of(path, stock.attribute(key), f"slot {key}", (6,))
        for size, what in zip(values.shape[2:5], ("units, such as sexes", "seasons", "areas"), strict=True):
            if size > 1:
                raise InputError(f"{path}: this FLStock has {size} {what}. Join them with FLCore's simplify().")
        return values[:, :, 0, 0, 0].T

    tables = {ours: slot(theirs) for ours, theirs in _SLOTS.items()}
    catch, landings = (slot(key)[..., 0] for key in ("catch", "landings"))
    if np.isnan(tables["numbers"]).all() or np.isnan(tables["f"]).all():
        raise InputError(
            f"{path}: this FLStock holds an assessment's inputs, not its results: stock.n or harvest is all NA. "
            "Add the fit to it, as in stock + fit, and save that."
        )
    if _units(stock, "harvest") in ("hr", "u"):
        raise InputError(f"{path}: its harvest is a harvest rate (units 'hr'), not F. Convert it to F.")
    iterations = max(map(len, tables.values()))
    for ours, values in tables.items():
        if values.shape[1:] != tables["numbers"].shape[1:] or len(values) not in (1, iterations):
            raise InputError(f"{path}: its slots {_SLOTS[ours]} and stock.n differ in ages, years or iterations.")

    ages, years = (_labels(path, stock, i) for i in (0, 1))
    given = stock.attribute("range")
    span = dict(zip(given.texts("names") if given else (), numbers_of(path, given, "range"), strict=False))
    f_ages = [span.get(key, np.nan) for key in ("minfbar", "maxfbar")]
    if not ages[0] <= f_ages[0] <= f_ages[1] <= ages[-1]:
        raise InputError(f"{path}: its range gives no minfbar and maxfbar among its ages. Set them in R.")
    tables = _catch_tables(tables)
    has_catch = np.isfinite(catch + landings).all(axis=0) | np.isfinite(tables["catch_numbers"]).all(axis=(0, 2))
    units, warnings = _biomass_units(stock), []
    if not units:
        warnings.append("The file names no units, so biomass is labelled t. If it is not, set the option units.")
    if np.isnan(span.get("plusgroup", np.nan)):
        warnings.append("The file names no plus group. The oldest age is taken as one, unless plus_group = false.")
    title = " ".join(" ".join(x for x in stock.texts("name") if x != "None").split()) or name
    f_span = [int(x) for x in f_ages]
    return AtAge(path, title, years, ages, f_span, True, units or "t", tables, has_catch, landings, warnings=warnings)


def _catch_tables(slots: dict[str, Array]) -> dict[str, Array]:
    """Catch is landings plus discards, so one that is missing follows from the others."""
    caught, landed, discarded = (slots[f"{kind}_numbers"] for kind in ("catch", "landed", "discarded"))
    caught = np.where(np.isnan(caught), landed + discarded, caught)
    landed = np.where(np.isnan(landed), np.maximum(caught - discarded, 0), landed)
    weights = np.nan_to_num(landed * slots["landed_weight"]) + np.nan_to_num(discarded * slots["discarded_weight"])
    weight = np.where(np.isnan(slots["catch_weight"]) & (weights > 0), weights / caught, slots["catch_weight"])
    found = {"catch_numbers": caught, "landed_share": np.where(caught == 0, 1, landed / caught), "catch_weight": weight}
    return {name: x for name, x in slots.items() if not name.startswith(("discarded", "landed_n"))} | found


def _labels(path: Path, stock: RValue, dim: int) -> Indices:
    names = (numbers := stock.attribute("stock.n")) and numbers.attribute("dimnames")
    labels = [str(x).rstrip("+") for x in np.ravel(names.items()[dim][1].value())] if names else []
    if (
        not labels
        or not all(x.isdigit() and len(x) < 5 for x in labels)
        or (np.diff(list(map(int, labels))) != 1).any()
    ):
        raise InputError(f"{path}: its {('ages', 'years')[dim]} are not whole numbers that follow on. Check dimnames.")
    return np.array(labels, int)


def _units(stock: RValue, key: str) -> str:
    slot = stock.attribute(key)
    text = "".join(slot.texts("units") if slot else ()).strip().lower()
    return "" if text in ("na", "none") else text


def _biomass_units(stock: RValue) -> str:
    """Those of numbers x weight; or failing that, the catch's."""
    numbers = _units(stock, "stock.n") or _units(stock, "catch.n")
    power = re.fullmatch(r"(?:10\^|1e\+?)(\d{1,2})", numbers)
    each = 10.0 ** int(power[1]) if power else float(numbers) if numbers.isdigit() else _MULTIPLES.get(numbers, 0)
    if kilograms := each * _KILOGRAMS.get(_units(stock, "stock.wt"), 0):
        return {1: "kg", 1e3: "t", 1e6: "1000 t"}.get(round(kilograms, 9), f"{kilograms:g} kg")
    named = _units(stock, "catch") or _units(stock, "stock")
    return "t" if _KILOGRAMS.get(named) == 1e3 else named
