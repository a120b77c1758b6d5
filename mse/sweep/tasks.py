"""What a worker does with one task."""

import pickle
import sys
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from harvest_rules.batch import RuleBatch
from mse.loop.projection import run_rules
from mse.results.cubes import Cubes, Task
from mse.results.store import Piece, Store
from mse.scenario.case import Case, World
from mse.scenario.settings import Run
from mse_base import __version__
from mse_base.blocks import Array
from mse_base.errors import InputError
from mse_base.source import source_digest
from operating_models.posterior import Posterior

# Another NumPy may draw other noise, and another Numba or SciPy may round otherwise.
VERSIONS = {
    "fishmse": __version__,
    "fishmse source": source_digest(),
    "python": "{}.{}".format(*sys.version_info),
    **{name: version(name) for name in ("numpy", "numba", "scipy")},
}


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

    @classmethod
    def of(cls, cubes: Cubes, task: Task) -> "Job":
        scenario, case = cubes.scenario, cubes.scenario.cases[task.case]
        before = int(np.searchsorted(cubes.years, case.first_year))
        variables = {node: tuple(own) for node, own in cubes.variables.items()}
        years = (before, len(cubes.years) - before - scenario.run.years)
        return cls(task, scenario.run, case, scenario.batch(case)[task.rules], variables, years)

    def compute(self, posteriors: dict[str, Posterior]) -> Piece:
        projected = run_rules(
            World.of(self.run, self.case, posteriors), self.rules, self.variables.get("trajectories", ())
        )
        piece = {}
        for node, names in self.variables.items():
            if node != "reference_points" or self.task.rules.start == 0:
                found = getattr(projected, node)
                own = {name: found[name] for name in names if name in found}
                piece[node] = (
                    {name: self._widened(x) for name, x in own.items()} if node in ("yearly", "trajectories") else own
                )
        return piece

    def _widened(self, values: Array) -> Array:
        if not any(self.years):
            return values
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [self.years], constant_values=np.nan)


def check_versions(client: dict[str, str], worker: dict[str, str], address: str = "A worker") -> None:
    if differing := [
        f"{name} {worker.get(name)} (here {own})" for name, own in client.items() if worker.get(name) != own
    ]:
        raise InputError(f"{address} has other versions: {', '.join(differing)}. Install the same ones everywhere.")


def worker_versions() -> dict[str, str]:
    return VERSIONS


def work(versions: dict[str, str], packed: bytes, folder: Store | None, *posteriors: Posterior) -> Piece | None:
    """Write the task's results where the folder can be seen from here; otherwise send them back."""
    check_versions(versions, VERSIONS)
    job: Job = pickle.loads(packed)
    piece = job.compute({posterior.digest: posterior for posterior in posteriors})
    if folder is None or not folder.is_mine():
        return piece
    folder.write(job.task, piece)
    return None
