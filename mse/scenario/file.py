"""Reading a scenario file, and checking it."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from harvest_rules.registry import RULES
from harvest_rules.view import KNOWN
from mse.scenario import examples
from mse.scenario.beliefs import check_believed, with_beliefs
from mse.scenario.case import check_unique, make_cases
from mse.scenario.consistency import check_consistency
from mse.scenario.expanded import NamedRule, Scenario
from mse.scenario.grid import Grid
from mse.scenario.model_files import Loader
from mse.scenario.settings import Management, Run
from mse_base.errors import InputError, suggest
from mse_base.limits import check_limit
from mse_base.schema import parse, read_toml

ScenarioLike = str | Path | Mapping[str, Any]


def load_scenario(given: ScenarioLike, may_fit: bool = True) -> Scenario:
    """From a file, an example's name, or the file's tables as a dict. All else is checked before any fit."""
    if isinstance(given, Mapping):
        return expand(json.loads(json.dumps(given, default=_plain)), Path("scenario"), may_fit)
    path = examples.resolve(given)
    return expand(read_toml(path), path, may_fit)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def expand(tables: dict[str, Any], path: Path, may_fit: bool) -> Scenario:
    lists = ("operating_model", "rule")
    if "model" in tables and not tables.keys() & set(lists):
        raise InputError(f"{path}: this is a fit file, not a scenario. Give it to `mse fit`.")
    for key in tables.keys() - (known := {*Run.model_fields, *lists, "management"}):
        raise InputError(f"{path}: unknown key '{key}'. {suggest(key, sorted(known))}")
    run = parse(Run, {key: value for key, value in tables.items() if key in Run.model_fields}, path)
    check_limit("draws", run.draws, f"{path}: draws")
    check_limit("years", run.years, f"{path}: years")
    if not isinstance(tables.get("management", {}), dict):
        raise InputError(f"{path}: management must be one table, under [management].")

    managements = Grid(tables.get("management", {}), path, "management")
    models, rules = (_grids(tables, key, path) for key in lists)
    n_cases, n_rules = managements.size * sum(grid.size for grid in models), sum(grid.size for grid in rules)
    for what, size in {"scenarios": n_cases, "rules": n_rules, "rule-scenario pairs": n_cases * n_rules}.items():
        check_limit(what, size, path)
    managed = [(swept, parse(Management, table, path, "management")) for swept, table in managements]
    named = [rule for grid in rules for rule in expand_rule(grid, path)]
    check_unique([next(expand_rule(grid, path)).name for grid in rules], "rule", path)
    cases, posteriors = make_cases(models, managed, run, Loader(path, may_fit))
    scenario = Scenario(path, tables, run, cases, named, posteriors)
    check_believed(cases, path)
    check_consistency(scenario)
    return replace(scenario, cases=with_beliefs(cases, posteriors, scenario.batch(cases[0]).points[len(KNOWN) :]))


def _grids(tables: dict[str, Any], key: str, path: Path) -> list[Grid]:
    entries = tables.get(key)
    if not entries or not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{path}: {key}: give at least one, each under [[{key}]] with double brackets.")
    return [Grid(entry, path, f"{key}[{entry.get('name', i + 1)}]") for i, entry in enumerate(entries)]


def expand_rule(grid: Grid, path: Path) -> Iterator[NamedRule]:
    kind = grid.table.get("type")
    if not isinstance(kind, str) or kind not in RULES:
        typo = next((key for key in grid.table if suggest(key, ["type"]).startswith("Did")), None)
        problem = f"unknown rule '{kind}'" if kind else f"this key is required{f', not {typo!r}' if typo else ''}"
        raise InputError(f"{path}: {grid.place}.type: {problem}. {suggest(kind or '', RULES)}")
    name = str(grid.table.get("name") or grid.table.get("function") or kind)
    for swept, table in grid:
        settings = {key: value for key, value in table.items() if key not in ("name", "type")}
        yield NamedRule(name, kind, swept, parse(RULES[kind], settings, path, grid.place, also=("name",)))
