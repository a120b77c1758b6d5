"""A brood table of several populations, and any numbers that an import takes as fixed."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from mse_base.errors import InputError
from mse_base.limits import check_limit
from mse_base.schema import Settings
from operating_models.family import Data
from operating_models.mixed_stock.default_priors import fmsy_parameters, priors, review_priors
from operating_models.mixed_stock.fixed import for_populations, read_correlation, read_populations
from operating_models.mixed_stock.options import Options, places
from operating_models.tables import Table, TableSource, read_table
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
from operating_models.tables.rows import by_stock
from operating_models.tables.totals import find_total

__all__ = ["Files", "Options", "assumptions", "fmsy_parameters", "priors", "read", "review_priors", "settled_options"]

_NO_AGES = "[options] needs ages and age_shares, as in ages = [4, 5] and age_shares = [0.3, 0.7]. Add them."


class Files(Settings):
    """The [data] of `mixed_stock`."""

    brood_table: TableSource | None = Field(
        None, description="One row a population and brood year: spawners and their recruits. An import can do without."
    )
    population_table: TableSource | None = Field(
        None, description="One row a population: its `vulnerability`, and for an import its `sigma`."
    )
    correlation: TableSource | None = Field(
        None, description="For an import: the correlation matrix, with populations down the side and along the top."
    )


def read(files: Files, options: Options) -> Data:
    """Recruits by `brood_year` and spawners by `year`, each with `population`."""
    if files.brood_table:
        data = _read_brood_table(files.brood_table, options)
    elif options.ages:
        data = Data(options.stock or "stock", xr.Dataset(), age_constants(options))
    else:
        raise InputError(_NO_AGES)
    names = data.observed.population.values.tolist() if files.brood_table else options.populations
    tables, warnings = [], data.warnings
    if source := files.population_table:
        numbers, doubted = read_populations(source)
        tables, warnings = [(numbers, source.file)], [*warnings, *doubted]
    if source := files.correlation:
        tables.append((read_correlation(source), source.file))
    constant = data.constant
    for numbers, path in tables:
        names = names or numbers.population.values.tolist()
        constant = constant.merge(for_populations(numbers, names, path))
    return replace(data, constant=constant, warnings=warnings)


def _read_brood_table(source: TableSource, options: Options) -> Data:
    tables, frames, shares = {}, {}, []
    for name, rows in _populations(read_table(source, "brood"), options).items():
        try:
            tables[name], columns, own_shares = read_broods(rows, options)
            frames[name] = pd.DataFrame(columns, dtype=float).sort_index()
            check_contrast(tables[name], frames[name].dropna(), "Check them.")
        except InputError as error:
            cure = " To do without it, list the other populations under [options]." * (name in frames)
            raise InputError(str(error).replace(f"{source.file}: ", f"{source.file}: {name}: ", 1) + cure) from None
        shares.append(own_shares)
    if not options.ages:
        if any(own is None for own in shares):
            raise InputError(f"{source.file}: it has no recruits by age, so {_NO_AGES}")
        options = options.with_ages(pd.concat(shares, axis=1).fillna(0).mean(axis=1).sort_index())
    assert options.ages

    first = min(frame.dropna().index[0] for frame in frames.values())
    last = max(frame.spawners.last_valid_index() for frame in frames.values())
    check_limit("years", last - first + 1, source.file)
    spawners, recruits = (
        pd.DataFrame({name: frame[series] for name, frame in frames.items()}, np.arange(first, last + 1))
        for series in ("spawners", "recruits")
    )
    recruits = recruits.loc[: recruits.last_valid_index()]
    observed = xr.Dataset(
        {"recruits": (("brood_year", "population"), recruits), "spawners": (("year", "population"), spawners)},
        {"brood_year": recruits.index.to_numpy(), "year": spawners.index.to_numpy(), "population": list(frames)},
    )
    ratio, concerned = (recruits / spawners).dropna(how="all").rename_axis("brood_year"), defaultdict(list)
    for name, table in tables.items():
        check_recruits(table, ratio[name].dropna())
        own = {"brood_table": table}
        gaps = gap_warnings(spawners[name], recruits.index[-1], options.ages)
        for text in (*doubts(own), *gaps, *late_data(own, last + 1, LATE_CURE)):
            concerned[text].append(name)
    warnings = [text if len(who) == len(tables) else f"{', '.join(who)}: {text}" for text, who in concerned.items()]
    figures = ratio.rename(columns="{} recruits per spawner".format)
    return Data(options.stock or "stock", observed, age_constants(options), warnings, columns_taken(own), figures)


def _populations(whole: Table, options: Options) -> dict[str, Table]:
    """By name, unless the options give an order, so that the order of the rows never matters."""
    at, tables = by_stock(whole)
    names = sorted(tables, key=str.casefold)
    if options.populations:
        names = [names[i] for i in places(options.populations, names, whole.path)]
    chosen = replace(whole, rows=[row for name in names for row in tables[name].rows])
    if total := find_total(chosen, at, list(map(str, chosen.years)), chosen.matches("spawners")):
        problem = f"the rows of '{total}' look like a total of the others, so their fish count twice."
        if not options.populations:
            raise InputError(f"{whole.path}: {problem} List the true ones under [options], as populations = [...].")
        tables[total].warn(problem)
    return {name: tables[name] for name in names}
