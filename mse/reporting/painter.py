"""The plots, drawn by a second process. It loads Matplotlib while the run is under way, and draws while the tables
are written. If it fails in any way, they are drawn in this one, which then gives the error.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mse.reporting.study import Study

_MOST_BYTES = 50e6
_waiting: list["subprocess.Popen[bytes]"] = []


@contextmanager
def standing_by() -> Iterator[None]:
    """For the next report. With one core there is nothing to gain."""
    if (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1) < 2:
        yield
        return
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with suppress(OSError):
        _waiting.append(subprocess.Popen([sys.executable, "-P", "-m", __name__], env=environment, **pipes))  # type: ignore[call-overload]
    try:
        yield
    finally:
        while _waiting:
            _dismiss(_waiting.pop())


def _dismiss(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError, ValueError):
        process.communicate()


@contextmanager
def painting(study: "Study", folder: Path) -> Iterator[Callable[[], None]]:
    """The plots are in the folder once the function that this gives has been called."""
    results, process = study.results, _waiting.pop() if _waiting else None
    needed = results.drop_nodes("trajectories", errors="ignore")

    def finish() -> None:
        if process is None or process.wait():
            from mse.reporting.plots.image_files import write_plots

            write_plots(study, folder)

    try:
        if process and process.stdin:
            with suppress(OSError), process.stdin as pipe:
                if needed.nbytes < _MOST_BYTES:
                    pickle.dump((needed, folder), pipe)
        yield finish
    finally:
        if process:
            _dismiss(process)


def _serve() -> None:
    import gc

    gc.disable()
    from mse.reporting.plots.image_files import warm_up, write_plots
    from mse.reporting.study import Study

    warm_up()
    results, folder = pickle.load(sys.stdin.buffer)
    write_plots(Study(results), folder)
    os._exit(0)  # tidying up would take as long as a chart


if __name__ == "__main__":
    _serve()
