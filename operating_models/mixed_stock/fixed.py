"""Tables of numbers that are the same in every draw."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from operating_models.mixed_stock.correlation import PAIRS, fault_in
from operating_models.mixed_stock.options import places
from operating_models.tables import TableSource
from operating_models.tables.by_name import read_named_rows
from operating_models.tables.names import key

_HIGHEST = {"sigma": 10, "vulnerability": 1}


def read_populations(source: TableSource) -> tuple[xr.Dataset, list[str]]:
    """Also gives the warnings."""
    table = read_named_rows(source)
    columns = {name: table.values(table.column(name), 0, most) for name, most in _HIGHEST.items() if table.has(name)}
    if not columns:
        raise InputError(
            f"{table.path}: there is no column 'sigma' or 'vulnerability'. Rename yours, or map it in the fit file: "
            'columns = { sigma = "your header" }.'
        )
    if "vulnerability" in columns and not columns["vulnerability"].any():
        raise InputError(f"{table.path}: every vulnerability is 0. Give the most exposed population 1.")
    for at, header in table.named.items():
        if "vulnerability" not in columns and at not in table.taken and key(header).startswith("vuln"):
            table.warn(
                f"'{header}' is left out, so all populations are equally vulnerable. Set columns = {{ vulnerability = "
                f'"{header}" }} to use it, or else ignore = ["{header}"].'
            )
    variables = {name: ("population", values.to_numpy()) for name, values in columns.items()}
    return xr.Dataset(variables, {"population": table.names}), table.warnings


def read_correlation(source: TableSource) -> xr.Dataset:
    table = read_named_rows(source)
    names = table.names
    columns = places(names, table.headers, f"{table.path}: header")
    matrix = np.column_stack([table.values(at, -1, 1) for at in columns])
    if fault := fault_in(matrix):
        raise InputError(f"{table.path}: {fault}")
    return xr.Dataset({"correlation": (PAIRS, matrix)}, dict.fromkeys(PAIRS, names))


def for_populations(fixed: xr.Dataset, names: Sequence[str], where: object) -> xr.Dataset:
    """Those populations' numbers, in that order and under those spellings."""
    for dim in (dim for dim in PAIRS if dim in fixed.dims):
        fixed = fixed.isel({dim: places(names, fixed[dim].values.tolist(), where)}).assign_coords({dim: list(names)})
    return fixed
