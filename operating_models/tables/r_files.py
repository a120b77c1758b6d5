"""R's .rds and .RData files. They are parsed as data: nothing in them is run."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mse_base.errors import InputError
from mse_base.limits import LIMITS, check_limit

_PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_R_MARKS = (b"X\n\x00", b"A\n2\n", b"A\n3\n", b"A\r\n", b"RDX", b"RDA")


def is_packed(start: bytes) -> bool:
    return start.startswith(tuple(_PACKED))


def is_r_file(start: bytes) -> bool:
    """Judged by the first unpacked bytes."""
    return start.startswith(_R_MARKS[:4]) or (start.startswith(_R_MARKS[4:]) and start[3:5] in (b"2\n", b"3\n"))


def unpacked(path: Path, limit: str) -> bytes:
    """The file's bytes, decompressed if need be, but never past the named limit."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    for mark, opener in _PACKED.items():
        if raw.startswith(mark):
            try:
                with opener(io.BytesIO(raw)) as stream:
                    # Measure first, keeping nothing, so that a small file cannot fill the memory.
                    size = 0
                    while size <= LIMITS[limit] and (chunk := stream.read(1 << 22)):
                        size += len(chunk)
                    check_limit(limit, size, f"{path} (unpacked)")
                    stream.seek(0)
                    raw = stream.read()
            except InputError:
                raise
            except Exception as error:  # each codec has errors of its own
                raise InputError(f"{path}: the compressed file is damaged ({error}). Save or copy it again.") from None
            if is_packed(raw):
                raise InputError(f"{path}: it is compressed twice. Unpack it first.")
            break
    return raw


def read_r(path: Path, raw: bytes, constructors: Mapping[str, Callable[..., Any]] | None = None) -> Any:
    """The object of an .rds file, or the objects of an .RData file by name. `raw` is unpacked."""
    import rdata

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a tibble's classes are unknown to rdata, and do not matter
            parsed = rdata.parser.parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds")
            classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **(constructors or {})}
            return rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    except Exception as error:  # damage shows under many names
        raise InputError(
            f"{path}: not a readable R file ({type(error).__name__}: {str(error)[:80]}). "
            "Save a plain data frame or matrix again with saveRDS(), or write a CSV file."
        ) from None
