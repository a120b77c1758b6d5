"""A Dask cluster of batch jobs. The cluster file comes first, then the site's jobqueue settings, then our defaults."""

import logging
import os
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes

from mse.results.cubes import Cubes
from mse.results.memory import size_text, worker_bytes
from mse.sweep.cluster import Queue, Watched
from mse.sweep.jobs import Jobs
from mse_base.errors import InputError, RunError

_LOOPBACK = "127.0.0.1:0"
_USABLE = 0.8
"""A Dask worker pauses at this share of its memory."""
_KEYS = {"tls_ca_file": "tls-ca-file", "tls_worker_cert": "tls-cert", "tls_worker_key": "tls-key"}
"""What a worker needs: Dask's name for each, and the name of its flag and its file."""


def _job_class(queue: Queue) -> Any:
    if missing := [name for name in ["dask_jobqueue", *["cryptography"] * queue.tls] if not find_spec(name)]:
        raise InputError(f"Batch queues need {' and '.join(missing)}. Install fishmse with its `jobqueue` extra.")
    from dask_jobqueue.pbs import PBSJob
    from dask_jobqueue.slurm import SLURMJob

    return {"slurm": SLURMJob, "pbs": PBSJob}[queue.system]


def _site(queue: Queue, key: str) -> Any:
    """A jobqueue setting, unless it is merely dask-jobqueue's own default."""
    name = f"jobqueue.{queue.system}.{key}"
    value, default = dask.config.get(name, None), dask.config.merge(*dask.config.defaults)
    return (
        value if value != dask.config.get(name, None, default) else dask.config.get(name, None, dask.config.collect())
    )


def job_options(queue: Queue, cubes: Cubes) -> dict[str, Any]:
    """For dask-jobqueue, which looks up the site's other settings itself."""
    _job_class(queue)
    options = {
        key: getattr(queue, key) if key in queue.model_fields_set else _site(queue, key) or getattr(queue, key)
        for key in ("cores", "memory", "walltime", "queue", "account", "interface")
    }
    lists = {
        "job_script_prologue": queue.prologue,
        "job_extra_directives": queue.directives,
        "worker_extra_args": ["--dashboard-address", _LOOPBACK],
    }
    older = {"job_script_prologue": "env-extra", "job_extra_directives": "job-extra", "worker_extra_args": "extra"}
    options |= {key: [*(_site(queue, key) or _site(queue, older[key]) or ()), *own] for key, own in lists.items()}
    processes = _processes(options["cores"], options["memory"], _site(queue, "processes"), cubes)
    return options | {"processes": processes, "job_name": _site(queue, "name") or "fishmse"}


def _processes(cores: int, memory: str, given: int | None, cubes: Cubes) -> int:
    """Several, since NumPy rules hold Python's lock; but no more than there is memory for."""
    from distributed.deploy.utils import nprocesses_nthreads

    try:
        has = parse_bytes(memory)
    except ValueError as error:
        raise InputError(f"The cluster's memory cannot be read: {error}. Write it like 16GB.") from None
    most = min(given or nprocesses_nthreads(cores)[0], cores)
    for processes in [most] if given else [n for n in range(most, 0, -1) if cores % n == 0]:
        if (needs := worker_bytes(cubes, cores // processes) / _USABLE) <= has / processes:
            return processes
    raise InputError(
        f"Each worker process would get {size_text(has / processes)} of memory, and needs about {size_text(needs)}. "
        f"Give each job at least {-(-needs * processes // 1e9):.0f}GB with --memory, or fewer cores."
    )


def scheduler_options(queue: Queue, interface: str | None) -> dict[str, Any]:
    """The web pages have no authentication, so they stay on loopback whatever the site says."""
    options = {key.replace("-", "_"): value for key, value in (_site(queue, "scheduler-options") or {}).items()}
    if not options.keys() & {"host", "interface"}:
        options["interface"] = interface
    own = {"dashboard_address": _LOOPBACK, "dashboard": False, "protocol": "tls" if queue.tls else "tcp"}
    return {"port": 0} | options | own


def _job(queue: Queue, options: dict[str, Any], address: str, name: str, keys: Path | None) -> Any:
    flags = [f"--{file} {shlex.quote(str(keys / file))}" for file in _KEYS.values() if keys]
    try:
        own = {"worker_extra_args": options["worker_extra_args"] + flags, "protocol": address.partition(":")[0]}
        return _job_class(queue)(scheduler=address, name=name, **options | own)
    except ValueError as error:
        raise InputError(f"The cluster settings cannot be used: {error}") from None


def job_script(queue: Queue, cubes: Cubes) -> str:
    address, keys = ("tls://SCHEDULER:PORT", Path("KEYS")) if queue.tls else ("tcp://SCHEDULER:PORT", None)
    return str(_job(queue, job_options(queue, cubes), address, "fishmse", keys).job_script())


@contextmanager
def _private_folder(queue: Queue) -> Iterator[Path]:
    """For the keys and the jobs' logs: only the owner can enter it, and the compute nodes must see it."""
    parent = Path(os.path.expandvars(_site(queue, "shared-temp-directory") or ".")).expanduser().absolute()
    try:
        folder = tempfile.TemporaryDirectory(prefix=".mse-jobs-", dir=parent, ignore_cleanup_errors=True)
    except OSError as error:
        raise InputError(
            f"{parent}: the jobs' keys cannot be kept here ({error.strerror}). Run from a folder that you can write "
            f"to and the compute nodes can see, or set Dask's jobqueue.{queue.system}.shared-temp-directory."
        ) from None
    with folder as name:
        yield Path(name)


def _security(folder: Path) -> Any:
    """The site's keys if it has given Dask some, or else new ones. The workers' are put in the folder."""
    from distributed.security import Security

    security = Security()
    if not all(getattr(security, key) for key in (*_KEYS, "tls_scheduler_cert", "tls_client_cert")):
        security = Security.temporary()
    for key, file in _KEYS.items():
        (folder / file).touch(0o600)
        (folder / file).write_text(own if "\n" in (own := getattr(security, key)) else Path(own).read_text())
    return security


@contextmanager
def queue_client(queue: Queue, cubes: Cubes) -> Iterator[Watched]:
    from distributed import Client, Scheduler, SpecCluster

    options = job_options(queue, cubes)
    if not shutil.which(command := _job_class(queue).submit_command):
        raise InputError(f"`{command}` is not on the PATH. Run this on the cluster's login node.")
    with _private_folder(queue) as folder:
        security, keys = (_security(folder), folder) if queue.tls else (None, None)
        options["log_directory"] = logs = _site(queue, "log-directory") or shlex.quote(str(folder))
        scheduler = {
            "cls": Scheduler,
            "options": scheduler_options(queue, options["interface"]) | {"security": security},
        }
        try:
            cluster = SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL)
        except RuntimeError as error:
            raise RunError(f"{error}. Check the cluster's `interface`.") from None
        with cluster, Client(cluster, security=security, set_as_default=False) as client:
            address = cluster.scheduler.contact_address or cluster.scheduler.address
            jobs = Jobs(queue.system, lambda name: _job(queue, options, address, name, keys), Path(logs))
            with closing(jobs):
                jobs.start(queue.jobs)
                yield Watched(client, jobs.watch)
