"""The risk table and the Kobe matrix as tidy frames, and as CSV."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.reporting.study import Study, View, spread
from mse.reporting.wording import count
from mse.results.pooling import pooled

MOST_ROWS = 20_000
MOST_MATRIX_ROWS = 60_000
WEIGHTED = "weighted reference set"
_MOST_FRONTIER = 200
_READ_BYTES = 250e6
_FIRST = ("scenario", "set", "weight", "stock", "pool", "rule", "period", "year_first", "year_last")
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def risk_table(part: xr.DataTree) -> pd.DataFrame:
    """A row for each weighted reference set or scenario, rule and period."""
    each = part["metrics"].to_dataset()
    frames = [each.to_dataframe(["scenario", "rule", "period"]).reset_index()]
    if (whole := pooled(part)).sizes["pool"]:
        frame = whole.to_dataframe(["pool", "rule", "period"]).reset_index()
        # A pool's row keeps the swept settings that its models share.
        settings = [name for name in each.coords if each[name].dims == ("scenario",) and name not in frame]
        models = pd.DataFrame({name: each[name].to_numpy() for name in ("pool", *settings)})
        members = models[models.weight > 0].groupby("pool")
        frame = frame.join(members.first().where(members.nunique() == 1), on="pool")
        frames.insert(0, frame.assign(scenario=WEIGHTED, operating_model=WEIGHTED, set="weighted", weight=1.0))
    table = pd.concat(frames, ignore_index=True)
    before = table.pop("first_year") - 1
    table = table.assign(year_first=before + table.pop("period_first"), year_last=before + table.pop("period_last"))
    front = [*_FIRST, *each.data_vars, "units", "caveats"]
    return table[front + [name for name in table if name not in front]]


def widest_part(study: Study) -> tuple[xr.DataTree, list[str]]:
    """As much of `metrics` as a CSV file takes, and what that leaves out."""
    sizes, notes = study.metrics.sizes, []
    scenarios, rules = np.arange(sizes["scenario"]), np.arange(sizes["rule"])
    rows = (len(scenarios) + len(study.pools)) * sizes["period"]
    if study.metrics.nbytes > _READ_BYTES or rows * len(study.listed) > MOST_ROWS:
        scenarios = study.scenarios
        rows = (len(scenarios) + sum(view.decides for view in study.views)) * sizes["period"]
    if rows * len(rules) > MOST_ROWS:
        room = min(max(MOST_ROWS // rows - len(study.listed), 0), _MOST_FRONTIER)
        rules = np.union1d(study.listed, spread(study.frontier(study.leads[0]), room))
    if len(rules) < sizes["rule"]:
        notes.append(
            f"risk_table.csv holds {len(rules):,} of {sizes['rule']:,} rules: the short list and the frontier."
        )
    if len(scenarios) < sizes["scenario"]:
        notes.append(f"risk_table.csv holds {len(scenarios):,} of {sizes['scenario']:,} scenarios.")
    return study.part(scenarios, rules, map(str, study.metrics)), notes


def kobe_matrices(yearly: xr.Dataset) -> dict[str, np.ndarray]:
    """The three Kobe II strategy matrices, as [rule, year]."""
    return {
        "p_not_overfishing": 1 - yearly.p_overfishing.to_numpy(),
        "p_not_overfished": 1 - yearly.p_overfished.to_numpy(),
        "p_green": yearly.p_green.to_numpy(),
    }


def kobe_table(study: Study) -> tuple[pd.DataFrame, list[str]]:
    """A row for each view, listed rule and year; the views that get an answer come first."""
    views = study.leads_first
    kept = views[: max(MOST_MATRIX_ROWS // (len(study.listed) * study.run.years), 1)]
    notes = []
    if len(kept) < len(views):
        notes.append(f"kobe_matrix.csv holds the first {len(kept)} of the report's {count(len(views), 'table')}.")
    return pd.concat([_kobe_rows(view, study.yearly[view.place]) for view in kept], ignore_index=True), notes


def _kobe_rows(view: View, yearly: xr.Dataset) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([yearly.rule.values, yearly.year.values], names=["rule", "year"])
    rows = pd.DataFrame({name: x.ravel() for name, x in kobe_matrices(yearly).items()}, index).reset_index()
    return pd.DataFrame(view_names(view), rows.index).join(rows).assign(caveats=view.caveats, f_means=view.f_means)


def view_names(view: View) -> dict[str, str]:
    names = {"scenario": WEIGHTED, "set": "weighted"} if view.weighted else {"scenario": view.label, "set": view.set}
    return names | {"pool": view.pool}


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """A spreadsheet would run a name such as =1+1, so it gets a leading apostrophe."""
    texts = {name: table[name].dropna().unique() for name in table if table[name].dtype.kind == "O"}
    safe = table.assign(**{name: table[name].map({x: _as_text(x) for x in own}) for name, own in texts.items()})
    plain = all(str(x).isascii() for own in (table.columns, *texts.values()) for x in own)
    # Excel needs the byte-order mark to read accents; other readers are better off without it.
    safe.to_csv(path, index=False, lineterminator="\n", encoding="ascii" if plain else "utf-8-sig")
