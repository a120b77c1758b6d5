"""All that a run leaves for its readers."""

from base64 import b64encode
from pathlib import Path

import xarray as xr

from mse.reporting.answer import Answer, answers
from mse.reporting.page.report import report_page
from mse.reporting.painter import painting
from mse.reporting.study import Study
from mse.reporting.tables import frames
from mse.reporting.tables.netcdf import too_large, write_netcdf
from mse.reporting.tables.parts import part_tables
from mse.reporting.workbook import workbook_notes, write_workbook


def write_files(results: xr.DataTree, folder: Path) -> None:
    """Write the page, tables, plots and cubes into an empty folder. The page and workbook say what was left out."""
    with painting(study := Study(results), folder) as finish_plots:
        found, notes = _write_tables(study, folder)
        write_netcdf(results, folder / "results.nc")
        if shows_plots := not {"errors", "trade_off"}.isdisjoint(results["shortlist"].children):
            finish_plots()
        (folder / "report.html").write_text(report_page(study, found, notes, _images(folder)), "utf-8")
        if not shows_plots:
            finish_plots()


def _images(folder: Path) -> dict[str, str]:
    """The plots that the page shows too, as data URLs."""
    found = (folder / f"plots/{name}.svg" for name in ("populations", "assessment_errors"))
    return {x.stem: f"data:image/svg+xml;base64,{b64encode(x.read_bytes()).decode()}" for x in found if x.exists()}


def _write_tables(study: Study, folder: Path) -> tuple[list[Answer], list[str]]:
    """Gives the answers, and what is left out."""
    part, risk_notes = frames.widest_part(study)
    frames.write_csv(frames.risk_table(part), folder / "risk_table.csv")
    matrix, matrix_notes = frames.kobe_table(study)
    frames.write_csv(matrix, folder / "kobe_matrix.csv")
    parts, part_notes = part_tables(study)
    for name, table in parts.items():
        frames.write_csv(table, folder / name)
    notes = [
        *_scope(study),
        *risk_notes,
        *matrix_notes,
        *part_notes,
        *workbook_notes(study),
        *too_large(study.results).values(),
    ]
    found = answers(study)
    write_workbook(study, found, notes, folder / "tables.xlsx")
    return found, notes


def _scope(study: Study) -> list[str]:
    notes, sizes, files = [], study.metrics.sizes, "The page, the workbook and kobe_matrix.csv"
    if len(study.listed) < sizes["rule"]:
        notes.append(
            f"{files} list {len(study.listed)} of {sizes['rule']:,} rules: the best that meet the objectives, those "
            "that were not swept, and a spread along the frontier. The answer and the frontier weigh every rule."
        )
    if (shown := sum(not view.weighted for view in study.views)) < sizes["scenario"]:
        notes.append(f"{files} show the first {shown} of {sizes['scenario']:,} scenarios.")
    shown_weight = {
        pool: sum(x.weight for x in study.views if x.pool == pool and not x.weighted) for pool in study.pools
    }
    notes += [
        f"{view.label}: the weighted tables use every reference model, but the fans, the Kobe plot and the errors "
        "of differences between rules use only the models shown."
        for view in study.views
        if view.weighted and shown_weight[view.pool] < 1 - 1e-9
    ]
    if len(study.leads) > 1:
        stocks = study.first_of_each_stock
        further = "".join(f"; those ending in _{i} show {view.label}" for i, view in enumerate(stocks[1:], 2))
        notes.append(f"The files in plots/ show {stocks[0].label}{further}. Draw others with mse.plots.")
    return notes
