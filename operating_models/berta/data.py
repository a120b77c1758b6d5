"""Gill-net survey counts by age."""

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from mse_base.errors import InputError
from mse_base.limits import check_limit
from mse_base.schema import Settings
from operating_models.berta.default_priors import fmsy_parameters, priors, review_priors
from operating_models.berta.options import Options
from operating_models.berta.schedules import schedules
from operating_models.family import Data
from operating_models.tables import Table, TableSource, listed, read_table
from operating_models.tables.ages import age_columns
from operating_models.tables.measures import aged_fish, as_shares
from operating_models.tables.review import columns_taken, doubts, late_data

__all__ = ["Files", "Options", "fmsy_parameters", "priors", "read", "review_priors"]

MOST_PER_NET = 500


class Files(Settings):
    """The [data] of `berta`."""

    surveys: TableSource = Field(description="One row a survey: year, effort, prop_aged, life history, counts by age.")


def read(files: Files, options: Options) -> Data:
    table, stock = read_table(files.surveys, "calendar").for_stock(options.stock)
    life = {name: _life_history(table, name, options) for name in ("linf", "vbk", "a50", "wl_beta")}
    constant = schedules(**life, options=options)
    if constant.sbro <= 0:
        raise InputError(f"{table.path}: a50 is {life['a50']:g}, so no age up to age_max is mature. Check both.")

    given, cure = table.ages(), 'name the column that has it: columns = { sample_size = "your header" }.'
    counts = aged_fish(table, given, None, cure, capped="sample_size" in table.source.columns)
    counts = counts.round().where(counts != given, given)  # shares of a sample are whole fish
    if table.is_long:
        sampled = counts.dropna(how="all")
        counts = sampled.reindex(columns=counts.columns.union(constant.age.values), fill_value=0.0)
    if missing := sorted(set(constant.age.values) - set(counts.columns)):
        raise InputError(f"{table.path}: no counts for age {missing[0]}. Add the column, or set age_min and age_max.")
    outside = counts.drop(columns=constant.age.values).sum(axis=1)
    for at, age in age_columns(table).items():
        if age not in constant.age:
            del table.taken[at]
    counts = counts[constant.age.values].dropna(how="all")
    if counts.empty or counts.index[0] < options.first_year + options.age_min:
        raise InputError(
            f"{table.path}: surveys must start {options.age_min} or more years after first_year "
            f"({options.first_year}). Check the years, or set first_year."
        )
    check_limit("years", counts.index[-1] - options.first_year + 1, table.path)
    design = {
        "effort": table.series("effort", above=0, required=True),
        "prop_aged": as_shares(table, "prop_aged", required=True),
    }
    for year, share in design["prop_aged"].items():
        if not 0 < share <= 1:
            raise table.error("prop_aged", year, f"must be above 0 and at most 1, but is {share:g}. Check it.")
    observed = xr.Dataset(
        {"counts": (("survey", "age"), counts.to_numpy(float))}
        | {name: ("survey", series[counts.index].to_numpy()) for name, series in design.items()},
        {"survey": counts.index.to_numpy(), "age": constant.age},
    )
    figures = _figures(table, counts, outside, design)
    constant = constant.assign_coords(year=np.arange(options.first_year, counts.index[-1] + 1))
    tables = {"surveys": table}
    warnings = [*doubts(tables), *late_data(tables, counts.index[-1] + 1, "Check the ages of the last surveys.")]
    return Data(stock, observed, constant, warnings, columns_taken(tables), figures)


def _figures(table: Table, counts: pd.DataFrame, outside: pd.Series, design: dict[str, pd.Series]) -> pd.DataFrame:
    """What the surveys imply, with a warning where that is implausible."""
    aged = counts.sum(axis=1)
    rate = (aged / design["prop_aged"] / design["effort"]).reindex(aged.index)
    if (counts % 1 > 0).any(axis=None):
        table.warn("some counts are not whole numbers. The model takes aged fish, not rates or expanded numbers.")
    if (dense := rate.index[rate > MOST_PER_NET]).size:
        table.warn(f"the surveys of {listed(dense)} caught over {MOST_PER_NET} fish a net. Check effort and counts.")
    if table.year_kind == "brood":
        table.warn(
            'its years are year classes, but are taken as the surveys\' years. If they are, set years = "calendar".'
        )
    return pd.DataFrame({"aged fish": aged, "of other ages": outside[aged.index], "fish per unit of effort": rate})


def _life_history(table: Table, name: str, options: Options) -> float:
    if (given := getattr(options, name)) is not None:
        return float(given)
    values = table.series(name, above=0).dropna().unique()
    if len(values) != 1:
        raise InputError(f"{table.path}: column '{name}' must hold one value for the lake. Mend it, or set the option.")
    return float(values[0])
