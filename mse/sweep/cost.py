"""What a run will cost, before it is started."""

import time
from dataclasses import replace

import numpy as np

from mse.loop.projection import run_rules
from mse.results.cubes import Cubes
from mse.results.memory import run_bytes, size_text, worker_bytes
from mse_base.blocks import padded
from mse_base.limits import PROCESS_BYTES


def seconds_on_one_core(cubes: Cubes) -> float:
    """From a sample of the draws, rules and cases, timed here."""
    scenario, run = cubes.scenario, cubes.scenario.run
    draws, total = min(run.draws, 256), 0.0
    rules = [
        scenario.rules[i] for i in np.unique(np.linspace(0, len(scenario.rules) - 1, min(cubes.batch, 64)).astype(int))
    ]
    sample = replace(scenario, run=run.model_copy(update={"draws": draws}), rules=rules)
    cases = scenario.cases[:: -(-len(scenario.cases) // 5)]
    for case in cases:
        run_rules(sample.world(case), sample.batch(case))  # compiles
        started = time.perf_counter()
        run_rules(sample.world(case), sample.batch(case), cubes.series)
        total += time.perf_counter() - started
    return (
        total * len(scenario.cases) / len(cases) * len(scenario.rules) / len(rules) * padded(run.draws) / padded(draws)
    )


def describe_cost(cubes: Cubes, workers: int, remote: bool = False) -> dict[str, str]:
    sizes, run = cubes.sizes, cubes.scenario.run
    seconds, tasks = seconds_on_one_core(cubes), sum(1 for _ in cubes.tasks())
    memory = PROCESS_BYTES + sum(run_bytes(cubes, 0 if remote else workers).values())
    return {
        "Size": f"{sizes['scenario']:,} scenarios x {sizes['rule']:,} rules x {run.draws:,} draws x {run.years} years"
        f" = {cubes.draw_years:,} draw-years, in {tasks:,} tasks",
        "Keeps": "trajectories" if cubes.series else "summary",
        "Memory": f"about {size_text(memory)}"
        + f" here, and {size_text(worker_bytes(cubes, 1))} for a worker of one thread" * remote,
        "Disk": f"at most {size_text(sum(map(cubes.nbytes, cubes.variables)))} of cubes, before compression",
        "Time": f"about {_duration(seconds / min(workers, tasks))} of projecting on {workers} cores like these, "
        "plus some 10 s to start and report",
    }


def _duration(seconds: float) -> str:
    return (
        f"{seconds:.1f} s"
        if seconds < 120
        else f"{seconds / 60:.0f} min"
        if seconds < 7200
        else f"{seconds / 3600:,.1f} h"
    )
