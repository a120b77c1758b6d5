"""Rules tried on one pool's futures, outside the sweep."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from harvest_rules.batch import RuleBatch
from harvest_rules.rule import Constraints, Rule
from harvest_rules.view import KNOWN
from mse.loop.inputs import make_inputs
from mse.loop.projection import Projected, chunks, run_rules
from mse.results.pooling import pool_metrics
from mse.scenario.beliefs import with_beliefs
from mse.scenario.case import Case
from mse.scenario.expanded import Scenario
from mse_base.blocks import Array

_KEPT_DRAW_YEARS = 2e6
"""Up to this size, the futures are made once and used for every candidate."""
Values = Callable[[str, str], Array]
"""A metric over a period, for each rule."""


def pooled_metrics(scenario: Scenario, cases: Sequence[Case], results: Sequence[Projected]) -> dict[str, Array]:
    """As [rule, period]."""
    tallies, populations = [scenario.world(case).model.tallies for case in cases], []
    alike = all((x.dim, sorted(x.labels)) == ("population", sorted(tallies[0].labels)) for x in tallies)
    if alike and all(x.parts for x in results):
        for own, projected in zip(tallies, results, strict=True):
            populations.append({name: x[..., np.argsort(own.labels)] for name, x in projected.parts.items()})
    weights, below = [case.weight for case in cases], [own.yearly["p_below_limit"] for own in results]
    return pool_metrics(weights, [own.metrics for own in results], below, scenario.run, populations)


class Trial:
    """Pooled metrics for any rules."""

    def __init__(self, scenario: Scenario, pool: str | None) -> None:
        self.scenario, self.cases = scenario, scenario.pool(pool)
        self.cases_in_pool = [case for case in scenario.cases if case.pool == self.cases[0].pool]
        self._futures: dict[Any, Any] = {}

    def __call__(self, rules: Sequence[Rule], constrained: bool = True) -> Values:
        run, results = self.scenario.run, []
        for i, case in enumerate(self.cases):
            defaults = case.management if constrained else Constraints()
            batch = RuleBatch.of(["tuned"] * len(rules), rules, defaults, case.f_is_rate)
            if not case.beliefs.keys() >= set(named := batch.points[len(KNOWN) :]):  # as when `spr` is tuned
                case = with_beliefs(self.cases_in_pool, self.scenario.posteriors, named)[self.cases_in_pool.index(case)]
            world, size = self.scenario.world(case), run.draws * run.years * len(self.cases)
            if (
                size * max(world.model.noise_rows / 16, 1) <= _KEPT_DRAW_YEARS
                and self._futures.get(i, [0])[0] != batch.points
            ):
                self._futures[i] = batch.points, [make_inputs(world, x, batch.points, False) for x in chunks(world)]
            results.append(run_rules(world, batch, prepared=self._futures.get(i, (0, None))[1]))
        metrics = pooled_metrics(self.scenario, self.cases, results)
        return lambda metric, period: metrics[metric][:, list(run.periods).index(period)]
