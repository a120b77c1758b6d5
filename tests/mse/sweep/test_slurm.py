"""`mse run --cluster` against a real SLURM queue. The queue, the scheduler and the workers are all on loopback."""

import os
import stat
import subprocess
import sys

import psutil
import pytest
import xarray as xr
from distributed import Client
from distributed.security import Security

import mse
from mse.results.cubes import Cubes
from mse.results.store import Store
from mse.scenario.file import load_scenario
from mse.sweep.batch import queue_client
from mse.sweep.cluster import Queue
from scripts import slurm
from tests.mse.sweep.test_cluster import wait_for
from tests.support import own_rule, tables, write_toml

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(slurm.obstacle()), reason=str(slurm.obstacle()))]
CLUSTER = {"system": "slurm", "interface": "lo", "memory": "2GB"}
TASKS = 6


@pytest.fixture(scope="module", autouse=True)
def queue():
    pytest.importorskip("dask_jobqueue")
    with slurm.queue() as settings, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(settings))
        yield


def jobs(states="pending,running"):
    listed = subprocess.check_output(["squeue", "--noheader", f"--states={states}", "-o", "%i"], text=True)
    return listed.split()


@pytest.fixture(autouse=True)
def nothing_is_left_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert not jobs()
    assert not [*tmp_path.glob(".mse-jobs-*"), *tmp_path.glob("slurm-*")]


@pytest.fixture
def scenario(tmp_path):
    """While the file `gate` exists, every task but the first two waits in mid-run."""
    (tmp_path / "limits.py").write_text("RATE = 0.1")
    body = (
        f"import os, time, limits\nwhile seen.last_advice[0] >= 102 and os.path.exists({str(tmp_path / 'gate')!r}):\n"
        "    time.sleep(0.05)\nreturn limits.RATE * seen.abundance"
    )
    management = {"initial_advice": {"from": 100, "to": 99 + TASKS, "steps": TASKS}}
    return write_toml(tmp_path / "s.toml", tables("walleye", [own_rule(tmp_path, body, compiled=False)], management))


def start(scenario, **keys):
    file = write_toml(scenario.with_name("cluster.toml"), CLUSTER | keys)
    arguments = [sys.executable, "-m", "mse", "run", scenario, "--out", "out", "--cluster", file]
    return subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def ended(run):
    try:
        said = run.communicate(timeout=240)[1]
    finally:
        run.kill()
    assert "Traceback" not in said, said
    return run.returncode, said


def reach_the_wall_time(job):
    """SLURM's shortest is a minute. This brings the job's end forward, and SLURM then ends it as it would have."""
    subprocess.run(["scontrol", "update", f"JobId={job}", "EndTime=now+2seconds"], check=True)
    wait_for(lambda: job in jobs("timeout"))


def test_two_jobs_give_the_same_bits(scenario):
    code, said = ended(start(scenario, jobs=2, cores=2))
    assert code == 0, said
    xr.testing.assert_identical(mse.open_results("out"), mse.run(scenario))


def test_a_job_at_its_wall_time_is_replaced_until_one_finishes_nothing(scenario, tmp_path):
    (tmp_path / "gate").touch()
    run = start(scenario)
    wait_for(lambda: len(Store.at("out").done()) == 2, 180)
    reach_the_wall_time(first := jobs()[0])
    wait_for(lambda: jobs("running"))
    reach_the_wall_time(second := jobs()[0])
    code, said = ended(run)
    assert (code, f"Job {first} is TIMEOUT (TimeLimit); submitting another" in said) == (1, True), said
    assert f"Job {second} is TIMEOUT" in said and "DUE TO TIME LIMIT" in said


def test_a_run_outlasts_its_job(scenario, tmp_path):
    (tmp_path / "gate").touch()
    run = start(scenario)
    wait_for(lambda: len(Store.at("out").done()) == 2, 180)
    reach_the_wall_time(first := jobs()[0])
    wait_for(lambda: set(jobs()) - {first})
    (tmp_path / "gate").unlink()
    code, said = ended(run)
    assert code == 0, said
    xr.testing.assert_identical(mse.open_results("out"), mse.run(scenario))


@pytest.mark.parametrize(
    ("keys", "code", "words"),
    [
        ({"queue": "shrot"}, 2, "invalid partition specified: shrot"),
        ({"walltime": "09:00:00"}, 1, "PartitionTimeLimit"),
        ({"prologue": ["set -e", "modul load python"]}, 1, "modul: command not found"),
    ],
)
def test_jobs_that_cannot_work_stop_the_run_in_the_queues_words(scenario, keys, code, words):
    found, said = ended(start(scenario, **keys))
    assert (found, words in said) == (code, True), said


def test_the_scheduler_admits_only_the_holders_of_its_keys(scenario, tmp_path):
    with queue_client(Queue(**CLUSTER), Cubes(load_scenario(scenario))) as (client, _):
        client.wait_for_workers(1, timeout=120)
        (keys,) = tmp_path.glob(".mse-jobs-*")
        assert stat.S_IMODE(keys.stat().st_mode) == 0o700
        (worker,) = map(psutil.Process, client.run(os.getpid).values())
        everything = (psutil.Process(), worker, worker.parent())
        assert {x.laddr.ip for own in everything for x in own.net_connections() if x.status == "LISTEN"} == {
            "127.0.0.1"
        }
        address = client.scheduler.address
        assert address.startswith("tls://127.0.0.1:")
        for other, security in ((address.replace("tls", "tcp"), None), (address, Security.temporary())):
            with pytest.raises(OSError):
                Client(other, security=security, timeout=2, set_as_default=False)
