"""The report page. The answer and the caveats are plain HTML, so that a mail preview without scripts shows them."""

import json
import re
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from harvest_rules.registry import RULES
from mse.reporting import wording
from mse.reporting.advice import advice_of
from mse.reporting.answer import Answer, close_calls, yield_given_up
from mse.reporting.glossary import glossary, key_terms
from mse.reporting.page.data import PageData
from mse.reporting.page.rendering import render
from mse.reporting.palette import RULE_COLOURS
from mse.reporting.prior_tests import prior_tables
from mse.reporting.study import Study, View
from mse.reporting.tables.parts import fleet_tables, population_tables
from mse.scenario.metrics import POPULATIONS
from mse.scenario.settings import ModelEntry

_MOST_CHARACTERS, _MOST_ENTRIES, _MOST_CAVEATS = 200_000, 40, 100


def report_page(study: Study, found: list[Answer], notes: list[str], images: Mapping[str, str]) -> str:
    """`images` are the plots that it shows as they are, by name."""
    data, attrs, tables = PageData(study), study.results.attrs, study.attr("source")["tables"]
    scenario, caveats = toml_text(tables), study.attr("warnings")
    return render(
        "report.html",
        title=attrs["title"],
        attrs=attrs,
        study=study,
        wording=wording,
        answers=[(answer, _summary(study, answer.view)) for answer in found],
        fleets=fleet_tables(study),
        populations=population_tables(study),
        population_headings=[x.long_name for x in POPULATIONS.values()],
        priors=prior_tables(study),
        images=images,
        leading=_leading(study),
        caveats=caveats[:_MOST_CAVEATS],
        notes=[*notes, *data.notes()]
        + [f"The page shows {_MOST_CAVEATS} of {len(caveats):,} caveats."] * (len(caveats) > _MOST_CAVEATS),
        rules=_rules(study, tables),
        models=_models(study, tables),
        glossary=glossary(study),
        key_terms=key_terms(study),
        scenario=scenario if len(scenario) < _MOST_CHARACTERS else "",
        hashes=list(study.attr("input_hashes").items())[:_MOST_ENTRIES],
        credits=study.attr("credits"),
        data=data.everything(),
    )


def _leading(study: Study) -> list[str]:
    """The stock's own first metrics, unless an objective shows them."""
    return [name for name in study.leading if all(x.metric != name for x in study.objectives)][
        : max(6 - len(study.objectives), 2)
    ]


def _summary(study: Study, view: View) -> list[dict[str, Any]]:
    """The listed rules: the answer's first, then those that pass and those that fail, by yield."""
    yields, passes = study.scores("mean_yield")[view.place, study.listed, 0], study.passes[view.place, study.listed]
    rows, advice = [], advice_of(study, view)
    for i in np.lexsort((-yields, ~passes, study.listed != study.leader(view))):
        rule = study.listed[i]
        judged = zip(study.objectives, study.verdicts[view.place, rule], close_calls(study, view, rule), strict=True)
        rows.append(
            {
                "number": i + 1,
                "colour": RULE_COLOURS[i % len(RULE_COLOURS)],
                "label": study.name(rule),
                "passes": passes[i],
                "yield": wording.cell(study, view, rule, "mean_yield"),
                "given_up": yield_given_up(study, view, rule),
                "risk": wording.cell(study, view, rule, study.risk),
                "advice": advice.get(rule),
                "leading": [wording.cell(study, view, rule, metric) for metric in _leading(study)],
                "objectives": [
                    (wording.cell(study, view, rule, x.metric, x.period), met, close) for x, met, close in judged
                ],
            }
        )
    return rows


def _settings(table: Mapping[str, Any], skipped: Any) -> str:
    text = ", ".join(f"{key} = {_setting(value)}" for key, value in table.items() if key not in skipped)
    return text if len(text) < 400 else f"{text[:400]}…"


def _setting(value: Any) -> str:
    if isinstance(value, Mapping) and "sweep" in value:
        return " or ".join(map(_setting, value["sweep"]))
    if isinstance(value, Mapping) and "steps" in value:
        return f"{value.get('from')} to {value.get('to')} in {value['steps']} steps"
    return _toml(value)


def _rules(study: Study, tables: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """Each [[rule]]: its name, what its type does, and its settings."""
    names = (entry["name"] for entry in study.attr("scenario")["rule"])
    return [
        (name, RULES[table["type"]].formula(), _settings(table, ("name", "type")))
        for name, table in zip(names, tables["rule"][:_MOST_ENTRIES], strict=False)
        if table["type"] in RULES
    ]


def _models(study: Study, tables: Mapping[str, Any]) -> list[tuple[str, str, str, str]]:
    """Each [[operating_model]]: its name, set, file, and what it changes."""
    rows = []
    for entry, table in zip(study.attr("scenario")["operating_model"], tables["operating_model"], strict=True):
        file = table.get("posterior") or table.get("fit")
        name = PureWindowsPath(file).name if isinstance(file, str) else "several"
        rows.append(
            (entry["name"], _setting(entry["set"]).replace('"', ""), name, _settings(table, ModelEntry.model_fields))
        )
    return rows[:_MOST_ENTRIES]


def toml_text(tables: Mapping[str, Any]) -> str:
    """The scenario as a file that can be run again. The standard library reads TOML, but cannot write it."""
    top, sections = [], []
    for key, value in tables.items():
        if isinstance(value, Mapping):
            sections += ["", f"[{_key(key)}]", *_pairs(value)]
        elif key in ("operating_model", "rule"):
            sections += [line for table in value for line in ("", f"[[{key}]]", *_pairs(table))]
        else:
            top += _pairs({key: value})
    return "\n".join([*top, *sections]).strip()


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_toml(value)}" for key, value in table.items() if value is not None]


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
