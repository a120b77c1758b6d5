"""Tuning a rule's parameters to a target, or to the most gain within bounds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harvest_rules.constant import ConstantCatch
from harvest_rules.registry import RULES
from harvest_rules.rule import Rule
from mse.analysis.choosing import read_metric, read_objective
from mse.analysis.confirming import check_condition, unguarded_harm
from mse.analysis.trial import Trial, Values
from mse.scenario.caveats import model_caveats
from mse.scenario.expanded import Scenario
from mse.scenario.file import ScenarioLike, load_scenario
from mse.scenario.grid import Grid
from mse.scenario.metrics import METRICS, metrics_with
from mse.scenario.settings import Objective
from mse_base.blocks import Array
from mse_base.errors import InputError, suggest
from mse_base.schema import parse

_GRID, _REFINEMENTS = 17, 4


@dataclass(frozen=True)
class Tuned:
    """What `mse.tune` found. If the goal is not `met`, the parameters are those that come closest."""

    rule: str
    parameters: dict[str, float]
    met: bool
    confirmed: bool
    """Whether every condition holds on fresh noise, with draws enough to tell."""
    table: pd.DataFrame
    """For each condition and the gain: `value`, its `se`, `fresh` on other noise, and `no_fishing`."""
    warnings: list[str]
    """Those of the scenario, which the answer inherits, and its own."""
    draws_needed: int | None = None
    """Where there were too few to tell."""


class _Candidates:
    """One rule of a scenario, with some of its parameters free."""

    def __init__(self, scenario: Scenario, name: str | None, ranges: Mapping[str, Sequence[float]] | None) -> None:
        names, self.path = list(dict.fromkeys(rule.name for rule in scenario.rules)), scenario.path
        if name not in names and (name is not None or len(names) > 1):
            raise InputError(f"{self.path}: say which rule to tune. {suggest(name or '', names)}")
        self.name = name or names[0]
        table = scenario.tables["rule"][names.index(self.name)]
        swept, self.kind = Grid(table, self.path, "rule").axes, RULES[table["type"]]
        numeric = {key: (min(x), max(x)) for key, x in swept.items() if all(type(v) in (int, float) for v in x)}
        self.ranges = dict(ranges or numeric)
        if not self.ranges:
            raise InputError(f"{self.path}: rule[{self.name}] sweeps nothing. Give a parameter's range, as f_fmsy=0:2.")
        for key in swept.keys() - self.ranges.keys():
            raise InputError(
                f"{self.path}: rule[{self.name}].{key} is swept but not tuned. Give it a range or one value."
            )
        for key, (low, high) in self.ranges.items():
            if not -np.inf < low < high < np.inf:
                raise InputError(f"The range of {key} runs from {low:g} to {high:g}. Give the lower number first.")
        self.table = {key: value for key, value in table.items() if key not in ("name", "type")}
        self.whole = [getattr(self.kind.model_fields.get(key), "annotation", None) is int for key in self.ranges]

    def named(self, point: Array) -> dict[str, float]:
        """Rounded before it is tried, so that the value which is printed is the one that met the goal."""
        return {
            key: round(x) if whole else float(f"{x:.6g}")
            for key, x, whole in zip(self.ranges, point, self.whole, strict=True)
        }

    def rules(self, points: Array) -> tuple[list[Rule], list[int]]:
        """The valid rules among the points, such as those with a limit below their trigger, and their places."""
        rules, places, refusal = [], [], None
        for i, point in enumerate(points):
            try:
                rules.append(parse(self.kind, self.table | self.named(point), self.path, f"rule[{self.name}]"))
                places.append(i)
            except InputError as error:
                refusal = error
        if refusal and not rules:
            raise refusal
        return rules, places


def tune(
    scenario: ScenarioLike,
    rule: str | None = None,
    parameters: Mapping[str, Sequence[float]] | None = None,
    *,
    target: str | None = None,
    maximise: str = "mean_yield",
    constraints: Sequence[str] | None = None,
    pool: str | None = None,
) -> Tuned:
    """Tune a rule over the weighted reference set, and check the answer on fresh noise.

    `parameters` gives each one's (low, high); by default, the range of the rule's sweeps. With a `target` such as
    `p_green@long=0.6` or `risk3<=0.05`, one parameter is set where the target is just met. Otherwise `maximise` is
    maximised within `constraints`, by default the scenario's objectives.
    """
    loaded = load_scenario(scenario)
    periods, free, trial = loaded.run.periods, _Candidates(loaded, rule, parameters), Trial(loaded, pool)
    gain = read_metric(maximise, periods)[:2]
    bounds = [read_objective(text, periods) for text in ([target] if target else []) + list(constraints or ())]
    if target is None and constraints is None:
        bounds = loaded.run.performance.objectives
    loaded.check_metrics(trial.cases, [gain[0], *(x.metric for x in bounds)], "tuning")
    if target and len(free.ranges) > 1:
        raise InputError("A target fixes one parameter. To tune several, give it as a constraint instead.")

    def score(points: Array) -> tuple[Array, Array]:
        """Each point's gain, and its margins relative to each bound. An invalid point misses them all."""
        rules, places = free.rules(points)
        gains, margins = np.full(len(points), -np.inf), np.full((len(bounds) + 1, len(points)), -1e6)
        value = trial(rules)
        gains[places], margins[-1, places] = METRICS[gain[0]].good * value(*gain), 0
        for margin, bound in zip(margins, bounds, strict=False):
            margin[places] = bound.margin(value(bound.metric, bound.period)) / (abs(bound.bound) or 1) + 1e-12
        return gains, margins

    exact = bool(target) and str(read_metric(target or "", periods)[2]).startswith("=")
    point, met = _just_met(score, free, exact) if target else _best_within(score, free, loaded.run.seed)
    fresh = Trial(replace(loaded, run=loaded.run.model_copy(update={"seed": loaded.run.seed + 1})), pool)
    best = free.rules(np.array([point]))[0]
    values = trial(best), fresh(best), trial([ConstantCatch(catch=0)], constrained=False)
    table, draws = _table(bounds, gain, *values), loaded.run.draws
    checks = [
        check_condition(bound, row.fresh, row.se, draws, exact and i == 0)
        for i, (bound, row) in enumerate(zip(bounds, table.itertuples(), strict=False))
    ]
    needed = max((check.draws_needed or 0 for check in checks), default=0) if met else 0
    measured = metrics_with(set.intersection(*(loaded.world(case).groups for case in trial.cases)))
    warnings = model_caveats(loaded) + unguarded_harm(loaded.run, bounds, measured, values[0], values[2])
    if needed:
        size = min(loaded.posteriors[case.model.digest].size for case in trial.cases)
        warnings.append(
            f"Too few draws to tell whether the goal is met: {draws:,} were used, and about {needed:,} are needed."
            + f" Past its {size:,}, a longer posterior helps more than further futures." * (needed > size > 1)
        )
    confirmed = met and all(check.holds for check in checks)
    return Tuned(free.name, free.named(point), met, confirmed, table, warnings, needed or None)


