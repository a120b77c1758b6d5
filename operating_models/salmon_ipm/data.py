"""Escapement, catch, ages, smolts and covariates, joined on year."""

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from mse_base.errors import InputError, suggest
from mse_base.limits import check_limit
from mse_base.schema import Settings
from operating_models.family import Data
from operating_models.salmon_ipm.default_priors import fmsy_parameters, priors, review_priors
from operating_models.salmon_ipm.options import Options
from operating_models.tables import Table, TableSource, read_table

__all__ = ["Files", "Options", "brood_years", "fmsy_parameters", "priors", "read", "review_priors", "standardised"]


class Files(Settings):
    """The [data] of `salmon_ipm`."""

    escapement: TableSource = Field(description="Spawners by calendar year.")
    catch: TableSource = Field(description="Catch in fish by calendar year; 0 where the fishery was closed.")
    ages: TableSource = Field(description="Numbers of aged fish by calendar year, one column for each age.")
    covariates: TableSource | None = Field(None, description="Covariates of recruitment by brood year, in raw units.")
    smolts: TableSource | None = Field(None, description="Smolts by brood year. They add a smolt stage to the model.")


def read(files: Files, options: Options) -> Data:
    """`observed` holds escapement, catch and smolts by year, age_counts by year and age, and the raw covariates."""
    spawning, stock = read_table(files.escapement).for_stock(options.stock)
    tables = {"escapement": spawning} | {
        name: read_table(source).for_stock(options.stock)[0]
        for name in ("catch", "ages", "covariates", "smolts")
        if (source := getattr(files, name)) is not None
    }
    series = {
        "escapement": spawning.series("escapement", above=0),
        "catch": tables["catch"].series("catch", minimum=0),
    }
    if "smolts" in tables:
        series["smolts"] = tables["smolts"].series("smolts", above=0)
    counts = _age_counts(tables["ages"], options)
    ages = counts.columns.to_numpy(int)
    years = _years(spawning, series, ages, options)

    warnings: list[str] = []
    observed = xr.Dataset(coords={"year": years, "age": ages})
    for name, values in series.items():
        observed[name] = ("year", values.reindex(years).to_numpy(float))
        if observed[name].isnull().all():
            raise InputError(
                f"{tables[name].path}: column '{name}' has no value in {years[0]}-{years[-1]}. "
                "Check its years, and first_year and last_year."
            )
    if (unknown := years[observed.catch.isnull().to_numpy()]).size:
        warnings.append(
            f"No catch is given for {_listed(unknown)}, so any harvest rate is taken as possible then. "
            "Write 0 where the fishery was closed."
        )
    observed["age_counts"] = (("year", "age"), _usable(counts.reindex(years), tables["ages"], options, warnings))

    constant = xr.Dataset(coords=observed.coords)
    if "covariates" not in tables and options.covariates:
        raise InputError(f"{spawning.path}: the options name covariates, but [data] has no such file. Add it.")
    if "covariates" in tables and options.covariates != []:
        raw = _covariates(tables["covariates"], brood_years(constant), options, warnings)
        observed["covariates"] = raw
        constant["covariate_mean"] = raw.mean("covariate_year")
        constant["covariate_sd"] = raw.std("covariate_year", ddof=1)
    return Data(stock, observed, constant, warnings)


def brood_years(constant: xr.Dataset) -> np.ndarray:
    """The broods that have fish in the run of some data year, or of the year that is forecast."""
    years = constant.year.to_numpy()
    return np.arange(years[0], years[-1] + 2 - int(constant.age[0]))


def standardised(data: Data) -> xr.DataArray:
    """The covariates as [covariate_year, covariate], in standard deviations. A gap takes the mean."""
    return ((data.observed.covariates - data.constant.covariate_mean) / data.constant.covariate_sd).fillna(0)


def _years(table: Table, series: dict[str, pd.Series], ages: np.ndarray, options: Options) -> np.ndarray:
    counted = series["escapement"].dropna().index
    if counted.empty:
        raise InputError(f"{table.path}: column 'escapement' is empty. Fill it in.")
    # A last row with a catch but no escapement yet is still a year of data.
    listed = counted.union(series["catch"].dropna().index.intersection(series["escapement"].index))
    first = int(counted.min()) if options.first_year is None else options.first_year
    last = int(listed.max()) if options.last_year is None else options.last_year
    check_limit("years", last - first + 1, table.path)
    if last < first + ages[-1] or not ((counted >= first + ages[-1]) & (counted <= last)).any():
        raise InputError(
            f"{table.path}: column 'escapement': the years {first}-{last} are too few. The first brood is not all back "
            f"until {first + ages[-1]}, so give an escapement from then or later, or check first_year and last_year."
        )
    return np.arange(first, last + 1)


