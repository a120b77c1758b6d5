"""Does the decision rest on a prior? The short list is judged again under a lower and a higher one.

The reference models are reweighted. Their weights, the noise and the manager's beliefs stay as they were.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mse.analysis.trial import pooled_metrics
from mse.loop.projection import run_rules
from mse.scenario.case import Case
from mse.scenario.expanded import NamedRule, Scenario
from mse.scenario.metrics import Variable
from mse.scenario.parameter_names import plain_parameter
from mse_base.errors import InputError
from operating_models.fitting.reweighting import doubted_priors, moved_prior, prior_line, reweighted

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


def other_priors(scenario: Scenario, pools: Sequence[str], rules: Sequence[NamedRule]) -> xr.Dataset | None:
    """By (test, rule, period): the metrics that the verdict and the trade-off use."""
    run, performance = scenario.run, scenario.run.performance
    draws = min(run.draws, max(MOST_DRAW_YEARS // run.years, 200))
    few = replace(scenario, run=run.model_copy(update={"draws": draws}), rules=list(rules))
    tests = [test for _, test in zip(range(MOST_TESTS), _tests(few, pools), strict=False)]
    if not tests:
        return None
    judged = dict.fromkeys(["mean_yield", performance.main_risk[0], *(x.metric for x in performance.objectives)])
    variables: dict[str, Any] = {
        name: (("test", "rule", "period"), [own[name] for own in tests])
        for name in (metric + end for metric in judged for end in ("", "_se"))
    }
    for name in ABOUT:
        values = [own[name] for own in tests]
        variables[name] = ("test", np.array(values, object if isinstance(values[0], str) else float))
    return xr.Dataset(variables, attrs={"draws": draws})


def _tests(scenario: Scenario, pools: Sequence[str]) -> Iterator[dict[str, Any]]:
    doubted = {digest: doubted_priors(x) for digest, x in scenario.posteriors.items()}
    for pool in pools:
        cases = scenario.pool(pool)
        for name in sorted({name for case in cases for name in doubted[case.model.digest]}):
            concerned = sorted((x for x in cases if name in doubted[x.model.digest]), key=lambda x: -x.weight)
            for direction in DIRECTIONS:
                try:
                    yield {"tested_pool": pool} | _test(scenario, cases, concerned, name, direction)
                except InputError:  # no moved prior of this kind can be weighed; the fit's own warning stands
                    continue


def _test(scenario: Scenario, cases: list[Case], concerned: list[Case], name: str, direction: str) -> dict[str, Any]:
    fitted = {case.model.digest: scenario.posteriors[case.model.digest] for case in concerned}
    priors = {digest: moved_prior(x, name, DIRECTIONS[direction]) for digest, x in fitted.items()}
    moved = {digest: reweighted(fitted[digest], {name: prior}) for digest, prior in priors.items()}
    new = {digest: x.posterior for digest, x in moved.items()}
    changed = replace(scenario, posteriors=scenario.posteriors | {x.digest: x for x in new.values()})
    cases = [
        replace(x, model=x.model._replace(digest=new[x.model.digest].digest)) if x.model.digest in new else x
        for x in cases
    ]
    metrics = pooled_metrics(changed, cases, [run_rules(changed.world(x), changed.batch(x)) for x in cases])
    lines: dict[str, dict[str, None]] = {}
    for case in concerned:
        lines.setdefault(prior_line(name, priors[case.model.digest]), {})[case.name] = None
    first = concerned[0].model.digest
    return metrics | {
        "tested": name,
        "in_words": plain_parameter(fitted[first].family, name),
        "direction": direction,
        "fitted_median": float(fitted[first].draws[name].median()),
        "moved_median": float(new[first].draws[name].median()),
        "pareto_k": max(x.pareto_k for x in moved.values()),
        "reliable": all(x.reliable for x in moved.values()),
        "lines": "\n".join(f"{line}  # {', '.join(names)}" for line, names in lines.items()),
    }
