"""Stock Synthesis's text files, as words in lines and tables."""

import gzip
import math
import zlib
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse_base.blocks import Array
from mse_base.errors import InputError
from mse_base.files import check_file, decode_text
from mse_base.limits import LIMITS, check_limit
from operating_models.posterior import SIZE

_MOST_PREAMBLE = 80
CURE = "Run Stock Synthesis again with its full report, and copy the whole folder."


def find(folder: Path, name: str) -> Path | None:
    """In any case of letters, gzipped or not."""
    names = {path.name.lower(): path for path in sorted(folder.iterdir())} if folder.is_dir() else {}
    return names.get(name.lower()) or names.get(f"{name.lower()}.gz")


class Line(NamedTuple):
    path: Path
    number: int
    words: list[str]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {problem}. The file is damaged or cut short. {CURE}")

    def word(self, place: int) -> str:
        if place >= len(self.words):
            raise self.error(f"it has {len(self.words)} values, and needs {place + 1} or more")
        return self.words[place]

    def value(self, place: int) -> float:
        try:
            if math.isfinite(value := float(word := self.word(place))) and abs(value) < 1e30:
                return value
        except ValueError as error:
            if isinstance(error, InputError):
                raise
        raise self.error(f"'{word[:30]}' is not a usable number")

    def whole(self, place: int) -> int:
        if not (value := self.value(place)).is_integer():
            raise self.error(f"'{self.words[place]}' is not a whole number")
        return int(value)

    def amounts(self, first: int, size: int) -> Array:
        """The rest of the line, which must be so many numbers of at least 0."""
        if len(self.words) != first + size:
            raise self.error(f"it has {len(self.words)} values, where {first + size} are expected")
        values = np.array([self.value(place) for place in range(first, first + size)])
        if (values < -1e-12).any():
            raise self.error("it holds a negative amount")
        return np.maximum(values, 0)


class Table(NamedTuple):
    title: Line
    header: Line
    rows: list[Line]

    def column(self, *names: str) -> int:
        """The place of the first of these names that it has."""
        for name in names:
            if name in self.header.words:
                return self.header.words.index(name)
        raise self.header.error(f"{self.title.words[0]} has no column {names[0]}")


class TextFile:
    def __init__(self, path: Path) -> None:
        check_file(path, SIZE)
        try:
            with open(path, "rb") as file:
                zipped = file.read(2) == b"\x1f\x8b"
            with (gzip.open if zipped else open)(path, "rb") as file:
                raw = file.read(LIMITS[SIZE] // 2 + 1) if zipped else file.read()
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: cannot be read ({error}). It is damaged or cut short. Copy it again.") from None
        check_limit(SIZE, len(raw) * (1 + zipped), path)
        self.path = path
        encoding = "utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "latin-1"
        self.texts = decode_text(raw.removeprefix(b"\xef\xbb\xbf"), path, encoding).split("\n")

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, index: int) -> Line:
        return Line(self.path, index + 1, self.texts[index].split() if index < len(self) else [])

    @cached_property
    def _starts(self) -> dict[str, list[int]]:
        starts: dict[str, list[int]] = {}
        for index, text in enumerate(self.texts):
            if (words := text.split(None, 1)) and not words[0][0].isdigit():
                starts.setdefault(words[0].lower(), []).append(index)
        return starts

    def lines(self, *first_words: str) -> list[Line]:
        """Those that start with one of these words, in any case of letters."""
        return [self[i] for i in sorted(i for word in first_words for i in self._starts.get(word.lower(), ()))]

    def line(self, *first_words: str) -> Line | None:
        return next(iter(self.lines(*first_words)), None)

    def after(self, start: str) -> Line | None:
        """The line after the first that starts so."""
        return next((self[i + 1] for i, text in enumerate(self.texts) if text.lstrip().startswith(start)), None)

    def table(self, name: str, *header_words: str) -> Table:
        if (title := self.line(name)) is None:
            raise InputError(f"{self.path}: the table {name} is missing, or the file is cut short. {CURE}")
        for index in range(title.number, title.number + _MOST_PREAMBLE):
            if (header := self[index]).words[:1] and header.words[0] in header_words:
                return Table(title, header, self.rows_after(header))
        raise title.error(f"{name} has no header that starts with {header_words[0]}")

    def rows_after(self, header: Line) -> list[Line]:
        rows: list[Line] = []
        while (row := self[header.number + len(rows)]).words and not row.words[0].startswith("#"):
            rows.append(row)
        if not rows or row.number > len(self):
            raise header.error("its table has no rows" if not rows else "the file ends inside its table")
        return rows
