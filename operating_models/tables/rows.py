"""Picking rows: by the fit file's filter, by stock and by year."""

import logging
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import compress
from typing import TypeVar

from mse_base.errors import InputError, suggest
from operating_models.tables.cells import Row
from operating_models.tables.columns import Columns
from operating_models.tables.names import ALIASES, further_spellings, key, stem
from operating_models.tables.numerals import number, readings
from operating_models.tables.source import EVERY_VALUE
from operating_models.tables.totals import find_total, is_total, total_cure

log = logging.getLogger("mse")
T = TypeVar("T", bound=Columns)


def _value(label: str) -> Hashable:
    """`1.0` is `1`, though `1.2` is not `12`; and R's TRUE is TOML's true."""
    value = number(label, ".")
    return key(label) or label if value is None else value


def filtered(table: T) -> T:
    for header, wanted in table.source.where.items():
        at = table.headed(header)[0]
        table.taken[at] = f"row filter ({', '.join(wanted)})"
        if wanted == [EVERY_VALUE]:
            continue
        labels = table.labels(at)
        values, chosen = list(map(_value, labels)), set(map(_value, wanted))
        for label in wanted:
            if _value(label) not in values:
                raise InputError(
                    f"{table.path}: no row has '{label}' in column '{table.headers[at]}', as `where` asks. "
                    + suggest(label, filter(None, labels))
                )
            others = {key(x): x for x in set(labels) if _value(x) not in chosen and not readings(x)}
            _warn_of_near_miss(table, label, others)
        if blank := [row.line for row, label in zip(table.rows, labels, strict=True) if not label and "" not in wanted]:
            table.warn(
                f"{len(blank)} rows, from {table.unit} {blank[0]}, have no '{header}', so `where` leaves them out."
            )
        rows = [row for row, value in zip(table.rows, values, strict=True) if value in chosen]
        # A flag such as `use = 1` picks years, not a part of the fish.
        picked = tuple(x for x in wanted if len(rows) < len(values) and x.lower() != "true" and not readings(x))
        table = replace(table, rows=rows, narrowed=(*table.narrowed, *picked))
    return table


def _warn_of_near_miss(table: Columns, wanted: str, labels: dict[str, str]) -> None:
    """`labels` are by their keys."""
    for other in get_close_matches(key(wanted), labels.keys() - {key(wanted)}, n=1, cutoff=0.88):
        log.warning("%s: rows of '%s' are not counted as '%s'", table.path, labels[other], wanted)


def _summed_over(table: Columns) -> dict[int, list[str]]:
    """The columns over which `where` sums, and the values that it lists."""
    places = {table.headed(header)[0]: wanted for header, wanted in table.source.where.items()}
    return {at: x for at, x in places.items() if (len(x) > 1 or x == [EVERY_VALUE]) and at not in table.matches("year")}


def pools(table: Columns) -> list[tuple[Hashable, ...]]:
    """For each row, its values in the columns over which `where` sums."""
    columns = [list(map(_value, table.labels(at))) for at in _summed_over(table)]
    return list(zip(*columns, strict=True)) if columns else [()] * len(table.rows)


def stock_columns(table: Columns) -> list[int]:
    """Columns of names first, since a numbered one beside them is only a code."""
    found = sorted(table.matches("stock"), key=lambda at: stem(table.headers[at]) != "stock")
    found = [at for at in found if any(table.labels(at))]
    return [at for at in found if not all(readings(row.cells[at]) for row in table.rows)] or found


def for_stock(table: T, stock: str | None) -> tuple[T, str]:
    columns = {at: table.labels(at) for at in stock_columns(table) if names_stocks(table, at, stock)}
    if not columns:
        return table, stock or "stock"
    for at, labels in columns.items():
        if "" in labels:
            raise table.at(table.rows[labels.index("")], at, "the stock is not named. Fill it in on every row.")
        names = {key(label): label for label in reversed(labels)}
        if stock is None and len(names) > 1:
            listed = sorted(names.values())
            raise InputError(
                f"{table.path}: column '{table.headers[at]}' holds {len(names)} stocks ({', '.join(listed[:20])}). "
                f'Choose one under [options], as in stock = "{listed[0]}".'
            )
        if stock is not None and key(stock) in names:
            _warn_of_near_miss(table, stock, names)
            rows, name = list(compress(table.rows, (key(x) == key(stock) for x in labels))), names[key(stock)]
            table.taken[at] = f"stock ({name})"
            return replace(table, rows=rows, stock=name, narrowed=table.narrowed + (name,) * (len(names) > 1)), name
    known = [label for labels in columns.values() for label in labels]
    if stock is None:
        table.taken[next(iter(columns))] = f"stock ({known[0]})"
        return replace(table, stock=known[0]), known[0]
    garbled = ' If its names look garbled, give its code page, as in encoding = "cp1251".'
    cure = suggest(stock, known) + garbled * (not "".join(known).isascii())
    raise InputError(f"{table.path}: there is no stock '{stock}'. {cure}")


