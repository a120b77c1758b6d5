"""What a manager looks at: the report page, the tables, the plots and the fit report."""

from html import escape
from pathlib import Path

import xarray as xr

from operating_models.posterior import Posterior

_MARK = '<meta name="generator" content="fishmse fit report">'


def write_files(results: xr.DataTree, folder: Path) -> None:
    results["metrics"].to_dataset().to_dataframe().to_csv(folder / "risk_table.csv")
    (folder / "report.html").write_text(f"<!doctype html><pre>{escape(risk_text(results))}</pre>", "utf-8")


def risk_text(results: xr.DataTree) -> str:
    table = results["metrics"].to_dataset().sel(period="all").isel(rule=slice(12), scenario=slice(24)).to_dataframe()
    return table[["p_overfishing", "p_overfished", "risk3", "mean_yield"]].round(3).to_string()


def fit_page(posterior: Posterior) -> str:
    return f"<!doctype html>{_MARK}<pre>{escape(str(posterior.tree))}</pre>"


def is_fit_page(path: Path) -> bool:
    with path.open("rb") as file:
        return _MARK.encode() in file.read(1000)
