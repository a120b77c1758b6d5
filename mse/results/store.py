"""The cubes, in memory or as a Zarr tree that tasks fill chunk by chunk."""

import json
import logging
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.storage import FsspecStore, LocalStore, MemoryStore

from mse.results import checksums as sums
from mse.results.checksums import MANIFEST, METADATA, Checksums
from mse.results.cubes import DIMENSIONS, FORMAT_VERSION, Cubes, Task
from mse.results.folder import DONE, STORE, Folder
from mse.results.pooling import LOADED_BYTES
from mse_base.blocks import Array
from mse_base.errors import InputError

log = logging.getLogger("mse")
# Attributes for the store's own use. Zarr keeps no order of variables. Format 1 counts chunks, and has no checksums.
_ORDER, _CHUNKS = "variable_order", "chunks_written"
_LOADED_BYTES = LOADED_BYTES

Piece = Mapping[str, Mapping[str, Array]]
"""A task's results by node and variable, for its one case and its rules."""


class InMemory:
    """Cubes that are not stored."""

    def __init__(self, cubes: Cubes) -> None:
        self.cubes = cubes
        self.arrays = {
            node: {name: np.full(cubes.shape(node), np.nan, cubes.dtype(node)) for name in own}
            for node, own in cubes.variables.items()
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


def _zarr_files(nodes: Mapping[str, xr.Dataset], cubes: Cubes | None = None) -> dict[str, bytes]:
    """The files of these nodes, and of the cubes' empty variables in them, but not the root's."""
    files: dict[str, Any] = {}
    with _quietly():
        root = zarr.create_group(memory := MemoryStore(files))
        for path, node in nodes.items():
            encoding = {name: {"compressors": sums.CODECS} for name in node.variables}
            ordered = node.assign_attrs({_ORDER: [*node.variables, *(cubes.variables[path] if cubes else ())]})
            ordered.to_zarr(memory, group=path, mode="a", consolidated=False, zarr_format=3, encoding=encoding)
            if cubes is None:
                continue
            for name in cubes.variables[path]:
                root.create_array(
                    f"{path}/{name}",
                    shape=cubes.shape(path),
                    chunks=cubes.chunks(path),
                    dtype=cubes.dtype(path),
                    fill_value=np.nan,
                    compressors=sums.CODECS,
                    dimension_names=DIMENSIONS[path],
                    attributes=cubes.attrs(path, name),
                    chunk_key_encoding={"name": "default", "separator": "."},
                )
    return {name: contents.to_bytes() for name, contents in files.items() if name != METADATA}


def _root(attrs: Mapping[str, Any]) -> bytes:
    return json.dumps({"attributes": attrs, "zarr_format": 3, "node_type": "group"}, indent=2).encode()


def _chunk(task: Task, node: str, name: str) -> str:
    place = [task.case, task.rules.start // task.batch * ("rule" in DIMENSIONS[node])]
    return f"{node}/{name}/c.{'.'.join(map(str, place + [0] * (len(DIMENSIONS[node]) - 2)))}"


def _encoded(task: Task, piece: Piece) -> Iterator[tuple[str, bytes]]:
    """A task owns one chunk of each variable. Going through Zarr's arrays for that would add 5% to a run."""
    for node, variables in piece.items():
        for name, values in variables.items():
            if "rule" in DIMENSIONS[node] and (short := task.batch - len(values)):  # the last chunk is stored whole
                values = np.pad(values, [(0, short)] + [(0, 0)] * (values.ndim - 1))
            yield (
                _chunk(task, node, name),
                sums.encode(np.ascontiguousarray(values, "<f4" if values.dtype == np.float32 else "<f8")),
            )


class Store(Folder):
    """Cubes that are stored."""

    def _save(self, files: Iterable[tuple[str, bytes]]) -> Checksums:
        checksums = {}

        def noted() -> Iterator[tuple[str, bytes]]:
            for name, contents in files:
                checksums[name] = sums.checksum(name, contents)
                yield f"{self.store}/{name}", contents

        self.put(noted())
        return checksums

    def _bad(self, checksums: Checksums) -> Iterator[str]:
        """Reads every file."""
        for name, own in checksums.items():
            if (contents := self.get(f"{self.store}/{name}")) is None or sums.checksum(name, contents) != own:
                yield name

    def manifest(self) -> Checksums | None:
        return sums.read_list(self.get(f"{self.store}/{MANIFEST}"))

    def is_whole(self) -> bool:
        """Whether the run was finished, and every byte of it is as it was written."""
        if not self.attrs.get("complete"):
            return False
        checksums = self.manifest()
        if bad := next(self._bad(checksums), None) if checksums else MANIFEST:
            log.warning("%s is missing or damaged. What is bad will be redone.", self / f"{self.store}/{bad}")
        return not bad

    def create(self, cubes: Cubes) -> Checksums:
        """Lay out the cubes, around any chunks already there. Unwritten ones read as NaN, never as a risk of zero."""
        root = self._save([(METADATA, _root(cubes.root_attrs()))])
        return root | self._save(
            _zarr_files({node: cubes.coordinates(node) for node in cubes.variables}, cubes).items()
        )

    def write(self, task: Task, piece: Piece) -> None:
        checksums = self._save(_encoded(task, piece))
        if self.is_mine():
            self._mark(task, checksums)

    def _mark(self, task: Task, checksums: Checksums) -> None:
        self.put([(f"{DONE}/{task.number}", sums.write_list(checksums))])

    def _marked(self, number: int) -> Checksums | None:
        return sums.read_list(self.get(f"{DONE}/{number}"))

    def unfinished(self, cubes: Cubes) -> list[Task]:
        """The tasks that were never done, and those whose chunks are not as they were written."""
        done, manifest, left, bad = self.done(), self.manifest() or {}, [], 0
        for task in cubes.tasks():
            checksums = self._marked(task.number) if task.number in done else None
            if manifest and not checksums:  # a finished run that has since been damaged
                nodes = [node for node in cubes.variables if "rule" in DIMENSIONS[node] or not task.rules.start]
                names = (_chunk(task, node, name) for node in nodes for name in cubes.variables[node])
                self._mark(task, checksums := {name: manifest[name] for name in names if name in manifest})
            if not checksums or any(self._bad(checksums)):
                left.append(task)
                bad += bool(checksums) or task.number in done
        if bad:
            log.warning("%s: the results of %d finished tasks are missing or damaged, and are redone.", self.url, bad)
        return left

    def written(self, cubes: Cubes) -> Checksums | None:
        """Of all the tasks' chunks. None if a task is not marked as done."""
        checksums: Checksums = {}
        for task in cubes.tasks():
            if (own := self._marked(task.number)) is None:
                return None
            checksums |= own
        return checksums

    def finish(self, checksums: Checksums, nodes: Mapping[str, xr.Dataset], attrs: Mapping[Any, Any]) -> None:
        root = _root({**attrs, "complete": 1})
        checksums = checksums | self._save(_zarr_files(nodes).items()) | {METADATA: sums.checksum(METADATA, root)}
        self._save([(MANIFEST, sums.write_list(checksums))])
        self._save([(METADATA, root)])
        self._remove(DONE)

    def sizes(self) -> dict[str, int]:
        """Of each file in the store, but for hidden ones."""
        files = self.files
        files.invalidate_cache()
        start = len(root := files._strip_protocol(self / self.store)) + 1
        found = {path[start:]: info["size"] for path, info in files.find(root, detail=True).items()}
        return {name: size for name, size in found.items() if "/." not in f"/{name}"}

    def tree(self, checksums: Checksums | None) -> xr.DataTree:
        """Small nodes are read into memory; large ones are Dask arrays."""
        url = self / self.store
        if faults := list(sums.listing_faults(self.sizes(), checksums)):
            raise sums.damaged(url, faults, checksums)
        store = LocalStore(url, read_only=True) if self.is_local else FsspecStore.from_url(url, read_only=True)
        try:
            with _quietly():
                nodes = xr.open_groups(
                    store if checksums is None else sums.Checked(store, url, checksums),
                    engine="zarr",
                    zarr_format=3,
                    consolidated=False,
                    decode_times=False,
                    decode_timedelta=False,
                )
            return xr.DataTree.from_dict({path: _ordered(node) for path, node in nodes.items()})
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Zarr and its codecs report damage under many names
            raise sums.damaged(url, [f"{type(error).__name__}: {error}"], checksums) from None


def _ordered(node: xr.Dataset) -> xr.Dataset:
    order, _ = node.attrs.pop(_ORDER, []), node.attrs.pop(_CHUNKS, None)
    coords = {name: _plain(node[name]) for name in order if name in node.coords}
    node = xr.Dataset({name: node[name].variable for name in order if name not in coords}, coords, node.attrs)
    if node.nbytes <= _LOADED_BYTES:
        return node.load().drop_encoding()
    lazy = {name: x.variable.chunk(x.encoding["preferred_chunks"]) for name, x in node.data_vars.items()}
    return node.assign(lazy).drop_encoding()


def _plain(coordinate: xr.DataArray) -> xr.Variable:
    values = coordinate.to_numpy()
    return xr.Variable(
        coordinate.dims, values.astype(object) if values.dtype.kind in "TU" else values, coordinate.attrs
    )


def find_store(given: str | Path) -> Store:
    """From a results folder, or from the cubes themselves, whatever they are called."""
    folder = Store.at(given)
    parent, _, name = folder.url.rpartition("/")
    if not folder.files.exists(folder / STORE) and any(folder.files.exists(folder / x) for x in (METADATA, "metrics")):
        return replace(folder, url=parent, store=name)
    return folder


def report_folder(given: str) -> str:
    """The results folder; or for cubes that were copied out of one as NAME.zarr, NAME-report."""
    stored, path = find_store(given), given.rstrip("/\\")
    if stored.store != STORE:
        return f"{(stored / stored.store if path in ('.', '..') else path).removesuffix('.zarr')}-report"
    if stored.url == Store.at(given).url:
        return given
    return path.removesuffix(STORE) or "." if path.endswith(STORE) else stored.url


def open_results(folder: str | Path) -> xr.DataTree:
    """The results that `mse.run` or `mse run` stored in a folder. Nothing in them is run as code."""
    stored = find_store(folder)
    attrs, checksums, url = stored.attrs, stored.manifest(), stored / stored.store
    if "fingerprint" not in attrs:
        if checksums or stored.files.exists(f"{url}/metrics/rule_type"):
            raise sums.damaged(url, [f"{METADATA} is missing or unreadable"], checksums)
        raise InputError(f"{folder}: there are no fishmse results here. Give the folder that `mse run` wrote.")
    if isinstance(version := attrs.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{folder}: format version {version} is newer than this fishmse. Upgrade it.")
    if not attrs.get("complete"):
        raise InputError(f"{folder}: this run is unfinished, so it cannot be summarised. Run it again to resume it.")
    if checksums is None and _CHUNKS not in attrs:
        raise sums.damaged(url, [f"{MANIFEST} is missing or unreadable"], {})
    if checksums is None and (lost := attrs[_CHUNKS] - sum(not x.endswith(METADATA) for x in stored.sizes())) > 0:
        raise sums.damaged(url, [f"{lost:,} of its chunks are missing"], None)
    return stored.tree(checksums)
