"""JABBA's three tables: a year column, and then one column for each fleet, index or index's standard error."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mse_base.errors import InputError
from operating_models.tables import Table, listed
from operating_models.tables.measures import without_zeros
from operating_models.tables.names import key, words
from operating_models.tables.rows import check_unique

BLANK_SE = 0.3
_ERRORS = {"se", "sd", "cv", "var", "lci", "uci", "lower", "upper"}
_NOT_CATCH = _ERRORS | {"cpue", "index", "effort", "tac", "quota"}
_MOST_SE = 2


def _places(table: Table) -> list[int]:
    """The columns that hold series and that nothing has taken yet."""
    headers = set(table.other_columns())
    return [at for at, header in table.named.items() if header in headers and at not in table.taken]


def _by_year(table: Table, at: int) -> pd.Series:
    check_unique(table, table.years.tolist())
    return pd.Series(table.bounded(at, 0), pd.Index(table.years, name="year")).sort_index()


def read_catch(table: Table, alone: bool) -> pd.Series:
    """The total of every year from the first catch to the last. If the table is `alone`, each column is a fleet."""
    places = _fleets(table) if alone and "catch" not in table.source.columns else table.parts("catch")
    # Under its usual label, a catch is checked as a number of fish.
    table.taken.update(dict.fromkeys(places, "the catch" + " (summed)" * (len(places) > 1)))
    columns = table.source.columns | {"catch": [table.headers[at] for at in places]}
    catch = replace(table, source=table.source.model_copy(update={"columns": columns})).series("catch", minimum=0)
    if not (catch > 0).any():
        raise InputError(f"{table.path}: no year has a catch above 0. Check that this is the table of catches.")
    filled = [table.numbers(at) for at in places if not np.isnan(table.numbers(at)).all()]
    given = table.years[~np.isnan(filled).all(axis=0)]
    catch = catch.reindex(pd.RangeIndex(given.min(), given.max() + 1, name="year"))
    if catch.isna().any():
        cure = "If a blank beside another fleet's catch means none, set blank_is_zero = true." * (len(places) > 1)
        raise InputError(
            f"{table.path}: there is no catch for {listed(catch.index[catch.isna()])}. The model needs every year's: "
            f"fill them in, with 0 where nothing was caught. {cure}".strip()
        )
    around = catch.rolling(5, center=True, min_periods=3).median()
    if (leaps := catch.index[(catch > 50 * around) & (catch > 10 * catch[catch > 0].quantile(0.9))]).size:
        table.warn(f"the catch of {listed(leaps)} is over 50 times that of the years around it. Check its unit.")
    return catch


def _fleets(table: Table) -> list[int]:
    places = _places(table)
    others = [at for at in places if words(table.headers[at]) & _NOT_CATCH]
    if others and len(others) < len(places):
        table.warn(
            f"{table.quoted(others)} does not look like a catch, and is left out. To choose the columns that are "
            f'summed, set columns = {{ catch = ["a header", "another"] }}; or set ignore.'
        )
        places = [at for at in places if at not in others]
    if not places:
        raise InputError(f"{table.path}: there is no column of catches beside the year. Add one.")
    values = {at: np.nan_to_num(table.numbers(at)) for at in places}
    whole = np.sum(list(values.values()), axis=0)
    for at in places if len(places) > 1 else ():
        named = not words(table.headers[at]).isdisjoint({"total", "tot", "sum", "all"})
        is_sum = np.allclose(2 * values[at], whole, rtol=0.01, atol=0.001 * whole.max())
        if is_sum and (named or len(places) > 2):
            table.warn(f"'{table.headers[at]}' is the sum of the other columns, so it alone is taken as the catch.")
            return [at]
        if named:
            table.warn(
                f"'{table.headers[at]}' is added to the other columns. If it already holds them, set "
                f'columns = {{ catch = "{table.headers[at]}" }}.'
            )
    return places


def read_indices(table: Table, years: pd.Index) -> pd.DataFrame:
    """Over the years of the catch, with each index under its column's position. Empty ones are left out."""
    indices = {}
    for at in _places(table):
        header, values = table.headers[at], _by_year(table, at)
        if (outside := values.dropna().index.difference(years)).size:
            table.warn(
                f"'{header}' has values in {listed(outside)}, outside the years of the catch ({years[0]}-{years[-1]}). "
                "They are not used."
            )
        values = values.reindex(years)
        if not (values > 0).any():
            table.warn(f"'{header}' has no value above 0 in the years of the catch, and is left out.")
            continue
        if words(header) & _ERRORS:
            table.warn(f"'{header}' is taken as an index. If it holds errors, move it to the table `errors`.")
        indices[at] = values = without_zeros(table, header, values)
        table.taken[at] = f"an index ({listed(values.dropna().index)})"
        if values.count() == 1:
            table.warn(f"'{header}' has one value, which says nothing of a trend. Add others, or set ignore.")
        if (far := values.index[np.abs(np.log(values / values.median())) > np.log(50)]).size:
            table.warn(f"'{header}' in {listed(far)} is more than 50 times off its median. Check its unit there.")
    if not indices:
        raise InputError(f"{table.path}: no index has a value in the years of the catch ({years[0]}-{years[-1]}).")
    if len(set(names := [table.headers[at] for at in indices])) < len(names):
        raise InputError(f"{table.path}: two indices are called '{max(names, key=names.count)}'. Rename one.")
    return pd.DataFrame(indices)


