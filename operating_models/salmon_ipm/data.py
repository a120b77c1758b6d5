"""Escapement, catch, ages, smolts and covariates, joined on year."""

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from mse_base.errors import InputError, suggest
from mse_base.limits import check_limit
from mse_base.schema import Settings
from operating_models.family import Data
from operating_models.salmon_ipm.age_samples import check_sample, read_ages, usable
from operating_models.salmon_ipm.default_priors import fmsy_parameters, priors, review_priors
from operating_models.salmon_ipm.escapement import read_cv, years_between_runs
from operating_models.salmon_ipm.harvest import check_rates, read_catch
from operating_models.salmon_ipm.options import Options
from operating_models.tables import Table, TableSource, listed, read_table
from operating_models.tables.measures import check_recruits, without_zeros
from operating_models.tables.names import YearKind, stem
from operating_models.tables.review import columns_taken, doubts, empty_years, late_data

__all__ = ["Files", "Options", "brood_years", "fmsy_parameters", "priors", "read", "review_priors", "standardised"]

_YEARS: dict[str, YearKind] = dict.fromkeys(("escapement", "catch", "ages"), "calendar")
_YEARS |= dict.fromkeys(("covariates", "smolts"), "brood")


class Files(Settings):
    """The [data] of `salmon_ipm`."""

    escapement: TableSource = Field(description="Spawners by calendar year, with their CVs if these are known.")
    catch: TableSource = Field(
        description="Catch in fish, or harvest rates, by calendar year; 0 where the fishery was closed."
    )
    ages: TableSource | None = Field(
        None, description="Aged fish by calendar year and age. Required unless `age_min` equals `age_max`."
    )
    covariates: TableSource | None = Field(None, description="Covariates of recruitment by brood year, in raw units.")
    smolts: TableSource | None = Field(None, description="Smolts by brood year. They add a smolt stage to the model.")


def read(files: Files, options: Options) -> Data:
    """`observed` holds escapement, catch and smolts by year, age_counts by year and age, and the raw covariates.

    A stock with one line, such as odd-year pink salmon, has only that line's years.
    """
    picked = {name: read_table(x, _YEARS[name]).for_stock(options.stock) for name, x in files if x is not None}
    tables, stock = {name: table for name, (table, _) in picked.items()}, picked["escapement"][1]
    spawning = tables["escapement"] = tables["escapement"].within(options.first_year, options.last_year)
    counted = spawning.series("escapement", minimum=0)
    if not (counted > 0).any():
        raise InputError(f"{spawning.path}: column 'escapement' has no fish. Check it, and first_year and last_year.")
    first = int(counted.dropna().index[0]) if options.first_year is None else options.first_year
    end = int(counted.index[-1]) if options.last_year is None else options.last_year
    for name in tables.keys() & {"catch", "smolts"}:
        tables[name] = tables[name].within(first, end)
    counts = _age_counts(tables, first, end, options)
    ages = counts.columns.to_numpy(int)

    caught = tables["catch"].unjudged(tables["catch"].matches("catch") or tables["catch"].matches("harvest_rate"))
    step = years_between_runs(spawning, counted, caught.loc[first:end], ages)
    line = np.arange(first + (counted.index[counted > 0][0] - first) % step, end + 1, step)
    escapement = without_zeros(spawning, "escapement", counted[counted.index.isin(line)])
    series = {"escapement": escapement, "catch": read_catch(tables["catch"], escapement)}
    if (cv := read_cv(spawning, escapement)) is not None:
        series["escapement_cv"] = cv
    if "smolts" in tables:
        series["smolts"] = _smolts(tables["smolts"], line)
    years = _years(spawning, series, line, ages, options)

    observed = xr.Dataset(coords={"year": years, "age": ages})
    for name, values in series.items():
        observed[name] = ("year", values.reindex(years).to_numpy(float))
        if observed[name].isnull().all():
            raise InputError(
                f"{tables[name].path}: column '{name}' has no value in {years[0]}-{years[-1]}. "
                "Check its years, and first_year and last_year."
            )
    counts = counts.reindex(years)
    observed["age_counts"] = (("year", "age"), usable(counts, tables["ages"], options) if files.ages else counts)

    constant = xr.Dataset(coords=observed.coords)
    if "covariates" not in tables and options.covariates:
        raise InputError(f"{spawning.path}: the options name covariates, but [data] has no such file. Add it.")
    if "covariates" in tables and options.covariates != []:
        raw = _covariates(tables["covariates"], brood_years(constant), options)
        observed["covariates"] = raw
        constant["covariate_mean"] = raw.mean("covariate_year")
        constant["covariate_sd"] = raw.std("covariate_year", ddof=1)
    figures = _figures(observed, counts, tables, options)
    return Data(stock, observed, constant, _warnings(observed, tables), columns_taken(tables), figures)


def year_step(constant: xr.Dataset) -> int:
    """The years from one run to the next."""
    return int(constant.year[1] - constant.year[0])


def youngest_lag(constant: xr.Dataset) -> int:
    """The runs from a brood's spawning to its first return."""
    return int(constant.age[0]) // year_step(constant)


def brood_years(constant: xr.Dataset) -> np.ndarray:
    """The broods that have fish in the run of some data year, or of the year that is forecast."""
    years = constant.year.to_numpy()
    return years[: len(years) + 1 - youngest_lag(constant)]


