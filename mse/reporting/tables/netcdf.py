"""The cubes as NetCDF 4, in the plain types that R's ncdf4 reads."""

import io
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

MOST_BYTES = 250e6
_INT32 = np.iinfo(np.int32).max


def too_large(results: xr.DataTree) -> dict[str, str]:
    """The nodes that are left out, each with a sentence that says so."""
    return {
        node.path: f"results.nc leaves out “{node.name}” ({size / 1e6:,.0f} MB). It is in results.zarr."
        for node in results.subtree
        if (size := node.dataset.nbytes) > MOST_BYTES
    }


def write_netcdf(results: xr.DataTree, path: Path) -> None:
    """One variable at a time through h5netcdf, which takes half as long as `to_netcdf` for so many small ones."""
    left_out = too_large(results)
    # `source` holds a path on the machine that ran it, and this file gets passed around.
    attrs = {name: value for name, value in results.attrs.items() if name != "source"}
    # In memory, since HDF5 answers a full disk with pages of tracebacks.
    with h5netcdf.File(contents := io.BytesIO(), "w") as file:
        _describe(file, attrs | ({"left_out": " ".join(left_out.values())} if left_out else {}))
        for node in results.descendants:
            if node.path not in left_out:
                _fill(file.create_group(node.path), node.to_dataset())
    path.write_bytes(contents.getbuffer())


def _fill(group: Any, node: xr.Dataset) -> None:
    _describe(group, node.attrs)
    group.dimensions = dict(node.sizes)
    labels = [str(name) for name in node.coords if name not in node.dims]
    for name in (*node.coords, *node.data_vars):
        variable = node.variables[name]
        values = _plain(variable.to_numpy())
        stored = group.create_variable(name, variable.dims, values.dtype, data=values)
        own = [label for label in labels if set(node.variables[label].dims) <= set(variable.dims)]
        _describe(stored, variable.attrs | ({"coordinates": " ".join(own)} if own and name in node.data_vars else {}))


def _plain(values: np.ndarray) -> np.ndarray:
    """R has no 64-bit integers, and NetCDF no booleans."""
    if values.dtype.kind in "biu":
        return values.astype(np.int32 if np.abs(values.astype(float)).max() <= _INT32 else float)
    return values.astype(h5py.string_dtype()) if values.dtype.kind in "OTU" else values


def _describe(target: Any, attrs: Any) -> None:
    stored = target.attrs
    for name, value in attrs.items():
        if isinstance(value, int | np.integer):
            value = np.int32(value) if abs(int(value)) <= _INT32 else str(value)
        stored[name] = value
