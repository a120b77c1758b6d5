"""The `scenario` dimension: each operating model under each management, with its weight."""

import threading
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from mse.scenario.grid import Grid, label
from mse.scenario.metrics import PARTS
from mse.scenario.model_files import Loader
from mse.scenario.settings import Management, ModelEntry, Run
from mse_base.errors import InputError
from mse_base.limits import check_memory
from mse_base.schema import parse
from operating_models.dynamics.operating_model import OperatingModel, load_model, model_class
from operating_models.dynamics.sharing import Sharing
from operating_models.dynamics.stress import ModelOptions
from operating_models.family import part
from operating_models.posterior import Posterior

_MOST_LOADED = 16
_loaded: dict[tuple[str, str], OperatingModel] = {}
_loading = threading.Lock()


class ModelChoice(NamedTuple):
    """An operating model by its posterior's digest: small enough to send with every task."""

    digest: str
    options: ModelOptions

    def under(self, management: Management) -> "ModelChoice":
        """With the manager's sharing of the fishery, where the model has fleets and sets none of its own."""
        if not isinstance(self.options, Sharing):
            return self
        keys = (management.model_fields_set & Sharing.model_fields.keys()) - self.options.model_fields_set
        return self._replace(options=self.options.model_copy(update={key: getattr(management, key) for key in keys}))

    def load(self, posteriors: Mapping[str, Posterior]) -> OperatingModel:
        """The most recently used models are kept, with their reference points."""
        key = (self.digest, self.options.model_dump_json())
        with _loading:
            model = _loaded[key] = (
                _loaded.pop(key) if key in _loaded else load_model(posteriors[self.digest], self.options)
            )
            if len(_loaded) > _MOST_LOADED:
                del _loaded[next(iter(_loaded))]
        return model


@dataclass(frozen=True)
class Case:
    name: str
    stock: str
    set: str
    weight: float
    first_year: int
    units: str
    f_means: str
    f_is_rate: bool
    """Whether the F that rules name is a share of the stock."""
    model: ModelChoice
    management: Management
    swept_model: dict[str, Any]
    swept_management: dict[str, Any]
    beliefs: dict[str, float] = field(default_factory=dict)
    """What the manager takes the reference points to be."""
    weight_warnings: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return label(self.name, self.swept_model | self.swept_management)

    @property
    def model_label(self) -> str:
        return label(self.name, self.swept_model)

    @property
    def pool(self) -> str:
        """The cases that can be averaged: one stock under one management."""
        return label(self.stock, self.swept_management)


@dataclass(frozen=True)
class World:
    """One case with its models loaded: all that a rule is tried in."""

    run: Run
    model: OperatingModel
    beliefs: dict[str, float]
    management: Management

    @classmethod
    def of(cls, run: Run, case: Case, posteriors: Mapping[str, Posterior]) -> "World":
        return cls(run, case.model.load(posteriors), case.beliefs, case.management)

    @property
    def on_escapement(self) -> bool:
        """Whether control points apply to what the fishery will leave of a run."""
        return bool(self.model.brood_span) and self.management.control_points_on == "escapement"

    @property
    def groups(self) -> set[str]:
        """Of the further metrics that it has."""
        has = {
            "salmon": self.model.brood_span,
            "goal": self.run.performance.goal_range,
            "subsistence": self.management.subsistence,
            "refits": self.management.refits,
            "populations": self.model.tallies.dim == "population",
        }
        return {name for name, own in has.items() if own}

    @property
    def part_rows(self) -> int:
        """A period's results by fleet or population."""
        return len(PARTS.get(self.model.tallies.dim, ())) * len(self.model.tallies.labels)


def check_unique(names: Sequence[str], key: str, path: Path) -> None:
    for name, times in Counter(names).items():
        if times > 1:
            raise InputError(f"{path}: {key}: the name '{name}' is used {times} times. Give each its own name.")


