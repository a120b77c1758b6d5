"""Units in the headers of columns that are taken as numbers of fish. None is converted."""

import re
from collections.abc import Iterable

from operating_models.tables.columns import Columns
from operating_models.tables.names import words

_WEIGHTS = {"kg", "kgs", "kilos", "kilograms", "lb", "lbs", "pounds", "tons", "tonne", "tonnes", "weight", "biomass"}
_TONNES = r"[(\[\s_](?:t|mt|kt)[)\]]?$"
_PER = r"(?<!as )\bper\b(?! (?:year|yr|annum|season|brood))|/ ?(?:s|spawners?|effort|hour|hr|day|net|km2?|ha)\b"
_SCALES = {
    "millions": r"\bmillions?\b|\b1[, ]?000[, ]?000|10\^6|\b1e6",
    "thousands": r"\bthousands?\b|(?<![0-9])1?,?000(?![0-9])|10\^3|\b1e3|\(k\)",
    "hundreds": r"\bhundreds?\b|\b100'?s\b|[x*] ?100\b",
}


def warn_of_units(tables: Iterable[Columns], fish: tuple[str, ...]) -> None:
    """`fish` are the uses that call for numbers of fish."""
    scales: dict[str, tuple[Columns, str]] = {}
    for table in tables:
        for at, use in table.taken.items():
            if use.split()[0].rstrip(",") not in fish:
                continue
            header = table.headers[at]
            text = header[:200].casefold().replace("_", " ")
            if words(header) & _WEIGHTS or re.search(_TONNES, header[:200]):
                table.warn(f"'{header}' looks like a weight, but is taken as fish. Divide it by their mean weight.")
            elif re.search(_PER, text):
                table.warn(f"'{header}' looks like a ratio, but is taken as fish. Give their number.")
            else:
                scale = next((name for name, pattern in _SCALES.items() if re.search(pattern, text)), "")
                scales.setdefault(scale, (table, header))
    if len(scales) > 1:
        *_, other, scale = sorted(scales)
        (table, header), (its_table, its_header) = scales[scale], scales[other]
        table.warn(
            f"'{header}' is in {scale}, but '{its_header}' of {its_table.name} is {f'in {other}' if other else 'not'}, "
            "and no unit is converted. Give all fish in one unit, and name it in every header or in none."
        )
