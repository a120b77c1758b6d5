"""Files that may be compressed with gzip, bzip2 or xz."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mse_base.errors import InputError
from mse_base.limits import LIMITS, check_limit

_PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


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
            if raw.startswith(tuple(_PACKED)):
                raise InputError(f"{path}: it is compressed twice. Unpack it first.")
            break
    return raw
