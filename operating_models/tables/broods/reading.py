"""One population's spawners and recruits, as a Ricker model takes them."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from mse_base.errors import InputError
from operating_models.tables.broods.completeness import complete_broods, whole_first_broods
from operating_models.tables.broods.options import BroodOptions
from operating_models.tables.broods.recruits import mean_shares, read_recruits
from operating_models.tables.columns import listed
from operating_models.tables.measures import without_zeros
from operating_models.tables.review import empty_years
from operating_models.tables.table import Table

MIN_BROODS = 7
"""The fewest for which the largest form, with five parameters, has an AICc."""
Chosen = TypeVar("Chosen", bound=BroodOptions)
_TAKEN_AS_KNOWN = (
    "The fit takes the brood table's spawners as known. Errors in them tend to overstate productivity, and so Umsy."
)
LATE_CURE = "Unless that is meant, give their spawners, and set last_brood in place of last_year."


def read_broods(whole: Table, options: BroodOptions) -> tuple[Table, dict[str, pd.Series], pd.Series | None]:
    """The rows of the chosen years, their two series, and the shares by age if the table must supply them."""
    table = whole.within(options.first_year, options.last_year)
    spawners = table.series("spawners", minimum=0)
    recruits, by_age = read_recruits(whole, options)
    recruits = complete_broods(table, whole_first_broods(table, recruits, by_age), by_age, options)
    shares = None
    if by_age is not None and options.ages is None and (recruits > 0).any():
        options = options.with_ages(shares := mean_shares(by_age[recruits.reindex(by_age.index) > 0]))
    return table, _positive(table, spawners, recruits, options), shares


def _positive(table: Table, spawners: pd.Series, recruits: pd.Series, options: BroodOptions) -> dict[str, pd.Series]:
    """Without zeros. Those of a line that has no fish, such as the even years of odd-year pinks, are no data."""
    counted = spawners.index[spawners > 0]
    cycle = max(np.gcd.reduce(options.ages or np.diff(counted)), 1)
    spawners, recruits = (x.where((x.index % cycle).isin(counted % cycle) | (x != 0)) for x in (spawners, recruits))
    # No fish from no spawners says nothing of productivity.
    recruits = recruits.mask((recruits == 0) & (spawners.reindex(recruits.index) == 0))
    return {name: without_zeros(table, name, x) for name, x in (("spawners", spawners), ("recruits", recruits))}


def check_contrast(table: Table, complete: pd.DataFrame, steady_cure: str | None) -> None:
    """`steady_cure` is for spawners that never vary, unless the model can do with those."""
    if len(complete) < MIN_BROODS:
        raise InputError(
            f"{table.path}: only {len(complete)} broods have {' and '.join(complete)}, and the fit needs {MIN_BROODS}. "
            "Check the columns, first_year and last_year."
        )
    if np.ptp(np.log(complete.recruits / complete.spawners)) < 1e-9:
        raise InputError(f"{table.path}: recruits per spawner are the same in every brood. Check those two columns.")
    if steady_cure and complete.spawners.nunique() == 1:
        raise InputError(f"{table.path}: spawners never vary, so they cannot show density dependence. {steady_cure}")


def settled_options(data: Any, options: Chosen) -> Chosen:
    """With the ages and shares that a table of recruits by age gave."""
    given = options.ages or "age_shares" not in data.constant
    return options if given else options.with_ages(data.constant.age_shares.to_series())


def age_constants(options: BroodOptions) -> xr.Dataset:
    shares = np.array(options.age_shares, float)
    return xr.Dataset({"age_shares": ("age", shares / shares.sum())}, {"age": options.ages})


def without_gaps(spawners: pd.Series, cycle: int) -> pd.Series:
    """Interpolated on the log scale.

    Where all fish return at one age, each line of years is a run of its own, and one without spawners has none.
    """
    lines = np.log(spawners).groupby(spawners.index.to_numpy() % cycle)
    return spawners.fillna(np.exp(lines.transform(lambda line: line.interpolate(limit_direction="both"))).fillna(0))


def gap_warnings(spawners: pd.Series, last_brood: int, ages: list[int]) -> list[str]:
    """`spawners` has a row for every year up to the projection."""
    warnings = []
    at_sea = spawners.loc[min(last_brood, spawners.index[-1] - ages[-1]) + 1 :]
    counted, cycle = spawners.dropna().index, np.gcd.reduce(ages)
    if (empty := spawners.index[~(spawners.index % cycle).isin(counted % cycle)]).size:
        warnings.append(empty_years(empty))
    elif (step := np.gcd.reduce(np.diff(counted))) > 1:
        warnings.append(
            f"The brood table has spawners only every {step} years, but ages {ages} put runs in the years "
            f"between. If those have no fish, set ages = [{step}]."
        )
    if gaps := listed(at_sea.index[at_sea.isna()].difference(empty)):
        warnings.append(
            f"The brood table has no spawners for {gaps}, and a projection starts from them. "
            "They are interpolated between their neighbours on the log scale."
        )
    return warnings


def assumptions(options: BroodOptions, fitted_here: bool) -> list[str]:
    """Imported draws may come from a model that allows for errors in the spawners."""
    return [_TAKEN_AS_KNOWN] if fitted_here else []
