"""The ages that headers and cells stand for."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeVar

from mse_base.errors import InputError
from operating_models.tables.names import without_unit, words
from operating_models.tables.source import TableSource

Style = Literal["counts", "shares", "recruits"]
K = TypeVar("K")
_PREFIXES: dict[Style, str] = {
    # a50 and a95 are ages at maturity, not counts at age.
    "counts": r"(?:x|a(?!50|95)|(?:n[\s_.]?)?age(?:[\s_.]?class)?)?",
    "shares": r"(?:p|q|prop|proportion|pct|percent|%)[\s_.]?(?:age)?",
    "recruits": r"(?:r|rec|recruits?|ret|returns?)[\s_.]?(?:age)?",
}
_AGE = r"[\s_.-]*([0-9]{1,3})(?:([.,_])([0-9]))?\s*(?:\+|_?plus|([mk])?_obs|[\s_.-]?(?:yrs?|years?[\s_.-]olds?)|%)?"
_CLASSES = {"jack", "jacks", "jills", "minijacks", "grilse", "kelt", "kelts", "adult", "adults", "older", "other"}


class Label(NamedTuple):
    style: Style
    first: int
    mark: str | None
    second: int | None
    """Winters at sea, in the European notation."""
    history: str | None
    """salmonIPM counts maiden fish and kelts of one age apart."""


def label_of(text: str) -> Label | None:
    """Punctuation counts here: salmon age 1.2 is not age 12."""
    for style, prefix in _PREFIXES.items():
        if found := re.fullmatch(prefix + _AGE, unicodedata.normalize("NFKC", without_unit(text)).casefold()):
            second = int(found[3]) if found[3] else None
            return Label("shares" if text.endswith("%") else style, int(found[1]), found[2], second, found[4])
    return None


def age_of(text: str) -> int | None:
    """A total age, as in `age3`."""
    label = label_of(text)
    return label.first if label and label.style == "counts" and not label.second else None


def total_ages(texts: Mapping[K, str], style: Style, european: bool, source: TableSource) -> dict[K, int]:
    """The total age of each text that names one. If `european`, 1.2 is 1 + 2 + 1 years.

    The notation is judged from all of them together: R turns `Age 2-3` into `Age.2.3`, and 4.2 may be Gilbert-Rich.
    """
    labels = {at: label for at, text in texts.items() if (label := label_of(text)) and label.style == style}
    paired = {at: label for at, label in labels.items() if label.second}
    plain = {at: label.first for at, label in labels.items() if at not in paired}
    if not european or len(set(paired.values())) <= len({labels[at] for at in plain if not labels[at].mark}):
        return plain
    if source.age_notation == "gilbert-rich":
        return {at: label.first for at, label in labels.items()}
    # A spreadsheet turns 1.0 into 1.
    at_sea = {at: x.second or 0 for at, x in labels.items() if x.mark or texts[at].isdigit() and x.first < 3}
    youngest = min(at_sea, key=lambda at: labels[at].first)
    if source.age_notation is None and labels[youngest].first >= (2 if labels[youngest].mark == "_" else 3):
        if len(labels) == 1 and style != "counts":
            return plain
        first = labels[youngest].first
        raise InputError(
            f"{source.file}: '{texts[youngest]}' is age {first} in the Gilbert-Rich notation, and age "
            f"{first + at_sea[youngest] + 1} in the European. Say which in the fit file: "
            f'{{ file = "{source.file.name}", age_notation = "gilbert-rich" }} or "european".'
        )
    return {at: label.first + (at_sea[at] + 1 if at in at_sea else 0) for at, label in labels.items()}


def looks_like_age(header: str) -> bool:
    its = words(header)
    if not its.isdisjoint({"mean", "length", "weight", "date", "se", "sd", "cv"}):
        return False
    marks = {"age", "ages", "yr", "yrs", "old", "olds", "ocean", "salt", "sw"}
    return bool(its & _CLASSES) or any(map(str.isdigit, header)) and (bool(its & marks) or its <= {"x", "r", "s"})
