"""The memory that a run will take, from its sizes alone. `python -m benchmarks.limits` sets it against real runs."""

from collections import Counter

from mse.results.cubes import Cubes
from mse.scenario.sizes import model_bytes
from mse_base.limits import PROCESS_BYTES, check_memory, most_memory

_RULE_BYTES, _PAIR_BYTES = 2500, 120
_READING_BYTES = 2e9
"""Small nodes, their NetCDF file, and the blocks in which large nodes are read."""
_SHOWN, _SHORT, _LISTED, _SCORES = 24, 12, 20, 9
"""The report's scenarios, its short list, the rules in its tables, and the metrics that it holds for every rule."""


def size_text(nbytes: float) -> str:
    return f"{nbytes / 1e9:,.1f} GB" if nbytes >= 1e9 else f"{nbytes / 1e6:,.1f} MB"


def _metrics(cubes: Cubes) -> int:
    return len(cubes.variables["metrics"]) // 2


def task_bytes(cubes: Cubes) -> float:
    """A task's results, those of the one before on their way to the disk, and the loop's own arrays."""
    scenario, results = cubes.scenario, cubes.batch * cubes.rule_bytes
    run, assessed = scenario.run, any(case.management.assessment != "none" for case in scenario.cases)
    shared = max((x.size for x in scenario.posteriors.values() if x.size < run.draws), default=0)
    # For one rule: sums by posterior draw, each future's assessment errors, and which futures were below the limit.
    rows = (
        sum(cubes.nbytes(f"{node}s") for node in ("metric", *cubes.parts)) / cubes.nbytes("metrics") * _metrics(cubes)
    )
    by_draw = 8.0 * len(run.periods) * (rows * shared + 12 * assessed * run.draws)
    by_draw += bool(shared) * run.draws * run.years / 4
    return 100e6 + results + min(2 * results, 500e6) + max(by_draw, min(by_draw * cubes.batch, 250e6))


def worker_bytes(cubes: Cubes, threads: int) -> float:
    """Of a process that runs tasks on so many threads."""
    scenario = cubes.scenario
    return PROCESS_BYTES + model_bytes(scenario.cases, scenario.posteriors) + threads * task_bytes(cubes)


def threads_that_fit(cubes: Cubes, cores: int) -> int:
    """All the cores, unless tasks are large. A machine of many cores is taken to have memory to match."""
    room = most_memory() * max(cores / 16, 1) - worker_bytes(cubes, 0)
    return max(min(int(room / task_bytes(cubes)), cores), 1)


def _report_bytes(cubes: Cubes) -> dict[str, float]:
    """Its parts, by what would make each smaller."""
    scenario, run = cubes.scenario, cubes.scenario.run
    cases, rules, periods = len(scenario.cases), len(scenario.rules), len(run.periods)
    members = Counter(case.pool for case in scenario.cases)
    pools = list(members.values())
    shown_pools = next((i for i in range(len(pools)) if sum(pools[:i]) >= _SHOWN), len(pools))
    judged, views = sum(pools[:shown_pools]), min(cases, _SHOWN) + sum(size > 1 for size in pools[:shown_pools])
    objectives = run.performance.objectives
    scores = _SCORES + len({x.metric for x in objectives})
    rerun = min(rules, _SHORT) * min(run.draws, max(100_000 // run.years, 200))
    return {
        "rules or periods": 8 * views * rules * (scores * periods + 3 * len(objectives)),
        "rules or scenarios": cases * rules * (_PAIR_BYTES + 2 * len(objectives)),
        "models in one pool, or periods": 32 * judged * min(rules, _LISTED) * periods * len(cubes.variables["metrics"]),
        "models in one pool, or draws": 48 * max(pools[:shown_pools]) * run.draws,
        "periods or scenarios": 8 * rerun * periods * (3 * _metrics(cubes) + 3 * min(cases, _SHOWN)),
        "years or scenarios": 8 * rerun * run.years * 4 * (shown_pools + 7),
    }


def run_bytes(cubes: Cubes, threads: int) -> dict[str, float]:
    """Of the process that starts a run, and works on so many threads. By what would make each part smaller."""
    scenario = cubes.scenario
    held = {
        "posterior draws or models": model_bytes(scenario.cases, scenario.posteriors),
        "rules": _RULE_BYTES * len(scenario.rules),
    }
    working = {"draws, years, periods or recorded series": threads * task_bytes(cubes)}
    # The report's three largest parts can be held at once, and only after the tasks have ended.
    report = dict(sorted(_report_bytes(cubes).items(), key=lambda part: -part[1])[:3])
    report[next(iter(report))] += min(3 * sum(map(cubes.nbytes, cubes.variables)), _READING_BYTES)
    return held | max(working, report, key=lambda parts: sum(parts.values()))


def check_run_memory(cubes: Cubes) -> None:
    parts = run_bytes(cubes, 1)
    check_memory(sum(parts.values()), cubes.scenario.path, f"Use fewer {max(parts, key=parts.__getitem__)}")
