"""`{ sweep = [...] }` and `{ from, to, steps }`: one table of a scenario file becomes many."""

from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from mse_base.errors import InputError
from mse_base.limits import LIMITS
from mse_base.schema import Settings, parse


class Sweep(Settings):
    sweep: list[Any] | None = Field(None, min_length=1, description="The values.")
    start: float | None = Field(None, alias="from", description="Or: the first value,")
    to: float | None = Field(None, description="the last,")
    steps: int | None = Field(None, ge=2, le=LIMITS["rules"], description="and how many, evenly spaced.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if [x is None for x in (self.start, self.to, self.steps)] != [self.sweep is not None] * 3:
            raise ValueError("write a sweep as { sweep = [1, 2] } or as { from = 1, to = 2, steps = 5 }.")
        if len({text(value) for value in self.values()}) < len(self.values()):
            raise ValueError("the sweep holds a value twice. List each once.")
        return self

    def values(self) -> list[Any]:
        if self.sweep is not None:
            return self.sweep
        # Rounded, so that the coordinate 0.3 can be selected as 0.3.
        return [float(f"{x:.12g}") for x in np.linspace(self.start or 0, self.to or 0, self.steps or 0)]


def text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return text([f"{key} {text(own)}" for key, own in value.items()])
    if isinstance(value, list):
        return f"[{' '.join(map(text, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def label(name: str, swept: Mapping[str, Any]) -> str:
    return f"{name}({', '.join(f'{key}={text(value)}' for key, value in swept.items())})" if swept else name


class Grid:
    """A table and the sweeps in it. The last swept key varies fastest."""

    def __init__(self, table: Mapping[str, Any], file: Path, place: str) -> None:
        self.table, self.place = table, place
        self.axes = {
            key: parse(Sweep, value, file, f"{place}.{key}").values()
            for key, value in table.items()
            if isinstance(value, Mapping) and (value.keys() & {"sweep", "from", "to", "steps"} or key not in _TABLES)
        }
        for key in self.axes.keys() & {"name", "type"}:
            raise InputError(f"{file}: {place}.{key}: this key cannot be swept. Write a table for each.")
        self.size = prod(map(len, self.axes.values()))

    def __iter__(self) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
        """The swept values, and the whole table with them in place."""
        for values in product(*self.axes.values()):
            swept = dict(zip(self.axes, values, strict=True))
            yield swept, {**self.table, **swept}


_TABLES = {"covariate_path", "allocation", "priors", "vulnerability"}
"""Keys whose value may be a table that is no sweep."""