Score = Callable[[Array], tuple[Array, Array]]


def _just_met(score: Score, free: _Candidates, exact: bool) -> tuple[Array, bool]:
    """Close in on where the target starts to hold. Where that happens twice, the place with more gain wins."""
    (low, high), *_ = free.ranges.values()
    for _ in range(_REFINEMENTS):
        grid = np.linspace(low, high, _GRID)
        gains, margins = score(grid[:, None])
        holds = (margins[0] if exact else margins.min(axis=0)) >= 0
        edges = np.flatnonzero((holds[:-1] != holds[1:]) & (margins[-1, :-1] == 0) & (margins[-1, 1:] == 0))
        if not edges.size:
            at = (
                np.argmax(np.where(holds, gains, -np.inf))
                if holds.any() and not exact
                else np.argmin(np.abs(margins[0]))
            )
            return grid[[at]], bool(margins[:, at].min() >= 0 and (not exact or margins[0, at] < 1e-9))
        edge = edges[np.argmax(gains[edges + holds[edges + 1]])]
        low, high, at = grid[edge], grid[edge + 1], edge + holds[edge + 1]
    return grid[[at]], bool(margins[:, at].min() >= 0)


def _best_within(score: Score, free: _Candidates, seed: int) -> tuple[Array, bool]:
    """Risks are step functions of the parameters, so this needs a search that uses no slopes."""
    from scipy.optimize import differential_evolution

    def cost(points: Array) -> Array:
        gains, margins = score(points.T)
        missed = np.maximum(-margins, 0).sum(axis=0)
        # The logarithm of any gain is under 1,000, so every point within bounds beats every point outside.
        return np.where(missed > 0, 1000 + missed, -np.arcsinh(np.nan_to_num(gains)))

    try:
        found = differential_evolution(
            cost,
            list(free.ranges.values()),
            integrality=free.whole,
            popsize=16,
            maxiter=15 + 10 * len(free.ranges),
            tol=0,
            init="sobol",
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=seed,
        )
    except RuntimeError as error:  # SciPy wraps any ValueError of the cost's, ours among them
        raise (error.__cause__ or error) from None
    return found.x, bool(found.fun < 1000)


def _table(bounds: Sequence[Objective], gain: tuple[str, str], *trials: Values) -> pd.DataFrame:
    tuned, fresh, unfished = trials
    wanted = [*((str(x), x.metric, x.period) for x in bounds), ("@".join(gain).removesuffix("@all"), *gain)]
    rows = [
        (
            tuned(metric, period)[0],
            tuned(f"{metric}_se", period)[0],
            fresh(metric, period)[0],
            unfished(metric, period)[0],
        )
        for _, metric, period in wanted
    ]
    return pd.DataFrame(rows, [label for label, *_ in wanted], ["value", "se", "fresh", "no_fishing"])
