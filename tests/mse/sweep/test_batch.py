"""Job scripts and settings, and queues that are stood in for. Nothing here listens on any address."""

import os
from contextlib import closing

import dask
import pytest

import mse
from mse.results.cubes import Cubes
from mse.scenario.file import load_scenario
from mse.sweep import batch, jobs
from mse.sweep.cluster import Queue
from tests.support import command, tables, write_toml

pytest.importorskip("dask_jobqueue")


@pytest.fixture(scope="module")
def cubes():
    return Cubes(load_scenario(tables("walleye")))


@pytest.mark.parametrize(
    ("system", "lines"),
    [
        ("slurm", ["#SBATCH -p short", "#SBATCH -A fish", "#SBATCH --cpus-per-task=8", "#SBATCH -t 02:00:00"]),
        ("pbs", ["#PBS -q short", "#PBS -A fish", "ncpus=8", "#PBS -l walltime=02:00:00"]),
    ],
)
def test_job_scripts(tmp_path, capsys, monkeypatch, system, lines):
    file = write_toml(
        tmp_path / "c.toml", {"system": system, "cores": 2, "queue": "short", "prologue": ["module load python"]}
    )
    flags = ("--cores", 8, "--account", "fish", "--walltime", "02:00:00", "--jobs", 3)
    code, out, _ = command(capsys, "run", "cod", "--cluster", file, *flags, "--dry-run")
    assert code == 0
    assert all(
        line in out for line in [*lines, "module load python", "dask_worker tls://SCHEDULER:PORT", "on 24 cores"]
    )
    monkeypatch.setenv("PATH", str(tmp_path))
    code, _, err = command(capsys, "run", "cod", "--cluster", system, "--out", tmp_path / "out")
    assert (code, "is not on the PATH" in err) == (2, True)


@pytest.mark.parametrize("system", ["slurm", "pbs"])
def test_by_default_only_holders_of_the_keys_are_admitted_and_web_pages_stay_on_loopback(cubes, system):
    script, scheduler = batch.job_script(queue := Queue(system=system), cubes), batch.scheduler_options(queue, None)
    assert (scheduler["protocol"], scheduler["dashboard_address"]) == ("tls", "127.0.0.1:0")
    for flag in ("--protocol tls", "--tls-ca-file", "--tls-cert", "--tls-key", "--dashboard-address 127.0.0.1:0"):
        assert flag in script
    assert "tls" not in batch.job_script(Queue(system=system, tls=False), cubes)


def test_the_sites_settings_fill_what_the_file_leaves_out(cubes):
    site = {"walltime": "00:10:00", "cores": 6, "memory": "12GiB", "queue": "fish", "account": "lab", "processes": 2}
    site |= {"job-script-prologue": ["module load site"], "job-extra-directives": ["--qos=low"], "interface": "lo"}
    site |= {"worker-extra-args": ["--worker-port 9000:9100"], "local-directory": "$TMPDIR"}
    site |= {"scheduler-options": {"port": 8999, "dashboard_address": ":8787"}}
    queue = Queue(system="slurm", account="mine", prologue=["module load mine"])
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        script, scheduler = batch.job_script(queue, cubes), batch.scheduler_options(queue, "lo")
    for part in ("-t 00:10:00", "task=6", "--mem=12G", "-p fish", "-A mine", "--nworkers 2", "--qos=low", "$TMPDIR"):
        assert part in script
    for part in ("module load site\nmodule load mine", "--worker-port 9000:9100", "--interface lo"):
        assert part in script
    assert (scheduler["port"], scheduler["interface"], scheduler["dashboard_address"]) == (8999, "lo", "127.0.0.1:0")
    assert "-t 01:00:00" in batch.job_script(queue, cubes)


def test_each_process_gets_the_memory_that_it_needs(cubes):
    """A worker holds some 400 MB once its libraries are loaded."""
    assert "--nthreads 4 " in batch.job_script(Queue(system="slurm", cores=16, memory="16GB"), cubes)
    assert "--nthreads 16 " in batch.job_script(Queue(system="slurm", cores=16, memory="3GB"), cubes)
    with pytest.raises(mse.InputError, match=r"would get 300.0 MB .* needs about .* at least 1GB with --memory"):
        batch.job_script(Queue(system="slurm", memory="300MB"), cubes)
    with dask.config.set({"jobqueue.slurm.processes": 16}), pytest.raises(mse.InputError, match="would get 250.0 MB"):
        batch.job_script(Queue(system="slurm", cores=16, memory="4GB"), cubes)


@pytest.fixture
def pbs(tmp_path, monkeypatch, cubes):
    """Two jobs in a mock of PBS's commands, and a function that sets what `qstat` does next."""
    if os.name == "nt":
        pytest.skip("uses shell scripts")

    def program(name, body):
        (tmp_path / name).write_text(f"#!/bin/sh\ncd '{tmp_path}'\n{body}\n")
        (tmp_path / name).chmod(0o755)

    program("qsub", 'echo >> submitted; echo "$(($(wc -l < submitted))).server"')
    program("qdel", 'echo "$@" >> cancelled')
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(jobs, "_RAREST_LOOK", 0)
    options = batch.job_options(queue := Queue(system="pbs"), cubes)
    own = jobs.Jobs("pbs", lambda name: batch._job(queue, options, "tcp://127.0.0.1:1", name, None), tmp_path)
    with closing(own):
        own.start(2)
        yield own, lambda body: program("qstat", body)


def test_jobs_are_replaced_only_while_tasks_end(pbs, tmp_path):
    own, qstat = pbs
    qstat("printf 'Job Id: 2.server\\n    job_state = R\\n'; echo 'qstat: Unknown Job Id 1.server' >&2; exit 153")
    own.watch(5)
    assert len((tmp_path / "submitted").read_text()) == 3
    (tmp_path / "4.server.ER").write_text("PBS: job killed: walltime 70 exceeded limit 60")
    qstat("echo 'qstat: Unknown Job Id' >&2; exit 153")
    own.watch(5)  # job 2 saw tasks end, and job 3 did not
    with pytest.raises(mse.RunError, match="(?s)Job 4 is no longer in the queue.*walltime 70 exceeded"):
        own.watch(5)


def test_a_queue_that_does_not_answer_stops_only_a_run_that_stands_still(pbs, tmp_path, monkeypatch):
    own, qstat = pbs
    qstat("echo 'cannot connect to server' >&2; exit 1")
    own.watch(0)
    monkeypatch.setattr(jobs, "_MOST_SILENCE", 0)
    own.watch(1)
    with pytest.raises(mse.RunError, match="cannot connect to server"):
        own.watch(1)
    own.close()
    assert (tmp_path / "cancelled").read_text() == "1 2\n"
