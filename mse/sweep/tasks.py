"""What a worker does with one task."""

import logging
import pickle
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from harvest_rules.batch import RuleBatch
from harvest_rules.own.source import Source, prepare
from mse.loop.projection import compiled_steps, run_rules
from mse.results.cubes import Cubes, Task
from mse.results.store import Piece, Store
from mse.scenario.case import Case, World
from mse.scenario.settings import Run
from mse_base.blocks import Array
from mse_base.errors import InputError
from mse_base.versions import VERSIONS, differences
from operating_models.dynamics.operating_model import Tallies
from operating_models.posterior import Posterior

log = logging.getLogger("mse")
_loading = threading.Lock()
"""Loading code parses it, which Python 3.11 cannot do in two threads at once."""
_SET_ASIDE_BYTES = 100e6
"""Smaller results wait for the disk in a thread of their own, so that their core can start the next task."""


@dataclass(frozen=True)
class Job:
    """A task, with all that it needs but the posteriors."""

    task: Task
    run: Run
    case: Case
    rules: RuleBatch
    variables: dict[str, tuple[str, ...]]
    years: tuple[int, int]
    """Years of the cubes before and after this case's own."""
    parts: dict[str, tuple[str, ...]]

    @classmethod
    def of(cls, cubes: Cubes, task: Task) -> "Job":
        scenario, case = cubes.scenario, cubes.scenario.cases[task.case]
        before = int(np.searchsorted(cubes.years, case.first_year))
        variables = {node: tuple(own) for node, own in cubes.variables.items()}
        years = (before, len(cubes.years) - before - scenario.run.years)
        return cls(task, scenario.run, case, scenario.batch(case)[task.rules], variables, years, cubes.parts)

    def compute(self, posteriors: dict[str, Posterior]) -> Piece:
        world, functions = World.of(self.run, self.case, posteriors), dict.fromkeys(self.rules.functions)
        with _loading:
            for function in functions:
                if isinstance(function, Source):
                    prepare(function.code)
                compiled_steps(world, function)
        projected = run_rules(world, self.rules, self.variables.get("trajectories", ()))
        if self.run.keep == "compact":
            projected.trajectories = {name: _compact(x) for name, x in projected.trajectories.items()}
        piece = {}
        for node, names in self.variables.items():
            if (dim := node.removesuffix("s")) in self.parts:
                own = projected.parts if dim == world.model.tallies.dim else {}
                piece[node] = {name: self._among_all(x, world.model.tallies) for name, x in own.items()}
            elif node != "reference_points" or self.task.rules.start == 0:
                found = getattr(projected, node)
                own = {name: found[name] for name in names if name in found}
                piece[node] = (
                    {name: self._widened(x) for name, x in own.items()} if node in ("yearly", "trajectories") else own
                )
        return piece

    def _among_all(self, values: Array, tallies: Tallies) -> Array:
        labels = self.parts[tallies.dim]
        whole = np.full((*values.shape[:-1], len(labels)), np.nan)
        whole[..., [labels.index(name) for name in tallies.labels]] = values
        return whole

    def _widened(self, values: Array) -> Array:
        if not any(self.years):
            return values
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [self.years], constant_values=np.nan)


def _compact(values: Array) -> Any:
    return np.minimum(values, np.finfo(np.float32).max, out=values).astype(np.float32)


def check_versions(client: dict[str, str], worker: dict[str, str], address: str = "A worker") -> None:
    if differing := differences(client, worker):
        raise InputError(f"{address} has other versions: {differing}. Install the same ones everywhere.")


def worker_versions() -> dict[str, str]:
    return VERSIONS


def work(versions: dict[str, str], packed: bytes, folder: Store | None, *posteriors: Posterior) -> Piece | None:
    """Write the task's results where that can be done from here; otherwise send them back."""
    from distributed import secede

    check_versions(versions, VERSIONS)
    job: Job = pickle.loads(packed)
    piece = job.compute({posterior.digest: posterior for posterior in posteriors})
    try:
        if folder is not None and folder.is_mine():
            if sum(x.nbytes for own in piece.values() for x in own.values()) < _SET_ASIDE_BYTES:
                secede()
            folder.write(job.task, piece)
            return None
    except Exception as error:  # read-only here, or no driver or key for the store; if the client fails too, it says so
        log.debug("Sending the results back: %s", error)
    return piece
