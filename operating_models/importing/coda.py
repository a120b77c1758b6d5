"""CODA text, as JAGS and BUGS write it: an index file, and a file for each chain."""

import io
import re
from pathlib import Path

import numpy as np

from mse_base.errors import InputError
from operating_models.importing.draws import Draws, from_columns

_ENTRY = re.compile(r"""\s*["']?([A-Za-z.][^\s"'\[]*(?:\[[^\]]*\])?)["']?\s+([0-9]{1,12})\s+([0-9]{1,12})\s*""")
_AGAIN = "Write the CODA files again."
Index = list[tuple[str, int, int]]


def is_index(text: str) -> bool:
    return _ENTRY.fullmatch(text[:500].lstrip().partition("\n")[0]) is not None


def is_chain(text: str) -> bool:
    return re.match(r"\s*[0-9]+[ \t]+([-+.0-9eE]+|NA)[ \t]*(\n|$)", text[:500]) is not None


def read_index(path: Path, text: str) -> Index:
    """Each element's name with its first and last line in a chain file."""
    index: Index = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        if not (found := _ENTRY.fullmatch(line[:500])) or not 1 <= int(found[2]) <= int(found[3]):
            raise InputError(f"{path}: line {number} is not a name, a first line and a last line. {_AGAIN}")
        index.append((found[1], int(found[2]), int(found[3])))
    end, length = 0, index[0][2] - index[0][1]
    for name, first, last in sorted(index, key=lambda entry: entry[1]):
        if last - first != length:
            raise InputError(
                f"{path}: '{name}' has {last - first + 1} draws, but '{index[0][0]}' has {length + 1}. "
                "Monitor all variables over the same iterations, with the same thinning."
            )
        if first <= end:
            raise InputError(f"{path}: the lines of '{name}' overlap those of another variable. {_AGAIN}")
        end = last
    return index


def read_chain(path: Path, text: str, index: Index) -> Draws:
    try:
        lines = np.loadtxt(io.BytesIO(text.replace("NA", "nan").encode()), ndmin=2, comments=None)
    except ValueError as error:
        cause = str(error).partition(";")[0][:100]
        raise InputError(f"{path}: the chain is truncated or damaged ({cause}). {_AGAIN}") from None
    needed = max(last for _, _, last in index)
    if len(lines) < needed or not text.endswith("\n"):
        whole = len(lines) - (not text.endswith("\n"))
        raise InputError(f"{path}: the chain is truncated: it has {whole} whole lines of {needed}. {_AGAIN}")
    if len(lines) > needed or lines.shape[1] != 2:
        raise InputError(f"{path}: it has {len(lines)} lines, but the index ends at {needed}. Give this run's index.")
    blocks = np.stack([lines[first - 1 : last] for _, first, last in index], axis=1)
    iterations = blocks[..., 0]
    for at in np.flatnonzero((iterations != iterations[:, :1]).any(axis=0)):
        raise InputError(
            f"{path}: line {index[at][1]}: the iterations of '{index[at][0]}' are not those of '{index[0][0]}'. "
            "Give this run's index, and monitor all variables over the same iterations."
        )
    return from_columns(path, [name for name, _, _ in index], blocks[None, ..., 1])
