"""Results on disk or in an object store: a Zarr tree that tasks fill chunk by chunk, and marks of what is done.

FOLDER/results.zarr    the cubes; its attribute `complete` is set last of all
FOLDER/.mse/run.json   a token of the latest attempt, by which workers know that they see this very folder
FOLDER/.mse/done/N     task N has written all its chunks
FOLDER/.mse/written.json   hashes of the reports, by which an edited one is known and kept
"""

import hashlib
import json
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.cubes import DIMENSIONS, FORMAT_VERSION, Cubes, Task
from mse_base.blocks import Array
from mse_base.errors import InputError

STORE = "results.zarr"
_RUN, _DONE, _WRITTEN = ".mse/run.json", ".mse/done", ".mse/written.json"
# Attributes for the store's own use. Zarr keeps no order of variables, and reads a lost chunk as unwritten.
_ORDER, _CHUNKS = "variable_order", "chunks_written"
_LOADED_BYTES = 250e6
# The format needs no more than fast compression of runs and repeats; floats that are noise do not shrink anyway.
_CODEC = {
    "name": "blosc",
    "configuration": {"cname": "lz4", "clevel": 3, "shuffle": "noshuffle", "typesize": 8, "blocksize": 0},
}

Piece = Mapping[str, Mapping[str, Array]]
"""A task's results by node and variable, in the shape of their region."""


def region(node: str, task: Task) -> tuple[Any, ...]:
    return (task.case, task.rules) if "rule" in DIMENSIONS[node] else (task.case,)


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
                self.arrays[node][name][region(node, task)] = values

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


@dataclass(frozen=True)
class Folder:
    """A results folder, by path or fsspec URL. It is small, so that tasks can carry it."""

    url: str
    token: str = ""

    @classmethod
    def at(cls, out: str | Path) -> "Folder":
        return cls(
            str(out).rstrip("/") if "://" in str(out) else Path(out).expanduser().absolute().as_posix(),
            uuid.uuid4().hex,
        )

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def files(self) -> Any:
        import fsspec

        try:
            return fsspec.url_to_fs(self.url)[0] if not self.is_local else fsspec.filesystem("file", auto_mkdir=True)
        except (ImportError, ValueError) as error:
            raise InputError(f"{self.url}: cannot be reached ({error}).") from None

    def __truediv__(self, name: str) -> str:
        return f"{self.url}/{name}"

    def _read(self, name: str) -> Any:
        try:
            return json.loads(self.files.cat_file(self / name))
        except (OSError, ValueError):
            return {}

    def _names(self, folder: str) -> set[str]:
        files = self.files
        files.invalidate_cache()
        return (
            {path.rstrip("/").rsplit("/", 1)[-1] for path in files.ls(folder, detail=False)}
            if files.exists(folder)
            else set()
        )

    def _remove(self, *names: str) -> None:
        for name in names:
            with suppress(FileNotFoundError):
                self.files.rm(self / name, recursive=True)

    @property
    def attrs(self) -> dict[str, Any]:
        stored = self._read(f"{STORE}/zarr.json")
        return dict(stored.get("attributes", {})) if isinstance(stored, dict) else {}

    @contextmanager
    def claimed(self, fingerprint: str, overwrite: bool) -> Iterator[None]:
        """Hold the folder for one run. Whatever else it holds is left alone, and is a reason to refuse."""
        from filelock import FileLock, Timeout

        if self.files.isfile(self.url):
            raise InputError(f"{self.url} is a file. Choose a new folder for the results.")
        others = self._names(self.url) - {".mse", ".DS_Store", "Thumbs.db"}
        if others and not (self._read(_RUN) or "fingerprint" in self.attrs):
            raise InputError(
                f"{self.url} holds other files ({min(others)}), which stay as they are. Choose a new folder."
            )
        lock = FileLock(self / ".mse/lock", timeout=0)
        try:
            if self.is_local:
                Path(self / ".mse").mkdir(parents=True, exist_ok=True)
                lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.url}: another run is writing here. Wait for it, or choose another folder."
            ) from None
        except OSError as error:
            raise InputError(f"{self.url}: cannot write here ({error.strerror}). Choose another folder.") from None
        try:
            if self.attrs.get("fingerprint", fingerprint) != fingerprint:
                if not overwrite:
                    raise InputError(
                        f"{self.url} holds results of another scenario, or from inputs that have since changed. "
                        "Choose another folder, or pass --overwrite to replace them."
                    )
                self._remove(*self._unedited())
            self.files.pipe_file(self / _RUN, json.dumps({"token": self.token}).encode())
            if overwrite or "fingerprint" not in self.attrs:
                self._remove(_DONE, STORE)
            yield
        finally:
            lock.release()

    def _unedited(self) -> list[str]:
        """The reports that are still as they were written."""
        names = {name: digest for name, digest in self._read(_WRITTEN).items() if ".." not in name}
        return [
            name for name, digest in names.items() if self.files.isfile(self / name) and self._digest(name) == digest
        ]

    def _digest(self, name: str) -> str:
        with self.files.open(self / name, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def publish(self, source: Path) -> list[str]:
        """Copy in the files under `source`. One that would replace anyone else's work gets another name."""
        ours, written = set(self._unedited()), {}
        for path in sorted(path for path in source.rglob("*") if path.is_file()):
            target = path.relative_to(source)
            while target.as_posix() not in ours and self.files.exists(self / target.as_posix()):
                target = target.with_suffix(f".new{path.suffix}")
            self.files.put_file(str(path), self / target.as_posix())
            written[target.as_posix()] = self._digest(target.as_posix())
        self.files.pipe_file(self / _WRITTEN, json.dumps(written).encode())
        return list(written)

    def is_mine(self) -> bool:
        """Whether this process sees the folder, and no later run has taken it over."""
        return bool(self._read(_RUN).get("token") == self.token)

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

    def done(self) -> set[int]:
        return {int(name) for name in self._names(self / _DONE) if name.isdigit()}

    def write(self, task: Task, piece: Piece) -> None:
        for node, variables in piece.items():
            for name, values in variables.items():
                _array(self / f"{STORE}/{node}/{name}", self.token)[region(node, task)] = values
        self.files.pipe_file(self / f"{_DONE}/{task.number}", b"")

    def finish(self, nodes: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> None:
        import zarr

        with _quietly():
            for name, node in nodes.items():
                node.assign_attrs({_ORDER: list(node.variables)}).to_zarr(
                    self / STORE, group=name, mode="w", consolidated=False, zarr_format=3
                )
            zarr.open_group(self / STORE, mode="r+", use_consolidated=False).attrs.update(
                {**attrs, "complete": 1, _CHUNKS: self.chunks()}
            )
        self._remove(_DONE)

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


_arrays: dict[tuple[str, str], Any] = {}


def _array(url: str, token: str) -> Any:
    """Opening an array costs as much as writing a chunk, so a worker does it once in each run."""
    import zarr

    if len(_arrays) > 1000:
        _arrays.clear()
    if (array := _arrays.get((url, token))) is None:
        array = _arrays[url, token] = zarr.open_array(url, mode="r+")
    return array


def open_results(folder: str | Path) -> xr.DataTree:
    """The results that `mse.run` or `mse run` stored in a folder. Nothing in them is run as code."""
    stored = Folder.at(str(folder).rstrip("/\\").removesuffix(STORE) or ".")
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
