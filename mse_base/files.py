"""Reading users' text as their editors saved it, and writing without leaving half a file."""

import codecs
import errno
import logging
import os
import re
import uuid
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from mse_base.errors import InputError
from mse_base.limits import check_limit

log = logging.getLogger("mse")
_SYNCS_AT_ONCE = 16
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def check_file(path: Path, limit: str) -> None:
    """Refuse a file that is missing, or larger than the named entry of `LIMITS`."""
    if not os.path.isfile(path):
        problem = "this is a folder, not a file" if os.path.isdir(path) else "no such file"
        raise InputError(f"{path}: {problem}. Check the path; paths in a file are relative to that file.")
    check_limit(limit, path.stat().st_size, path)


def read_text(path: Path, limit: str, encoding: str | None = None) -> str:
    """The file's text with plain line ends. Without a mark or `encoding`: UTF-8, or failing that Windows-1252."""
    check_file(path, limit)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    return decode_text(raw, path, encoding)


def decode_text(raw: bytes, path: Path, encoding: str | None = None) -> str:
    try:
        if encoding := encoding or _encoding(raw):
            text = raw.decode(encoding)
        else:
            # Only the bytes that are not UTF-8, since a file edited on two systems holds both.
            text = _STRAY_BYTES.sub(_as_windows, raw.decode("utf-8", "surrogateescape"))
            log.warning("%s: not UTF-8, so read as Windows-1252. If names look garbled, save it as UTF-8.", path)
    except (ValueError, LookupError) as error:
        cause = f"it is not {encoding or 'UTF-8 or Windows-1252'}" if isinstance(error, UnicodeError) else error
        raise InputError(f"{path}: cannot be read as text ({cause}). Save it as UTF-8.") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _as_windows(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252")


def _encoding(raw: bytes) -> str | None:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    start = raw[:400]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk. Windows can do that for files alone."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF):  # not on this file system
            raise
    finally:
        os.close(descriptor)


def _sync_all(paths: Collection[Path]) -> None:
    """A disk takes many at once in little more time than one."""
    with ThreadPoolExecutor(_SYNCS_AT_ONCE) as pool:
        waits = [pool.submit(_sync, path) for path in paths]
    for wait in waits:
        wait.result()


class Drafts:
    """New contents for several files. Each takes its file's place whole, and once all are on the disk."""

    def __init__(self) -> None:
        self._scratches: dict[Path, Path] = {}
        self._folders: set[Path] = set()

    def of(self, path: Path) -> Path:
        """Where to write the file's new contents."""
        self._folders.add(path.parent)
        if not path.parent.is_dir():
            self._folders |= {folder.parent for folder in path.parents if not folder.exists()}
            path.parent.mkdir(parents=True, exist_ok=True)
        self._scratches[path] = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
        return self._scratches[path]

    def commit(self, instead: Callable[[Path], Path] | None = None) -> None:
        """`instead` names another place for a file that cannot be replaced, as on Windows while it is open."""
        _sync_all(self._scratches.values())
        for path, scratch in list(self._scratches.items()):
            target = path
            while path in self._scratches:
                try:
                    os.replace(scratch, target)
                    del self._scratches[path]
                except PermissionError:
                    if instead is None or not target.exists():
                        raise
                    target = instead(target)
        with suppress(PermissionError):  # a folder that may be written but not listed
            _sync_all(self._folders)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for scratch in self._scratches.values():
            with suppress(OSError):
                scratch.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` only if the block succeeds."""
    with Drafts() as drafts:
        yield drafts.of(path)
        drafts.commit()
