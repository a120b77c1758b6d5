"""Landings and dead discards by fleet, for the rules that a report lists."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

from mse.reporting import wording
from mse.reporting.study import Study, View
from mse.reporting.tables.frames import MOST_ROWS, view_names
from mse.scenario.metrics import FLEETS

_MOST_ON_PAGE = 200


def by_fleet(study: Study, views: list[View]) -> Iterator[tuple[View, xr.Dataset]]:
    """By (listed rule, period, fleet). A weighted set has the fleets that all its models have."""
    if "fleets" not in study.results:
        return
    node = study.results["fleets"].to_dataset().reset_coords(drop=True)
    for view in views:
        members = study.pools[view.pool] if view.weighted else [view.scenario]
        weights = xr.DataArray(study.metrics.weight.values[members] if view.weighted else [1.0], dims="scenario")
        own = (weights * node.isel(scenario=members, rule=study.listed).compute()).sum("scenario", skipna=False)
        if (own := own.dropna("fleet", subset=["mean_yield"])).sizes["fleet"]:
            yield view, own


def fleet_table(study: Study) -> pd.DataFrame:
    """A row for each view, listed rule, period and fleet. It is empty if no model has fleets or discards."""
    frames = []
    for view, own in by_fleet(study, study.leads_first):
        rows = own.to_dataframe(["rule", "period", "fleet"]).reset_index()
        frames.append(pd.DataFrame(view_names(view), rows.index).join(rows).assign(units=view.units))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def fleet_notes(table: pd.DataFrame) -> list[str]:
    return [f"fleets.csv holds the first {MOST_ROWS:,} of {len(table):,} rows."] * (len(table) > MOST_ROWS)


def page_tables(study: Study) -> list[dict[str, Any]]:
    """One for each stock, over the whole projection, so that ways of managing it stand side by side."""
    tables: dict[tuple[Any, ...], dict[str, Any]] = {}
    for view, own in by_fleet(study, study.leads[: max(_MOST_ON_PAGE // len(study.listed), 1)]):
        fleets, whole = own.fleet.values.tolist(), own.sel(period="all")
        table = tables.setdefault((view.stock, *fleets), {"view": view, "fleets": fleets, "rows": []})
        for i, rule in enumerate(study.listed):
            amounts = [
                wording.number("mean_yield", float(value), float(error))
                for name in FLEETS
                for value, error in zip(whole[name].values[i], whole[f"{name}_se"].values[i], strict=True)
            ]
            totals = [wording.cell(study, view, rule, *x) for x in (["mean_yield"], [study.risk, study.risk_period])]
            table["rows"].append((view.name, study.name(rule), study.passes[view.place, rule], totals + amounts))
    return list(tables.values())
