"""A brood table."""

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from mse_base.errors import InputError
from mse_base.limits import check_limit
from mse_base.schema import Settings
from operating_models.dynamic_ricker.completeness import complete_broods, whole_first_broods
from operating_models.dynamic_ricker.default_priors import fmsy_parameters, priors, review_priors
from operating_models.dynamic_ricker.options import Options
from operating_models.dynamic_ricker.recruits import mean_shares, read_recruits
from operating_models.family import Data
from operating_models.tables import Table, TableSource, listed, read_table
from operating_models.tables.measures import check_recruits, without_zeros
from operating_models.tables.review import columns_taken, doubts, empty_years, late_data

__all__ = ["Files", "Options", "fmsy_parameters", "priors", "read", "review_priors", "settled_options"]

MIN_BROODS = 7
"""The fewest for which the largest form, with five parameters, has an AICc."""


class Files(Settings):
    """The [data] of `dynamic_ricker`."""

    brood_table: TableSource = Field(description="One row a brood year: spawners, their recruits, any covariates.")


def read(files: Files, options: Options) -> Data:
    """Recruits by `brood_year`, from the first complete brood; spawners and covariate by `year`, which runs on."""
    whole, stock = read_table(files.brood_table, "brood").for_stock(options.stock)
    table = whole.within(options.first_year, options.last_year)
    spawners = table.series("spawners", minimum=0)
    recruits, by_age = read_recruits(whole, options)
    recruits = complete_broods(table, whole_first_broods(table, recruits, by_age), by_age, options)
    if by_age is not None and options.ages is None and (recruits > 0).any():
        shares = mean_shares(by_age[recruits.reindex(by_age.index) > 0])
        options = options.model_copy(update={"ages": shares.index.tolist(), "age_shares": shares.tolist()})
    columns = _positive(table, spawners, recruits, options)
    if options.covariate is not None:
        columns["covariate"] = table.series(options.covariate)
    frame = pd.DataFrame(columns, dtype=float).sort_index()
    complete = frame.dropna()
    if len(complete) < MIN_BROODS:
        raise InputError(
            f"{table.path}: only {len(complete)} broods have {' and '.join(columns)}, and the fit needs {MIN_BROODS}. "
            "Check the columns, first_year and last_year."
        )
    _check_contrast(complete, options, str(table.path))

    first, last = complete.index[0], frame.spawners.last_valid_index()
    check_limit("years", last - first + 1, table.path)
    frame = frame.reindex(np.arange(first, last + 1))
    recruits = frame.recruits.loc[: frame.recruits.last_valid_index()]
    observed = xr.Dataset(
        {"recruits": ("brood_year", recruits.to_numpy())}
        | {name: ("year", frame[name].to_numpy()) for name in columns if name != "recruits"},
        {"brood_year": recruits.index.to_numpy(), "year": frame.index.to_numpy()},
    )
    constant = xr.Dataset()
    if options.ages and options.age_shares:
        if len(recruits) < options.ages[-1]:
            raise InputError(
                f"{table.path}: {len(recruits)} broods do not make up one whole run of fish up to age "
                f"{options.ages[-1]}. Check ages, or give more broods."
            )
        shares = np.divide(options.age_shares, sum(options.age_shares))
        constant = xr.Dataset({"age_shares": ("age", shares)}, {"age": options.ages})
    ratio = (frame.recruits / frame.spawners).dropna().rename_axis("brood_year")
    check_recruits(table, ratio)
    tables = {"brood_table": table}
    cure = "Unless that is meant, give their spawners, and set last_brood in place of last_year."
    warnings = [*doubts(tables), *_warnings(frame, recruits.index[-1], options), *late_data(tables, last + 1, cure)]
    return Data(stock, observed, constant, warnings, columns_taken(tables), ratio.to_frame("recruits per spawner"))


def settled_options(data: Data, options: Options) -> Options:
    """With the ages and shares that a table of recruits by age gave."""
    if options.ages or "age_shares" not in data.constant:
        return options
    shares = data.constant.age_shares.to_series()
    return options.model_copy(update={"ages": shares.index.tolist(), "age_shares": shares.tolist()})


def _positive(table: Table, spawners: pd.Series, recruits: pd.Series, options: Options) -> dict[str, pd.Series]:
    """Without zeros. Those of a line that has no fish, such as the even years of odd-year pinks, are no data."""
    counted = spawners.index[spawners > 0]
    cycle = max(np.gcd.reduce(options.ages or np.diff(counted)), 1)
    spawners, recruits = (x.where((x.index % cycle).isin(counted % cycle) | (x != 0)) for x in (spawners, recruits))
    # No fish from no spawners says nothing of productivity.
    recruits = recruits.mask((recruits == 0) & (spawners.reindex(recruits.index) == 0))
    return {name: without_zeros(table, name, x) for name, x in (("spawners", spawners), ("recruits", recruits))}


def _check_contrast(complete: pd.DataFrame, options: Options, path: str) -> None:
    if np.ptp(np.log(complete.recruits / complete.spawners)) < 1e-9:
        raise InputError(f"{path}: recruits per spawner are the same in every brood. Check those two columns.")
    if options.form != "level" and complete.spawners.nunique() == 1:
        raise InputError(f'{path}: spawners never vary, so they cannot show density dependence. Use form = "level".')
    if options.form == "covariate" and complete.covariate.nunique() == 1:
        raise InputError(f"{path}: column '{options.covariate}' never varies. Choose another covariate.")


def _warnings(frame: pd.DataFrame, last_brood: int, options: Options) -> list[str]:
    warnings = []
    if options.ages:
        at_sea = frame.spawners.loc[min(last_brood, frame.index[-1] - options.ages[-1]) + 1 :]
        counted, cycle = frame.spawners.dropna().index, np.gcd.reduce(options.ages)
        if (empty := frame.index[~(frame.index % cycle).isin(counted % cycle)]).size:
            warnings.append(empty_years(empty))
        elif (step := np.gcd.reduce(np.diff(counted))) > 1:
            warnings.append(
                f"The brood table has spawners only every {step} years, but ages {options.ages} put runs in the years "
                f"between. If those have no fish, set ages = [{step}]."
            )
        if gaps := listed(at_sea.index[at_sea.isna()].difference(empty)):
            warnings.append(
                f"The brood table has no spawners for {gaps}, and a projection starts from them. "
                "They are interpolated between their neighbours on the log scale."
            )
    if options.form == "covariate" and abs(frame.covariate.mean()) > 2 * frame.covariate.std():
        warnings.append(
            f"The covariate '{options.covariate}' lies far from 0, so its effect is hard to tell from the intercept. "
            "Subtract its mean."
        )
    return warnings
