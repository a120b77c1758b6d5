"""Spreading tasks over a Dask cluster."""

import logging
import operator
import pickle
import time
import uuid
import warnings
from collections.abc import Iterable, Iterator
from functools import cache, partial
from itertools import islice
from math import inf
from queue import Empty, SimpleQueue
from typing import Any

from mse.results.cubes import Cubes, Task
from mse.results.memory import size_text, worker_bytes
from mse.results.store import Piece, Store
from mse.sweep.cluster import Watch
from mse.sweep.tasks import Job, check_versions, work, worker_versions
from mse_base.errors import InputError, RunError
from mse_base.versions import VERSIONS

log = logging.getLogger("mse")
_LOOK_SECONDS = 0.25
"""Between counts of the workers, which come and go."""


def check_cluster(client: Any, cubes: Cubes) -> None:
    """Refuse workers that would give other results, or none. Each task checks again, for workers that join later."""
    answers = client.run(_ask_versions(), on_error="return")
    for address, answer in answers.items():
        if isinstance(answer, BaseException):
            raise InputError(f"The worker {address} cannot import fishmse ({answer}). Install it there.")
        check_versions(VERSIONS, answer, f"The worker {address}")
    limits, needs = client.run(_ask_memory(), on_error="ignore"), cache(partial(worker_bytes, cubes))
    if short := [(address, has, needs(n)) for address, (has, n) in limits.items() if 0 < (has or 0) < needs(n)]:
        address, has, needed = short[0]
        log.warning(
            "The worker %s may use %s of memory, and needs about %s.", address, size_text(has), size_text(needed)
        )
    if not answers:
        log.info("The cluster has no workers yet; waiting for some")


def _ask_versions() -> Any:
    module, name = worker_versions.__module__, worker_versions.__name__
    # A nested function travels by value, so a worker without fishmse answers with the import's error.
    return lambda: getattr(__import__(module, fromlist=[name]), name)()


def _ask_memory() -> Any:
    return lambda dask_worker: (dask_worker.memory_manager.memory_limit, dask_worker.state.nthreads)


def dispatch(
    client: Any, cubes: Cubes, tasks: Iterable[Task], folder: Store | None, watch: Watch | None = None
) -> Iterator[tuple[Task, Piece | None]]:
    """Each task as it ends, with its results unless the worker stored them.

    Only a few tasks for each thread are submitted at a time, so the scheduler's graph does not grow with the sweep.
    """
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    waiting, done, window, looked = iter(tasks), 0, 0, -inf
    finished: SimpleQueue[Any] = SimpleQueue()
    running: dict[Any, tuple[Task, int]] = {}
    shared: dict[str, Any] = {}

    def share(name: str, value: Any) -> None:
        # As tasks rather than scattered data, these outlive the death of any worker. As bytes, they pass through a
        # scheduler that has no fishmse.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared[name] = client.submit(pickle.loads, pickle.dumps(value), key=f"input-{uuid.uuid4().hex}")

    def submit(task: Task) -> None:
        job = Job.of(cubes, task)
        arguments = (shared["work"], VERSIONS, pickle.dumps(job), shared["folder"], shared[job.case.model.digest])
        future = client.submit(operator.call, *arguments, key=f"project-{uuid.uuid4().hex}", priority=-task.number)
        running[future] = task, done
        future.add_done_callback(finished.put)

    try:
        share("work", work)
        share("folder", folder)
        for digest, posterior in cubes.scenario.posteriors.items():
            share(digest, posterior.for_projection())
        while True:
            if time.monotonic() - looked > _LOOK_SECONDS:
                window, looked = 2 * sum(client.nthreads().values()) + 2, time.monotonic()
                if watch and running and finished.empty():
                    watch(done)
            for task in islice(waiting, max(window - len(running), 0)):
                submit(task)
            if not running:
                return
            try:
                future = finished.get(timeout=_LOOK_SECONDS)
            except Empty:
                continue
            task, done_before = running.pop(future)
            try:
                piece = future.result()
            except KilledWorker:
                if done == done_before:
                    raise
                submit(task)  # others have ended meanwhile, so it may only have met several jobs' wall-times
                continue
            finally:
                future.release()
            done += 1
            yield task, piece
    except KilledWorker:
        raise RunError(
            "Workers died several times on one task, perhaps for lack of memory or time. Run again to resume."
        ) from None
    except ImportError as error:
        raise InputError(f"A worker cannot import fishmse ({error}). Install it there.") from None
    except (FutureCancelledError, OSError) as error:
        raise RunError(f"The cluster dropped the work ({error}). Run again to resume.") from None
    finally:
        if client.status == "running":
            client.cancel([*running, *shared.values()])
