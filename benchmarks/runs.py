"""Whole runs: start-up, throughput, workers, scaling, the published study's size, and the scheduler.

python -m benchmarks.runs [start throughput scaling memory study safety scheduler late tuning own_rule]
"""

import os
import shutil
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import Any
from unittest import mock

import google_crc32c

import mse
from benchmarks.cases import DATA, linear_sweep
from benchmarks.timing import best_of, command
from mse.loop.inputs import make_inputs
from mse.loop.projection import chunks, run_rules
from mse.results.cubes import Cubes
from mse.scenario.file import load_scenario
from mse.sweep.cluster import local_client
from mse.sweep.dispatch import dispatch
from mse.sweep.tasks import Job
from mse_base import files
from tests.support import write_toml


def run(folder: Path, scenario: dict[str, Any], *flags: object) -> tuple[float, float]:
    shutil.rmtree(folder / "out", ignore_errors=True)
    return command("run", write_toml(folder / "s.toml", scenario), "--out", folder / "out", *flags)


def kernel_seconds(tables: dict[str, Any], with_noise: bool = False, repeats: int = 3) -> float:
    scenario = load_scenario(tables)
    world, rules = scenario.world(scenario.cases[0]), scenario.batch(scenario.cases[0])
    prepared = None if with_noise else [make_inputs(world, x, rules.points, False) for x in chunks(world)]
    run_rules(world, rules[:1], prepared=prepared)
    return best_of(repeats, lambda: run_rules(world, rules, prepared=prepared))[0]


def start(folder: Path) -> None:
    print(f"mse --help: {min(command('--help')[0] for _ in range(5)):.2f} s")
    times = [command("run", "walleye", "--out", folder / str(i))[0] for i in range(3)]
    print(f"mse run walleye: {min(times):.1f} s")


def throughput(folder: Path) -> None:
    """A sweep that is one minute of the kernel alone."""
    per_rule = kernel_seconds(linear_sweep("walleye", 40, 25)) / 1000
    thresholds = round(60 / per_rule / 200)
    scenario = linear_sweep("walleye", 200, thresholds)
    kernel = kernel_seconds(scenario, repeats=1)
    (one, peak), (two, _) = (run(folder, scenario, "--workers", workers) for workers in (1, 2))
    print(f"{200 * thresholds:,} rules: kernel {kernel:.1f} s")
    print(f"one worker {one:.1f} s: {kernel / one:.0%} of the kernel's throughput, {peak:.0f} MB")
    print(f"two workers {two:.1f} s: {one / two:.2f} times one")
    cubes, times = Cubes(load_scenario(scenario)), []
    for workers in (1, 2):
        with local_client(workers) as client:
            started = time.perf_counter()
            sum(1 for _ in dispatch(client, cubes, cubes.tasks(), None))
            times.append(time.perf_counter() - started)
    print(f"the projecting alone: {times[0]:.1f} s and {times[1]:.1f} s: {times[0] / times[1]:.2f} times")


def scaling(folder: Path) -> None:
    larger = {
        "draws": linear_sweep("walleye", draws=20480),
        "rules": linear_sweep("walleye", 50, 40),
        "years": linear_sweep("walleye", years=500),
    }
    for name, scenario in larger.items():
        # The machine's speed drifts, so each large run is set against ten small ones beside it.
        small, ratios = linear_sweep("walleye"), []
        for _ in range(3):
            base = sum(kernel_seconds(small, with_noise=True, repeats=1) for _ in range(10)) / 10
            ratios.append(kernel_seconds(scenario, with_noise=True, repeats=1) / base)
        print(f"10 x {name}: {sorted(ratios)[1]:.2f} x the time, the median of {[round(x, 1) for x in ratios]}")


def memory(folder: Path) -> None:
    for draws in (2048, 20480, 204800):
        peak = run(folder, linear_sweep("walleye", draws=draws), "--workers", 2)[1]
        print(f"summary of 200 rules x {draws:,} draws: {peak:.0f} MB")
    seconds, peak = run(folder, linear_sweep("walleye", 40, 25, keep="trajectories"), "--workers", 2)
    size = mse.open_results(folder / "out")["trajectories"].nbytes
    print(f"{size / 1e9:.1f} GB of trajectories: {seconds:.0f} s, {peak:.0f} MB")


def study_scenario(lakes: int) -> dict[str, Any]:
    """Lakes x 24 management settings x 2,850 rules x 30 draws x 208 years. The shipped lake stands in for all."""
    scenario = linear_sweep("walleye", 57, 50, draws=30, years=208)
    curves = ("beverton_holt", "ricker")
    scenario["operating_model"] = [
        {"name": f"lake {i}", "stock": f"lake {i}", "posterior": str(DATA / f"walleye/{curves[i % 2]}.nc")}
        for i in range(lakes)
    ]
    scenario["management"] = {
        "observation_sd": {"sweep": [0.1, 0.2, 0.3, 0.4]},
        "interval": {"sweep": [1, 2, 3, 4, 5, 10]},
    }
    return scenario


