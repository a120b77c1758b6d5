"""Values by year and age, from a column for each age, a row for each year and age, or a row for each fish."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from mse_base.errors import InputError
from mse_base.limits import check_limit
from operating_models.tables.age_names import Style, age_of, label_of, total_ages
from operating_models.tables.columns import Columns
from operating_models.tables.names import key, words
from operating_models.tables.numerals import is_missing
from operating_models.tables.rows import check_unique, pools, stock_columns

log = logging.getLogger("mse")
_OF_A_FISH = {"length", "fl", "tl", "mef", "weight", "wt", "mass", "sex", "maturity", "id", "date", "day", "month"}
_OF_A_SURVEY = ("effort", "prop_aged", "linf", "vbk", "a50", "wl_beta")
_SHARES = {"p", "prop", "proportion", "share", "fraction", "percent", "pct", "%"}


def age_columns(table: Columns, styles: tuple[Style, ...] = ("counts",), european: bool = False) -> dict[int, int]:
    """The age of each column that has one: those that are mapped, and the others in the first style that has any."""
    mapped = {at: age for name in table.source.columns if (age := age_of(name)) is not None for at in table.parts(name)}
    free = {at: header for at, header in table.named.items() if not table.source.claims(header)}
    for style in styles:
        found = total_ages(free, style, european, table.source)
        if len(found) > (style != "counts") or mapped and style == "counts":  # R2 alone is no age
            return dict(sorted((found | mapped).items()))
    return mapped


def is_long(table: Columns) -> bool:
    return table.has("age") and not age_columns(table, european=True)


def wide_ages(table: Columns, columns: dict[int, int], what: str = "age") -> pd.DataFrame:
    if not columns:
        headers = list(table.named.values())
        shown = headers if len(headers) <= 60 else [*headers[:30], f"{len(headers) - 60} more", *headers[-30:]]
        raise InputError(
            f"{table.path}: there are no ages among the columns ({', '.join(shown)}). Head them age3, age4 and so on, "
            'map them as in columns = { age3 = "your header", age4 = ["two", "to sum"] }, '
            "or give the columns year, age and count."
        )
    check_unique(table, table.years.tolist(), list(columns))
    by_age = {}
    for age in dict.fromkeys(columns.values()):
        places = [at for at in columns if columns[at] == age]
        check_limit("ages", age, f"{table.path}: column '{table.headers[places[0]]}'")
        _check_distinct(table, places, age)
        table.taken.update(dict.fromkeys(places, f"{what} {age}" + " (summed)" * (len(places) > 1)))
        by_age[age] = table.total(np.array([table.bounded(at, 0) for at in places]), table.years, f"{what} {age}")
    frame = pd.DataFrame(by_age, table.years)
    if table.source.blank_is_zero:
        frame = frame.mask(frame.isna() & frame.notna().any(axis=1).to_numpy()[:, None], 0)
    if len(set(pools(table))) > 1:
        frame = frame.dropna(how="all")
        frame = frame.groupby(level=0).sum().mask(frame.isna().groupby(level=0).any())
    return frame


def _check_distinct(table: Columns, places: list[int], age: int) -> None:
    """Columns of one age are summed if they are mapped to it, or if their headers name different life histories."""
    headers = [table.headers[at] for at in places]
    histories = {(label.first, label.second or 0, label.history) for x in headers if (label := label_of(x))}
    claimed = list(map(table.source.claims, headers))
    if len(places) > 1 and not all(claimed) and (any(claimed) or len(histories) < len(places)):
        both = ", ".join(f'"{header}"' for header in headers)
        raise InputError(
            f"{table.path}: column '{headers[-1]}' repeats age {age}. In the fit file, sum them with "
            f'columns = {{ age{age} = [{both}] }}, or leave one out with ignore = ["{headers[-1]}"].'
        )


def long_ages(table: Columns, european: bool, value: str = "count") -> pd.DataFrame:
    at = table.column("age")
    labels, others = table.labels(at), replace(table, rows=table.outside).labels(at)
    known = total_ages({label: label for label in {*labels, *others}}, "counts", european, table.source)
    counted = _counted(table, at, value)
    if counted is None and any(map(is_missing, labels)):
        log.warning("%s: %d fish have no age, and are left out", table.path, sum(map(is_missing, labels)))
        table = replace(table, rows=[row for row in table.rows if not is_missing(row.cells[at])])
        labels = table.labels(at)
    for row, label in zip(table.rows, labels, strict=True):
        if label not in known:
            cure = "Write the total age in whole years, or list the ages to keep in the fit file's `where`."
            raise table.at(row, at, f"'{label[:40]}' is not an age. {cure}")
    if not labels:
        raise InputError(f"{table.path}: no fish of the chosen years has an age. Check first_year and last_year.")
    ages = [known[label] for label in labels]
    check_limit("ages", max(ages), table.path)
    if counted is None:
        table.taken[at] = "age (each row is one fish)"
        values = np.ones(len(ages))
    else:
        names = {x: x if (parsed := label_of(x)) and parsed.second else known[x] for x in set(labels)}
        year_ages = [f"{year}, age {names[label]}" for year, label in zip(table.years, labels, strict=True)]
        check_unique(table, year_ages, counted, _serial_cure(table, counted[0], year_ages) if value == "count" else "")
        values = table.total(np.array([table.bounded(part, 0) for part in counted]), table.years, value)

    # An age that only other years have is still one of the stock's, unless it is a stray code.
    span = [*ages, *(age for x in others if (age := known.get(x, -9)) in range(max(min(ages) - 3, 1), max(ages) + 4))]
    cells = pd.Series(values, pd.MultiIndex.from_arrays([table.years, ages]))
    counts = cells.groupby(level=[0, 1]).sum()
    if not table.source.blank_is_zero:
        counts = counts.mask(cells.isna().groupby(level=[0, 1]).any())
    frame = counts.unstack(fill_value=0.0).reindex(columns=range(min(span), max(span) + 1), fill_value=0.0)
    if frame.size > counts.size and counted is not None:
        log.warning("%s: ages that have no row in a sampled year count as 0", table.path)
    frame.loc[cells.groupby(level=0).count() == 0] = np.nan
    return frame


def _serial_cure(table: Columns, at: int, year_ages: list[str]) -> str:
    """For a column such as `Fish` or `Number`, which may name each fish and not count them."""
    if "count" in table.source.columns:
        return ""
    header = table.headers[at]
    cure = f"If each row is one fish, and '{header}' only identifies it, set ignore = [\"{header}\"]."
    distinct = len(set(zip(table.years, table.labels(at), strict=True))) == len(table.rows)
    steps = pd.Series(table.numbers(at, strict=False)).groupby(table.years).diff().dropna()
    if distinct and len(set(year_ages)) < len(year_ages) and (steps.empty or (steps == 1).mean() > 0.8):
        raise InputError(f"{table.path}: column '{header}' looks like serial numbers, not counts of fish. {cure}")
    return f" {cure}"


def _counted(table: Columns, age_at: int, value: str) -> list[int] | None:
    """The columns that count a row's fish. None if each row is one fish."""
    if value != "count" or "count" in table.source.columns:
        return table.parts(value)
    known = {age_at, *table.matches("year"), *stock_columns(table), *table.taken}
    known |= {at for name in _OF_A_SURVEY for at in table.matches(name)}
    numeric = [at for at in table.named if at not in known and not np.isnan(table.numbers(at, strict=False)).all()]
    shares = [at for at in numeric if words(table.headers[at]) & _SHARES]
    if table.has("count"):
        by_year = pd.Series(table.numbers(table.column("count"), strict=False)).groupby(table.years)
        if len(shares) == 1 and (by_year.nunique() <= 1).all():  # `n` is the year's sample size
            del table.taken[table.column("count")]
            table.taken[shares[0]] = "count"
            return shares
        if not (by_year.min() == 1).all() or not (by_year.max() == 1).all():
            return table.parts("count")
        return None
    candidates = [at for at in numeric if words(table.headers[at]).isdisjoint(_OF_A_FISH)]
    cells = set(zip(table.years, table.labels(age_at), pools(table), strict=True))
    if candidates and len(table.rows) < 1.2 * len(cells):
        sizes = table.matches("sample_size")
        candidates = [at for at in candidates if at not in sizes] or candidates
        if len(candidates) > 1:
            return table.parts("count")  # raises the error
        table.taken[candidates[0]] = "count"
        return candidates

    for at, header in table.named.items():
        kinds = {key(label) for label in table.labels(at)}
        if words(header) & {"species", "spp", "sp", "taxon"} and len(kinds) > 1 and at not in table.taken:
            raise InputError(
                f"{table.path}: column '{header}' holds {len(kinds)} species. "
                f'Pick one in the fit file: where = {{ "{header}" = "{table.labels(at)[0]}" }}.'
            )
    if candidates:
        table.warn(
            f"each row is counted as one fish. If {table.quoted(candidates)} holds numbers of fish, set "
            f'columns = {{ count = "{table.headers[candidates[0]]}" }}; if not, list it under ignore.'
        )
    return None
