"""A brood table's recruits: their total, their ages, and which broods are all back."""

import datetime
import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from mse_base.errors import InputError
from operating_models.dynamic_ricker.options import Options
from operating_models.tables import Table, listed
from operating_models.tables.age_names import label_of, total_ages
from operating_models.tables.ages import age_columns, long_ages, wide_ages
from operating_models.tables.names import words

log = logging.getLogger("mse")
NEGLIGIBLE = 0.01
"""A brood counts as complete if no more than this share of it can be still at sea."""
_BY_AGE = "recruits of age"
_OLDEST = 12


def read_recruits(whole: Table, options: Options) -> tuple[pd.Series, pd.DataFrame | None]:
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
    _check_not_runs(table, recruits)
    return recruits, by_age


def _by_age(table: Table) -> pd.DataFrame | None:
    found = table.matches("recruits")
    if table.is_long:
        if len(found) != 1 or not (pd.Series(table.numbers(found[0], False)).groupby(table.years).nunique() > 1).any():
            return None
        return long_ages(table, True, "recruits")
    if len(table.source.mapped("recruits")) > 1:
        headers = {at: table.headers[at] for at in table.parts("recruits")}
        ages = total_ages(headers, "recruits", True) | total_ages(headers, "counts", True)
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
            return by_age.fillna(0).where(total.notna(), axis=0)
    return None


def _check_not_runs(table: Table, recruits: pd.Series) -> None:
    """A year's run is not the return of that year's brood."""
    if table.source.years == "brood":
        return
    cure = 'Give returns by brood year, or the run by age with years = "calendar", or fit model = "salmon_ipm".'
    if table.has("catch"):
        run = table.unjudged(table.matches("spawners")) + table.unjudged(table.matches("catch"))
        if (gap := (run / recruits - 1).abs().dropna()).size > 3 and gap.quantile(0.75) < 0.01:
            raise InputError(f"{table.path}: its recruits are each year's own spawners plus catch: the run. {cure}")
    if table.year_kind == "calendar" or any("run" in words(table.headers[at]) for at in table.matches("recruits")):
        table.warn(
            f"its headers suggest runs by calendar year, but they are taken as the recruits of each brood. {cure} "
            'If each row is one brood, set years = "brood".'
        )


def mean_shares(by_age: pd.DataFrame) -> pd.Series:
    """The mean share of a brood at each age that has fish."""
    by_age = by_age.fillna(0)[by_age.sum(axis=1) > 0]
    shares = by_age.div(by_age.sum(axis=1), axis=0).mean()
    return shares[shares > 0]


def complete_broods(table: Table, recruits: pd.Series, by_age: pd.DataFrame | None, options: Options) -> pd.Series:
    """The recruits, with NaN for each brood that cannot be all back by the table's last year."""
    if options.last_brood is not None:
        return recruits.where(recruits.index <= options.last_brood)
    spawners = table.unjudged(table.matches("spawners"))
    if not (recruits > 0).any() or not (spawners > 0).any():
        return recruits
    end, last = int(spawners.index[spawners > 0][-1]), int(recruits.index[recruits > 0][-1])
    shares = pd.Series(options.age_shares or [], options.ages or [], dtype=float)
    if by_age is not None and (by_age > 0).any(axis=None):
        shares = mean_shares(by_age.loc[recruits.dropna().index.intersection(by_age.index)])
        end = max(end, *(int(fish.index[fish > 0][-1]) + age for age, fish in by_age.items() if (fish > 0).any()))
    at_sea = pd.Series([shares[brood + shares.index > end].sum() for brood in recruits.index], recruits.index)
    # Fish of the last brood can have been counted by `end`, so that is when the table was made.
    dated = not shares.empty and last + shares.index[0] <= end
    early = at_sea > NEGLIGIBLE if dated else recruits.index > last
    if (partial := recruits.index[early & recruits.notna() & (spawners.reindex(recruits.index) != 0)]).size:
        reason = f"fish return up to age {shares.index[-1]}, and the table ends in {end}" if dated else "they are 0"
        table.warn(
            f"the recruits of broods {listed(partial)} are taken as not all back yet, since {reason}. Their spawners "
            f"are kept. If those recruits are final, set last_brood = {partial[-1]} under [options]."
        )
    recruits = recruits.mask(early)
    if not dated:
        _doubt_last_broods(table, (recruits / spawners).where(spawners > 0).dropna(), shares, end)
    elif by_age is not None:
        _say_returns_run_on(table, end, int(spawners.index[spawners > 0][-1]))
    return recruits


def _doubt_last_broods(table: Table, ratio: pd.Series, shares: pd.Series, end: int) -> None:
    """Where the table does not show when it was made, its last broods are kept."""
    if len(ratio) < 7:
        return
    last, today = int(ratio.index[-1]), datetime.date.today().year
    oldest = 0 if shares.empty else int(shares.index[shares[::-1].cumsum()[::-1] > NEGLIGIBLE][-1])
    low = (ratio < min(ratio.median() / 5, ratio.iloc[:-3].min()))[::-1].cummin()
    if low.any():
        broods, reason = low.index[low], "have fewer recruits per spawner than any before"
    elif last < end < last + oldest or end <= today < last + oldest:
        year = end if last < end else today
        broods, reason = ratio.index[ratio.index + oldest > year], f"cannot be all back by {year}"
    else:
        return _say_returns_run_on(table, last + oldest, end)
    table.warn(
        f"broods {listed(broods)} {reason}, but are taken as complete. Under [options], set last_brood to the last "
        f"that is: {np.min(broods) - 1} leaves out their recruits, and {last} confirms them."
    )


def _say_returns_run_on(table: Table, returns_end: int, spawners_end: int) -> None:
    if returns_end > spawners_end:
        text = "%s: its broods return up to %d, but a projection starts in %d, after its last spawners."
        log.info(text, table.name, returns_end, spawners_end + 1)
