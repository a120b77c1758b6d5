"""The shape of a scenario's results, and how its work is cut into tasks that each own whole chunks of them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from harvest_rules.view import KNOWN
from mse.scenario.caveats import model_caveats, tags
from mse.scenario.expanded import Scenario
from mse.scenario.grid import text
from mse.scenario.metrics import (
    BIASES,
    ON_REQUEST,
    PARTS,
    REFERENCE_POINTS,
    STOCK,
    TRAJECTORIES,
    YEARLY,
    Variable,
    believed_point,
    metrics_with,
)
from mse_base import __version__
from mse_base.blocks import padded
from mse_base.limits import check_limit
from mse_base.versions import VERSIONS
from operating_models.dynamics.operating_model import OperatingModel

FORMAT_VERSION = 2
SMALL_TRAJECTORIES = 200e6
_TASK_BYTES = 64e6
DIMENSIONS = {
    "trajectories": ("scenario", "rule", "draw", "year"),
    "yearly": ("scenario", "rule", "year"),
    "metrics": ("scenario", "rule", "period"),
    **{f"{dim}s": ("scenario", "rule", "period", dim) for dim in PARTS},
    "reference_points": ("scenario", "draw"),
}


class Task(NamedTuple):
    number: int
    case: int
    rules: slice
    batch: int
    """Rules in a full task, and so in a chunk."""


def described(variable: Variable, units: str) -> dict[str, str]:
    return {
        "long_name": variable.long_name,
        "units": variable.units.replace(STOCK, units),
        "comment": variable.definition,
    }


def with_errors(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    both = {}
    for name, variable in variables.items():
        both[name] = variable
        both[f"{name}_se"] = Variable(
            f"Monte Carlo error of {variable.long_name}", variable.units, "One standard error."
        )
    return both


@dataclass(frozen=True)
class Cubes:
    scenario: Scenario

    @cached_property
    def years(self) -> np.ndarray:
        """Every year that some case projects."""
        starts = {case.first_year for case in self.scenario.cases}
        return np.unique([np.arange(start, start + self.scenario.run.years) for start in starts])

    @cached_property
    def sizes(self) -> dict[str, int]:
        run, scenario = self.scenario.run, self.scenario
        sizes = {"scenario": len(scenario.cases), "rule": len(scenario.rules), "draw": run.draws}
        return (
            sizes | {"year": len(self.years), "period": len(run.periods)} | {k: len(x) for k, x in self.parts.items()}
        )

    @property
    def _models(self) -> Iterator[OperatingModel]:
        """One for each posterior."""
        return (self.scenario.world(x).model for x in {x.model.digest: x for x in self.scenario.cases}.values())

    @cached_property
    def parts(self) -> dict[str, tuple[str, ...]]:
        """The fleets and populations of all the models, by dimension."""
        tallies = [model.tallies for model in self._models]
        return {dim: tuple(dict.fromkeys(k for x in tallies if x.dim == dim for k in x.labels)) for dim in PARTS}

    @cached_property
    def series(self) -> tuple[str, ...]:
        """The trajectories that are kept."""
        run, names = self.scenario.run, (*TRAJECTORIES, *self.scenario.run.record)
        small = 8 * len(names) * prod(self.shape("trajectories")) <= SMALL_TRAJECTORIES
        if run.keep == "summary" or not (run.keep == "trajectories" or run.record or small):
            return ()
        check_limit("draw-years in one rule's trajectories", run.draws * len(self.years), f"{self.scenario.path}: keep")
        return names

    @cached_property
    def variables(self) -> dict[str, dict[str, Variable]]:
        cases = self.scenario.cases
        assessed = any(case.management.assessment != "none" for case in cases)
        points = {name for model in self._models for name in model.reference_points}
        kinds = {(x.model.digest, x.management.refits, x.management.subsistence > 0): x for x in cases}.values()
        metrics = metrics_with({group for case in kinds for group in self.scenario.world(case).groups})
        variables = {
            "trajectories": {name: (TRAJECTORIES | ON_REQUEST)[name] for name in self.series},
            "yearly": YEARLY,
            "metrics": with_errors(metrics | BIASES if assessed else metrics),
            **{f"{dim}s": with_errors(PARTS[dim]) for dim, labels in self.parts.items() if labels},
            "reference_points": {k: v for k, v in REFERENCE_POINTS.items() if k in points or k == "posterior_draw"},
        }
        return {node: own for node, own in variables.items() if own}

    def dtype(self, node: str) -> str:
        return "float32" if node == "trajectories" and self.scenario.run.keep == "compact" else "float64"

    def shape(self, node: str) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in DIMENSIONS[node])

    def nbytes(self, node: str) -> int:
        return np.dtype(self.dtype(node)).itemsize * len(self.variables.get(node, ())) * prod(self.shape(node))

    @property
    def draw_years(self) -> int:
        return self.sizes["scenario"] * self.sizes["rule"] * self.scenario.run.draws * self.scenario.run.years

    @cached_property
    def rule_bytes(self) -> float:
        """The results of one rule in one case."""
        nodes = (node for node, dims in DIMENSIONS.items() if "rule" in dims)
        return sum(map(self.nbytes, nodes)) / self.sizes["scenario"] / self.sizes["rule"]

    @cached_property
    def batch(self) -> int:
        """Rules in a task. It depends on the scenario alone, so that any number of workers can resume a run."""
        rules, run = self.sizes["rule"], self.scenario.run
        # Enough work to outweigh a task's overhead, enough rules to share its noise, and enough tasks to share out.
        work = np.clip(self.draw_years / 32, 2e7, 4e8) / (padded(run.draws) * run.years)
        wanted = min(max(work, min(256, rules * self.sizes["scenario"] / 8)), _TASK_BYTES / self.rule_bytes)
        batches = -(-rules // max(int(wanted), 1))
        return -(-rules // batches)

    def chunks(self, node: str) -> tuple[int, ...]:
        return tuple({"scenario": 1, "rule": self.batch}.get(dim, self.sizes[dim]) for dim in DIMENSIONS[node])

    def tasks(self) -> Iterator[Task]:
        rules, starts = self.sizes["rule"], range(0, self.sizes["rule"], self.batch)
        for case in range(self.sizes["scenario"]):
            for i, start in enumerate(starts):
                yield Task(case * len(starts) + i, case, slice(start, min(start + self.batch, rules)), self.batch)

    @property
    def units(self) -> str:
        units = {case.units for case in self.scenario.cases}
        return units.pop() if len(units) == 1 else "see the coordinate `units`"

    def attrs(self, node: str, name: str) -> dict[str, str]:
        attrs = described(self.variables[node][name], self.units)
        if ("msy" in name or name == "ssb0") and any(model.stand_ins for model in self._models):
            attrs["long_name"] += " (stand-in for the stage model, which has no MSY)"
        return attrs

    @cached_property
    def _by_dimension(self) -> dict[str, dict[str, Any]]:
        cases, rules, periods = self.scenario.cases, self.scenario.rules, self.scenario.run.periods
        own = {"scenario": "label", "operating_model": "name"} | {
            x: x for x in ("stock", "pool", "set", "weight", "units")
        }
        by_case = {name: _column([getattr(case, key) for case in cases]) for name, key in own.items()}
        by_case["first_year"] = np.array([case.first_year for case in cases])
        by_case["f_means"] = _column([case.f_means for case in cases])
        by_case["family"] = _column([self.scenario.posteriors[case.model.digest].family for case in cases])
        by_case["caveats"] = _column([tags(self.scenario, case) for case in cases])
        for key in dict.fromkeys(key for case in cases for key in case.swept_model | case.swept_management):
            unswept = (getattr(case.management, key, getattr(case.model.options, key, None)) for case in cases)
            values = [
                (x.swept_model | x.swept_management).get(key, value) for x, value in zip(cases, unswept, strict=True)
            ]
            by_case.setdefault(key, _column(values))
        own = {"rule": "label", "rule_name": "name", "rule_type": "type"}
        by_rule = {name: _column([getattr(rule, key) for rule in rules]) for name, key in own.items()}
        for key in dict.fromkeys(key for rule in rules for key in rule.swept):
            by_rule[key] = _column([rule.setting(key) for rule in rules])
        first, last = np.array(list(periods.values())).T
        return {
            "scenario": by_case,
            "rule": by_rule,
            "period": {"period": _column(list(periods)), "period_first": first, "period_last": last},
            **{dim: {dim: np.array(labels, object)} for dim, labels in self.parts.items()},
            "draw": {"draw": np.arange(self.sizes["draw"])},
            "year": {"year": self.years},
        }

    def coordinates(self, node: str) -> xr.Dataset:
        """A swept setting that shares its name with something else, as `f_fmsy` can, is prefixed with its dimension."""
        taken = {*self.variables[node], *self.sizes}
        coords: dict[str, Any] = {}
        for dim in DIMENSIONS[node]:
            for key, values in self._by_dimension[dim].items():
                name = f"{dim}_{key}" if key != dim and (key in taken or key in coords) else key
                attrs = {"long_name": key.replace("_", " "), "units": "calendar year" if key == "year" else "1"}
                coords[name] = (dim, values, attrs)
        return xr.Dataset(coords=coords)

    def beliefs(self) -> xr.Dataset:
        """The reference points that each scenario's manager starts with: NaN where they are each draw's own."""
        cases, variables = self.scenario.cases, {}
        used = {"fmsy", "msy", "ssbmsy", "ssb0", *self.scenario.batch(cases[0]).points[len(KNOWN) :]}
        for name in (name for name in cases[0].beliefs if name in used):
            values = [x.beliefs[name] if x.management.reference_points == "estimated" else np.nan for x in cases]
            variables[name.replace(":", "_")] = ("scenario", values, described(believed_point(name), self.units))
        labels = ("scenario", self._by_dimension["scenario"]["scenario"], {"long_name": "scenario", "units": "1"})
        assessment = (
            "scenario",
            _column([x.management.assessment for x in cases]),
            labels[2] | {"long_name": "assessment"},
        )
        return xr.Dataset(variables, {"scenario": labels, "assessment": assessment})

    def root_attrs(self) -> dict[str, Any]:
        scenario = self.scenario
        return {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "versions": json.dumps(VERSIONS),
            "title": scenario.run.title or scenario.path.stem,
            "seed": scenario.run.seed,
            "scenario": json.dumps(scenario.resolved(), default=str),
            "source": json.dumps({"path": str(scenario.path.absolute()), "tables": scenario.tables}, default=str),
            "input_hashes": json.dumps(scenario.hashes),
            "fingerprint": scenario.fingerprint,
            "warnings": json.dumps(model_caveats(scenario)),
            "credits": json.dumps(
                sorted({str(x.tree.attrs.get("credit", "")) for x in scenario.posteriors.values()} - {""})
            ),
        }


def _column(values: Sequence[Any]) -> np.ndarray:
    """Numbers, with NaN where a setting does not apply; or else text."""
    values = [value[0] if isinstance(value, list) and len(set(value)) == 1 else value for value in values]
    if all(isinstance(value, int) for value in values):
        return np.array(values)
    if all(value is None or isinstance(value, int | float) for value in values):
        return np.array([np.nan if value is None else value for value in values], float)
    return np.array(["" if value is None else text(value) for value in values], object)