def by_stock(table: T) -> tuple[int, dict[str, T]]:
    """The column that names the stocks, and the rows of each, with warnings of their own."""
    found = stock_columns(table)
    named = [at for at in found if stem(table.headers[at]) in ("population", "pop")]
    if len(found := named or [at for at in found if len(set(table.labels(at))) > 1] or found[:1]) != 1:
        problem = f"columns {table.quoted(found)} could each name them" if found else "no column names them"
        raise InputError(
            f"{table.path}: it should hold several populations, but {problem}. Head one 'population', or map it in "
            'the fit file: columns = { stock = "your header" }.'
        )
    table.taken[at := found[0]] = "stock (each population)"
    groups: dict[Hashable, tuple[set[str], list[Row]]] = defaultdict(lambda: (set(), []))
    for row, label in zip(table.rows, table.labels(at), strict=True):
        if not label:
            raise table.at(row, at, "the population is not named. Fill it in on every row.")
        groups[_value(label)][0].add(label)
        groups[_value(label)][1].append(row)
    return at, {
        min(labels): replace(table, rows=rows, stock=min(labels), warnings=[*table.warnings])
        for labels, rows in groups.values()
    }


def names_stocks(table: Columns, at: int, stock: str | None) -> bool:
    """`where` has the last word on its own columns; and `pop` can be a covariate."""
    labels = set(map(key, table.labels(at)))
    if stock is not None and key(stock) in labels:
        return True
    if any(at in table.headed(header) for header in table.source.where):
        return stock is None and len(labels) == 1
    if "stock" in table.source.columns or stem(table.headers[at]) not in further_spellings("stock"):
        return True
    return len(labels) > 1 and len(set(table.labels(table.column("year")))) < len(table.rows)


def within(table: T, first: int | None, last: int | None) -> T:
    inside = [(first is None or year >= first) and (last is None or year <= last) for year in table.years]
    outside = [*table.outside, *compress(table.rows, (not x for x in inside))]
    return replace(table, rows=list(compress(table.rows, inside)), outside=outside)


def check_unique(table: Columns, labels: Sequence[object], fish: Sequence[int] = (), hint: str = "") -> None:
    """No fish stands in two rows. `labels` are the rows' years, or years and ages; `fish` are the columns to sum."""
    seen: dict[object, int] = {}
    for i, pool in enumerate(pools(table)):
        if (first := seen.setdefault((labels[i], pool), i)) != i:
            problem = f"year {labels[i]} is repeated from {table.unit} {table.rows[first].line}."
            cure = _repeat_cure(table, first, i, labels, fish)
            raise table.at(table.rows[i], table.column("year"), f"{problem} {cure}{hint}")
    for at, wanted in _summed_over(table).items() if fish else ():
        if total := _total_among(table, at, labels, fish):
            problem = f"the rows of '{total}' in column '{table.headers[at]}' look like a total of the others, so "
            problem += f"their sum counts fish twice. {total_cure(table, at, total)}"
            if wanted == [EVERY_VALUE] or is_total(total):
                raise InputError(f"{table.path}: {problem}")
            table.warn(problem)  # it was listed by name, and a share set by treaty can equal the rest


def _total_among(table: Columns, at: int, labels: Sequence[object], fish: Sequence[int]) -> str | None:
    others = [list(map(_value, table.labels(other))) for other in _summed_over(table) if other != at]
    return find_total(table, at, list(map(str, zip(labels, *others, strict=True))), fish)


def _repeat_cure(table: Columns, one: int, other: int, cells: Sequence[object], fish: Sequence[int]) -> str:
    """Names the column that tells the rows apart: of those that differ, text first, and then the fewest values."""
    columns = {at: table.labels(at) for at, header in enumerate(table.headers) if header}
    if not (differ := [at for at, labels in columns.items() if labels[one] != labels[other]]):
        return "The two rows are the same. If one is a copy, delete it; if both count, add them up."
    data = {at for name in ALIASES if name != "stock" for at in table.matches(name)} | table.taken.keys()
    few = [at for at in differ if not readings(columns[at][one]) or 2 * len(set(columns[at])) <= len(table.rows)]
    if not (kinds := [at for at in few if at not in data]):
        return f"They differ in {table.quoted(differ[:5])}. Mend the year, or add the rows up if they are parts of one."
    at = min(kinds, key=lambda at: (bool(readings(columns[at][one])), len(set(columns[at]))))
    header, value = table.headers[at], columns[at][one]
    if total := _total_among(table, at, cells, fish):
        return f"The rows differ in column '{header}', where '{total}' is a total. {total_cure(table, at, total)}"
    return (
        f"The rows differ in column '{header}'. Pick one kind in the fit file: "
        f'where = {{ "{header}" = "{value}" }}. If they are parts of one stock, "*" in place of "{value}" sums them.'
    )
