"""Spreading tasks over a Dask cluster."""

import logging
import pickle
import uuid
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from mse.results.cubes import Cubes, Task
from mse.results.store import Piece, Store
from mse.sweep.tasks import VERSIONS, Job, check_versions, work, worker_versions
from mse_base.errors import InputError, RunError

log = logging.getLogger("mse")


def check_cluster(client: Any) -> None:
    """Refuse workers that would give other results, or none. Each task checks again, for workers that join later."""
    answers = client.run(_ask_versions(), on_error="return")
    for address, answer in answers.items():
        if isinstance(answer, BaseException):
            raise InputError(f"The worker {address} cannot import fishmse ({answer}). Install it there.")
        check_versions(VERSIONS, answer, f"The worker {address}")
    if not answers:
        log.info("The cluster has no workers yet; waiting for some")


def _ask_versions() -> Any:
    module, name = worker_versions.__module__, worker_versions.__name__
    # A nested function travels by value, so a worker without fishmse answers with the import's error.
    return lambda: getattr(__import__(module, fromlist=[name]), name)()


def dispatch(
    client: Any, cubes: Cubes, tasks: Iterable[Task], folder: Store | None
) -> Iterator[tuple[Task, Piece | None]]:
    """Each task as it ends, with its results unless the worker stored them.

    Only a few tasks for each thread are submitted at a time, so the scheduler's graph does not grow with the sweep.
    """
    from distributed import KilledWorker, as_completed
    from distributed.client import FutureCancelledError

    run, waiting, finished = uuid.uuid4().hex[:8], iter(tasks), as_completed(loop=client.loop)
    running: dict[Any, Task] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As tasks rather than scattered data, the posteriors outlive the death of any worker.
        posteriors = {
            digest: client.submit(
                pickle.loads, pickle.dumps(posterior.for_projection()), key=f"posterior-{run}{digest[:12]}"
            )
            for digest, posterior in cubes.scenario.posteriors.items()
        }

    def top_up(window: int) -> None:
        while len(running) < window and (task := next(waiting, None)):
            job = Job.of(cubes, task)
            needed = [posteriors[digest] for digest in {job.case.model.digest, job.case.believed.digest}]
            future = client.submit(
                work,
                VERSIONS,
                pickle.dumps(job),
                folder,
                *needed,
                key=f"project-{run}{task.number:08x}",
                priority=-task.number,
            )
            running[future] = task
            finished.add(future)

    try:
        top_up(window := _window(client))
        for i, future in enumerate(finished, 1):
            task, piece = running.pop(future), future.result()
            future.release()
            top_up(window := _window(client) if i % 8 == 0 else window)
            yield task, piece
    except KilledWorker:
        raise RunError(
            "Workers died several times on one task, perhaps for lack of memory. Run again to resume."
        ) from None
    except FutureCancelledError as error:
        raise RunError(f"The cluster dropped the work ({error}). Run again to resume.") from None
    finally:
        if client.status == "running":
            client.cancel([*running, *posteriors.values()])


def _window(client: Any) -> int:
    return 2 * sum(client.nthreads().values()) + 2