def read_errors(table: Table, of: Table, indices: pd.DataFrame) -> pd.DataFrame:
    """The log-scale standard error of each value of `indices`, which were read from the table `of`."""
    errors = {}
    partners = _partners(table, of, list(indices))
    for index_at, values in indices.items():
        at, name, seen = partners[index_at], of.headers[index_at], values.notna()
        se = _by_year(table, at).reindex(indices.index).where(seen)
        table.taken[at] = f"the standard error of '{name}'"
        _check_scale(table, at, se, values)
        if (blank := se.index[seen & se.isna()]).size:
            table.warn(f"'{name}' has no standard error in {listed(blank)}, so it is taken as {BLANK_SE}.")
        errors[index_at] = se.fillna(BLANK_SE).where(seen)
    return pd.DataFrame(errors)


def _series_columns(table: Table) -> list[int]:
    """With the ignored ones, so that leaving out an index does not move the others' partners."""
    headers, ignored = set(table.other_columns()), {at for x in table.source.ignore for at in table.headed(x)}
    return [at for at, header in enumerate(table.headers) if header in headers or at in ignored]


def _partners(table: Table, of: Table, used: list[int]) -> dict[int, int]:
    """By position, since the names often differ; but an index's own name, where each has it, cannot be mistaken."""
    own, theirs = _series_columns(table), _series_columns(of)
    names = [key(table.headers[at]) for at in own]
    by_position = next(
        (
            dict(zip(indices, errors, strict=True))
            for indices in (theirs, [at for at in theirs if at in of.named], used)
            for errors in (own, [at for at in own if at in table.named])
            if len(indices) == len(errors)
        ),
        None,
    )
    if all(names.count(key(of.headers[at])) == 1 for at in used):
        by_name = {at: own[names.index(key(of.headers[at]))] for at in used}
        if by_position and by_name.items() - by_position.items():
            table.warn(f"its columns are those of {of.name} in another order, so they are paired by name.")
        return by_name
    if by_position is None:
        raise InputError(
            f"{table.path}: it has {len(own)} columns beside the year, and {of.name} has {len(theirs)}. They are "
            "paired by position: give one column of standard errors for each index, in the same order."
        )
    return by_position


def _check_scale(table: Table, at: int, se: pd.Series, index: pd.Series) -> None:
    header, cure = table.headers[at], "Give the standard error of the log index, which is about its CV: 0.2 for 20%."
    if se.count() > 1 and se.equals(index.where(se.notna())):
        raise InputError(f"{table.path}: '{header}' repeats the index itself. {cure}")
    if se.median() > _MOST_SE:
        raise InputError(
            f"{table.path}: '{header}' is typically {se.median():.3g}, so it is in percent or in the index's own "
            f"units. Divide it by 100, or by the index. {cure}"
        )
    both = pd.DataFrame({"se": se, "index": index}).where(se > 0).dropna().apply(np.log)
    # On the natural scale an error grows in step with its index. On the log scale it is level, or falls.
    follows = len(both) >= 8 and both.std().min() > 0.2 and both.se.corr(both["index"]) > 0.9
    if follows:
        table.warn(f"'{header}' rises and falls with its index, so it may be in the index's own units. {cure}")
    elif (large := se.index[se > (1 if se.median() > 1 else _MOST_SE)]).size:
        table.warn(f"'{header}' reaches {se.max():.3g} ({listed(large)}), so those values count for little. {cure}")
