"""An ICES stock's schedules by year, with their gaps filled, and their means over the chosen years."""

import numpy as np

from mse_base.blocks import Array
from mse_base.errors import InputError
from operating_models.age_structured.assessed import Request
from operating_models.age_structured.ices.stock import AtAge
from operating_models.age_structured.options import Options
from operating_models.age_structured.schedules import SELECTIVITY


def _chosen(stock: AtAge, options: Options, key: str, request: Request) -> np.ndarray:
    (first, last), years = getattr(options, key), stock.years
    if first < years[0] or last > years[-1]:
        raise InputError(f"{request.file}: options.{key}: give years from {years[0]} to {years[-1]}.")
    return (years >= first) & (years <= last)


def _filled(values: Array, missing: np.ndarray, chosen: np.ndarray, otherwise: Array | float) -> Array:
    """A gap takes the mean of that age's other chosen years."""
    known = ~missing & chosen[:, None]
    mean = np.where(known, values, 0).sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)
    return np.where(missing, np.where(np.isfinite(mean), mean, otherwise), values)


def _landings_warnings(stock: AtAge, past: dict[str, Array], chosen: np.ndarray) -> list[str]:
    """Discards that pass for landings raise Fmsy by half or more."""
    own = stock.tables
    found = ["The share landed is missing for some of the selectivity years. The others' mean stands in, or else 1."]
    found *= bool(np.isnan(own["landed_share"][:, chosen]).any())
    landed = (own["catch_numbers"] * past["landed_share"] * past["landed_weight"]).sum(axis=-1)
    ratios = (landed / (np.nan if stock.landings is None else stock.landings))[:, chosen]
    if (ratios := ratios[np.isfinite(ratios)]).size and abs((ratio := ratios.mean()) - 1) > 0.1:
        found.append(
            f"The landings at age weigh {ratio:.2f} times the file's total landings. Check both: yield rests on them."
        )
    return found


def schedules(stock: AtAge, options: Options, request: Request) -> dict[str, tuple[tuple[str, ...], Array]]:
    """Each with its dimensions after the iteration."""
    biology, fishing = (_chosen(stock, options, key, request) for key in ("biology_years", "selectivity_years"))
    own = stock.tables
    fbar, unweighed = stock.fbar(own["f"])[..., None], ~(own["catch_weight"] > 0)
    if not (fbar[:, fishing] > 0).any(axis=1).all():
        raise InputError(f"{request.file}: options.selectivity_years: nothing was fished in them. Choose others.")
    past = {name: own[name] for name in ("natural_mortality", "maturity")}
    past["weight"] = _filled(own["weight"], ~(own["weight"] > 0), biology, 0)
    past["catch_weight"] = _filled(
        own["catch_weight"], unweighed, biology, np.where(own["catch_weight"] == 0, 0, past["weight"])
    )
    weightless = (own["landed_weight"] == 0).all(axis=-1, keepdims=True)
    unknown = (own["catch_weight"] == 0) | np.isnan(own["landed_weight"]) | weightless
    past["landed_weight"] = _filled(own["landed_weight"], unknown, biology, past["catch_weight"])
    past["selectivity"] = _filled(own["f"] / fbar, np.isnan(own["f"] / fbar), fishing, 0)
    past["landed_share"] = _filled(np.minimum(own["landed_share"], 1), np.isnan(own["landed_share"]), fishing, 1)

    means = {name: x[:, fishing if name in SELECTIVITY else biology].mean(axis=1) for name, x in past.items()}
    caught = np.nan_to_num(own["catch_numbers"][:, fishing]) + 1e-300
    means["landed_share"] = (past["landed_share"][:, fishing] * caught).sum(axis=1) / caught.sum(axis=1)
    for name, chosen in (("f_before_spawning", fishing), ("m_before_spawning", biology)):
        means[name] = np.nan_to_num(own[name][:, chosen]).mean(axis=1)
    if not (means["selectivity"] * means["landed_share"] * means["landed_weight"]).any(axis=-1).all():
        raise InputError(f"{stock.path}: nothing is landed in {options.selectivity_years}. Check the landings at age.")
    stock.warnings.extend(_landings_warnings(stock, past, fishing))
    histories = {f"{name}_history": (("year", "age"), x) for name, x in past.items()}
    return {**{name: (("age",), x) for name, x in means.items()}, **histories}
