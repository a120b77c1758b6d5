"""This checkout against another, in turns: the walleye example, and salmon runs of 5 and 200 rules.

    git worktree add ../old COMMIT
    python -m benchmarks.side_by_side ../old

Each figure is the least of five. Salmon runs are in ns per draw-year and rule, with their noise if they have 5 rules.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SALMON = """
from benchmarks.cases import linear_sweep
from benchmarks.runs import kernel_seconds
for model in ("steelhead", "chinook", "sockeye"):
    few = linear_sweep(model, 5, 2, draws=8192)
    few["rule"][0]["threshold"] = 1000.0
    print(model, 5, kernel_seconds(few, True, 3) * 1e9 / (5 * 8192 * 50))
    print(model, 200, kernel_seconds(linear_sweep(model), False, 3) * 1e9 / (200 * 2048 * 50))
"""


def python(checkout: Path, *arguments: str) -> str:
    own = {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout)}}
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True, **own).stdout


def measure(checkout: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        os.sync()
        started = time.perf_counter()
        python(checkout, "-m", "mse", "run", "walleye", "--out", out)
        seconds, size = (
            time.perf_counter() - started,
            sum(x.stat().st_size for x in Path(out).rglob("*") if x.is_file()),
        )
    rows = (line.split() for line in python(checkout, "-c", SALMON).splitlines())
    return {"walleye, s": seconds, "walleye, MB": size / 1e6} | {f"{x}, {n} rules": float(ns) for x, n, ns in rows}


if __name__ == "__main__":
    checkouts = Path(sys.argv[1]).resolve(), Path(__file__).parent.parent
    turns = [[measure(checkout) for checkout in checkouts] for _ in range(5)]
    for name in turns[0][0]:
        old, new = (min(turn[i][name] for turn in turns) for i in (0, 1))
        print(f"{name:22} {old:7.2f} {new:7.2f} {new / old:5.2f}")
