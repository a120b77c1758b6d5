"""A scenario with its sweeps expanded into cases and rules."""

import hashlib
import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from harvest_rules.batch import RuleBatch
from harvest_rules.own.imports import text_digest
from harvest_rules.own.source import Source
from harvest_rules.rule import Constraints, Rule
from mse.scenario.case import Case, World
from mse.scenario.grid import label
from mse.scenario.metrics import lacking, metrics_with
from mse.scenario.settings import Run
from mse_base.errors import InputError, suggest
from mse_base.versions import VERSIONS
from operating_models.dynamics.sharing import Sharing
from operating_models.posterior import Posterior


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
        key = case.management.model_dump_json(include=set(Constraints.model_fields), exclude_unset=True), case.f_is_rate
        if key not in self._batches:
            labels, rules = [x.label for x in self.rules], [x.rule for x in self.rules]
            self._batches[key] = RuleBatch.of(labels, rules, case.management, case.f_is_rate)
        return self._batches[key]

    def check_metrics(self, cases: Iterable[Case], metrics: Collection[str], place: str) -> None:
        if further := set(metrics) - set(metrics_with(())):
            for case in {(x.model.digest, x.management.refits, x.management.subsistence): x for x in cases}.values():
                for metric in sorted(further - set(metrics_with(self.world(case).groups))):
                    raise InputError(f"{self.path}: {place}: {lacking(metric)}, which {case.label} does not have.")

    @cached_property
    def _batches(self) -> dict[tuple[str, bool], RuleBatch]:
        return {}

    def resolved(self) -> dict[str, Any]:
        """The file's tables with every default filled in, and the sweeps as they were written."""
        models = {case.name: case for case in reversed(self.cases)}
        rules = {rule.name: rule for rule in reversed(self.rules)}
        managed = self.tables.get("management", {}).keys() & Sharing.model_fields.keys()
        own: dict[str, list[Any]] = {"operating_model": [], "rule": []}
        for name, table in zip(dict.fromkeys(x.name for x in self.cases), self.tables["operating_model"], strict=True):
            case = models[name]
            entry = {"name": name, "stock": case.stock, "set": case.set} | case.model.options.model_dump(
                exclude=managed
            )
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
            case.model_label
            if case.swept_model.keys() & {"posterior", "fit", "priors"}
            else case.name: case.model.digest
            for case in self.cases
        }
        for named in self.rules:
            if isinstance(source := named.rule.function(), Source):
                key = f"rule {named.name} in {named.swept.get('file', Path(source.file).name)}"
                if key not in hashes:
                    hashes[key] = text_digest(source.code.text)
                    hashes |= {f"{name}, imported by {key}": digest for name, digest in source.code.imported.items()}
        return hashes

    @cached_property
    def fingerprint(self) -> str:
        """Changes with anything that could change the results."""
        models = [(case.model.digest, case.weight, case.model.options.model_dump_json()) for case in self.cases]
        contents = [VERSIONS, self.tables, self.hashes, models]
        return hashlib.sha256(json.dumps(contents, default=str).encode()).hexdigest()
