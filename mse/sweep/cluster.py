"""Getting a Dask client: on this machine, at an address, or through a batch queue."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from mse_base.errors import InputError, RunError
from mse_base.schema import Settings, parse, read_toml


class Queue(Settings):
    """A cluster file: batch jobs to start as workers."""

    format_version: Literal[1] = Field(1, description="Version of this file format.")
    system: Literal["slurm", "pbs"] = Field(description="The batch system.")
    jobs: int = Field(1, ge=1, le=10_000, description="Jobs to submit.")
    cores: int = Field(1, ge=1, description="Cores in each job.")
    memory: str = Field("4GB", description="Memory of each job.")
    walltime: str = Field("01:00:00", description="Time limit of each job.")
    queue: str | None = Field(None, description="Queue or partition.")
    account: str | None = Field(None, description="Account to charge.")
    interface: str | None = Field(None, description="Network interface between the nodes, such as `ib0`.")
    prologue: list[str] = Field([], description="Shell lines to run first, such as `module load python`.")
    directives: list[str] = Field([], description="Further options for the batch system.")

    def _classes(self) -> tuple[Any, dict[str, Any]]:
        try:
            import dask_jobqueue
        except ImportError:
            raise InputError("Batch queues need dask-jobqueue. Install fishmse with its `jobqueue` extra.") from None
        options = self.model_dump(include={"cores", "memory", "walltime", "queue", "account", "interface"})
        options |= {
            "job_script_prologue": self.prologue,
            "job_extra_directives": self.directives,
            "job_name": "fishmse",
        }
        return {"slurm": dask_jobqueue.SLURMCluster, "pbs": dask_jobqueue.PBSCluster}[self.system], options

    def job_script(self) -> str:
        cluster, options = self._classes()
        try:
            return str(cluster.job_cls(scheduler="tcp://SCHEDULER:PORT", name="fishmse", **options).job_script())
        except ValueError as error:
            raise InputError(f"The cluster settings cannot be used: {error}") from None

    @contextmanager
    def client(self) -> Iterator[Any]:
        from shutil import which

        from distributed import Client

        kind, options = self._classes()
        self.job_script()
        if not which(command := kind.job_cls.submit_command):
            raise InputError(f"`{command}` is not on the PATH. Run this on the cluster's login node.")
        with kind(**options, scheduler_options={"dashboard_address": "127.0.0.1:0", "dashboard": False}) as cluster:
            cluster.scale(jobs=self.jobs)
            with Client(cluster, set_as_default=False) as client:
                yield client


def read_queue(given: str | None, flags: dict[str, Any]) -> Queue | None:
    """From a batch system's name or a cluster file, with command-line flags laid over it."""
    if given is None:
        if flags:
            raise InputError(f"--{next(iter(flags))} describes batch jobs. Give --cluster too, or use --workers.")
        return None
    if Path(given).suffix:
        return parse(Queue, read_toml(Path(given)) | flags, given)
    return parse(Queue, {"system": given.lower(), **flags}, "--cluster")


def cores() -> int:
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


@contextmanager
def local_client(workers: int) -> Iterator[Any]:
    """Threads in this process, since the kernel holds no lock. All that listens is bound to loopback."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=workers,
            processes=False,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def remote_client(address: str) -> Iterator[Any]:
    from distributed import Client
    from distributed.versions import VersionMismatchWarning

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VersionMismatchWarning)  # those that matter are refused by name
            client = Client(address, timeout=10, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler: '{address}' is no address ({error}). Write it as tcp://HOST:PORT.") from None
    except OSError:
        raise RunError(f"No Dask scheduler answers at {address}. Start one with `dask scheduler`.") from None
    with client:
        yield client
