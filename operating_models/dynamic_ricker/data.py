"""A brood table."""

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from mse_base.errors import InputError
from mse_base.limits import check_limit
from mse_base.schema import Settings
from operating_models.dynamic_ricker.default_priors import fmsy_parameters, priors, review_priors
from operating_models.dynamic_ricker.options import Options
from operating_models.family import Data
from operating_models.tables import TableSource, read_table

__all__ = ["Files", "Options", "fmsy_parameters", "priors", "read", "review_priors"]

MIN_BROODS = 7
"""The fewest for which the largest form, with five parameters, has an AICc."""


class Files(Settings):
    """The [data] of `dynamic_ricker`."""

    brood_table: TableSource = Field(description="One row a brood year: spawners, their recruits, any covariates.")


def read(files: Files, options: Options) -> Data:
    """Recruits by `brood_year`, from the first complete brood; spawners and covariate by `year`, which runs on."""
    table, stock = read_table(files.brood_table).for_stock(options.stock)
    columns = {name: table.series(name, above=0) for name in ("spawners", "recruits")}
    if options.covariate is not None:
        columns["covariate"] = table.series(options.covariate)
    frame = pd.DataFrame(columns, dtype=float).sort_index().loc[options.first_year : options.last_year]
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
    return Data(stock, observed, constant, _warnings(frame, recruits.index[-1], options))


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
        if gaps := ", ".join(str(year) for year in at_sea.index[at_sea.isna()]):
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
