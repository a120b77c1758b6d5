"""How fast the fits mix, and how long a first fit takes, on the real data.

    MSE_REFERENCE_DIR=... python -m benchmarks.fits [steelhead_ar1 ...]

Each fit runs in a new process with empty compiler caches. Sampling time includes the warm-up, and the ESS is the
smallest in the fit's summary. Exits with 1 if a target is missed.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
PUBLISHED = {
    "steelhead_ar1": ("JAGS", 72 / 812),
    "chinook_published": ("JAGS", 121 / 440),
    "walleye_beverton_holt": ("RStan", 240 / 319),
    "swordfish_swordfish": ("JABBA", 47 / 104.9),
    "bigeye_fox": ("JABBA", 99 / 84.9),
    "bigeye_schaefer": ("JABBA", 44 / 57.5),
}
"""The published program's tool, and its smallest ESS over its CPU-seconds on the same kind of machine."""
TIMES_AS_FAST = {"JAGS": 50, "JABBA": 100}
FIRST_FIT_SECONDS = 180


def measure(name: str) -> dict[str, float]:
    from operating_models.fitting.fitter import Fitter
    from scripts.refit_examples import read_example_fit

    tree = Fitter(read_example_fit(name)).fit()
    return {
        "sampling": float(tree["sample_stats"].attrs["cpu_seconds"]),
        "ess": float(tree["summary"]["ess"].min()),
        "r_hat": float(tree["summary"]["r_hat"].max()),
        "divergent": float(tree["sample_stats"]["diverging"].mean()),
        "cpu": time.process_time(),
    }


def first_fit(name: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        empty = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-m", "benchmarks.fits", "--measure", name]
        started = time.perf_counter()
        output = subprocess.check_output(command, cwd=ROOT, env=os.environ | empty, text=True)
        return json.loads(output.splitlines()[-1]) | {"wall": time.perf_counter() - started}


def main(names: list[str]) -> int:
    print(
        "| Fit | First fit (s) | Its CPU-s | Sampling (CPU-s) | ESS | R-hat | Divergent | ESS per CPU-s | Published |"
    )
    print("|---" * 9 + "|")
    missed = []
    for name in names:
        fit, (tool, published) = first_fit(name), PUBLISHED[name]
        rate = fit["ess"] / fit["sampling"]
        print(
            f"| {name} | {fit['wall']:.0f} | {fit['cpu']:.0f} | {fit['sampling']:.1f} | {fit['ess']:.0f} "
            f"| {fit['r_hat']:.3f} | {fit['divergent']:.2%} | {rate:.1f} | {rate / published:.0f} x {tool} |",
            flush=True,
        )
        if rate < TIMES_AS_FAST.get(tool, 0) * published:
            missed.append(f"{name} mixes less than {TIMES_AS_FAST[tool]} times as fast as {tool}")
        if fit["wall"] > FIRST_FIT_SECONDS:
            missed.append(f"a first fit of {name} takes more than {FIRST_FIT_SECONDS} s")
    for target in missed:
        print(f"Missed: {target}", file=sys.stderr)
    return bool(missed)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(sys.argv[2])))
    elif "MSE_REFERENCE_DIR" not in os.environ or not set(sys.argv[1:]) <= set(PUBLISHED):
        sys.exit(f"Set MSE_REFERENCE_DIR, and name any of: {', '.join(PUBLISHED)}.")
    else:
        sys.exit(main(sys.argv[1:] or list(PUBLISHED)))
