"""Another program's draws, by variable. Each value is placed by the indices in its name."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse_base.errors import InputError
from mse_base.limits import check_limit
from operating_models.posterior import SIZE

ORDER = (".iteration", "iteration", "iter", "iter__", ".draw", "draw", "draw__")
"""Headers of the column that numbers the draws."""
Label = int | str
_BRACKETED = re.compile(r"([^\[\]]+)\[([^\[\]]*)\]")


@dataclass(frozen=True)
class Draws:
    """Variables as [chain, draw, ...], with the source's own indices as coordinates. `source` is for messages."""

    source: str
    variables: dict[str, xr.DataArray]
    warnings: list[str] = field(default_factory=list)
    chains: tuple[str, ...] = ()
    """What a table calls its chains, in our order."""

    def __post_init__(self) -> None:
        if not self.variables or 0 in self.shape:
            raise InputError(f"{self.source}: it holds no draws. Check that the sampler finished.")
        check_limit("draws", math.prod(self.shape), self.source)

    @property
    def shape(self) -> tuple[int, ...]:
        """Chains and draws."""
        return next(iter(self.variables.values())).shape[:2]


def split_name(column: str) -> tuple[str, tuple[Label, ...]]:
    """`Rec[20,3]`, Stan's `Rec.20.3` and R's `Rec.20.3.` all give ('Rec', (20, 3))."""
    column = column.strip()
    if found := _BRACKETED.fullmatch(column):
        labels = (label.strip(" \"'") for label in found[2].split(","))
        return found[1].strip(), tuple(int(text) if _is_index(text) else text for text in labels)
    parts = column.removesuffix(".").split(".")
    named = len(parts)
    while named > 1 and _is_index(parts[named - 1]):
        named -= 1
    return (".".join(parts[:named]), tuple(map(int, parts[named:]))) if named < len(parts) else (column, ())


def _is_index(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 10


def from_columns(source: Path | str, columns: Sequence[str], values: NDArray[np.float64]) -> Draws:
    """Draws from values[chain, draw, column]. An element without a column is NaN."""
    found: dict[str, dict[tuple[Label, ...], int]] = defaultdict(dict)
    for at, column in enumerate(columns):
        name, index = split_name(column)
        if name and found[name].setdefault(index, at) != at:
            raise InputError(f"{source}: '{column}' stands twice. Keep one of the two.")
    variables, size = {}, 0
    for name, elements in found.items():
        if len({len(index) for index in elements}) > 1 or len(next(iter(elements))) > 8:
            raise InputError(f"{source}: the number of indices of '{name}' varies or is above 8. Check its columns.")
        axes = [_axis(labels) for labels in zip(*elements, strict=True)]
        shape = (*values.shape[:2], *map(len, axes))
        size += 8 * math.prod(shape)
        check_limit(SIZE, size, f"{source}: '{name}'")
        placed = np.full(shape, np.nan)
        places = [
            [axis[label] for label in labels] for axis, labels in zip(axes, zip(*elements, strict=True), strict=True)
        ]
        flat = np.ravel_multi_index(places, shape[2:]) if places else [0]
        placed.reshape(*shape[:2], math.prod(shape[2:]))[..., flat] = values[..., list(elements.values())]
        coords = {f"{name}_dim_{i}": _coordinate(list(axis)) for i, axis in enumerate(axes)}
        variables[name] = xr.DataArray(placed, coords, ("chain", "draw", *coords))
    return Draws(str(source), variables)


def _axis(labels: Sequence[Label]) -> dict[Label, int]:
    """The position of each label: numbers in rising order, names as they come."""
    distinct = list(dict.fromkeys(labels))
    if all(isinstance(label, int) for label in distinct):
        distinct.sort()
    return {label: at for at, label in enumerate(distinct)}


def _coordinate(labels: list[Label]) -> list[Label]:
    return labels if all(isinstance(label, int) for label in labels) else [str(label) for label in labels]


def join_chains(parts: Sequence[Draws]) -> Draws:
    """One set of draws from several files or list entries."""
    first = parts[0]
    if len(parts) == 1:
        return first
    for at, part in enumerate(parts[1:], 1):
        for name in sorted(first.variables.keys() | part.variables.keys()):
            if not alike(first.variables.get(name), part.variables.get(name)):
                raise InputError(
                    f"{part.source}: '{name}' does not have the same elements as in {first.source}. "
                    "Give the chains of one run only."
                )
        for earlier in parts[:at]:
            pairs = ((values, earlier.variables[name]) for name, values in part.variables.items())
            if all(np.array_equal(ours, theirs, equal_nan=True) for ours, theirs in pairs):
                raise InputError(f"{part.source}: its draws repeat those of {earlier.source}. Give each chain once.")
    shortest, longest = (pick(parts, key=lambda part: part.shape[1]) for pick in (min, max))
    length = shortest.shape[1]
    warnings = [warning for part in parts for warning in part.warnings]
    if length < longest.shape[1]:
        warnings.append(
            f"{Path(shortest.source).name} has {length} draws and {Path(longest.source).name} has "
            f"{longest.shape[1]}, so one may be truncated. Only the last {length} of each chain are used."
        )
    variables = {
        name: xr.DataArray(
            np.concatenate([part.variables[name].to_numpy()[:, -length:] for part in parts]), like.coords, like.dims
        )
        for name, like in first.variables.items()
    }
    return Draws(first.source, variables, warnings)


def alike(one: xr.DataArray | None, other: xr.DataArray | None) -> bool:
    if one is None or other is None or one.dims != other.dims:
        return False
    return all(np.array_equal(one[dim], other[dim]) for dim in one.dims[2:])
