"""How long the whole `mse fit` command takes, with empty caches and then again, in each checkout that is named.

    python -m benchmarks.waits [--fit steelhead_fit] [CHECKOUT ...]

Each checkout gets cache folders of its own. With several, each time is also given as a share of the first checkout's.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent


def waits(checkout: Path, fit: str) -> list[float]:
    """Wall and CPU seconds of a first fit, and then of a repeat."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        private = {
            "PYTHONPATH": str(checkout),
            "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
            "NUMBA_CACHE_DIR": f"{folder}/numba",
        }
        for name in ("first", "repeat"):
            command = [sys.executable, "-m", "mse", "fit", fit, "--out", f"{folder}/{name}.nc"]
            started, before = time.perf_counter(), os.times()
            done = subprocess.run(command, cwd=checkout, env=os.environ | private, capture_output=True, text=True)
            if done.returncode:
                sys.exit(f"{checkout}: {done.stderr}")
            times += [time.perf_counter() - started, sum(os.times()[2:4]) - sum(before[2:4])]
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkouts", nargs="*", type=Path, default=[ROOT])
    parser.add_argument("--fit", default="steelhead_fit")
    arguments = parser.parse_args()
    print("| Checkout | First fit (s) | Its CPU-s | Repeat (s) | Its CPU-s |\n" + "|---" * 5 + "|")
    first: list[float] = []
    for checkout in arguments.checkouts:
        times = waits(checkout.resolve(), arguments.fit)
        cells = [f"{x:.1f}" + (f" ({x / first[i]:.0%})" if first else "") for i, x in enumerate(times)]
        print(f"| {checkout} | {' | '.join(cells)} |", flush=True)
        first = first or times


if __name__ == "__main__":
    main()
