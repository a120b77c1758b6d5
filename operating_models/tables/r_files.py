"""R's .rds and .RData files. They are parsed as data: nothing in them is run."""

import bz2
import gzip
import io
import lzma
import re
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from mse_base.errors import InputError
from mse_base.limits import LIMITS, check_limit

_PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_R_START = re.compile(rb"(RD[XA][23]\r?\n)?(X\n\0|A\r?\n[23]\r?\n)")


def is_r_file(start: bytes) -> bool:
    """Judged by the first unpacked bytes."""
    return _R_START.match(start) is not None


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


def read_r(path: Path, raw: bytes, constructors: Mapping[str, Callable[..., Any]] | None = None) -> Any:
    """The object of an .rds file, or the objects of an .RData file by name. `raw` is unpacked."""
    import rdata

    expanders, expanded = dict(rdata.parser.DEFAULT_ALTREP_MAP), 0.0

    def expand(kind: bytes, state: Any) -> Any:
        """R stores 1:n as three numbers, whatever n is."""
        nonlocal expanded
        expanded += abs(state.value[0])
        check_limit("cells in a data table", expanded, path)
        return rdata.parser.DEFAULT_ALTREP_MAP[kind](state)

    expanders |= {kind: partial(expand, kind) for kind in (b"compact_intseq", b"compact_realseq")}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a tibble's classes are unknown to rdata, and do not matter
            extension = ".rda" if raw.startswith(b"RD") else ".rds"
            parsed = rdata.parser.parse_data(raw, extension=extension, altrep_constructor_dict=expanders)
            classes: dict[Any, Any] = {**rdata.conversion.DEFAULT_CLASS_MAP, **(constructors or {})}
            return rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    except InputError:
        raise
    except Exception as error:  # damage shows under many names
        raise InputError(
            f"{path}: not a readable R file ({type(error).__name__}: {str(error)[:80]}). "
            "Save a plain data frame or matrix again with saveRDS(), or write a CSV file."
        ) from None
