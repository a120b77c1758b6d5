"""Does the decision rest on a prior? The short list is judged again under a lower and a higher one.

The same futures are counted by importance weights. The models' weights and the manager's beliefs stay as they were.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product
from typing import Any

import numpy as np
import xarray as xr

from mse.analysis.trial import pooled_metrics
from mse.loop.projection import Projected, run_rules
from mse.results.errors import standard_error
from mse.results.pooling import worst_population
from mse.scenario.case import Case
from mse.scenario.expanded import NamedRule, Scenario
from mse.scenario.metrics import WORST_OF, Variable
from mse.scenario.parameter_names import plain_parameter
from mse.scenario.settings import Run
from mse_base.blocks import Array
from operating_models.fitting.reweighting import (
    Weights,
    doubted_priors,
    importance_weights,
    median_of,
    moved_prior,
    prior_line,
)

MOST_TESTS, MOST_DRAW_YEARS = 12, 500_000
DIRECTIONS = {"lower": -1, "higher": 1}
ABOUT = {
    "tested_pool": Variable("Pool", "1", "The reference set that was reweighted."),
    "tested": Variable("Parameter", "1", "The one whose prior was moved."),
    "in_words": Variable("Parameter in words", "1", "As the report calls it."),
    "direction": Variable("Direction", "1", "lower or higher."),
    "fitted_median": Variable("Posterior median", "1", "As fitted, in the heaviest model that has the parameter."),
    "moved_median": Variable("Reweighted median", "1", "The same under the moved prior."),
    "pareto_k": Variable("Pareto k", "1", "The worst over the models."),
    "reliable": Variable("Reliable", "1", "1 if every model's importance weights can be trusted."),
    "lines": Variable("Lines for a refit", "1", "For each model's fit file, under [priors]."),
}


def _judged(run: Run) -> list[str]:
    performance = run.performance
    return list(dict.fromkeys(["mean_yield", performance.main_risk[0], *(x.metric for x in performance.objectives)]))


def other_priors(scenario: Scenario, pools: Sequence[str], rules: Sequence[NamedRule]) -> xr.Dataset | None:
    """By (test, rule, period): the metrics that the verdict and the trade-off use."""
    run, judged = scenario.run, _judged(scenario.run)
    parts = not WORST_OF.keys().isdisjoint(judged)
    draws = min(run.draws, max(MOST_DRAW_YEARS // run.years // (4 if parts else 1), 200))
    few = replace(scenario, run=run.model_copy(update={"draws": draws}), rules=list(rules))
    if not (tests := list(islice(every := _tests(few, pools, parts), MOST_TESTS))):
        return None
    variables: dict[str, Any] = {
        name: (("test", "rule", "period"), [own[name] for own in tests])
        for name in (metric + end for metric in judged for end in ("", "_se"))
    }
    for name in ABOUT:
        values = [own[name] for own in tests]
        variables[name] = ("test", np.array(values, object if isinstance(values[0], str) else float))
    return xr.Dataset(variables, attrs={"draws": draws, "untested": int(next(every, None) is not None)})


def _tests(scenario: Scenario, pools: Sequence[str], parts: bool) -> Iterator[dict[str, Any]]:
    doubted = {digest: doubted_priors(x) for digest, x in scenario.posteriors.items()}
    for pool in pools:
        cases = sorted(scenario.pool(pool), key=lambda case: -case.weight)
        if not (names := sorted({name for case in cases for name in doubted[case.model.digest]})):
            continue
        outcomes = [_outcomes(scenario, case, parts) for case in cases]
        for name, direction in product(names, DIRECTIONS):
            concerned = [case for case in cases if name in doubted[case.model.digest]]
            fitted = {case.model.digest: scenario.posteriors[case.model.digest] for case in concerned}
            priors = {digest: moved_prior(x, name, DIRECTIONS[direction]) for digest, x in fitted.items()}
            weights = {digest: importance_weights(x, {name: priors[digest]}) for digest, x in fitted.items()}
            results = [
                _weighted(scenario, case, own, weights[case.model.digest]) if case in concerned else own
                for case, own in zip(cases, outcomes, strict=True)
            ]
            lines: dict[str, dict[str, None]] = {}
            for case in concerned:
                lines.setdefault(prior_line(name, priors[case.model.digest]), {})[case.name] = None
            first = fitted[digest := concerned[0].model.digest]
            yield pooled_metrics(scenario, cases, results) | {
                "tested_pool": pool,
                "tested": name,
                "in_words": plain_parameter(first.family, name),
                "direction": direction,
                "fitted_median": median_of(first, name),
                "moved_median": median_of(first, name, weights[digest].values),
                "pareto_k": max(x.pareto_k for x in weights.values()),
                "reliable": all(x.reliable for x in weights.values()),
                "lines": "\n".join(f"{line}  # {', '.join(own)}" for line, own in lines.items()),
            }


def _outcomes(scenario: Scenario, case: Case, parts: bool) -> Projected:
    return run_rules(scenario.world(case), scenario.batch(case), ["below_limit"], "parts" if parts else True)


def _weighted(scenario: Scenario, case: Case, outcomes: Projected, weights: Weights) -> Projected:
    """The same futures, each counted by its posterior draw's weight."""
    run, size = scenario.run, len(weights.values)
    each = weights.values[outcomes.reference_points["posterior_draw"].astype(int)]
    each = each / (each.mean() or 1)

    def means(by_draw: dict[str, Array]) -> dict[str, Array]:
        found = {}
        for name, values in by_draw.items():
            found[name] = values @ each / run.draws
            found[f"{name}_se"] = standard_error((values - found[name][..., None]) * each, size)
        return found

    below = outcomes.trajectories["below_limit"] * scenario.world(case).model.has_run(run.years)
    yearly = each @ below / run.draws
    worst = [first - 1 + yearly[:, first - 1 : last].argmax(axis=1) for first, last in run.periods.values()]
    in_worst = np.stack([below[np.arange(len(below)), :, years] for years in worst], axis=1)
    judged = {name: outcomes.by_draw[name] for name in _judged(run) if name in outcomes.by_draw}
    metrics, parts = means(judged | {"risk3": in_worst}), means(outcomes.parts_by_draw)
    metrics |= worst_population(parts) if parts else {}
    return replace(outcomes, metrics=metrics, yearly={"p_below_limit": yearly}, parts=parts)
