"""Catches and indices of biomass."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import xarray as xr
from pydantic import Field

from mse_base.errors import InputError
from mse_base.schema import Settings
from operating_models.family import Data
from operating_models.surplus_production.curve import bmsy_share
from operating_models.surplus_production.default_priors import assumptions, fmsy_parameters, priors, review_priors
from operating_models.surplus_production.options import Options
from operating_models.surplus_production.series import read_catch, read_errors, read_indices
from operating_models.tables import Table, TableSource, listed, read_table
from operating_models.tables.review import columns_taken, doubts

__all__ = ["Files", "Options", "assumptions", "fmsy_parameters", "priors", "read", "review_priors", "settled_options"]

MIN_YEARS = 5


class Files(Settings):
    """The [data] of `surplus_production`."""

    catch: TableSource = Field(description="One row a year. Several columns are fleets, and are summed.")
    indices: TableSource | None = Field(None, description="One column for each index. Only an import needs none.")
    errors: TableSource | None = Field(
        None, description="The indices' standard errors on the log scale, in the same order. A blank counts as 0.3."
    )


def read(files: Files, options: Options) -> Data:
    tables: dict[str, Table] = {}
    for name, source in files:
        if source is not None:
            tables[name] = read_table(source).for_stock(options.stock)[0]
    stock = next((table.stock for table in tables.values() if table.stock), options.stock or "stock")
    one_table = "indices" in tables and _origin(tables["indices"]) == _origin(tables["catch"])
    catch = read_catch(tables["catch"], alone=not one_table)
    if len(catch) < MIN_YEARS:
        raise InputError(f"{files.catch.file}: it has {len(catch)} years of catch. Give {MIN_YEARS} or more.")
    constant = xr.Dataset({"catch": ("year", catch.to_numpy())}, {"year": catch.index.to_numpy()})
    figures, warnings, observed = catch.to_frame("catch"), _shape_doubts(options), xr.Dataset()
    if "indices" in tables:
        if one_table:
            tables["indices"].taken.update(tables["catch"].taken)
        observed = _observed(tables, catch.index, options)
        constant["first_index_year"] = int(observed.indices.dropna("year", how="all").year[0])
        scaled = (observed.indices / observed.indices.mean("year")).to_pandas()
        figures = figures.assign(indices=scaled.count(axis=1), mean_scaled_index=scaled.mean(axis=1))
        if (last := scaled.dropna(how="all").index[-1]) < catch.index[-1] - 2:
            warnings.append(f"No index goes beyond {last}, so the stock's course since then rests on the catch alone.")
    elif "errors" in tables:
        raise InputError(f"{tables['errors'].path}: these are the errors of indices. Name those too, under [data].")
    return Data(stock, observed, constant, [*doubts(tables), *warnings], columns_taken(tables), figures)


def _origin(table: Table) -> tuple[Path, str]:
    return table.path.resolve(), table.name


def _observed(tables: Mapping[str, Table], years: pd.Index, options: Options) -> xr.Dataset:
    table = tables["indices"]
    indices = read_indices(table, years)
    if (covered := len(indices.dropna(how="all"))) < MIN_YEARS:
        raise InputError(f"{table.path}: {covered} years of the catch have an index. Give {MIN_YEARS} or more.")
    errors = read_errors(tables["errors"], table, indices) if "errors" in tables else 0 * indices
    if options.fixed_sd == 0 and not options.extra_variance and (exact := (errors == 0).any(axis=1)).any():
        raise InputError(
            f"{table.path}: with these options, an index has no error at all in {listed(years[exact])}. "
            "Give it a standard error, or set fixed_sd above 0."
        )
    dims, coords = ("year", "index"), {"year": years.to_numpy(), "index": [table.headers[at] for at in indices]}
    observed = xr.Dataset({"indices": (dims, indices.to_numpy(), {"units": "its own unit"})}, coords)
    return observed.assign(errors=(dims, errors.to_numpy())) if "errors" in tables else observed


def _shape_doubts(options: Options) -> list[str]:
    if not isinstance(options.shape, float) or options.m > 0.77:
        return []
    return [
        f"shape = {options.m:g} is the exponent m, which puts Bmsy at {bmsy_share(options.m):.2f} K. "
        f"If you mean Bmsy / K, write bmsy_k = {options.m:g} instead."
    ]


def settled_options(data: Data, options: Options) -> Options:
    settled: dict[str, object] = {}
    if options.shape is None and options.bmsy_k is None:
        settled["shape"] = "schaefer"
    if options.fixed_sd is None:
        settled["fixed_sd"] = 0.01 if "errors" in data.observed else 0.1
    if options.process_error_from == "first_index" and "indices" in data.observed:
        settled["process_error_from"] = int(data.constant.first_index_year)
    return options.model_copy(update=settled)
