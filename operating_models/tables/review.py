"""What was made of a fit's tables, and what in them was passed over."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from operating_models.tables.age_names import label_of, looks_like_age
from operating_models.tables.names import key, spellings, stem, words
from operating_models.tables.table import Table
from operating_models.tables.units import warn_of_units

_SPAWNERS = {"escapement", "esc", "spawners", "spawner", "jack", "jacks", "hatchery", "broodstock", "take"}
_PARTS = {
    "catch": {"catch", "harvest", "landings", "commercial", "sport", "recreational", "subsistence", "bycatch"},
    "escapement": _SPAWNERS,
    "spawners": _SPAWNERS,
    "recruits": {"recruits", "rec", "return", "returns"},
    "smolts": {"smolt", "smolts"},
}
"""Words that make a column look like more of the same fish."""
_STOCKS = {"stock", "population", "pop", "river", "lake", "stream", "creek", "system", "watershed", "tributary", "cu"}
_NOT_FISH = {
    *("sd", "se", "cv", "var", "ci", "lwr", "upr", "lower", "upper", "low", "high", "min", "max", "log", "ln"),
    *("goal", "per", "rate", "ratio", "%", "pct", "prop", "year", "yr", "method", "type", "code", "flag", "id"),
}


def columns_taken(tables: Mapping[str, Table]) -> list[str]:
    """Lines that say what each column of each file was taken as, and which were not used."""
    lines = []
    for group in _by_file(tables):
        table, uses = group[0], _uses(group)
        lines.append(f"{table.name}:")
        lines += [f"  '{table.headers[at]}' as {use}" for at, use in sorted(uses.items())]
        if unused := [f"'{header}'" for at, header in enumerate(table.headers) if header and at not in uses]:
            lines.append(f"  not used: {', '.join(unused)}")
    return lines


def doubts(tables: Mapping[str, Table]) -> list[str]:
    """The tables' own warnings, and those that show only once all are read."""
    for group in _by_file(tables):
        uses = _uses(group)
        for table in group:
            unused = {at: table.numbers(at, strict=False) for at in table.named if at not in uses}
            unused = {at: values for at, values in unused.items() if (values > 0).any() and not (values < 0).any()}
            _warn_of_ages(table, unused, uses)
            _warn_of_parts(table, unused)
    warn_of_units(tables.values(), (*_PARTS,))
    _warn_of_stocks({name: table for name, table in tables.items() if name != "covariates"})
    return list(dict.fromkeys(warning for table in tables.values() for warning in table.warnings))


def late_data(tables: Mapping[str, Table], start: int, cure: str) -> list[str]:
    """A warning if fish were counted in or after the year in which a projection starts."""
    ends = {}
    for table in tables.values():
        fish = [at for at, use in table.taken.items() if use.startswith((*_PARTS, "age", "count", "harvest_rate"))]
        values = table.unjudged(fish)
        if (values > 0).any():
            ends[table.name] = int(values.index[values > 0].max())
    if not ends or (end := max(ends.values())) < start:
        return []
    return [
        f"A projection starts in {start}, though {max(ends, key=lambda name: ends[name])} has data up to {end}. "
        f"It simulates those years in place of using them. {cure}"
    ]


def empty_years(years: Sequence[int]) -> str:
    """The warning for a stock that lacks a line."""
    return (
        f"The stock has no run in {', '.join(map(str, years[:3]))} and so on, and a projection has none in those years "
        "either. Risks and mean SSB are those of the runs; mean yield and its variability count the empty years too."
    )


def _by_file(tables: Mapping[str, Table]) -> list[list[Table]]:
    groups = defaultdict(list)
    for table in tables.values():
        groups[table.path, table.name, tuple(table.headers)].append(table)
    return list(groups.values())


def _uses(group: list[Table]) -> dict[int, str]:
    places = {at for table in group for at in table.taken}
    return {at: " and ".join(dict.fromkeys(x.taken[at] for x in group if at in x.taken)) for at in places}


