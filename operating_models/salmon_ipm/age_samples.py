"""The aged fish of each year's run."""

from warnings import catch_warnings

import numpy as np
import pandas as pd

from mse_base.errors import InputError
from mse_base.limits import check_limit
from operating_models.salmon_ipm.options import Options
from operating_models.tables import Table, listed
from operating_models.tables.measures import aged_fish

LARGEST_SAMPLE = 10_000
_LARGE = 900
"""Programmes aim at the same few hundred scales each year, but seldom at this many."""
_OLDEST = 15
_SIZE = 'set columns = { sample_size = "your header" }, or age_sample_size under [options].'


def read_ages(whole: Table, first: int, last: int, options: Options) -> pd.DataFrame:
    """Numbers of aged fish by calendar year, for every age from the youngest to the oldest."""
    if whole.year_kind == "brood":
        table = whole.within(first - _OLDEST, last)
        counts = _by_calendar_year(table, options.age_sample_size).loc[first:last]
    else:
        table = whole.within(first, last)
        counts = aged_fish(table, table.ages(european=True), options.age_sample_size, _SIZE)
    youngest = int(counts.columns.min()) if options.age_min is None else options.age_min
    oldest = int(counts.columns.max()) if options.age_max is None else options.age_max
    check_limit("ages", oldest, table.path)
    if counts.columns.min() > 10:
        raise InputError(
            f"{table.path}: {counts.columns.min()} is no salmon's age, but a code for one. Give each total age its "
            'columns, as in columns = { age4 = ["12", "21"] }; or write European ages with their point, as 1.2.'
        )
    ages = range(max(youngest, 1), oldest + 1)
    for age in counts.columns.difference(ages):
        if (fish := counts.index[counts[age] > 0]).size:
            problem = (
                f"this age is outside the range {ages.start}-{oldest}. Widen age_min and age_max, or pool the ages."
            )
            raise table.error(int(age), int(fish[0]), problem)
    if table.is_long:
        counts = counts.reindex(columns=ages, fill_value=0.0)
    if missing := sorted(set(ages) - set(counts.columns)) or ([] if ages else [ages.start]):
        raise InputError(
            f"{table.path}: no column for age {missing[0]}. Name yours, as in columns = {{ age{missing[0]} = "
            '"your header" }; or add one, with zeros if no such fish were seen.'
        )
    if options.age_prior is not None and len(options.age_prior) != len(ages):
        raise InputError(
            f"{table.path}: the ages are {ages.start}-{oldest}, but age_prior has {len(options.age_prior)} weights. "
            f"Give {len(ages)}."
        )
    return counts[list(ages)]


def _by_calendar_year(table: Table, size: float | None) -> pd.DataFrame:
    by_brood, cure = table.ages(european=True), 'If they are the years of sampling, set years = "calendar".'
    total = by_brood.sum(axis=1)[lambda total: total > 0]
    if (by_brood % 1 > 0).any(axis=None) and any(((total / whole - 1).abs() < 0.05).mean() > 0.5 for whole in (1, 100)):
        raise InputError(
            f"{table.path}: its ages are shares of each brood, which do not give the ages of a year's run. "
            f"Give numbers of fish, or shares by calendar year. {cure}"
        )
    table.warn(
        "its years are brood years, so each age's fish are moved to the year in which they returned. "
        f"Years that then lack an age are not used. {cure}"
    )
    counts = pd.DataFrame({age: fish.set_axis(fish.index + age) for age, fish in by_brood.items()}).sort_index()
    counts = counts.dropna()
    return counts if size is None else counts.mul((size / counts.sum(axis=1)).clip(upper=1), axis=0)


def usable(counts: pd.DataFrame, table: Table, options: Options) -> np.ndarray:
    """The counts, with NaN in every year that the likelihood leaves out."""
    late_enough = np.arange(len(counts)) >= counts.columns[0] + options.age_skip
    enough_fish = (counts.sum(axis=1) >= counts.shape[1]).to_numpy() & late_enough
    complete = counts.notna().all(axis=1).to_numpy()
    if (partial := counts.index[enough_fish & ~complete]).size:
        table.warn(
            f"some ages are blank in {listed(partial)}, so those years' ages are not used. "
            "If a blank means that no fish of that age was seen, set blank_is_zero = true."
        )
    used = enough_fish & complete
    if not used.any() and counts.shape[1] > 1:
        table.warn(
            f"no year's ages can be used, so age at return rests on age_prior alone. A year needs {counts.shape[1]} or "
            f"more aged fish, and to be {counts.index[0] + counts.columns[0] + options.age_skip} or later."
        )
    return np.where(used[:, None], counts.to_numpy(float), np.nan)


def check_sample(table: Table, aged: pd.Series, escapement: pd.Series, catch: pd.Series, options: Options) -> None:
    """Numbers that were expanded to the run would count as a sample of that size."""
    if options.age_sample_size is not None:
        return
    wholes = [escapement, catch, escapement + catch]
    # Expanded numbers are as large as what they were expanded to, and rise and fall with it.
    with catch_warnings(action="ignore"):  # a constant has no correlation
        follows = any((aged / x).median() > 0.9 and aged.corr(x) > 0.9 for x in wholes)
    if follows or aged.median() > LARGEST_SAMPLE:
        finding = f"its ages sum to about {float(f'{aged.median():.2g}'):,.0f} fish a year, which looks like the run"
    else:
        sizes = table.unjudged([at for at, use in table.taken.items() if use.startswith("sample_size")])
        finding = _expanded_years(aged[sizes.reindex(aged.index).isna()].dropna(), wholes)
    if finding:
        table.warn(
            f"{finding} and not a sample. As aged fish they would fix the ages far too firmly. "
            f"To give the number aged, {_SIZE}"
        )


def _expanded_years(aged: pd.Series, wholes: list[pd.Series]) -> str:
    """What shows that some years are no sample. `wholes` are the escapement, the catch and the run."""
    wholes = [x.reindex(aged.index).where(lambda x: x > 0) for x in wholes]
    if years := _steady(aged[aged >= _LARGE], 0.02):
        return f"the ages of {listed(years)} sum to about {aged[years].median():,.0f} each, which looks like shares"
    whole = (aged > LARGEST_SAMPLE) | (aged > _LARGE / 2) & (aged > 1.05 * wholes[-1])
    # A sample can equal a small catch once by chance.
    for x, fewest in zip(wholes, (1, 2, 1), strict=True):
        equal = (aged > _LARGE / 2) & ((aged - x).abs() <= 2 + 0.001 * x)
        whole |= equal & (equal.sum() >= fewest)
    if whole.any():
        return f"the ages of {listed(aged.index[whole])} sum to so many fish that each looks like the run"
    for name, x in zip(("escapement", "catch", "run"), wholes, strict=True):
        if (years := _steady((aged / x).dropna(), 0.03)) and x[years].max() > 1.2 * x[years].min():
            share = (aged / x)[years].median()
            return f"the ages of {listed(years)} sum to {share:.0%} of each {name}, which looks like an expansion"
    return ""


def _steady(values: pd.Series, tolerance: float) -> list[int]:
    """The years in any stretch of five over which the values hardly change."""
    stretches = (values.iloc[at : at + 5] for at in range(len(values) - 4))
    return sorted({year for x in stretches if x.max() <= x.min() * (1 + tolerance) for year in x.index})
