"""The kernel beside plain NumPy on one core: 2,048 draws x 50 years x 200 `linear` rules, metrics included.

    python -m benchmarks.kernel [walleye steelhead POSTERIOR.nc ...]

Both get the same noise, made beforehand. They take turns five times, or for a minute. Each is given its best
CPU time, and their answers must agree.
"""

import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from benchmarks.cases import MODELS, linear_sweep
from benchmarks.plain_numpy import PlainLoop
from benchmarks.timing import best_of
from mse.loop.inputs import make_inputs
from mse.loop.projection import chunks, run_rules
from mse.scenario.file import load_scenario
from operating_models.dynamics.operating_model import load_model
from operating_models.posterior import read_posterior


def measure(name: str) -> None:
    if name.endswith(".nc"):
        threshold = np.median(load_model(read_posterior(Path(name))).history.abundance[-1])
        MODELS[Path(name).stem], name = ({"posterior": name}, float(threshold)), Path(name).stem
    scenario = load_scenario(linear_sweep(name))
    world, rules, run = scenario.world(scenario.cases[0]), scenario.batch(scenario.cases[0]), scenario.run
    noise, prepared = best_of(3, lambda: [make_inputs(world, x, rules.points, False) for x in chunks(world)])
    plain = PlainLoop(world, rules.points)
    run_rules(world, rules[:1], prepared=prepared)
    rounds: list[tuple[float, float]] = []
    while len(rounds) < 5 and np.sum(rounds) < 60:
        ours, result = best_of(1, lambda: run_rules(world, rules, prepared=prepared))
        theirs, expected = best_of(1, lambda: [plain.summarise(plain.project(**x.swept))[1] for x in scenario.rules])
        rounds.append((ours, theirs))
    ours, theirs = np.min(rounds, axis=0)
    for metric in expected[0]:
        np.testing.assert_allclose(
            result.metrics[metric][:, 0], [x[metric] for x in expected], 1e-4, 1e-4, err_msg=metric
        )
    ns = 1e9 / (len(rules) * run.draws * run.years)
    print(f"{name:10} {ours * ns:7.2f} {theirs * ns:7.1f} {theirs / ours:7.1f} {noise * ns:7.2f}", flush=True)


if __name__ == "__main__":
    print("ns per draw-year\nmodel       kernel   NumPy   ratio   noise")
    for name in sys.argv[1:] or MODELS:
        measure(name)
