"""The tables as a formatted workbook. Cells hold the cube's numbers whole, and show the digits that can be trusted."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.formatting.rule import CellIsRule
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from mse.reporting import wording
from mse.reporting.advice import advice_of
from mse.reporting.answer import Answer
from mse.reporting.glossary import glossary
from mse.reporting.palette import SHADES
from mse.reporting.study import Study, spread
from mse.reporting.tables.frames import kobe_matrices
from mse.reporting.tables.parts import by_part
from mse.scenario.metrics import PARTS

MOST_ROWS = 600
_MOST_YEARS = 60
_WRAPPED = Alignment(wrap_text=True, vertical="top")


class Number(NamedTuple):
    value: float
    format: str


def workbook_notes(study: Study) -> list[str]:
    parts = max(study.results[f"{dim}s"].sizes[dim] if f"{dim}s" in study.results else 1 for dim in PARTS)
    if len(study.listed) * max(len(study.views) * len(study.periods) * parts, 3 * len(study.leads)) <= MOST_ROWS:
        return []
    return [f"Each sheet of tables.xlsx stops at {MOST_ROWS} rows; the CSV files hold more."]


def write_workbook(study: Study, found: list[Answer], notes: list[str], path: Path) -> None:
    book = Workbook()
    book.remove(book.active)
    said = [
        [answer.view.title, topic, text]
        for answer in found
        for topic, text in {"Answer": answer.headline, **answer.points}.items()
    ]
    _sheet(book, "Answer", ["Models", "Topic", study.results.attrs["title"]], said, [36, 28, 110], wrap=True)
    _decisions(book, study)
    _risks(book, study)
    _matrices(book, study)
    _advice(book, study)
    for dim in PARTS:
        _parts(book, study, dim)
    caveats = [["Caveat", text] for text in study.attr("warnings")] or [["Caveat", "The run raised none."]]
    caveats += [["Left out", text] for text in notes] + [["Data", text] for text in study.attr("credits")]
    _sheet(book, "Caveats", ["Kind", "What to know"], caveats, [12, 130], wrap=True)
    _sheet(book, "Glossary", ["Term", "Meaning"], glossary(study).items(), [36, 120], wrap=True)
    book.save(path)


def _sheet(
    book: Any, title: str, header: list[Any], rows: Iterable[Sequence[Any]], widths: list[int], wrap: bool = False
) -> Any:
    sheet = book.create_sheet(title)
    for i, row in enumerate(chain([header], islice(rows, MOST_ROWS)), 1):
        for k, value in enumerate(row, 1):
            cell = sheet.cell(i, k)
            if isinstance(value, Number):
                cell.value, cell.number_format = float(value.value) if np.isfinite(value.value) else None, value.format
            elif isinstance(value, str):
                # Otherwise =1+1 would be stored as a formula, and #N/A as an error.
                cell.value, cell.data_type = ILLEGAL_CHARACTERS_RE.sub(" ", value), "s"
                if value.startswith(("=", "+", "-", "@")):
                    cell.quotePrefix = True
            else:
                cell.value = value
            if wrap:
                cell.alignment = _WRAPPED
    for k, cell in enumerate(sheet[1]):
        cell.font, cell.fill, cell.alignment = Font(bold=True, color="FFFFFF"), _fill("#17364F"), _WRAPPED
        sheet.column_dimensions[cell.column_letter].width = widths[min(k, len(widths) - 1)]
    sheet.freeze_panes = "A2" if wrap else "C2"
    sheet.page_setup.orientation = "landscape"
    if not wrap:
        sheet.auto_filter.ref = sheet.dimensions
    return sheet


def _fill(colour: str) -> PatternFill:
    return PatternFill("solid", start_color=colour[1:], end_color=colour[1:])


def _number(metric: str, value: float, error: float) -> Number:
    places = min(wording.decimals(metric, float(value), float(error)), 12)
    fraction = "." + "0" * places if places > 0 else ""
    return Number(value, f"0{fraction}%" if wording.is_probability(metric) else f"#,##0{fraction}")


def _measured(study: Study, metric: str, place: tuple[int, int, int]) -> Number:
    return _number(metric, study.detail[metric][place], study.detail[f"{metric}_se"][place])


def _decisions(book: Any, study: Study) -> None:
    header = ["Models", "Rule", "Meets objectives", "Mean yield", "Units", wording.heading(study, study.risk)]
    header[-1] += f" ({study.risk_period}), for the frontier" * (study.risk_period != "all")
    for objective in study.objectives:
        header += [wording.heading(study, objective.metric) + f" ({objective.period})", str(objective)]
    rows = []
    for view in study.views:
        frontier = study.frontier(view)
        regret = study.regret(view)
        for i, rule in enumerate(study.listed):
            verdict = ("pass" if study.passes[view.place, rule] else "fail") if study.objectives else "none stated"
            catch, risk = (
                _measured(study, metric, (view.place, i, study.period_of(metric, 0)))
                for metric in ("mean_yield", study.risk)
            )
            row = [view.title, study.rules[rule], verdict, catch, view.units, risk]
            for x, met in zip(study.objectives, study.verdicts[view.place, rule], strict=True):
                row += [_measured(study, x.metric, (view.place, i, study.periods.index(x.period)))]
                row += ["pass" if met else "fail"]
            row += ["yes" if rule in frontier else "no", None if regret is None else Number(regret[rule], catch.format)]
            rows.append([*row, view.caveats])
    sheet = _sheet(book, "Decision table", [*header, "On frontier", "Regret", "Caveats"], rows, [40, 32, 15])
    for word, colour in (("pass", "#CDEBDD"), ("fail", "#F8DCCB")):
        sheet.conditional_formatting.add(sheet.dimensions, CellIsRule("equal", [f'"{word}"'], fill=_fill(colour)))


def _risks(book: Any, study: Study) -> None:
    header = ["Models", "Rule", "Period", "Years", "Units", "Caveats"]
    header += [
        text
        for metric in study.measures
        for text in (f"{wording.heading(study, metric)} ({metric})", "± standard error")
    ]

    def rows() -> Iterable[list[Any]]:
        for k, period in enumerate(study.periods):
            for view in study.views:
                for i, rule in enumerate(study.listed):
                    row: list[Any] = [view.title, study.rules[rule], period, wording.span(study, view, period)]
                    row += [view.units, view.caveats]
                    for metric in study.measures:
                        error = study.detail[f"{metric}_se"][view.place, i, k]
                        form = "0.0%" if wording.is_probability(metric) else _number(metric, error, error).format
                        row += [_measured(study, metric, (view.place, i, k)), Number(error, form)]
                    yield row

    _sheet(book, "Risk table", header, rows(), [40, 32, 10, 12, 12, 22, 15])


def _matrices(book: Any, study: Study) -> None:
    """A sheet for each span of years, so that stocks fitted to different years share no columns."""
    columns = spread(np.arange(study.run.years), _MOST_YEARS)
    starts = list(dict.fromkeys(view.first_year for view in study.leads))
    for start in starts:
        rows = (
            [
                view.title,
                study.rules[rule],
                wording.matrices(study)[name],
                *(Number(x, "0%") for x in matrix[i, columns]),
            ]
            for view in study.leads
            if view.first_year == start
            for name, matrix in kobe_matrices(study.yearly[view.place]).items()
            for i, rule in enumerate(study.listed)
        )
        title = "Kobe matrix" + f" from {start}" * (len(starts) > 1)
        sheet = _sheet(
            book, title, ["Models", "Rule", "Probability", *(start + columns).tolist()], rows, [40, 32, 48, 8]
        )
        cells = f"D2:{get_column_letter(sheet.max_column)}{sheet.max_row}"
        for least, colour in reversed(SHADES.items()):
            font = Font(color="FFFFFF" if least >= 80 else "000000")
            rule = CellIsRule("greaterThanOrEqual", [str((least - 0.5) / 100)], True, font, fill=_fill(colour))
            sheet.conditional_formatting.add(cells, rule)


def _advice(book: Any, study: Study) -> None:
    rows = [
        [view.title, study.rules[rule], study.name(rule), *advice, view.units]
        for view in study.leads
        for rule, advice in advice_of(study, view).items()
    ]
    header = ["Models", "Rule", "Name in the report", "In words", "Year", "Advice", "90% range", "Units"]
    if rows:
        _sheet(book, "Rules", header, rows, [36, 28, 28, 70, 8, 12, 20], wrap=True)


def _parts(book: Any, study: Study, dim: str) -> None:
    found = list(by_part(study, dim, study.leads_first))

    def rows() -> Iterable[list[Any]]:
        for period in study.periods:
            for view, own in found:
                for place, row in own.sel(period=period).to_dataframe(["rule", dim]).to_dict("index").items():
                    cells = []
                    for name in PARTS[dim]:
                        like, error = "risk1" if name.startswith("p_") else "mean_yield", row[f"{name}_se"]
                        cells += [value := _number(like, row[name], error), Number(error, value.format)]
                    yield [view.title, *place, period, view.units, *cells]

    if found:
        amounts = (text for variable in PARTS[dim].values() for text in (variable.long_name, "± standard error"))
        header = ["Models", "Rule", dim.title(), "Period", "Units", *amounts]
        _sheet(book, f"{dim.title()}s", header, rows(), [40, 32, 20, 10, 10, 15])
