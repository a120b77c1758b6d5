"""What a column's numbers are: fish or rates, shares or percentages, a sample or the whole run."""

import numpy as np
import pandas as pd

from mse_base.errors import InputError
from operating_models.tables.columns import listed
from operating_models.tables.names import says_percent
from operating_models.tables.table import Table

_ROUNDING = 0.05
"""How far rounded shares may miss their total."""


def without_zeros(table: Table, name: str, values: pd.Series) -> pd.Series:
    """For a model that takes logs. By default a zero is half the smallest count, so its year stays the worst."""
    zeros, given = values.index[values == 0], table.source.zero_as
    if given == "missing":
        return values.mask(values == 0)
    if zeros.empty:
        return values
    if not (values > 0).any():
        raise table.error(name, None, "no value is above 0. Check that this is the right column.")
    small = given or values[values > 0].min() / 2
    reason = "as zero_as says." if given else "half the smallest other value. The fit rests on that: try others with "
    reason += "" if given else 'zero_as, or set zero_as = "missing" if nothing was counted then.'
    table.warn(f"'{name}' is 0 in {listed(zeros)}. The model takes logs, so it is taken as {small:g}, {reason}")
    return values.mask(values == 0, small)


def has_percent_signs(table: Table, name: str) -> bool:
    return any(label.endswith("%") for at in table.matches(name) for label in table.labels(at))


def as_shares(table: Table, name: str, required: bool = False) -> pd.Series:
    """A column of shares or of percentages, as shares."""
    return in_shares(table, name, table.series(name, minimum=0, required=required), table.parts(name))


def in_shares(table: Table, name: str, values: pd.Series, places: list[int]) -> pd.Series:
    """The values of the columns at `places`, divided by 100 if they are percentages."""
    said = any(says_percent(table.headers[at]) for at in places) and not has_percent_signs(table, name)
    if values.max() > 1 if said else values[values > 0].median() > 1 and values.max() > 5:
        table.taken.update({at: f"{table.taken[at]}, in percent" for at in places})
        if not said:
            table.warn(f"{table.quoted(places)} runs up to {values.max():g}, so it is taken to be in percent.")
        return values / 100
    if said and values.max() > 0:
        table.warn(f"{table.quoted(places)} never passes 1, so it is taken as shares: 0.2 is 20%.")
    return values


def aged_fish(table: Table, values: pd.DataFrame, size: float | None, cure: str, capped: bool = True) -> pd.DataFrame:
    """Fish by year and age. Shares, percentages and expanded numbers are scaled to the year's sample size.

    `size` stands in where the table gives none, and `cure` names the ways to give one. Unless `capped`,
    numbers stay as they are, whatever the sample size.
    """
    total = values.sum(axis=1, min_count=1)
    sampled, fractional = total > 0, (values.fillna(0) % 1 > 0).any(axis=1)
    if not sampled.any():
        return values
    sizes = _sample_sizes(table, total)
    sizes = sizes if size is None else sizes.fillna(size)
    shares = sampled & (total <= 1 + _ROUNDING)
    shares &= fractional | (shares.sum() > sampled.sum() / 2 and (shares & fractional).any())
    hundred = sampled & ((total / 100 - 1).abs() <= _ROUNDING / 2)
    said = any(says_percent(table.headers[at]) for at, use in table.taken.items() if use.startswith(("age", "count")))
    alike = hundred.sum() >= max(0.9 * sampled.sum(), 3)
    differs = ((sizes - total).abs() > 100 * _ROUNDING)[hundred].any()
    percent = sampled & ~shares & (said or alike and (fractional.any() or differs or size is not None))
    if alike and not percent.any() and sizes.isna().all():
        table.warn(f"the ages sum to 100 in each year, and are taken as 100 aged fish. If they are percentages, {cure}")
    stray = sampled & fractional & ((total - 100).abs() < 0.35) & ~percent & sizes.isna()
    if capped and not alike and stray.sum() > 2:
        table.warn(f"the ages of {listed(total.index[stray])} look like percentages, but count as aged fish: {cure}")

    unknown = (shares | percent) & sizes.isna()
    if unknown.sum() > sampled.sum() / 2:
        raise InputError(
            f"{table.path}: the ages are {'percentages' if percent.any() else 'proportions'}, and the model needs "
            f"numbers of aged fish. To have them multiplied by the sample size, {cure}"
        )
    if unknown.any():
        table.warn(f"the ages of {listed(total.index[unknown])} are shares with no sample size, so they are not used.")
    if (short := total.index[shares & (total < 1 - _ROUNDING) & values.notna().all(axis=1)]).size:
        table.warn(f"the proportions of {listed(short)} sum to less than 1. Check that no age is left out.")
    expanded = ~shares & ~percent & (total > sizes * (1 + _ROUNDING)) & capped
    if expanded.any() and size is None and "sample_size" not in table.source.columns:
        header = table.headers[table.matches("sample_size")[0]]
        table.warn(
            f"the ages of {listed(total.index[expanded])} sum to more than '{header}', and are scaled down to it. "
            f'If it is the number aged, set columns = {{ sample_size = "{header}" }}; if not, ignore = ["{header}"].'
        )
    scaled = shares | percent | expanded
    if (scaled & ~unknown).any():
        kind = "proportions" if shares.any() else "percentages" if percent.any() else "larger totals"
        for at, use in table.taken.items():
            if use.startswith(("age ", "count")):
                table.taken[at] = f"{use}, {kind} scaled to the sample size"
    whole = total.mask(shares, 1).mask(percent, 100)
    return values.mask(scaled, values.mul(sizes / whole, axis=0).round(9), axis=0)


def check_recruits(table: Table, ratio: pd.Series) -> None:
    """`ratio` is recruits per spawner by brood year."""
    cure = "Check that recruits and spawners are numbers of the same stock, in one unit."
    if ratio.median() < 0.2 or ratio.median() > 20:
        table.warn(f"the median brood has {ratio.median():.2g} recruits per spawner. {cure}")
    elif (extreme := ratio.index[(ratio > 100) | (ratio < 0.01)]).size:
        table.warn(f"broods {listed(extreme)} have over 100 or under 0.01 recruits per spawner. {cure}")


def _sample_sizes(table: Table, total: pd.Series) -> pd.Series:
    """NaN where none is given. A column that was not named counts only if it is the one candidate, and is sound."""
    if "sample_size" in table.source.columns:
        return table.series("sample_size", minimum=0).reindex(total.index)
    if len(places := table.matches("sample_size")) == 1 and places[0] not in table.taken:
        try:
            return table.series("sample_size", minimum=0).reindex(total.index)
        except InputError:
            del table.taken[places[0]]
    return total * np.nan
