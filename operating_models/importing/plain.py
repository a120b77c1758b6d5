"""A plain table of draws: one row a draw, one column an element."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse_base.errors import InputError
from mse_base.limits import check_limit
from operating_models.importing.draws import ORDER, Draws, from_columns, join_chains
from operating_models.tables.cells import read_grid
from operating_models.tables.numerals import Cell, is_missing, number, proven_marks
from operating_models.tables.source import TableSource

_CHAIN = (".chain", "chain", "chain__")


def read_plain(path: Path, text: str) -> Draws:
    lines = ((n, line[0]) for n, line in enumerate(re.finditer(r"(?m)^.*$", text), 1))
    lines = ((n, line) for n, line in lines if line.strip(' \t,;"-') and not line.startswith(("#", "sep=", "```")))
    top = list(islice(lines, 50))
    # Of the rows above the numbers (a title, groups, units), the header has the most different names.
    above = list(takewhile(lambda line: not _is_numbers(line[1]), top))
    if 0 < len(above) < len(top):
        top = [max(reversed(above), key=lambda line: len(set(re.split("[,;\t]", line[1])))), *top[len(above) :]]
    if len(top) < 2:
        raise InputError(f"{path}: it holds no draws. Give a header of names, then one row for each draw.")
    # A comma between brackets belongs to a name, quoted or not.
    names = re.sub(r"\[[^\[\]]*\]", lambda found: found[0].replace(",", "\x1f").replace(" ", ""), top[0][1])
    delimiter = max(",;\t", key=names.count) if re.search("[,;\t]", names) else " "

    def split(n: int, line: str) -> list[str]:
        try:
            return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path}: line {n}: {error}. Check the quotation marks on that line.") from None

    header = [name.replace("\x1f", ",") for name in split(top[0][0], names)]
    sample = [split(*line) for line in top[1:]]
    if all(len(cells) == len(header) + 1 for cells in sample) and any(cells[-1] for cells in sample):
        header.insert(0, "")  # R's row names
    cells = [cell for row in sample for cell in row[:200]]
    marks = proven_marks(cells) or ({",", "."} if any(number(c, ",") and "," in c for c in cells) else {"."})
    if len(marks) > 1:
        raise InputError(f"{path}: the decimal mark is unclear. Save it with points, and no thousands separators.")
    rows = ((n, split(n, line)) for n, line in chain(top[1:], lines))
    return _from_rows(path, header, rows, marks.pop())


def _is_numbers(line: str) -> bool:
    words = re.findall(r"[^\s,;\"]+", re.sub(r"\[[^\[\]]*\]", "", line[:2000]))
    return 2 * sum(number(word, ".") is not None or is_missing(word) for word in words) >= len(words)


def read_workbook(path: Path) -> Draws:
    grid = read_grid(TableSource(file=path))
    header = [str(cell) for cell in grid.rows[0].cells] if grid.rows else []
    rows = ((row.line, (row.cells + [""] * len(header))[: len(header)]) for row in grid.rows[1:])
    return _from_rows(path, header, rows, ".")


def _from_rows(path: Path, header: list[str], rows: Iterator[tuple[int, Sequence[Cell]]], mark: str) -> Draws:
    if all(number(name, mark) is not None for name in header if name):
        raise InputError(f"{path}: the first row holds no names. Add a header that names each column's variable.")
    values = []
    chains: dict[Cell, int] = {}
    chain_at = _position(header, _CHAIN)
    for line, cells in rows:
        if len(cells) != len(header):
            raise InputError(
                f"{path}: line {line} has {len(cells)} values for {len(header)} columns. "
                "If the file is truncated, save it again."
            )
        values.append(_numbers(cells, mark))
        if chain_at is not None:  # chains may be named
            values[-1][chain_at] = chains.setdefault(cells[chain_at], len(chains))
        check_limit("draws", len(values), path)
    draws = from_table(path, header, np.array(values).reshape(-1, len(header)))
    return replace(draws, chains=tuple(f"{name:g}" if isinstance(name, float) else name for name in chains))


def _numbers(cells: Sequence[Cell], mark: str) -> NDArray[np.float64]:
    """Text becomes NaN, which is an error only in a variable that is used."""
    try:
        if mark == ".":
            return np.array(cells, dtype=float)
    except ValueError:
        pass
    return np.array([number(cell.strip() if isinstance(cell, str) else cell, mark) for cell in cells], dtype=float)


def _position(header: Sequence[str], names: Sequence[str]) -> int | None:
    lowered = [name.strip().lower() for name in header]
    return next((lowered.index(name) for name in names if name in lowered), None)


def from_table(source: Path | str, header: Sequence[str], values: NDArray[np.float64]) -> Draws:
    """Draws from values[row, column], split by the chain column if there is one."""
    chain_at, order_at = _position(header, _CHAIN), _position(header, ORDER)
    if chain_at is None or not len(values):
        return from_columns(source, header, values[None])
    if order_at is not None:
        values = values[np.argsort(values[:, order_at], kind="stable")]
    labels = np.unique(values[:, chain_at])
    if np.isnan(labels).any() or len(labels) > 1000:
        raise InputError(f"{source}: column '{header[chain_at]}' does not number a few chains. Mend or remove it.")
    names = ["" if at == chain_at else name for at, name in enumerate(header)]
    chains = [values[values[:, chain_at] == label][None] for label in labels]
    if len({rows.shape for rows in chains}) == 1:
        return from_columns(source, names, np.concatenate(chains))
    return join_chains([from_columns(f"{source}, chain {n}", names, rows) for n, rows in enumerate(chains, 1)])