def make_cases(
    grids: list[Grid], managed: list[tuple[dict[str, Any], Management]], run: Run, loader: Loader
) -> tuple[list[Case], dict[str, Posterior]]:
    """Also gives the posteriors by digest. Every entry is checked before any is fitted."""
    path, checked, names = loader.scenario, [], []
    for grid in grids:
        for i, (swept, table) in enumerate(grid):
            own = {key: value for key, value in table.items() if key in ModelEntry.model_fields}
            # With no file, the family is unknown; parsing the whole table names the mistyped key.
            entry = parse(ModelEntry, own if own.keys() & {"posterior", "fit"} else table, path, grid.place)
            if i == 0:
                names.append(entry.name or (entry.posterior or entry.fit or path).stem)
            schema = part(loader.family(entry, grid.place), "model").Model.Options
            rest = {key: value for key, value in table.items() if key not in own}
            options = parse(schema, rest, path, grid.place, also=tuple(ModelEntry.model_fields))
            checked.append((names[-1], entry, options, swept, entry.weight / grid.size))
    check_unique(names, "operating_model", path)

    cases: list[Case] = []
    posteriors: dict[str, Posterior] = {}
    scales: dict[str, tuple[int, str]] = {}
    meanings: dict[str, tuple[str, bool]] = {}
    held = 0.0
    firsts: dict[str, ModelChoice] = {}
    for name, entry, options, swept, weight in checked:
        posterior = loader.under_priors(entry, f"operating_model[{name}]")
        stock, model = entry.stock or posterior.stock, ModelChoice(posterior.digest, options)
        if model.digest not in posteriors:
            posteriors[model.digest] = posterior
            held += sum(model_class(posterior).memory(posterior)[: 1 + (len(posteriors) <= _MOST_LOADED)])
            check_memory(held, f"{path}: the operating models", "Use fewer, or thin their posteriors")
            try:
                loaded = model.load(posteriors)
            except InputError as error:
                raise InputError(f"{path}: operating_model[{name}]: {error}") from None
            scales[model.digest] = loaded.first_year, loaded.units
            meanings[model.digest] = loaded.f_means, loaded.f_is_rate
        year, units = scale = scales[model.digest]
        f_means, f_is_rate = meanings[model.digest]
        if stock in firsts and (first := scales[firsts[stock].digest]) != scale:
            if entry.stock:
                raise InputError(
                    f"{path}: operating_model[{name}].stock: it starts in {year}, in {units}, but the first model of "
                    f"'{stock}' starts in {first[0]}, in {first[1]}. They cannot be pooled: give it another stock."
                )
            stock = f"{stock} from {year}, {units}"
        firsts.setdefault(stock, model)
        cases += [
            Case(
                name,
                stock,
                entry.set,
                weight,
                year,
                units,
                f_means,
                f_is_rate or rules.refits,
                model.under(rules),
                rules,
                swept,
                own,
            )
            for own, rules in managed
        ]
    cases = [replace(case, weight=case.weight * (case.set == "reference")) for case in cases]
    if run.weights != "given":
        cases = _scored(cases, posteriors, run.weights)
    return _normalised(cases, path), posteriors


def _scored(cases: list[Case], posteriors: dict[str, Posterior], method: Any) -> list[Case]:
    """Each fit gets its weight from model comparison, and shares it among the cases that use it."""
    from operating_models.fitting.comparison import compare

    given: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for case in cases:
        if case.weight:
            given[case.stock][case.model.digest] += case.weight
    factor: dict[tuple[str, str], float] = {}
    doubts: dict[str, tuple[str, ...]] = {}
    for stock, totals in given.items():
        names = {case.model.digest: case.name for case in cases if case.weight and case.stock == stock}
        if len(set(names.values())) < len(names):  # one entry sweeps several fits
            names = {digest: posteriors[digest].source for digest in names}
        fits = {name: posteriors[digest] for digest, name in names.items()}
        scores: Any = dict.fromkeys(fits, 1.0)
        if len(fits) > 1:
            table = compare(dict(sorted(fits.items())), method)
            scores, doubts[stock] = table["weight"], tuple(table.attrs["warnings"])
        factor |= {(stock, digest): scores[names[digest]] / total for digest, total in totals.items()}
    return [
        replace(
            case, weight=case.weight * factor[case.stock, case.model.digest], weight_warnings=doubts.get(case.stock, ())
        )
        if case.weight
        else case
        for case in cases
    ]


def _normalised(cases: list[Case], path: Path) -> list[Case]:
    totals: dict[str, float] = defaultdict(float)
    for case in cases:
        totals[case.pool] += case.weight
    for case in cases:
        if case.set == "reference" and not totals[case.pool]:
            raise InputError(f"{path}: operating_model: every weight of '{case.stock}' is 0. Give one a weight.")
    return [replace(case, weight=float(case.weight and case.weight / totals[case.pool])) for case in cases]
