"""Several files of one run. Those with the same variables are chains; the others hold more of the same draws."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse_base.errors import InputError
from operating_models.importing.draws import ORDER, Draws, alike, join_chains


def join(parts: Sequence[Draws]) -> Draws:
    groups: list[list[Draws]] = []
    for part in parts:
        group = next((group for group in groups if _same_columns(group[0], part)), None)
        if group is None:
            groups.append([part])
        else:
            group.append(part)
    return reduce(_side_by_side, map(join_chains, groups))


def _same_columns(one: Draws, other: Draws) -> bool:
    names = one.variables.keys() | other.variables.keys()
    return all(alike(one.variables.get(name), other.variables.get(name)) for name in names)


def _counter(draws: Draws) -> str | None:
    names = {name.lower(): name for name, values in draws.variables.items() if values.ndim == 2}
    return next((names[name] for name in ORDER if name in names), None)


def _side_by_side(one: Draws, other: Draws) -> Draws:
    """Columns that both have, such as the objective function, must agree."""
    warnings = [*one.warnings, *other.warnings]
    if one.shape[0] != other.shape[0]:
        raise _not_one_run(one, other, f"they have {one.shape[0]} and {other.shape[0]} chains")
    if one.chains and sorted(one.chains) == sorted(other.chains):
        order = [other.chains.index(name) for name in one.chains]
        other = replace(other, variables={name: values[order] for name, values in other.variables.items()})
    ours, theirs = _counter(one), _counter(other)
    both = f"{Path(one.source).name} and {Path(other.source).name}"
    if ours and theirs and not np.array_equal(one.variables[ours], other.variables[theirs]):
        longest = max(one.shape[1], other.shape[1])
        one, other = _common_iterations(one, other, one.variables[ours].to_numpy(), other.variables[theirs].to_numpy())
        if one.shape[1] < longest:
            warnings.append(f"{both} share only {one.shape[1]} of {longest} iterations. The others are left out.")
    elif one.shape != other.shape:
        raise _not_one_run(one, other, f"they have {one.shape[1]} and {other.shape[1]} draws, and no column `iter`")
    elif not (ours and theirs):
        warnings.append(f"{both} do not both number their draws, so they are joined row by row. Check their order.")

    variables = dict(one.variables)
    for name, values in other.variables.items():
        try:
            merged = xr.merge([{name: variables.get(name, values)}, {name: values}], "no_conflicts", "outer")[name]
        except ValueError:
            merged = None
        if merged is None or merged.ndim != values.ndim or merged.ndim != variables.get(name, values).ndim:
            raise _not_one_run(one, other, f"their values of '{name}' differ")
        variables[name] = merged
    return Draws(one.source, variables, warnings, one.chains)


def _common_iterations(one: Draws, other: Draws, *numbers: NDArray[np.float64]) -> tuple[Draws, Draws]:
    if any(len(np.unique(chain)) < len(chain) for counter in numbers for chain in counter):
        raise _not_one_run(one, other, "their iterations differ, and repeat without a column `chain`")
    places = [np.intersect1d(ours, theirs, return_indices=True)[1:] for ours, theirs in zip(*numbers, strict=True)]
    if not (length := min(len(ours) for ours, _ in places)):
        raise _not_one_run(one, other, "they share no iteration")

    def picked(draws: Draws, side: int) -> Draws:
        at = np.arange(len(places))[:, None], np.array([pair[side][-length:] for pair in places])
        variables = {name: xr.DataArray(x.to_numpy()[at], x.coords, x.dims) for name, x in draws.variables.items()}
        return replace(draws, variables=variables)

    return picked(one, 0), picked(other, 1)


def _not_one_run(one: Draws, other: Draws, reason: str) -> InputError:
    names = sorted(one.variables.keys() | other.variables.keys())
    name = next(name for name in names if not alike(one.variables.get(name), other.variables.get(name)))
    return InputError(
        f"{other.source}: '{name}' does not have the same elements as in {one.source}, so this is not another chain. "
        f"Nor can the two be joined by draw: {reason}. Give the files of one run only."
    )
