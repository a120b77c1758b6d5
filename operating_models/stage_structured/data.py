"""Survey indices of three stages, the periods of mortality, and the default priors."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field

from mse_base.errors import InputError
from mse_base.limits import check_limit
from mse_base.schema import Settings
from operating_models.family import Data
from operating_models.fitting.priors import Prior, check_prior
from operating_models.stage_structured.options import STAGES, Options
from operating_models.tables import TableSource, read_table
from operating_models.tables.measures import without_zeros
from operating_models.tables.review import columns_taken, doubts

MIN_YEARS = 5
_PUBLISHED_PERIODS = [1970, 1980, 1990]
_PUBLISHED_START = np.log([1.0, 0.3, 3.5])
"""Centres of the published priors on winter skate before the first survey, in millions."""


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


def _start(observed: xr.Dataset) -> tuple[NDArray[np.float64], bool]:
    """Where to centre the priors on ln starting abundance by stage, and whether those are the published centres."""
    ln_indices = np.log(observed.indices.to_pandas())
    early = np.array([ln_indices[stage].dropna().iloc[:MIN_YEARS].mean() for stage in STAGES])
    # The same survey in thousands or in single fish gets the same priors.
    thousand = math.log(1000)
    published = _PUBLISHED_START + thousand * round(np.mean(early - _PUBLISHED_START) / thousand)
    suits = bool(np.abs(early - published).max() < math.log(4))
    return (published if suits else early), suits


def priors(data: Data, options: Options) -> dict[str, Prior]:
    start, published = _start(data.observed)
    return {
        "Z": Prior(distribution="uniform", lower=0, upper=3),
        "recruitment_rate": Prior(distribution="lognormal", mu=1.178655, sigma=0.5),
        "transition": Prior(distribution="beta", alpha=[20, 25], beta=[80, 75]),
        "q": Prior(distribution="lognormal", mu=0, sigma=0.1),
        "process_sd": Prior(distribution="uniform", lower=0, upper=5),
        "observation_sd": Prior(distribution="uniform", lower=[0.497, 0.586, 0.513], upper=2),
        "earlier_juveniles": Prior(distribution="lognormal", mu=start[:2].tolist(), sigma=0.4 if published else 1),
        "earlier_adults": Prior(distribution="lognormal", mu=float(start[2]), sigma=0.3 if published else 1),
    }


def review_priors(data: Data, options: Options, chosen: Mapping[str, Prior], file: Path) -> list[str]:
    lengths = {
        "recruitment_rate": None,
        "transition": 2,
        "earlier_juveniles": 2,
        "earlier_adults": options.recruitment_lag,
    }
    for name, prior in chosen.items():
        check_prior(name, prior, file, lengths.get(name, len(STAGES)), 0, 1 if name == "transition" else np.inf)
    if _start(data.observed)[1] or chosen != priors(data, options):
        return []
    return [
        "The published priors on starting abundance do not suit these indices, so those on earlier_juveniles and "
        "earlier_adults are centred on the first surveys. The others are for winter skate: review them under [priors]."
    ]


def fmsy_parameters(options: Options, summary: xr.Dataset) -> tuple[str, ...]:
    return ("recruitment_rate", "transition")