def study(folder: Path) -> None:
    scenario = study_scenario(6)
    seconds, peak = run(folder, scenario)
    size = Cubes(load_scenario(scenario)).draw_years
    disk = sum(path.stat().st_size for path in (folder / "out").rglob("*"))
    print(f"{size:,} draw-years: {seconds:.0f} s, {peak:.0f} MB, {disk / 1e9:.1f} GB on disk")


def safety(folder: Path) -> None:
    """Runs with checksums and syncing, and without. They take turns, since the machine's speed drifts."""
    sweeps = {"summary": study_scenario(1), "trajectories": linear_sweep("walleye", 20, 25, keep="trajectories")}
    for name, scenario in sweeps.items():
        times: dict[bool, list[float]] = {True: [], False: []}
        mse.run(scenario, folder / "warm", overwrite=True)
        for safe in (True, False, False, True, True, False):
            os.sync()
            with tempfile.TemporaryDirectory(dir=folder) as out, ExitStack() as stack:
                if not safe:
                    stack.enter_context(mock.patch.object(files, "_sync", lambda path: None))
                    stack.enter_context(mock.patch.object(google_crc32c, "value", lambda contents: 0))
                started = time.perf_counter()
                mse.write_report(mse.run(scenario, out), out)
                times[safe].append(time.perf_counter() - started)
        with_them, without = median(times[True]), median(times[False])
        print(f"{name}: {with_them:.1f} s with them, {without:.1f} s without: {with_them / without - 1:+.1%}")


def late(folder: Path) -> None:
    """32 tasks that each wait 3 s, on 32 threads that join once the first tasks are submitted."""
    from distributed import Client, LocalCluster

    cubes = Cubes(load_scenario(linear_sweep("walleye", 2, 2, management={"interval": {"sweep": [*range(1, 33)]}})))
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, threads_per_worker=8, processes=False, **loopback) as cluster,
        Client(cluster) as client,
        mock.patch.object(Job, "compute", lambda *_: time.sleep(3)),
    ):
        threading.Timer(1, cluster.scale, [4]).start()
        started = time.perf_counter()
        tasks = sum(1 for _ in dispatch(client, cubes, cubes.tasks(), None))
        print(f"{tasks} tasks of 3 s on 32 late threads: {time.perf_counter() - started - 1:.1f} s")


def scheduler(folder: Path) -> None:
    """CPU time for each task, in a scheduler and a client of their own processes."""
    import psutil
    from distributed import Client

    from tests.mse.sweep.test_cluster import scheduler_process, worker

    scenario = linear_sweep("walleye", 20, 10, draws=32, years=5)
    scenario["management"] = {"observation_sd": {"from": 0, "to": 1, "steps": 1000}}
    cubes = Cubes(load_scenario(scenario))
    tasks = list(cubes.tasks())
    with scheduler_process(folder) as address, worker(address, folder), Client(address) as client:
        client.wait_for_workers(1)
        list(dispatch(client, cubes, tasks[:5], None))
        own = psutil.Process(client.run_on_scheduler(lambda: psutil.Process().pid))
        before = sum(own.cpu_times()[:2])
        ours = best_of(1, lambda: sum(1 for _ in dispatch(client, cubes, tasks, None)))[0]
        theirs = sum(own.cpu_times()[:2]) - before
    print(f"each task: scheduler {theirs / len(tasks) * 1e3:.2f} ms, client {ours / len(tasks) * 1e3:.2f} ms")


def tuning(folder: Path) -> None:
    rule = {"type": "hockey_stick", "limit": 0.2, "f_fmsy": {"sweep": [0.5, 2]}, "trigger": {"sweep": [0.5, 2]}}
    path = write_toml(folder / "s.toml", linear_sweep("walleye", draws=2000, rule=[rule]))
    print(f"two-parameter tuning: {command('tune', path, '--constraint', 'risk3<=0.05')[0]:.1f} s")


def own_rule(folder: Path) -> None:
    built_in = linear_sweep("walleye")
    base = kernel_seconds(built_in)
    for name, maximum in (("compiled", "max"), ("NumPy", "np.maximum")):
        (folder / f"{name}.py").write_text(
            f"import mse, numpy as np\n@mse.rule(returns='catch', compiled={name == 'compiled'})\n"
            f"def linear(seen, slope, threshold):\n    return {maximum}(slope * (seen.abundance - threshold), 0.0)\n"
        )
        own = built_in["rule"][0] | {"type": "python", "file": str(folder / f"{name}.py"), "function": "linear"}
        print(
            f"a {name} copy of `linear`: {kernel_seconds(built_in | {'rule': [own]}) / base:.2f} x the built-in's time"
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or (
        "start",
        "throughput",
        "scaling",
        "memory",
        "study",
        "safety",
        "scheduler",
        "late",
        "tuning",
        "own_rule",
    ):
        with tempfile.TemporaryDirectory() as scratch:
            globals()[part](Path(scratch))
        sys.stdout.flush()