def _warn_of_ages(table: Table, unused: dict[int, np.ndarray], uses: dict[int, str]) -> None:
    ages = [at for at, use in table.taken.items() if use.startswith(("age ", "recruits of age"))]
    if not ages or table.is_long:
        return
    total = np.nansum([table.numbers(at, strict=False) for at in ages], axis=0)
    others = ("year", "stock", "row filter", "sample_size")
    ages_alone = all(at in ages or use.startswith(others) for at, use in uses.items())
    labels = {label[1:] for at in ages if (label := label_of(table.headers[at]))}
    dropped = []
    for at, values in unused.items():
        header, label = table.headers[at], label_of(table.headers[at])
        if label and (label[1:] in labels or label.style == "counts" and not label.second):
            continue  # the same age in another unit, or one outside the model's range
        known = values[~np.isnan(values)]
        counts = np.ptp(known) > 0 and not (known % 1).any() and (values < total).any()
        if label or looks_like_age(header) or ages_alone and counts and words(header).isdisjoint(_NOT_FISH):
            dropped.append(at)
    if dropped:
        header = table.headers[dropped[0]]
        table.warn(
            f"{table.quoted(dropped)} may hold fish of some age, but cannot be read as one, and is left out. Give its "
            f'age, as in columns = {{ age3 = "{header}" }} or age3 = ["{header}", "another to add"]; '
            f'or set ignore = ["{header}"].'
        )


def _warn_of_parts(table: Table, unused: dict[int, np.ndarray]) -> None:
    """A column that the user did not choose may be only a part of the fish."""
    for at, name in table.taken.items():
        if name not in _PARTS or name in table.source.columns or words(table.headers[at]) & {"total", "tot"}:
            continue
        its = {other: words(table.headers[other]) for other in unused}
        alike = [other for other in unused if its[other] & _PARTS[name] and its[other].isdisjoint(_NOT_FISH)]
        alike += [other for other in unused if name == "escapement" and stem(table.headers[other]) == "nhobs"]
        parts, whole = pd.DataFrame({other: unused[other] for other in alike}), table.numbers(at, strict=False)
        if alike and not ((parts.sum(axis=1) - whole).abs() <= 0.01 * whole)[whole > 0].all():
            table.warn(
                f"'{table.headers[at]}' is taken as {name}, and {table.quoted(alike)} is left out. To add a part, set "
                f'columns = {{ {name} = ["{table.headers[at]}", "{table.headers[alike[0]]}"] }}; if it is right as it '
                f'is, set ignore = ["{table.headers[alike[0]]}"].'
            )


def _warn_of_stocks(tables: Mapping[str, Table]) -> None:
    picked = next((table for table in tables.values() if table.narrowed and table.stock in table.narrowed), None)
    # A filter on the catch alone picks a fishery or a country, which the other tables need not know.
    picked = picked or next((table for name, table in tables.items() if table.narrowed and name != "catch"), None)
    named = next((table for table in tables.values() if table.stock), None)
    for table in tables.values():
        if named and table.stock and key(table.stock) != key(named.stock):
            table.warn(f"its stock is '{table.stock}', but that of {named.name} is '{named.stock}'. Check both.")
        if picked is None or table.stock or _is_narrowed_like(table, picked):
            continue
        label = picked.narrowed[-1]
        if not any(words(label) <= words(text) for text in (table.name, *(table.headers[at] for at in table.taken))):
            cure = f"put {label} in the file's name" if table.source.where else "say so with where = {}"
            table.warn(
                f"it was not narrowed to {label}, as {picked.name} was, so all of it is taken as {label}'s. If it "
                f"covers other stocks too, give this stock's own; if not, {cure}."
            )


def _is_narrowed_like(table: Table, picked: Table) -> bool:
    """Whether the table's `where` answers for the stock. A filter by gear or by year does not."""
    where, label = table.source.where, picked.narrowed[-1]
    if not where:
        return "where" in table.source.model_fields_set
    theirs = [header for header, values in picked.source.where.items() if label in values]
    if label != picked.stock and not any(_names_stocks(x) or words(x) & {"species", "spp", "sp"} for x in theirs):
        return True  # the other table's filter picked no stock either
    return any(
        _names_stocks(header)
        or key(header) in map(key, theirs)
        or any(key(label) == key(x) or words(label) and words(label) <= words(x) for x in (header, *values))
        for header, values in where.items()
    )


def _names_stocks(header: str) -> bool:
    return stem(header) in spellings("stock") or not words(header).isdisjoint(_STOCKS)
