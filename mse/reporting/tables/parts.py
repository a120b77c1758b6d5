"""Results by fleet and by population, for the rules that a report lists."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

from mse.reporting import wording
from mse.reporting.study import Study, View
from mse.reporting.tables.frames import MOST_ROWS, view_names
from mse.scenario.metrics import FLEETS, PARTS, POPULATIONS

_MOST_ON_PAGE, _MOST_POPULATION_TABLES = 200, 4


def by_part(study: Study, dim: str, views: list[View]) -> Iterator[tuple[View, xr.Dataset]]:
    """By (listed rule, period, fleet or population). A weighted set has those that all its models have."""
    if f"{dim}s" not in study.results:
        return
    node = study.results[f"{dim}s"].to_dataset().reset_coords(drop=True)
    for view in views:
        members = study.pools[view.pool] if view.weighted else [view.scenario]
        weights = xr.DataArray(study.metrics.weight.values[members] if view.weighted else [1.0], dims="scenario")
        own = (weights * node.isel(scenario=members, rule=study.listed).compute()).sum("scenario", skipna=False)
        if (own := own.dropna(dim, subset=["mean_yield"])).sizes[dim]:
            yield view, own


def part_tables(study: Study) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """By file, a row for each view, listed rule, period and part; and what they leave out."""
    tables, notes = {}, []
    for dim in PARTS:
        frames = []
        for view, own in by_part(study, dim, study.leads_first):
            rows = own.to_dataframe(["rule", "period", dim]).reset_index()
            frames.append(pd.DataFrame(view_names(view), rows.index).join(rows).assign(units=view.units))
        if frames:
            tables[f"{dim}s.csv"] = (table := pd.concat(frames, ignore_index=True))[:MOST_ROWS]
            notes += [f"{dim}s.csv holds the first {MOST_ROWS:,} of {len(table):,} rows."] * (len(table) > MOST_ROWS)
    return tables, notes


def part_number(name: str, value: float, error: float) -> str:
    return wording.number("risk1" if name.startswith("p_") else "mean_yield", float(value), float(error))


def _cells(own: xr.Dataset, name: str) -> list[str]:
    return [part_number(name, *x) for x in zip(own[name].values, own[f"{name}_se"].values, strict=True)]


def _weakest_first(study: Study, view: View, own: xr.Dataset) -> xr.Dataset:
    """Over the whole projection, by the risk under the rule that the answer names."""
    whole = own.sel(period="all")
    return whole.isel(population=(-whole.p_below_sgen.values[study.row(study.leader(view))]).argsort(kind="stable"))


def weakest_population(study: Study, view: View) -> str:
    for _, own in by_part(study, "population", [view]):
        rule = study.leader(view)
        ranked = _weakest_first(study, view, own).isel(rule=study.row(rule))
        if not ranked.p_below_sgen.any():
            return f"Under {wording.quoted(study, rule)}, no population ever falls below its Sgen."
        below, lost = (_cells(ranked, name)[0] for name in ("p_below_sgen", "p_lost"))
        return (
            f"Under {wording.quoted(study, rule)} it is {ranked.population.values[0]}, whose spawners are below Sgen "
            f"in {below} of years, against {wording.cell(study, view, rule, 'share_below_sgen')} for the average "
            f"population. It is lost by {study.years(view, 'all')[1]} in {lost} of futures."
        )
    return ""


def population_tables(study: Study) -> list[dict[str, Any]]:
    """For the page, weakest first: every figure under the answer's rule, and the risk under each listed rule."""
    tables = []
    for view, own in by_part(study, "population", study.leads[:_MOST_POPULATION_TABLES]):
        ranked, rule = _weakest_first(study, view, own), study.leader(view)
        names = ranked.population.values.tolist()
        figures = [_cells(ranked.isel(rule=study.row(rule)), name) for name in POPULATIONS]
        risks = [_cells(ranked.isel(rule=i), "p_below_sgen") for i in range(len(study.listed))]
        rows = {"figures": list(zip(names, *figures, strict=True)), "risks": list(zip(names, *risks, strict=True))}
        tables.append({"view": view, "rule": study.name(rule), **rows})
    return tables


def fleet_tables(study: Study) -> list[dict[str, Any]]:
    """One for each stock, over the whole projection, so that ways of managing it stand side by side."""
    tables: dict[tuple[Any, ...], dict[str, Any]] = {}
    for view, own in by_part(study, "fleet", study.leads[: max(_MOST_ON_PAGE // len(study.listed), 1)]):
        fleets, whole = own.fleet.values.tolist(), own.sel(period="all")
        table = tables.setdefault((view.stock, *fleets), {"view": view, "fleets": fleets, "rows": []})
        for i, rule in enumerate(study.listed):
            amounts = [text for name in FLEETS for text in _cells(whole.isel(rule=i), name)]
            totals = [wording.cell(study, view, rule, *x) for x in (["mean_yield"], [study.risk, study.risk_period])]
            table["rows"].append((view.name, study.name(rule), study.passes[view.place, rule], totals + amounts))
    return list(tables.values())
