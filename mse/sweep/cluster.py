"""Getting a Dask client on this machine or at an address, and the cluster file from which `batch.py` gets one."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import Field

from mse_base.errors import InputError, RunError
from mse_base.schema import Settings, parse, read_toml

Watch = Callable[[int], None]
"""Called now and then with the number of tasks done. It raises if the rest never will be."""


class Watched(NamedTuple):
    """A client whose workers need looking after."""

    client: Any
    watch: Watch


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
    tls: bool = Field(True, description="Admit only the holders of this run's keys, and encrypt what they send.")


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
