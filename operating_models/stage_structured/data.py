"""Survey indices of three stages, and the periods of mortality."""

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from mse_base.errors import InputError
from mse_base.limits import check_limit
from mse_base.schema import Settings
from operating_models.family import Data
from operating_models.stage_structured.default_priors import fmsy_parameters, priors, review_priors
from operating_models.stage_structured.options import MIN_YEARS, STAGES, Options
from operating_models.tables import TableSource, read_table
from operating_models.tables.measures import without_zeros
from operating_models.tables.review import columns_taken, doubts

__all__ = ["Files", "Options", "fmsy_parameters", "priors", "read", "review_priors"]

_PUBLISHED_PERIODS = [1970, 1980, 1990]


class Files(Settings):
    """The [data] of `stage_structured`."""

    indices: TableSource = Field(description="One row a year: the indices juvenile1, juvenile2 and adult.")


def read(files: Files, options: Options) -> Data:
    table, stock = read_table(files.indices).for_stock(options.stock)
    columns = {stage: without_zeros(table, stage, table.series(stage, minimum=0)) for stage in STAGES}
    frame = pd.DataFrame(columns, dtype=float).dropna(how="all")
    for stage, count in frame.count().items():
        if count < MIN_YEARS:
            raise InputError(f"{table.path}: '{stage}' has {count} values. Give each stage {MIN_YEARS} years or more.")
    first, last = int(frame.index.min()), int(frame.index.max())
    check_limit("years", last - first + 1, table.path)
    years = np.arange(first, last + 1)
    indices = frame.reindex(years).to_numpy()
    observed = xr.Dataset({"indices": (("year", "stage"), indices)}, {"year": years, "stage": list(STAGES)})

    periods, warnings = options.periods or default_periods(first, last), doubts({"indices": table})
    if periods[0] > first:
        raise InputError(
            f"{table.path}: the data start in {first}, before the first period ({periods[0]}). "
            f"Start options.periods with {first}."
        )
    period = np.array(periods)[np.searchsorted(periods, years, side="right") - 1]
    if empty := sorted(set(periods) - set(period)):
        raise InputError(
            f"{table.path}: the period from {empty[0]} lies outside the data ({first}-{last}). "
            "Remove it from options.periods."
        )
    if options.periods is None and periods != _PUBLISHED_PERIODS:
        warnings.append(
            f"No periods were given, so mortality is taken as constant from each of {periods}. "
            "Set periods to the years in which you think it changed."
        )
    coords = {
        "year": years,
        "earlier_year": np.arange(first - options.recruitment_lag, first),
        "stage": list(STAGES),
        "juvenile_stage": list(STAGES[:2]),
        "period": periods,
    }
    constant = xr.Dataset({"period_of_year": ("year", period)}, coords)
    return Data(stock, observed, constant, warnings, columns_taken({"indices": table}))


def default_periods(first: int, last: int) -> list[int]:
    """The published periods if the data span them; else decades, five years or fewer joining their neighbour."""
    if first <= _PUBLISHED_PERIODS[0] and last >= _PUBLISHED_PERIODS[-1]:
        return [first, *_PUBLISHED_PERIODS[1:]]
    return [first, *(year for year in range(first + 6, last - 4) if year % 10 == 0)]