def standardised(data: Data) -> xr.DataArray:
    """The covariates as [covariate_year, covariate], in standard deviations. A gap takes the mean."""
    return ((data.observed.covariates - data.constant.covariate_mean) / data.constant.covariate_sd).fillna(0)


def _years(
    table: Table, series: dict[str, pd.Series], line: np.ndarray, ages: np.ndarray, options: Options
) -> np.ndarray:
    counted = series["escapement"].dropna().index
    # A last row with a catch but no escapement yet is still a year of data.
    known = counted.union(series["catch"].dropna().index.intersection(series["escapement"].index))
    first = int(counted.min()) if options.first_year is None else int(line[0])
    last = int(known.max()) if options.last_year is None else options.last_year
    check_limit("years", last - first + 1, table.path)
    if last < first + ages[-1] or not ((counted >= first + ages[-1]) & (counted <= last)).any():
        raise InputError(
            f"{table.path}: column 'escapement': the years {first}-{last} are too few. The first brood is not all back "
            f"until {first + ages[-1]}, so give an escapement from then or later, or check first_year and last_year."
        )
    return line[(line >= first) & (line <= last)]


def _age_counts(tables: dict[str, Table], first: int, last: int, options: Options) -> pd.DataFrame:
    check_limit("years", last - first + 1, tables["escapement"].path)
    if "ages" in tables:
        return read_ages(tables["ages"], first, last, options)
    if options.age_min is None or options.age_min != options.age_max:
        raise InputError(
            f"{tables['escapement'].path}: [data] names no ages for it. Add them; or, if all fish return at one age, "
            "set age_min and age_max to that age under [options]."
        )
    return pd.DataFrame(columns=[options.age_min], dtype=float)


def _check_by_brood(table: Table, what: str) -> None:
    if table.year_kind == "calendar" and not table.source.year_offset:
        table.warn(
            f"its years are calendar years, but {what} are taken by brood year. Move them back with year_offset "
            '(-2 if they stand 2 years after spawning), or set years = "brood" if they are by brood.'
        )


def _smolts(table: Table, line: np.ndarray) -> pd.Series:
    smolts, source = table.series("smolts", minimum=0), table.source
    if stem(table.headers[table.parts("smolts")[0]]) == "mobs" and source.year_offset is None and source.years is None:
        problem = "salmonIPM counts smolts in the year that they left. Set year_offset to minus their age, such as -2."
        raise table.error("smolts", None, problem)
    _check_by_brood(table, "smolts")
    return without_zeros(table, "smolts", smolts[smolts.index.isin(line)])


def _covariates(table: Table, broods: np.ndarray, options: Options) -> xr.DataArray:
    available = list(table.other_columns())
    if not available:
        raise InputError(f"{table.path}: there is no column beside the year. Add one for each covariate.")
    _check_by_brood(table, "covariates")
    columns, needed_rows = {}, table.within(broods[0], broods[-1])
    for name in options.covariates or available:
        if name not in available:
            raise InputError(f"{table.path}: no column '{name}'. {suggest(name, available)}")
        # Other years count towards the mean and the spread, as far as they can be read.
        values = columns[name] = needed_rows.series(name).combine_first(table.unjudged(table.parts(name))).dropna()
        table.taken[table.column(name)] = "covariate"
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
            table.warn(f"'{name}' is missing in {listed(gaps)}, and is set to its mean there.")
    return xr.DataArray(frame.to_numpy(float), {"covariate_year": frame.index.to_numpy(int), "covariate": list(frame)})


def _figures(observed: xr.Dataset, counts: pd.DataFrame, tables: dict[str, Table], options: Options) -> pd.DataFrame:
    """What the data imply, with a warning where that is implausible. Years without ages get the mean shares."""
    escapement, catch = observed.escapement.to_series(), observed.catch.to_series()
    run, aged = escapement + catch, counts.sum(axis=1, min_count=1).where(lambda total: total > 0)
    shares = counts.div(aged, axis=0).dropna().reindex(run.index)
    shares = shares.fillna(shares.mean()).fillna(1 / shares.shape[1])
    recruits = sum((run * shares[age]).reindex(run.index + age).to_numpy() for age in shares)
    figures = pd.DataFrame({"harvest rate": catch / run, "recruits per spawner": recruits / escapement})
    check_rates(tables["catch"], figures["harvest rate"])
    check_recruits(tables["escapement"], figures["recruits per spawner"].dropna())
    if counts.shape[1] > 1:
        check_sample(tables["ages"], aged, escapement, catch, options)
        figures["aged fish"] = aged
    return figures


def _warnings(observed: xr.Dataset, tables: dict[str, Table]) -> list[str]:
    years, warnings = observed.year.to_numpy(), []
    if (unknown := years[observed.catch.isnull().to_numpy()]).size:
        warnings.append(
            f"No catch is given for {listed(unknown)}, so any harvest rate is taken as possible then. "
            "Write 0 where the fishery was closed."
        )
    if year_step(observed) > 1:
        warnings.append(empty_years(np.setdiff1d(np.arange(years[0], years[-1]), years).tolist()))
    counted = {name: table for name, table in tables.items() if name != "covariates"}
    cure = "Unless that is meant, set last_year to the later year."
    return [*warnings, *doubts(tables), *late_data(counted, years[-1] + 1, cure)]
