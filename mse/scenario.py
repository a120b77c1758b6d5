"""A scenario file, checked and expanded into its cases and rules."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from harvest_rules.batch import RuleBatch
from harvest_rules.own import Source
from harvest_rules.registry import RULES
from harvest_rules.rule import Constraints, Rule
from mse import examples
from mse.case import Case, check_unique, make_cases
from mse.consistency import check_consistency
from mse.inputs import World
from mse.model_files import Loader
from mse.settings import Management, Run
from mse.sweeps import Grid, label
from mse_base import __version__
from mse_base.errors import InputError, suggest
from mse_base.limits import check_limit
from mse_base.schema import parse, read_toml
from operating_models.posterior import Posterior

ScenarioLike = str | Path | Mapping[str, Any]


class NamedRule(NamedTuple):
    name: str
    type: str
    swept: dict[str, Any]
    rule: Rule

    @property
    def label(self) -> str:
        return label(self.name, self.swept)

    def setting(self, key: str) -> Any:
        """Its own value of a key: None if it has none, or leaves it to [management]."""
        if key in Constraints.model_fields and key not in self.rule.model_fields_set:
            return None
        return self.swept[key] if key in self.swept else dict(self.rule).get(key)


@dataclass(frozen=True, eq=False)
class Scenario:
    path: Path
    tables: dict[str, Any]
    """The file as it was read."""
    run: Run
    cases: list[Case]
    rules: list[NamedRule]
    posteriors: dict[str, Posterior]

    def world(self, case: Case) -> World:
        return World.of(self.run, case, self.posteriors)

    def rule_named(self, label: str) -> NamedRule:
        for rule in self.rules:
            if rule.label == label:
                return rule
        raise InputError(f"{self.path}: there is no rule '{label}'. {suggest(label, (x.label for x in self.rules))}")

    def pool(self, label: str | None) -> list[Case]:
        """The weighted cases of one stock under one management. The label may be left out where there is only one."""
        pools = list(dict.fromkeys(case.pool for case in self.cases if case.weight))
        if label is None and len(pools) != 1:
            raise InputError(f"{self.path}: say which pool of reference models is meant. {suggest('', pools)}")
        if label is not None and label not in pools:
            raise InputError(f"{self.path}: no reference models make up a pool '{label}'. {suggest(label, pools)}")
        return [case for case in self.cases if case.weight and case.pool == (label or pools[0])]

    def batch(self, case: Case) -> RuleBatch:
        """The rules under that case's default constraints."""
        key = case.management.model_dump_json(include=set(Constraints.model_fields), exclude_unset=True)
        if key not in self._batches:
            labels, rules = [x.label for x in self.rules], [x.rule for x in self.rules]
            self._batches[key] = RuleBatch.of(labels, rules, case.management)
        return self._batches[key]

    @cached_property
    def _batches(self) -> dict[str, RuleBatch]:
        return {}

    def resolved(self) -> dict[str, Any]:
        """The file's tables with every default filled in, and the sweeps as they were written."""
        models = {case.name: case for case in reversed(self.cases)}
        rules = {rule.name: rule for rule in reversed(self.rules)}
        own: dict[str, list[Any]] = {"operating_model": [], "rule": []}
        for name, table in zip(dict.fromkeys(x.name for x in self.cases), self.tables["operating_model"], strict=True):
            case = models[name]
            entry = {"name": name, "stock": case.stock, "set": case.set} | case.model.options.model_dump()
            own["operating_model"].append(entry | {key: x for key, x in table.items() if key != "covariate_path"})
        for name, table in zip(dict.fromkeys(x.name for x in self.rules), self.tables["rule"], strict=True):
            settings = rules[name].rule.model_dump(by_alias=True, exclude=set(Constraints.model_fields))
            own["rule"].append({"name": name} | settings | table)
        management = self.cases[0].management.model_dump() | self.tables.get("management", {})
        return self.run.model_dump() | own | {"management": management}

    @cached_property
    def hashes(self) -> dict[str, str]:
        """Of each input that the file only names."""
        hashes = {
            case.model_label if case.swept_model.keys() & {"posterior", "fit"} else case.name: case.model.digest
            for case in self.cases
        }
        for named in self.rules:
            if isinstance(source := named.rule.function(), Source):
                key = f"rule {named.name} in {named.swept.get('file', Path(source.file).name)}"
                hashes[key] = hashes.get(key) or hashlib.sha256(source.text.encode()).hexdigest()
        return hashes

    @cached_property
    def fingerprint(self) -> str:
        """Changes with anything that could change the results."""
        models = [(case.model.digest, case.weight, case.model.options.model_dump_json()) for case in self.cases]
        contents = [__version__, self.tables, self.hashes, models]
        return hashlib.sha256(json.dumps(contents, default=str).encode()).hexdigest()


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
    check_consistency(scenario)
    return scenario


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
