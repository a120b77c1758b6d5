"""The risk table as text."""

import textwrap

import xarray as xr
from rich.cells import cell_len, chop_cells

from mse.reporting.answer import answers, close_calls
from mse.reporting.prior_tests import refit_lines
from mse.reporting.study import Study, View
from mse.reporting.vocabulary import SALMON
from mse.reporting.wording import cell, count, f_meaning, goal, limit, span

WIDTH = 100
_MOST_VIEWS, _MOST_OBJECTIVES = 8, 3
_COLUMNS = {
    "p_overfishing": ("P(F >", "Fmsy)"),
    "p_overfished": ("P(SSB <", "SSBmsy)"),
    "p_green": ("", "P(green)"),
    "risk3": ("", "risk3"),
    "mean_yield": ("mean", "yield"),
    "aav": ("", "AAV"),
    "p_closed": ("", "closed"),
    "p_above_sgen": ("P(S >", "Sgen)"),
    "p_above_upper": ("P(S >", "0.8 Smsy)"),
    "p_within_goal": ("within", "goal"),
    "p_subsistence_met": ("need", "met"),
    "p_assessment_failed": ("fits", "failed"),
    "mean_harvest_rate": ("harvest", "rate"),
    "share_below_sgen": ("pops", "< Sgen"),
    "worst_population_risk": ("weakest", "< Sgen"),
    "share_lost": ("pops", "lost"),
}
_USUAL = ("p_overfishing", "p_overfished", "p_green", "risk3", "mean_yield", "p_assessment_failed", "aav", "p_closed")
_SALMON = ("risk3", "mean_yield", "mean_harvest_rate", "p_green", "aav", "p_closed")
_TOPICS = ("The rule in words", "The weakest population", "Does it rest on a prior?")


def risk_text(results: xr.DataTree, each_model: bool = False) -> str:
    """Each weighted reference set over the whole projection, and its answer."""
    study = Study(results, plain=False)
    views = (study.leads_first if each_model else study.leads)[:_MOST_VIEWS]
    lines = _wrap(f"{results.attrs['title']}: {count(study.run.draws, 'draw')}, {count(study.run.years, 'year')}")
    for i, objective in enumerate(study.objectives, 1):
        lines += _wrap(f"Objective {i}. {goal(study, views[0], objective)} ({objective})")
    for view in views:
        lines += ["", *_wrap(f"{view.title} ({span(study, view, 'all')}; yield in {view.units})")]
        lines += _wrap(f"Caveats: {view.caveats}") if view.caveats else []
        lines += _table(study, view)
    lines += ["", f"risk3: the worst year's P({study.say('SSB')} < {limit(study)}). AAV: catch variability."]
    if study.kind == SALMON:
        lines.append(
            "S: spawners. Sgen: those that return Smsy in one generation."
            + " pops: populations." * ("populations" in results)
        )
    elif meaning := f_meaning(study):
        lines += _wrap(f"F: {meaning}.")
    if any(any(close_calls(study, view, rule)) for view in views for rule in study.listed):
        lines.append("?: the verdict is within Monte Carlo error.")
    if len(study.listed) < len(study.rules):
        lines.append(f"This is a short list of {len(study.listed)} of the {len(study.rules):,} rules.")
    if left := study.metrics.sizes["scenario"] - sum(not view.weighted for view in views):
        more = len(study.leads_first[:_MOST_VIEWS]) > len(views)
        lines.append(f"Not shown: {count(left, 'scenario')}. See the report{', or add --each-model' * more}.")
    for answer in answers(study):
        if answer.view in views:
            lines += ["", *_wrap(f"{answer.view.name}: " * (len(study.leads) > 1) + answer.headline)]
            for topic in _TOPICS if len(study.leads) == 1 else ():
                lines += (
                    ["", *_wrap(f"{topic}{':' * (topic[-1] != '?')} {answer.points[topic]}")]
                    if topic in answer.points
                    else []
                )
            if refit := refit_lines(study, answer.view):
                lines += ["", *map(_printable, refit.split("\n"))]
    # Consoles in older code pages have no curly quotes.
    return "\n".join(lines).replace("“", '"').replace("”", '"')


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _wrap(text: str) -> list[str]:
    return textwrap.wrap(_printable(text), WIDTH, break_on_hyphens=False)


def _widths(columns: list[list[str]]) -> list[int]:
    return [max(map(len, column)) + 2 for column in columns]


def _table(study: Study, view: View) -> list[str]:
    usual = _SALMON if study.kind == SALMON else _USUAL
    shown = [*[x for x in study.leading if x in _COLUMNS][:3], *(x for x in usual if x in study.measures)]
    essential = shown[: shown.index("mean_yield") + 1]
    columns = [[*map(study.say, _COLUMNS[x]), *(cell(study, view, rule, x) for rule in study.listed)] for x in shown]
    # An objective on another metric or period shows its own value, or its verdict would seem to contradict the row.
    verdicts = [
        ["objective", str(i), *(cell(study, view, rule, x.metric, x.period) for rule in study.listed)]
        for i, x in enumerate(study.objectives[:_MOST_OBJECTIVES], 1)
        if x.period != "all" or x.metric not in essential
    ]
    if study.objectives:
        verdicts.append(["", "objectives", *(_verdict(study, view, rule) for rule in study.listed)])
    labels = ["", "rule", *(_printable(study.name(rule)) for rule in study.listed)]
    while len(columns) > len(essential) and max(map(cell_len, labels)) + sum(_widths(columns + verdicts)) > WIDTH:
        columns.pop()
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
