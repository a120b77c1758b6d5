"""Reading users' text as their editors saved it, and writing without leaving half a file."""

import codecs
import logging
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mse_base.errors import InputError
from mse_base.limits import check_limit

log = logging.getLogger("mse")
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


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
