"""The cubes as NetCDF 4, in the plain types that R's ncdf4 reads."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

MOST_BYTES = 300e6
_INT32 = np.iinfo(np.int32)


def too_large(results: xr.DataTree) -> dict[str, str]:
    """The nodes that are left out, each with a sentence that says so."""
    return {
        node.path: f"results.nc leaves out `{node.name}` ({size / 1e6:,.0f} MB). It is in results.zarr."
        for node in results.subtree
        if (size := node.dataset.nbytes) > MOST_BYTES
    }


def write_netcdf(results: xr.DataTree, path: Path) -> None:
    left_out = too_large(results)
    nodes = {node.path: _plain(node.to_dataset()) for node in results.subtree if node.path not in left_out}
    # `source` holds a path on the machine that ran it, and this file gets passed around.
    nodes["/"].attrs.pop("source", None)
    if left_out:
        nodes["/"].attrs["left_out"] = " ".join(left_out.values())
    xr.DataTree.from_dict(nodes).to_netcdf(path, engine="h5netcdf")


def _plain(node: xr.Dataset) -> xr.Dataset:
    """R has no 64-bit integers, and NetCDF no booleans."""
    coords = {name: _narrow(node.variables[name]) for name in node.coords}
    variables = {name: _narrow(node.variables[name]) for name in node.data_vars}
    return xr.Dataset(variables, coords, {name: _attribute(value) for name, value in node.attrs.items()})


def _narrow(variable: xr.Variable) -> xr.Variable:
    values = variable.data
    if variable.dtype.kind in "biu":
        values = values.astype(np.int32 if np.abs(values.astype(float)).max() <= _INT32.max else float)
    elif variable.dtype.kind in "OTU":
        values = np.asarray(values, object)
    return xr.Variable(variable.dims, values, variable.attrs)


def _attribute(value: Any) -> Any:
    if isinstance(value, int | np.integer):
        return np.int32(value) if abs(value) <= _INT32.max else str(value)
    return value
