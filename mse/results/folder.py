"""A results folder: whose it is, what is done, and which of its files may be replaced.

results.zarr         the cubes; their attribute `complete` is set last of all
.mse/run.json        the fingerprint, and a token of the latest attempt, by which workers know this very folder
.mse/done/N          the checksums of task N's chunks, written once those are safely on the disk
.mse/written.json    hashes of the reports, by which an edited one is known and kept
"""

import hashlib
import json
import logging
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from urllib.request import url2pathname

from mse.results.lock import locked
from mse_base.errors import InputError
from mse_base.files import Drafts
from mse_base.versions import VERSIONS, differences

log = logging.getLogger("mse")
STORE = "results.zarr"
DONE = ".mse/done"
_RUN, _WRITTEN = ".mse/run.json", ".mse/written.json"


@dataclass(frozen=True)
class Folder:
    """A results folder, by path or fsspec URL. It is small, so that tasks can carry it."""

    url: str
    token: str = ""
    store: str = STORE
    """The name of the cubes in it. A copy of them may have been given another."""

    @classmethod
    def at(cls, out: str | Path) -> Self:
        if local := re.match(r"(?:file|local)://(?:localhost(?=/))?(.*)", str(out), re.IGNORECASE):
            out = url2pathname(local[1])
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

    def get(self, name: str) -> bytes | None:
        try:
            return bytes(self.files.cat_file(self / name))
        except OSError:
            return None

    def put(self, contents: Iterable[tuple[str, bytes]]) -> None:
        """Each file is whole or as it was, even if the writer is killed. On return all would survive a power cut."""
        with Drafts() as drafts:
            for name, data in contents:
                if self.is_local:
                    drafts.of(Path(self / name)).write_bytes(data)
                else:
                    self.files.pipe_file(self / name, data)
            drafts.commit()

    def _read(self, name: str) -> dict[str, Any]:
        try:
            found = json.loads(self.get(name) or b"")
        except ValueError:
            return {}
        return found if isinstance(found, dict) else {}

    def _write(self, name: str, contents: Mapping[str, Any]) -> None:
        self.put([(name, json.dumps(contents).encode())])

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
        attrs = self._read(f"{self.store}/zarr.json").get("attributes")
        return attrs if isinstance(attrs, dict) else {}

    @contextmanager
    def claimed(self, fingerprint: str, overwrite: bool) -> Iterator[None]:
        """Hold the folder for one run. Whatever else it holds is left alone, and is a reason to refuse."""
        if self.files.isfile(self.url):
            raise InputError(f"{self.url} is a file. Choose a new folder for the results.")
        others = self._names(self.url) - {".mse", ".DS_Store", "Thumbs.db"}
        if others and not (self._read(_RUN) or "fingerprint" in self.attrs):
            raise InputError(
                f"{self.url} holds other files ({min(others)}), which stay as they are. Choose a new folder."
            )
        with locked(Path(self / ".mse/lock"), self.url) if self.is_local else nullcontext():
            held = self.attrs.get("fingerprint") or self._read(_RUN).get("fingerprint")
            foreign = held != fingerprint and bool(held or self._names(self / STORE))
            if foreign and not overwrite:
                raise InputError(
                    f"{self.url} holds {self._whose(held)}. Choose another folder, or pass --overwrite to replace them."
                )
            if overwrite or held != fingerprint:
                # With no fingerprint meanwhile, what is left of an interrupted removal passes for nobody's.
                self._write(_RUN, {"token": self.token})
                self._remove(DONE, STORE)
            if foreign:
                self._remove_reports(self._unedited())
            self._write(_RUN, {"token": self.token, "fingerprint": fingerprint})
            yield

    def _whose(self, held: str | None) -> str:
        if not held:
            return f"results whose {STORE}/zarr.json is missing or damaged"
        with suppress(KeyError, TypeError, ValueError):
            if differing := differences(VERSIONS, json.loads(self.attrs["versions"])):
                return f"results from versions that have since changed: {differing}"
        return "results of another scenario, or from inputs that have since changed, fishmse itself among them"

    def is_mine(self) -> bool:
        """Whether this process sees the folder, and no later run has taken it over."""
        return bool(self._read(_RUN).get("token") == self.token)

    def done(self) -> set[int]:
        """The tasks that are marked so."""
        return {int(name) for name in self._names(self / DONE) if name.isdigit()}

    def _unedited(self) -> dict[str, str]:
        """The reports that are still as they were written, with their hashes."""
        written = {name: digests for name, digests in self._read(_WRITTEN).items() if ".." not in name}
        return {name: own for name, digests in written.items() if (own := self._digest(name)) in str(digests).split()}

    def _digest(self, name: str) -> str:
        try:
            with self.files.open(self / name, "rb") as file:
                return _digest(file)
        except OSError:
            return ""

    def _remove_reports(self, names: Iterable[str]) -> None:
        for name in names:
            try:
                self._remove(name)
            except PermissionError:
                log.warning("%s is out of date, but cannot be removed. It may be open in another program.", self / name)

    def publish(self, source: Path) -> dict[str, str]:
        """Copy in the files under `source`, each whole or not at all. Gives the name that each got.

        One gets another name if it would replace anyone else's work, or a file that another program holds open.
        """
        ours, digests = self._unedited(), {}
        for path in sorted(path for path in source.rglob("*") if path.is_file()):
            with path.open("rb") as file:
                digests[path.relative_to(source).as_posix()] = _digest(file)

        def free(name: str, digest: str) -> str:
            while name not in ours and self.files.exists(self / name) and self._digest(name) != digest:
                name = _beside(name)
            return name

        def instead(held: Path) -> Path:
            name = next(name for name, target in targets.items() if Path(self / target) == held)
            targets[name] = free(_beside(targets[name]), digests[name])
            record(ours)
            return Path(self / targets[name])

        def record(old: Mapping[str, str]) -> None:
            new = {target: digests[name] for name, target in targets.items()}
            self._write(_WRITTEN, {name: f"{old.get(name, '')} {new.get(name, '')}".strip() for name in {*old, *new}})

        targets = {name: free(name, digest) for name, digest in digests.items()}
        # Whenever this is interrupted, each file is the old one or the new one, and both are known as ours.
        record(ours)
        with Drafts() as drafts:
            for name, target in targets.items():
                if self.is_local:
                    shutil.copyfile(source / name, drafts.of(Path(self / target)))
                else:
                    self.files.put_file(str(source / name), self / target)
            drafts.commit(instead)
        left = {name: digest for name, digest in ours.items() if name not in targets.values()}
        self._remove_reports(left.keys() - targets.keys())
        record({name: digest for name, digest in left.items() if self.files.exists(self / name)})
        return targets


def _digest(file: Any) -> str:
    return hashlib.file_digest(file, "sha256").hexdigest()


def _beside(name: str) -> str:
    return Path(name).with_suffix(f".new{Path(name).suffix}").as_posix()
