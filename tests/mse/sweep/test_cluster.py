"""Real Dask processes, on loopback."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import mse
from mse.results.cubes import Cubes
from mse.results.store import Store
from mse.scenario.file import load_scenario
from mse.sweep import dispatch, tasks
from mse.sweep.cluster import local_client
from mse.sweep.run import run_scenario
from mse_base.source import PACKAGES
from tests.harvest_rules.own.test_imports import advised, rule_file, write
from tests.support import RAMP, command, own_rule, tables, write_toml

pytestmark = pytest.mark.skipif(os.name == "nt", reason="uses POSIX signals")
CASES = 8


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


@contextmanager
def process(*arguments, **keywords):
    keywords.setdefault("stderr", subprocess.DEVNULL)
    with subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)], stdout=subprocess.DEVNULL, **keywords
    ) as started:
        try:
            yield started
        finally:
            started.kill()


def worker(address, folder):
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    return process("dask", "worker", address, *loopback, "--nthreads", 1, "--no-nanny", cwd=folder)


@contextmanager
def scheduler_process(folder):
    """It cannot import fishmse, which a scheduler has no need of."""
    file, bare = folder / "scheduler.json", folder / "bare"
    bare.mkdir()
    for package in PACKAGES:
        (bare / f"{package}.py").write_text(f"raise ModuleNotFoundError('No module named {package}')")
    loopback = ("--host", "127.0.0.1", "--port", 0, "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with process("dask", "scheduler", *loopback, "--scheduler-file", file, cwd=bare):
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with scheduler_process(folder) as address, worker(address, folder), Client(address, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=120)
        yield client


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """A scenario file, its undisturbed results, and a gate: while that file exists, most tasks wait in mid-run."""
    folder = tmp_path_factory.mktemp("case")
    gate = folder / "gate"
    waiting = (
        f"import os, time\nwhile seen.last_advice[0] >= 102 and os.path.exists({str(gate)!r}):\n"
        f"    open({str(gate)!r} + str(os.getpid()), 'w').close()\n    time.sleep(0.02)\nreturn 0.1 * seen.abundance"
    )
    rules = [RAMP, own_rule(folder, "return 0.2 * seen.abundance"), own_rule(folder, waiting, compiled=False)]
    management = {"observation_sd": 0.3, "initial_advice": {"from": 100, "to": 99 + CASES, "steps": CASES}}
    path = write_toml(folder / "s.toml", tables("walleye", rules, management, draws=70, years=3))
    return path, mse.run(path), gate


@pytest.fixture
def gate(case):
    for mark in case[2].parent.glob("gate*"):
        mark.unlink()
    case[2].touch()
    yield case[2]
    case[2].unlink(missing_ok=True)


def same(results, case):
    xr.testing.assert_identical(results, case[1])


@pytest.mark.parametrize("workers", [1, 2])
def test_local_workers_give_identical_cubes_and_listen_on_loopback(case, workers, tmp_path):
    with local_client(workers) as client:
        listening = {x.laddr.ip for x in psutil.Process().net_connections() if x.status == "LISTEN"}
        same(mse.run(case[0], tmp_path, client), case)
    assert listening == {"127.0.0.1"}


def test_remote_workers_write_directly_where_they_see_the_folder(cluster, case, tmp_path, monkeypatch):
    monkeypatch.setattr(Store, "write", lambda *_: pytest.fail("the client wrote"))
    same(mse.run(case[0], tmp_path, cluster), case)


@pytest.mark.parametrize("out", [None, "memory://only-here/results"])
def test_remote_workers_need_no_shared_disk(cluster, case, tmp_path, out):
    """The store exists only in this process, and the inputs are gone from the disk before any task starts."""
    scenario = load_scenario(case[0])
    files = list(case[0].parent.glob("*.py"))

    @contextmanager
    def connect():
        for file in files:
            file.rename(file.with_suffix(".gone"))
        try:
            yield cluster
        finally:
            for file in files:
                file.with_suffix(".gone").rename(file)

    same(run_scenario(scenario, out, connect, False), case)


@pytest.mark.slow
def test_a_worker_killed_in_mid_run(cluster, case, gate, tmp_path):
    address = cluster.scheduler.address
    with worker(address, tmp_path) as victim:
        cluster.wait_for_workers(2, timeout=120)
        with process("mse", "run", case[0], "--out", tmp_path / "out", "--scheduler", address) as run:
            wait_for(gate.with_name(f"gate{victim.pid}").exists)
            victim.kill()
            gate.unlink()
            assert run.wait(180) == 0
    same(mse.open_results(tmp_path / "out"), case)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_client_resumes(cluster, case, gate, tmp_path, stop, caplog):
    out, arguments = Store.at(tmp_path), ("--scheduler", cluster.scheduler.address)
    default_handler = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    with process(
        "mse", "run", case[0], "--out", tmp_path, *arguments, stderr=subprocess.PIPE, **default_handler
    ) as run:
        wait_for(lambda: len(out.done()) == 2)
        with pytest.raises(mse.InputError, match="another run is writing"):
            mse.run(case[0], tmp_path)
        run.send_signal(stop)
        said = run.communicate(timeout=120)[1].decode()
    assert "Traceback" not in said
    assert (run.returncode, "Interrupted" in said) == ((1, True) if stop == signal.SIGINT else (-9, False))
    with pytest.raises(mse.InputError, match="unfinished"):
        mse.open_results(tmp_path)
    gate.unlink()
    with caplog.at_level("INFO", "mse"):
        same(mse.run(case[0], tmp_path), case)
    assert "Resuming" in caplog.text


def test_a_workers_error_reaches_the_user(cluster, tmp_path, capsys):
    path = write_toml(tmp_path / "s.toml", tables("walleye", [own_rule(tmp_path, "return np.nan", compiled=False)]))
    code, _, err = command(capsys, "run", path, "--out", tmp_path / "out", "--scheduler", cluster.scheduler.address)
    assert (code, "advised nan for draw 0 in 2016" in err) == (2, True)


def test_other_versions_are_refused(cluster, case, monkeypatch):
    monkeypatch.setattr(dispatch, "VERSIONS", dispatch.VERSIONS | {"fishmse": "0.0.1"})
    with pytest.raises(mse.InputError, match=r"The worker tcp.* has other versions: fishmse .* \(here 0.0.1\)"):
        mse.run(case[0], client=cluster)
    monkeypatch.setattr(dispatch, "check_cluster", lambda *_: None)  # as for a worker that joins later
    with pytest.raises(mse.InputError, match="A worker has other versions"):
        mse.run(case[0], client=cluster)


def test_the_graph_stays_small(cluster):
    rule = {
        "type": "linear",
        "slope": {"from": 0, "to": 1, "steps": 100},
        "threshold": {"from": 0, "to": 9, "steps": 100},
    }
    management = {"observation_sd": {"from": 0, "to": 1, "steps": 100}}
    cubes = Cubes(load_scenario(tables("walleye", [rule], management, draws=30, years=10, keep="summary")))
    assert cubes.sizes["scenario"] * cubes.sizes["rule"] == 1_000_000
    assert len(list(cubes.tasks())) <= 100
    running = dispatch.dispatch(cluster, cubes, cubes.tasks(), None)
    next(running)
    assert cluster.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) <= 10
    running.close()


def test_the_scheduler_of_these_tests_has_no_fishmse(cluster):
    with pytest.raises(ModuleNotFoundError):
        cluster.run_on_scheduler(__import__, "mse")


def test_a_worker_without_fishmse_is_refused(case, tmp_path, monkeypatch):
    with (
        scheduler_process(tmp_path) as address,
        worker(address, tmp_path / "bare"),
        Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(1, timeout=120)
        with pytest.raises(mse.InputError, match="The worker tcp.* cannot import fishmse"):
            mse.run(case[0], client=client)
        monkeypatch.setattr(dispatch, "check_cluster", lambda *_: None)  # as for a worker that joins later
        with pytest.raises(mse.InputError, match="A worker cannot import fishmse"):
            mse.run(case[0], client=client)


def test_a_worker_that_cannot_write_sends_its_results_back(cluster, case, tmp_path):
    def mount(read_only):
        def refuse(source, target):
            raise OSError(30, "Read-only file system")

        os.replace = refuse if read_only else __import__("posix").replace

    cluster.run(mount, True)
    try:
        same(mse.run(case[0], tmp_path, cluster), case)
    finally:
        cluster.run(mount, False)


def test_a_running_worker_gets_the_edited_module(cluster, tmp_path):
    rule = rule_file(tmp_path, "import limits", "return limits.CATCH")
    for catch in (1.0, 2.0):
        write(tmp_path, {"limits.py": f"CATCH = {catch}"})
        assert advised(rule, client=cluster) == [catch]


def test_a_workers_own_copy_of_a_module_must_match(cluster, tmp_path, monkeypatch):
    write(tmp_path, {"here/lake_limits.py": "CATCH = 1.0", "there/other.py": ""})
    monkeypatch.syspath_prepend(tmp_path / "here")
    cluster.run(lambda path: sys.path.append(path), str(tmp_path / "there"))
    rule = rule_file(tmp_path, "import lake_limits", "return lake_limits.CATCH")
    with pytest.raises(mse.InputError, match="imports 'lake_limits', which is missing on"):
        advised(rule, client=cluster)
    write(tmp_path, {"there/lake_limits.py": "CATCH = 1.0"})
    assert advised(rule, client=cluster) == [1]
    write(tmp_path, {"here/lake_limits.py": "CATCH = 2.0"})
    with pytest.raises(mse.InputError, match="imports 'lake_limits', which differs"):
        advised(rule, client=cluster)
    write(tmp_path, {"there/lake_limits.py": "CATCH = 2.0"})
    assert advised(rule, client=cluster) == [2]


def test_workers_that_arrive_late_all_get_work(case, monkeypatch):
    """No task ends until every thread has one."""
    everyone, compute = threading.Barrier(CASES, timeout=30), tasks.Job.compute
    monkeypatch.setattr(tasks.Job, "compute", lambda *x: (everyone.wait(), compute(*x))[1])
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=CASES // 2, processes=False, **loopback) as local:
        arrive = threading.Thread(target=lambda: (wait_for(lambda: local.scheduler.tasks), local.scale(2)))
        with Client(local, set_as_default=False) as client:
            arrive.start()
            same(mse.run(case[0], client=client), case)


def test_a_worker_with_too_little_memory_is_named(cluster, case, caplog):
    def limit(size, dask_worker):
        before, dask_worker.memory_manager.memory_limit = dask_worker.memory_manager.memory_limit, size
        return before

    dispatch.check_cluster(cluster, cubes := Cubes(load_scenario(case[0])))
    assert "memory" not in caplog.text
    before = min(cluster.run(limit, 300_000_000).values())
    try:
        dispatch.check_cluster(cluster, cubes)
    finally:
        cluster.run(limit, before)
    assert "may use 300.0 MB of memory, and needs about" in caplog.text
