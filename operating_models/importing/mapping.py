"""The [variables] table of a fit file, and what a family declares about the variables that it takes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator
from scipy.special import expit

from mse_base.errors import InputError, suggest
from mse_base.schema import Settings, parse
from operating_models.family import Data
from operating_models.fitting.fit_file import FitSpec

MAX_REPLAY_DIFFERENCE = 0.005
"""Rounding to six digits stays far below this, and a wrong option or mapping goes far above it."""
Spread = Literal["sd", "variance", "precision"]
POWER_OF_SD = {"sd": 1.0, "variance": 2.0, "precision": -2.0}
TRANSFORMS: dict[str, Callable[[Any], Any]] = {
    "log": np.log,
    "exp": np.exp,
    "inverse": np.reciprocal,
    "inverse_logit": expit,
}


class Mapped(Settings):
    """One entry of [variables]. A bare name or a bare number stands for a table with only that key."""

    name: str | list[str] | None = Field(
        None, description="Your variable, a part of it such as `v[1]` or `N[41,]`, or a list of scalars in order."
    )
    value: float | list[Any] | None = Field(
        None, description="In place of `name`: a number, a list or lists of lists, fixed for all draws."
    )
    transform: Literal["log", "exp", "inverse", "inverse_logit"] | None = Field(
        None, description="Applied to your values first."
    )
    scale: float = Field(1, description="A factor applied after `transform`, to change the unit or the sign.")
    spread: Spread | None = Field(
        None, description="What a spread is, after `transform` and `scale`. Required for one."
    )
    first_year: int | None = Field(None, ge=0, lt=10_000, description="The year of your variable's first index.")
    dims: list[str] | None = Field(None, description='The order of your indices, as in ["age", "year"].')

    @model_validator(mode="before")
    @classmethod
    def _bare(cls, raw: Any) -> Any:
        if isinstance(raw, Mapping | Mapped):
            return raw
        if isinstance(raw, bool):
            raise ValueError("cannot be true or false. Give a name or a number.")
        named = isinstance(raw, str) or (isinstance(raw, list) and any(isinstance(item, str) for item in raw))
        return {"name" if named else "value": raw}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.name is None) == (self.value is None) or [] in (self.name, self.value):
            raise ValueError("give either name, for a variable among the draws, or value, for a fixed one.")
        cells = np.array(0.0 if self.value is None else self.value, object)
        if not all(type(x) in (int, float) and math.isfinite(x) for x in cells.flat):
            raise ValueError("value must hold only numbers, in lists of equal length.")
        return self


@dataclass(frozen=True)
class Domain:
    """The values that a variable may take."""

    words: str
    lower: float = -math.inf
    upper: float = math.inf
    closed: bool = False

    def holds(self, values: Any) -> Any:
        inside = (values > self.lower) & (values < self.upper)
        return np.isfinite(values) & (inside | (self.closed & ((values == self.lower) | (values == self.upper))))


REAL = Domain("finite")
POSITIVE = Domain("above 0", 0)
NON_NEGATIVE = Domain("0 or more", 0, closed=True)
SHARE = Domain("from 0 to 1", 0, 1, closed=True)
CORRELATION = Domain("between -1 and 1", -1, 1)


@dataclass(frozen=True)
class Wanted:
    """One of our variables."""

    meaning: str
    domain: Domain = REAL
    dims: tuple[str, ...] = ()
    published: Mapped | str | None = None
    """Where the family's published program keeps it."""
    spread: Spread | None = None
    """What ours is, if it is a spread."""
    shared: bool = False
    """Whether one value may stand for all its elements."""
    optional: tuple[str, ...] = ()
    """The dimensions that it may lack."""


@dataclass(frozen=True)
class Converted:
    """What a family's `convert` makes of the source."""

    draws: xr.Dataset
    states: xr.Dataset
    """The source's own history by year, under the names that the replay uses."""
    data: Data
    warnings: list[str] = field(default_factory=list)
    suspects: str = ""
    """What to check first if the replay disagrees."""


def read_mapping(spec: FitSpec, wanted: Mapping[str, Wanted]) -> dict[str, Mapped]:
    """The fit file's [variables], checked without any draws."""
    mapping = {}
    for ours, raw in spec.file.variables.items():
        if ours not in wanted:
            raise InputError(f"{spec.path}: variables: {spec.family} takes no '{ours}'. {suggest(ours, wanted)}")
        mapped = mapping[ours] = parse(Mapped, raw, spec.path, f"variables.{ours}")
        place, dims = f"{spec.path}: variables.{ours}", wanted[ours].dims
        if wanted[ours].spread and not mapped.spread:
            origin = f"value = {mapped.value}" if mapped.name is None else f"name = {mapped.name!r}".replace("'", '"')
            raise InputError(
                f"{place}: say whether yours is an sd, a variance or a precision, "
                f'as in {ours} = {{ {origin}, spread = "sd" }}.'
            )
        if mapped.spread and not wanted[ours].spread:
            raise InputError(f"{place}: {ours} is not a spread. Remove the key spread.")
        if mapped.first_year is not None and not any(map(is_yearly, dims)):
            raise InputError(f"{place}: {ours} does not run over years. Remove first_year.")
        listed = [dim for dim in dims if dim not in wanted[ours].optional or dim in (mapped.dims or ())]
        if mapped.dims is not None and sorted(mapped.dims) != sorted(listed):
            raise InputError(f"{place}: dims must list {list(dims)}, in the order of your indices.")
    return mapping


def is_yearly(dim: str) -> bool:
    return dim.endswith("year")
