"""What is known of the escapement beyond its counts: their error, and the years that have no run."""

import numpy as np
import pandas as pd

from mse_base.errors import InputError
from operating_models.tables import Table, listed
from operating_models.tables.measures import as_shares, in_shares
from operating_models.tables.names import words
from operating_models.tables.rows import pools

_ERRORS = ("escapement_cv", "escapement_se", "escapement_log_sd")
_ERROR_WORDS = {"cv", "se", "sd", "stderr", "stdev", "std", "error"}
_OTHER_WORDS = {"catch", "harvest", "rate", "er", "smolt", "smolts", "age", "length", "weight", "run", "recruits"}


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
        _warn_of_unused_errors(table)
        return None
    if _is_by_part(table, given[0]):
        cv = _error_of_sum(table, given[0]) / escapement
    elif given[0] == "escapement_se":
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


def _warn_of_unused_errors(table: Table) -> None:
    for at, header in table.named.items():
        its = words(header)
        if at in table.taken or table.source.claims(header) or its & _OTHER_WORDS or not its & _ERROR_WORDS:
            continue
        if (table.numbers(at, strict=False) > 0).any():
            name = "escapement_cv" if "cv" in its else "escapement_log_sd" if its & {"log", "ln"} else "escapement_se"
            table.warn(
                f"'{header}' may be the error of each escapement, and is left out. "
                f'Set columns = {{ {name} = "{header}" }}, or ignore = ["{header}"].'
            )
            return


def _is_by_part(table: Table, name: str) -> bool:
    """Whether the errors are those of the columns or rows that are summed, and not of their sum."""
    places = table.parts(name)
    if len(places) > 1 or len(set(pools(table))) < 2 or table.is_long:
        return len(places) > 1
    errors, fish = (
        pd.Series(table.numbers(at)).groupby(table.years) for at in (places[0], table.parts("escapement")[0])
    )
    if (errors.nunique(dropna=False) > 1).any() or name == "escapement_se" and (fish.nunique() <= 1).all():
        return True
    if name == "escapement_se":
        table.warn(
            f"'{table.headers[places[0]]}' is the same on all rows of a year, so it is taken as the standard error of "
            "their sum. If it is each row's own, give the sum's: the root of their summed squares."
        )
    return False


def _error_of_sum(table: Table, name: str) -> pd.Series:
    """The standard error by year. The parts are taken as independent, so their variances add."""
    places, fish = table.parts(name), np.array([table.numbers(at) for at in table.parts("escapement")])
    if len(places) == 1:
        fish = np.nansum(fish, axis=0, keepdims=True)
    elif len(places) != len(fish):
        raise InputError(
            f"{table.path}: columns.{name} lists {len(places)} columns, and the escapement has {len(fish)}. "
            "List one for each part of the escapement, in the same order, or give one for their sum."
        )
    errors = np.array([table.bounded(at, 0, maximum=5 if name == "escapement_log_sd" else None) for at in places])
    if name == "escapement_log_sd":
        errors = fish * np.sqrt(np.expm1(errors**2))
    elif name != "escapement_se":
        errors = fish * [in_shares(table, name, pd.Series(x), [at]) for at, x in zip(places, errors, strict=True)]
    variances = pd.DataFrame(np.where(np.nan_to_num(fish) > 0, errors**2, 0).T, table.years)
    if table.is_long:
        variances = variances.groupby(level=0).first()
    known = variances.notna().all(axis=1).groupby(level=0).all()
    return variances.sum(axis=1).groupby(level=0).sum().where(known) ** 0.5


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
