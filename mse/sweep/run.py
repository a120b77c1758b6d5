"""Running a scenario from start to finish."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any

import xarray as xr

from mse.analysis.caveats import run_caveats
from mse.results.cubes import Cubes, Task
from mse.results.memory import check_run_memory, threads_that_fit, worker_bytes
from mse.results.store import InMemory, Piece, Store, open_results
from mse.scenario.expanded import Scenario
from mse.scenario.file import ScenarioLike, load_scenario
from mse.sweep.cluster import Watched, cores, local_client
from mse.sweep.progress import tracked
from mse_base.errors import InputError, RunError
from mse_base.limits import PROCESS_BYTES, check_memory

log = logging.getLogger("mse")
Connect = Callable[[], AbstractContextManager[Any]]

SMALL_WORK = 5e7
"""Draw-years that take less time than starting a cluster."""
_MEMORY_BYTES = 4e9


def run(
    scenario: ScenarioLike, out: str | Path | None = None, client: Any = None, *, overwrite: bool = False
) -> xr.DataTree:
    """Run a scenario: a file, an example's name, or the file's tables as a dict.

    With `out`, results are stored in that folder or fsspec URL, and an interrupted run resumes there. `overwrite`
    replaces the results of another scenario. `client` is a Dask client; by default this machine's cores are used.
    """
    return run_scenario(load_scenario(scenario), out, client and (lambda: nullcontext(client)), overwrite)


def run_scenario(scenario: Scenario, out: str | Path | None, connect: Connect | None, overwrite: bool) -> xr.DataTree:
    cubes = Cubes(scenario)
    check_run_memory(cubes)
    tasks = list(cubes.tasks())
    if connect is None and cubes.draw_years > SMALL_WORK:
        connect = lambda: local_client(threads_that_fit(cubes, cores()))  # noqa: E731
    if out is None:
        return _in_memory(cubes, tasks, connect)

    folder = Store.at(out)
    try:
        with folder.claimed(scenario.fingerprint, overwrite):
            if folder.is_whole():
                log.info("%s already holds this scenario's results", out)
                return open_results(out)
            layout, left = folder.create(cubes), folder.unfinished(cubes)
            if len(left) < len(tasks):
                log.info("Resuming: %d tasks were done, %d are left", len(tasks) - len(left), len(left))
            _work(cubes, left, connect, folder)
            if not folder.is_mine() or (chunks := folder.written(cubes)) is None:
                raise RunError(f"{out}: another run took the folder over. Run again when it has ended.")
            results = folder.tree(checksums := layout | chunks)
            nodes, attrs = _conclusions(scenario, results)
            folder.finish(checksums, nodes, results.attrs | attrs)
            return _concluded(results, nodes, attrs)
    except OSError as error:
        raise RunError(
            f"{out}: the results could not be written ({error}). Mend that, and run again to resume."
        ) from None


def _in_memory(cubes: Cubes, tasks: list[Task], connect: Connect | None) -> xr.DataTree:
    if (size := sum(map(cubes.nbytes, cubes.variables))) > _MEMORY_BYTES:
        raise InputError(f"{cubes.scenario.path}: its results take {size / 1e9:,.1f} GB. Pass `out` to store them.")
    check_memory(size + worker_bytes(cubes, 1) - PROCESS_BYTES, cubes.scenario.path, "Pass `out` to store the results")
    memory = InMemory(cubes)
    _work(cubes, tasks, connect, memory)
    results = memory.tree()
    return _concluded(results, *_conclusions(cubes.scenario, results))


def _work(cubes: Cubes, tasks: list[Task], connect: Connect | None, target: Store | InMemory) -> None:
    if not tasks:
        return
    with connect() if connect else nullcontext() as client, closing(_pieces(cubes, tasks, client, target)) as pieces:  # type: ignore[type-var]
        for task, piece in tracked(pieces, len(tasks)):
            if piece is not None:
                target.write(task, piece)


def _pieces(
    cubes: Cubes, tasks: list[Task], client: Any, target: Store | InMemory
) -> Iterator[tuple[Task, Piece | None]]:
    # Imported here because they load the kernel, which a refused run has no use for.
    from mse.sweep.dispatch import check_cluster, dispatch
    from mse.sweep.tasks import Job

    if client is None:
        for task in tasks:
            yield task, Job.of(cubes, task).compute(cubes.scenario.posteriors)
    else:
        client, watch = client if isinstance(client, Watched) else (client, None)
        check_cluster(client, cubes)
        yield from dispatch(client, cubes, tasks, target if isinstance(target, Store) else None, watch)


def _conclusions(scenario: Scenario, results: xr.DataTree) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    from mse.analysis.shortlist import describe_shortlist

    return describe_shortlist(scenario, results), {"warnings": json.dumps(run_caveats(scenario, results))}


def _concluded(results: xr.DataTree, nodes: dict[str, xr.Dataset], attrs: dict[str, Any]) -> xr.DataTree:
    for name, node in nodes.items():
        results[name] = node
    results.attrs |= {**attrs, "complete": 1}
    return results
