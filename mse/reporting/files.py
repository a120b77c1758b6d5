"""All that a run leaves for its readers."""

from pathlib import Path

import xarray as xr

from mse.reporting.answer import answers
from mse.reporting.page.report import report_page
from mse.reporting.plots.image_files import first_of_each_stock, page_images, write_plots
from mse.reporting.study import Study
from mse.reporting.tables import frames
from mse.reporting.tables.netcdf import too_large, write_netcdf
from mse.reporting.tables.parts import part_tables
from mse.reporting.tables.workbook import workbook_notes, write_workbook


def write_files(results: xr.DataTree, folder: Path) -> None:
    """Write the page, tables, plots and cubes into an empty folder. The page and workbook say what was left out."""
    study = Study(results)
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
        *too_large(results).values(),
    ]
    found = answers(study)
    write_plots(study, folder)
    (folder / "report.html").write_text(report_page(study, found, notes, page_images(folder)), "utf-8")
    write_workbook(study, found, notes, folder / "tables.xlsx")
    write_netcdf(results, folder / "results.nc")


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
        stocks = first_of_each_stock(study)
        further = "".join(f"; those ending in _{i} show {view.label}" for i, view in enumerate(stocks[1:], 2))
        notes.append(f"The files in plots/ show {stocks[0].label}{further}. Draw others with mse.plots.")
    return notes
