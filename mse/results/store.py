"""The cubes, in memory or as a Zarr tree that tasks fill chunk by chunk."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.results.cubes import DIMENSIONS, FORMAT_VERSION, Cubes, Task
from mse.results.folder import STORE, Folder
from mse_base.blocks import Array
from mse_base.errors import InputError

# Attributes for the store's own use. Zarr keeps no order of variables, and reads a lost chunk as unwritten.
_ORDER, _CHUNKS = "variable_order", "chunks_written"
_LOADED_BYTES = 250e6
# Fast, and enough for the repeats in probabilities; noisy floats do not shrink under any codec.
_COMPRESSION = {"cname": "lz4", "clevel": 3}
_CODEC = {"name": "blosc", "configuration": {**_COMPRESSION, "shuffle": "noshuffle", "typesize": 8, "blocksize": 0}}

Piece = Mapping[str, Mapping[str, Array]]
"""A task's results by node and variable, for its one case and its rules."""


class InMemory:
    """Cubes that are not stored."""

    def __init__(self, cubes: Cubes) -> None:
        self.cubes = cubes
        self.arrays = {
            node: {name: np.full(cubes.shape(node), np.nan) for name in own} for node, own in cubes.variables.items()
        }

    def write(self, task: Task, piece: Piece) -> None:
        for node, variables in piece.items():
            for name, values in variables.items():
                self.arrays[node][name][(task.case, task.rules) if "rule" in DIMENSIONS[node] else task.case] = values

    def tree(self) -> xr.DataTree:
        nodes = {
            node: self.cubes.coordinates(node).assign(
                {name: (DIMENSIONS[node], values, self.cubes.attrs(node, name)) for name, values in own.items()}
            )
            for node, own in self.arrays.items()
        }
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=self.cubes.root_attrs()), **nodes})


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(Consolidated metadata|Zarr V3 specification|Zarr format 3 spec).*")
        yield


class Store(Folder):
    """Cubes that are stored."""

    def create(self, cubes: Cubes) -> None:
        """Lay out empty cubes. Unwritten chunks read as NaN, never as a risk of zero."""
        import zarr

        with _quietly():
            root = zarr.create_group(self / STORE)
            for node, variables in cubes.variables.items():
                coordinates = cubes.coordinates(node)
                coordinates.attrs[_ORDER] = [*coordinates.coords, *variables]
                coordinates.to_zarr(self / STORE, group=node, mode="a", consolidated=False, zarr_format=3)
                for name in variables:
                    root.create_array(
                        f"{node}/{name}",
                        shape=cubes.shape(node),
                        chunks=cubes.chunks(node),
                        dtype="float64",
                        fill_value=np.nan,
                        compressors=_CODEC,
                        dimension_names=DIMENSIONS[node],
                        attributes=cubes.attrs(node, name),
                        chunk_key_encoding={"name": "default", "separator": "."},
                    )
            root.attrs.update(cubes.root_attrs())

    def chunks(self) -> int:
        self.files.invalidate_cache()
        return sum(
            not path.endswith("zarr.json") and "/." not in path.rpartition(STORE)[2]
            for path in self.files.find(self / STORE)
        )

    def write(self, task: Task, piece: Piece) -> None:
        """A task owns one chunk of each variable. Going through Zarr's arrays for that would add 5% to a run."""
        from numcodecs import Blosc

        codec = Blosc(**_COMPRESSION, shuffle=Blosc.NOSHUFFLE)
        for node, variables in piece.items():
            by_rule = "rule" in DIMENSIONS[node]
            place = [task.case, task.rules.start // task.batch * by_rule, *[0] * (len(DIMENSIONS[node]) - 2)]
            for name, values in variables.items():
                if by_rule and (short := task.batch - len(values)):  # the last chunk is stored whole, like the others
                    values = np.pad(values, [(0, short)] + [(0, 0)] * (values.ndim - 1))
                chunk = codec.encode(np.ascontiguousarray(values, "<f8"))
                self.put(f"{STORE}/{node}/{name}/c.{'.'.join(map(str, place))}", chunk)
        self.mark_done(task.number)

    def finish(self, nodes: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> None:
        import zarr

        with _quietly():
            for name, node in nodes.items():
                ordered = node.assign_attrs({_ORDER: list(node.variables)})
                ordered.to_zarr(self / STORE, group=name, mode="w", consolidated=False, zarr_format=3)
            root = zarr.open_group(self / STORE, mode="r+", use_consolidated=False)
            root.update_attributes({**root.attrs, **attrs, "complete": 1, _CHUNKS: self.chunks()})
        self.clear_marks()

    def tree(self) -> xr.DataTree:
        """Small nodes are read into memory; large ones are Dask arrays."""
        with _quietly():
            nodes = xr.open_groups(
                self / STORE, engine="zarr", consolidated=False, decode_times=False, decode_timedelta=False
            )
        for path, node in nodes.items():
            order, _ = node.attrs.pop(_ORDER, []), node.attrs.pop(_CHUNKS, None)
            coords = {name: _plain(node[name]) for name in order if name in node.coords}
            node = xr.Dataset({name: node[name].variable for name in order if name not in coords}, coords, node.attrs)
            if node.nbytes > _LOADED_BYTES:
                chunks = next(iter(node.data_vars.values())).encoding["preferred_chunks"]
                node = node.assign({name: values.variable.chunk(chunks) for name, values in node.data_vars.items()})
            nodes[path] = (node if node.nbytes > _LOADED_BYTES else node.load()).drop_encoding()
        return xr.DataTree.from_dict(nodes)


def _plain(coordinate: xr.DataArray) -> xr.Variable:
    values = coordinate.to_numpy()
    return xr.Variable(
        coordinate.dims, values.astype(object) if values.dtype.kind in "TU" else values, coordinate.attrs
    )


def open_results(folder: str | Path) -> xr.DataTree:
    """The results that `mse.run` or `mse run` stored in a folder. Nothing in them is run as code."""
    stored = Store.at(str(folder).rstrip("/\\").removesuffix(STORE) or ".")
    attrs = stored.attrs
    if "fingerprint" not in attrs:
        raise InputError(f"{folder}: there are no fishmse results here. Give the folder that `mse run` wrote.")
    if attrs.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{folder}: format version {attrs.get('format_version')} is newer than this fishmse. Upgrade it."
        )
    if not attrs.get("complete"):
        raise InputError(f"{folder}: this run is unfinished, so it cannot be summarised. Run it again to resume it.")
    if stored.chunks() < attrs[_CHUNKS]:
        raise InputError(f"{folder}: some of the results are missing. Copy the whole folder, or run with --overwrite.")
    try:
        return stored.tree()
    except Exception as error:  # Zarr and its codecs report damage under many names
        raise InputError(f"{folder}: the results are damaged ({error}). Run again with --overwrite.") from None