def _age_counts(table: Table, options: Options) -> pd.DataFrame:
    counts = table.ages()
    youngest = int(counts.columns.min()) if options.age_min is None else options.age_min
    oldest = int(counts.columns.max()) if options.age_max is None else options.age_max
    check_limit("ages", oldest, table.path)
    ages = range(max(youngest, 1), oldest + 1)
    for age in counts.columns.difference(ages):
        if (fish := counts.index[counts[age] > 0]).size:
            problem = (
                f"this age is outside the range {ages.start}-{oldest}. Widen age_min and age_max, or pool the ages."
            )
            raise table.error(int(age), int(fish[0]), problem)
    if missing := sorted(set(ages) - set(counts.columns)) or ([] if ages else [ages.start]):
        raise InputError(f"{table.path}: no column for age {missing[0]}. Add it, with zeros if no such fish were seen.")
    if options.age_prior is not None and len(options.age_prior) != len(ages):
        raise InputError(
            f"{table.path}: the ages are {ages.start}-{oldest}, but age_prior has {len(options.age_prior)} weights. "
            f"Give {len(ages)}."
        )
    return counts[list(ages)]


def _usable(counts: pd.DataFrame, table: Table, options: Options, warnings: list[str]) -> np.ndarray:
    """The counts, with NaN in every year that the likelihood leaves out."""
    late_enough = np.arange(len(counts)) >= counts.columns[0] + options.age_skip
    enough_fish = (counts.sum(axis=1) >= counts.shape[1]).to_numpy() & late_enough
    complete = counts.notna().all(axis=1).to_numpy()
    if (partial := counts.index[enough_fish & ~complete]).size:
        warnings.append(
            f"{table.path.name}: some ages are blank in {_listed(partial)}, so those years' ages are not used. "
            "Write 0 where no fish of an age was seen."
        )
    usable = enough_fish & complete
    if not usable.any() and counts.shape[1] > 1:
        warnings.append(f"{table.path.name}: no year's ages can be used, so age at return rests on age_prior alone.")
    return np.where(usable[:, None], counts.to_numpy(float), np.nan)


def _covariates(table: Table, broods: np.ndarray, options: Options, warnings: list[str]) -> xr.DataArray:
    available = list(table.other_columns())
    if not available:
        raise InputError(f"{table.path}: there is no column beside the year. Add one for each covariate.")
    columns = {}
    for name in options.covariates or available:
        if name not in available:
            raise InputError(f"{table.path}: no column '{name}'. {suggest(name, available)}")
        values = columns[name] = table.series(name).dropna()
        needed = f"It is needed for the broods of {broods[0]}-{broods[-1]}"
        if values.empty or values.index.min() > broods[0]:
            raise table.error(name, int(broods[0]), f"the covariate starts too late. {needed}; or raise first_year.")
        if (last := int(values.index.max())) < broods[-1]:
            raise table.error(name, last + 1, f"the covariate stops too early. {needed}; or lower last_year.")
        if values[values.index.isin(broods)].nunique() < 2:
            problem = f"the covariate is constant from here to {broods[-1]}, so it can explain nothing. Leave it out."
            raise table.error(name, int(broods[0]), problem)
    frame = pd.DataFrame(columns)
    frame = frame.reindex(frame.index.union(pd.Index(broods)).sort_values())
    for name in frame:
        if (gaps := frame.index[frame[name].isna()]).size:
            warnings.append(f"{table.path.name}: '{name}' is missing in {_listed(gaps)}, and is set to its mean there.")
    return xr.DataArray(frame.to_numpy(float), {"covariate_year": frame.index.to_numpy(int), "covariate": list(frame)})


def _listed(years: np.ndarray | pd.Index) -> str:
    return ", ".join(map(str, years[:8])) + (f" and {len(years) - 8} more years" if len(years) > 8 else "")
