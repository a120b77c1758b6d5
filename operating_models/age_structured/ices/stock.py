"""An assessment as ICES keeps it: tables by year and age."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mse_base.blocks import Array, Indices
from mse_base.errors import InputError
from operating_models.tables.r_files import RValue

Sampler = Callable[[int, int, np.random.Generator], tuple[Array, Array] | None]
"""From a year and a number of draws: numbers and F in that year as [draw, age], if their errors are known."""


@dataclass(frozen=True)
class AtAge:
    """Tables are [iteration, year, age], with one iteration if all are alike, and NaN where a value is missing."""

    path: Path
    name: str
    years: Indices
    ages: Indices
    f_ages: list[int]
    plus_group: bool
    units: str
    tables: dict[str, Array]
    """`numbers`, `f`, the schedules under our names, and `catch_numbers`."""
    has_catch: Any
    """[year]"""
    landings: Array | None = None
    """[iteration, year], if the file has a record of them."""
    sample: Sampler | None = None
    last_year: int | None = None
    """The last usable one, if that is not the last with a catch."""
    warnings: list[str] = field(default_factory=list)

    def fbar(self, f: Array) -> Array:
        return f[..., (self.ages >= self.f_ages[0]) & (self.ages <= self.f_ages[1])].mean(axis=-1)

    def ssb(self, numbers: Array, f: Array, years: slice | int = slice(None)) -> Array:
        own = {name: values[:, years] for name, values in self.tables.items()}
        deaths = f * own["f_before_spawning"] + own["natural_mortality"] * own["m_before_spawning"]
        # An age that has no weight or no survival on record still adds nothing, if it is not mature.
        return np.where(own["maturity"] == 0, 0, numbers * own["weight"] * own["maturity"] * np.exp(-deaths)).sum(-1)


def numbers_of(path: Path, value: RValue | None, name: str, dims: tuple[int, ...] = ()) -> Array:
    """`dims` are the numbers of dimensions that it may have."""
    values = value.numbers() if value else None
    if values is None or not values.size or (dims and values.ndim not in dims):
        raise InputError(f"{path}: its {name} is missing, or is not the usual table of numbers. Save the whole object.")
    return values
