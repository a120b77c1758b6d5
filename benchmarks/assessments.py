"""From real assessments to reference points. It needs the public files, under MSE_REFERENCE_DIR.

    python -m benchmarks.assessments

Commands are timed whole, by the clock, once compiled. The simulation is 1,000 draws x 31 Fs x 100 years of the plaice,
with its noise, its medians and its risks, and is given its best CPU time of seven.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import best_of
from mse.analysis.long_run import LongRun
from mse.analysis.reference_points import Request, simulated_world
from operating_models.age_structured.model import Model, Projection
from operating_models.posterior import read_posterior

ICES = {"blim": 207288, "btrigger": 564599, "f_cv": 0.212, "f_phi": 0.423}


def seconds(*arguments: object) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "mse", *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - start


def main(data: Path, out: Path) -> None:
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in ICES.items()]
    for _ in range(2):
        imported = seconds("import", data / "ices/ple4.RData", "--out", out / "plaice.nc", "--overwrite")
        found = seconds("refpoints", out / "plaice.nc", *flags, "--out", out)
    print(f"plaice: import {imported:.1f} s, refpoints {found:.1f} s")
    asked = Request(**ICES, ssb_cv=0, f=None, draws=1000, years=100, seed=1)
    world = simulated_world(Model(read_posterior(out / "plaice.nc"), Projection()), asked)
    took = best_of(7, lambda: LongRun.of(world, np.linspace(0, 0.9, 31)).curves(asked.blim))[0]
    print(f"plaice: simulation {took:.3f} s")
    for name in ("lingcod_north_2017", "adriatic_hake_2020", "pacific_hake_2020"):
        print(f"{name}: import {seconds('import', data / 'stock_synthesis' / name, '--out', out / f'{name}.nc'):.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(os.environ["MSE_REFERENCE_DIR"]) / "data", Path(folder))
