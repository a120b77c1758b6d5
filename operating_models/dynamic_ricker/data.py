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
from operating_models.tables.broods.reading import (
    LATE_CURE,
    age_constants,
    assumptions,
    check_contrast,
    gap_warnings,
    read_broods,
    settled_options,
)
from operating_models.tables.measures import check_recruits
from operating_models.tables.review import columns_taken, doubts, late_data

__all__ = ["Files", "Options", "assumptions", "fmsy_parameters", "priors", "read", "review_priors", "settled_options"]


class Files(Settings):
    """The [data] of `dynamic_ricker`."""

    brood_table: TableSource = Field(description="One row a brood year: spawners, their recruits, any covariates.")


def read(files: Files, options: Options) -> Data:
    """Recruits by `brood_year`, from the first complete brood; spawners and covariate by `year`, which runs on."""
    whole, stock = read_table(files.brood_table, "brood").for_stock(options.stock)
    table, columns, shares = read_broods(whole, options)
    options = options if shares is None else options.with_ages(shares)
    if options.covariate is not None:
        columns["covariate"] = table.series(options.covariate)
    frame = pd.DataFrame(columns, dtype=float).sort_index()
    complete = frame.dropna()
    check_contrast(table, complete, None if options.form == "level" else 'Use form = "level".')
    if options.form == "covariate" and complete.covariate.nunique() == 1:
        raise InputError(f"{table.path}: column '{options.covariate}' never varies. Choose another covariate.")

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
        constant = age_constants(options)
    ratio = (frame.recruits / frame.spawners).dropna().rename_axis("brood_year")
    check_recruits(table, ratio)
    tables = {"brood_table": table}
    warnings = [
        *doubts(tables),
        *_warnings(frame, recruits.index[-1], options),
        *late_data(tables, last + 1, LATE_CURE),
    ]
    return Data(stock, observed, constant, warnings, columns_taken(tables), ratio.to_frame("recruits per spawner"))


def _warnings(frame: pd.DataFrame, last_brood: int, options: Options) -> list[str]:
    warnings = gap_warnings(frame.spawners, last_brood, options.ages) if options.ages else []
    if options.form == "covariate" and abs(frame.covariate.mean()) > 2 * frame.covariate.std():
        warnings.append(
            f"The covariate '{options.covariate}' lies far from 0, so its effect is hard to tell from the intercept. "
            "Subtract its mean."
        )
    return warnings
