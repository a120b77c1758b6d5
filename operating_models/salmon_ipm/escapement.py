"""What is known of the escapement beyond its counts: their error, and the years that have no run."""

import numpy as np
import pandas as pd

from mse_base.errors import InputError
from operating_models.tables import Table, listed
from operating_models.tables.measures import as_shares

_ERRORS = ("escapement_cv", "escapement_se", "escapement_log_sd")


def read_cv(table: Table, escapement: pd.Series) -> pd.Series | None:
    """The CV of each count, if the table gives it, or a standard error, or an sd of its log."""
    given = [name for name in _ERRORS if name in table.source.columns] or [name for name in _ERRORS if table.has(name)]
    bare = [at for at in table.headed("cv") if at in table.named and not table.source.claims(table.headers[at])]
    if bare and not given:
        if len(bare) > 1 or any(map(table.has, ("catch", "harvest_rate", "smolts"))):
            table.warn(
                "'cv' could be that of several columns, and is left out. "
                'Set columns = { escapement_cv = "cv" }, or ignore = ["cv"].'
            )
            return None
        table.taken[bare[0]], given = "escapement_cv", [table.headers[bare[0]]]
    if not given:
        return None
    if given[0] == "escapement_se":
        cv = table.series(given[0], minimum=0) / escapement
    elif given[0] == "escapement_log_sd":
        cv = np.sqrt(np.expm1(table.series(given[0], minimum=0, maximum=5) ** 2))
    else:
        cv = as_shares(table, given[0])
    cv = cv.reindex(escapement.index).where(escapement.notna())
    if cv.isna().all():
        return None
    if (gaps := cv.index[cv.isna() & escapement.notna()]).size:
        table.warn(f"the escapements of {listed(gaps)} have no CV, so they get the others' median, {cv.median():.2g}.")
    if (wide := cv.index[cv > 2]).size:
        table.warn(f"the escapements of {listed(wide)} have a CV above 200%. Check that column.")
    return cv.fillna(cv.median()).where(escapement.notna())


def years_between_runs(table: Table, escapement: pd.Series, catch: pd.Series, ages: np.ndarray) -> int:
    """1, unless fish return at one age and only one line of them exists, as with odd-year pink salmon."""
    counted, age = escapement.index[escapement > 0], int(ages[0])
    lines = set(counted.union(catch.index[catch > 0]) % age)
    if len(ages) == 1 and len(lines) == 1:
        return age
    if len(ages) == 1 and len(lines) < age and len(counted) > age:
        empty = [year for year in range(counted[0], counted[0] + 3 * age) if year % age not in lines]
        raise InputError(
            f"{table.path}: no fish return in {listed(empty)} and so on, and the model would invent them. Fit one line "
            'at a time, with where = { year = [...] }, or use model = "dynamic_ricker".'
        )
    if len(counted) > 2 and (step := np.gcd.reduce(np.diff(counted))) > 1:
        table.warn(
            f"it has an escapement only every {step} years, and the model fills the years between with runs. If those "
            f"have no fish, set age_min and age_max to {step}, and give no catch for them."
        )
    return 1
