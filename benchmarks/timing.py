"""Two ways to time work: inside this process, and as a whole command."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any


def best_of(repeats: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """The least CPU time, and the answer."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        answer = work()
        times.append(time.process_time() - started)
    return min(times), answer


def command(*arguments: object) -> tuple[float, float]:
    """Wall seconds and peak megabytes of one `mse` command."""
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, "-m", "mse", *map(str, arguments)], **quiet)  # type: ignore[call-overload]
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"mse {arguments} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1024
