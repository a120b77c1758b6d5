"""The risk table as text."""

import textwrap

import xarray as xr
from rich.cells import cell_len, chop_cells

from mse.reporting.answer import answers, close_calls
from mse.reporting.study import Study, View
from mse.reporting.wording import cell, count, f_meaning, goal, limit, span

WIDTH = 100
_MOST_VIEWS, _ESSENTIAL, _MOST_OBJECTIVES = 8, 5, 3
_COLUMNS = {
    "p_overfishing": ("P(F >", "Fmsy)"),
    "p_overfished": ("P(SSB <", "SSBmsy)"),
    "p_green": ("", "P(green)"),
    "risk3": ("", "risk3"),
    "mean_yield": ("mean", "yield"),
    "aav": ("", "AAV"),
    "p_closed": ("", "closed"),
}


def risk_text(results: xr.DataTree) -> str:
    """Each weighted reference set and then each model, over the whole projection."""
    study = Study(results)
    views = study.leads_first[:_MOST_VIEWS]
    lines = _wrap(f"{results.attrs['title']}: {count(study.run.draws, 'draw')}, {count(study.run.years, 'year')}")
    for i, objective in enumerate(study.objectives, 1):
        lines += _wrap(f"Objective {i}. {goal(study, views[0], objective)} ({objective})")
    for view in views:
        lines += ["", *_wrap(f"{view.title} ({span(study, view, 'all')}; yield in {view.units})")]
        lines += _wrap(f"Caveats: {view.caveats}") if view.caveats else []
        lines += _table(study, view)
    lines += ["", f"risk3: the worst year's P(SSB < {limit(study)}). AAV: catch variability."]
    lines += _wrap(f"F: {meaning}.") if (meaning := f_meaning(study)) else []
    if any(any(close_calls(study, view, rule)) for view in views for rule in study.listed):
        lines.append("?: the verdict is within Monte Carlo error.")
    if len(study.listed) < len(study.rules):
        lines.append(f"This is a short list of {len(study.listed)} of the {len(study.rules):,} rules.")
    if left := study.metrics.sizes["scenario"] - sum(not view.weighted for view in views):
        lines.append(f"Not shown: {count(left, 'more scenario')}. See the report.")
    for answer in answers(study):
        if answer.view in views:
            lines += ["", *_wrap(f"{answer.view.name}: " * (len(study.leads) > 1) + answer.headline)]
    # Consoles in older code pages have no curly quotes.
    return "\n".join(lines).replace("“", '"').replace("”", '"')


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _wrap(text: str) -> list[str]:
    return textwrap.wrap(_printable(text), WIDTH, break_on_hyphens=False)


def _widths(columns: list[list[str]]) -> list[int]:
    return [max(map(len, column)) + 2 for column in columns]


def _table(study: Study, view: View) -> list[str]:
    columns = [[*top, *(cell(study, view, rule, name) for rule in study.listed)] for name, top in _COLUMNS.items()]
    # An objective on another metric or period shows its own value, or its verdict would seem to contradict the row.
    verdicts = [
        ["objective", str(i), *(cell(study, view, rule, x.metric, x.period) for rule in study.listed)]
        for i, x in enumerate(study.objectives[:_MOST_OBJECTIVES], 1)
        if x.period != "all" or x.metric not in list(_COLUMNS)[:_ESSENTIAL]
    ]
    if study.objectives:
        verdicts.append(["", "objectives", *(_verdict(study, view, rule) for rule in study.listed)])
    labels = ["", "rule", *(_printable(study.name(rule)) for rule in study.listed)]
    if max(map(cell_len, labels)) + sum(_widths(columns + verdicts)) > WIDTH:
        columns = columns[:_ESSENTIAL]
    widths = _widths(columns := columns + verdicts)
    room = max(min(max(map(cell_len, labels)), WIDTH - sum(widths)), 4)
    lines: list[str] = []
    for label, *cells in zip(labels, *columns, strict=True):
        if cell_len(label) > room:  # it gets a line of its own, whole
            lines, label = [*lines, *chop_cells(label, WIDTH)], ""
        lines.append(label + " " * (room - cell_len(label)) + "".join(map(str.rjust, cells, widths)))
    return [line.rstrip() for line in lines]


def _verdict(study: Study, view: View, rule: int) -> str:
    close = close_calls(study, view, rule)
    failed = [f"{i + 1}{'?' * close[i]}" for i, met in enumerate(study.verdicts[view.place, rule]) if not met]
    return f"FAIL {','.join(failed)}" if failed else f"pass{'?' * any(close)}"
