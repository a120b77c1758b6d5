"""A brood table's recruits: their total and their ages."""

from contextlib import suppress
from dataclasses import replace

import pandas as pd

from mse_base.errors import InputError
from operating_models.tables.age_names import label_of, total_ages
from operating_models.tables.ages import age_columns, long_ages, wide_ages
from operating_models.tables.broods.options import BroodOptions
from operating_models.tables.broods.runs import check_not_runs
from operating_models.tables.table import Table

_BY_AGE = "recruits of age"
_OLDEST = 12


def read_recruits(whole: Table, options: BroodOptions) -> tuple[pd.Series, pd.DataFrame | None]:
    """Recruits by brood year; and by brood year and age, where the table has that."""
    first, last = options.first_year, options.last_year
    by_calendar = whole.year_kind == "calendar"
    table = whole.within(first, last)
    by_age = _by_age(whole.within(first, last and last + _OLDEST) if by_calendar else table)
    if by_age is not None and by_calendar:
        table.warn(
            "its years are calendar years, so each age's fish are moved back to their brood year. "
            'If each row is one brood, set years = "brood".'
        )
        by_age = pd.DataFrame({age: fish.set_axis(fish.index - age) for age, fish in by_age.items()}).sort_index()
        by_age = by_age.loc[table.years.min(initial=10_000) : last, by_age.notna().any()]
        return by_age.sum(axis=1, skipna=False), by_age
    if by_age is not None and (table.is_long or len(table.matches("recruits")) != 1):
        recruits = pd.Series(table.total(by_age.to_numpy().T, by_age.index.to_numpy(), "recruits"), by_age.index)
    else:
        recruits = table.series("recruits", minimum=0)
    check_not_runs(table, recruits)
    return recruits, by_age


def _by_age(table: Table) -> pd.DataFrame | None:
    found = table.matches("recruits")
    if table.is_long:
        if len(found) != 1 or not (pd.Series(table.numbers(found[0], False)).groupby(table.years).nunique() > 1).any():
            return None
        return long_ages(table, True, "recruits")
    if len(table.source.mapped("recruits")) > 1:
        headers = {at: table.headers[at] for at in table.parts("recruits")}
        ages = total_ages(headers, "recruits", True, table.source) | total_ages(headers, "counts", True, table.source)
        if len(ages) < len(headers) or not set(ages.values()) <= set(range(1, _OLDEST + 1)):
            return None
        return wide_ages(table, ages, _BY_AGE).sort_index().sort_index(axis=1)
    columns = age_columns(table, ("recruits", "counts", "shares"), european=True)
    if not columns or not set(columns.values()) <= set(range(1, _OLDEST + 1)):
        return None
    if found:
        return _beside_total(table, columns)
    by_age = wide_ages(table, columns, _BY_AGE).sort_index().sort_index(axis=1)
    if _are_shares(by_age):
        return None
    labels = [label_of(table.headers[at]) for at in columns]
    if table.year_kind is None and any(label and label.style != "recruits" for label in labels):
        table.warn(
            'its age columns are summed as the recruits of each row\'s brood. If they are, set years = "brood"; if '
            'they are each year\'s run by age, years = "calendar". Samples of aged fish need model = "salmon_ipm".'
        )
    return by_age


def _are_shares(by_age: pd.DataFrame) -> bool:
    total = by_age.sum(axis=1)
    return any((total[total > 0] / whole - 1).abs().quantile(0.75) < 0.025 for whole in (1, 100))


def _beside_total(table: Table, columns: dict[int, int]) -> pd.DataFrame | None:
    """Age columns are used only if they share out the table's own total."""
    trial, total = replace(table, taken={}, warnings=[]), table.series("recruits", minimum=0)
    with suppress(InputError):
        by_age = wide_ages(trial, columns, _BY_AGE).sort_index().sort_index(axis=1)
        if _are_shares(by_age):
            by_age = by_age.mul(total / by_age.sum(axis=1), axis=0)
        if (by_age.sum(axis=1) / total - 1).abs().median() < 0.025:
            table.taken.update(trial.taken)
            return by_age.where(total.notna(), axis=0)
    return None


def mean_shares(by_age: pd.DataFrame) -> pd.Series:
    """The mean share of a brood at each age that has fish."""
    by_age = by_age.fillna(0)[by_age.sum(axis=1) > 0]
    shares = by_age.div(by_age.sum(axis=1), axis=0).mean()
    return shares[shares > 0]
