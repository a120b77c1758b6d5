"""A results folder: whose it is, what is done, and which of its files may be replaced.

results.zarr         the cubes; their attribute `complete` is set last of all
.mse/run.json        a token of the latest attempt, by which workers know that they see this very folder
.mse/done/N          task N has written all its chunks
.mse/written.json    hashes of the reports, by which an edited one is known and kept
"""

import hashlib
import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from mse_base.errors import InputError
from mse_base.files import replacing

STORE = "results.zarr"
_RUN, _DONE, _WRITTEN = ".mse/run.json", ".mse/done", ".mse/written.json"


@dataclass(frozen=True)
class Folder:
    """A results folder, by path or fsspec URL. It is small, so that tasks can carry it."""

    url: str
    token: str = ""

    @classmethod
    def at(cls, out: str | Path) -> Self:
        return cls(
            str(out).rstrip("/") if "://" in str(out) else Path(out).expanduser().resolve().as_posix(),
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
                        f"{self.url} holds results of another scenario, or from inputs that have since changed, "
                        "fishmse itself among them. Choose another folder, or pass --overwrite to replace them."
                    )
                self._remove(*self._unedited())
            self.put(_RUN, json.dumps({"token": self.token}).encode())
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
        self.put(_WRITTEN, json.dumps(written).encode())
        return list(written)

    def is_mine(self) -> bool:
        """Whether this process sees the folder, and no later run has taken it over."""
        return bool(self._read(_RUN).get("token") == self.token)

    def done(self) -> set[int]:
        return {int(name) for name in self._names(self / _DONE) if name.isdigit()}

    def put(self, name: str, contents: bytes) -> None:
        """Whole or not at all, even if the writer is killed."""
        if self.is_local:
            with replacing(Path(self / name)) as scratch:
                scratch.write_bytes(contents)
        else:
            self.files.pipe_file(self / name, contents)

    def mark_done(self, task: int) -> None:
        self.put(f"{_DONE}/{task}", b"")

    def clear_marks(self) -> None:
        self._remove(_DONE)
