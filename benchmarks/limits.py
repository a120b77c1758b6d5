"""Peak memory at the limits, against the estimate by which a run is refused. It needs 30 GB of disk.

python -m benchmarks.limits [NAME ...]
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cases import MODELS, linear_sweep
from benchmarks.timing import command
from operating_models.posterior import read_posterior
from tests.support import write_toml


def enlarged(model: str, draws: int, folder: Path) -> dict[str, Any]:
    """A few rules on the shipped posterior, repeated up to so many draws."""
    entry, path = MODELS[model][0], folder / "large.nc"
    tree = read_posterior(Path(entry["posterior"])).for_projection().tree.copy()
    own = tree["posterior"].to_dataset().drop_encoding()
    picks = np.arange(draws // own.sizes["chain"])
    tree["posterior"] = own.isel(draw=picks % own.sizes["draw"]).assign_coords(draw=picks)
    tree.to_netcdf(path, engine="h5netcdf")
    return linear_sweep(model, 2, 2, operating_model=[entry | {"posterior": str(path)}])


def crowded(scenarios: int, rules: int, periods: int, pooled: bool, **top: Any) -> dict[str, Any]:
    """The scenarios make up one pool, or a pool each."""
    scenario = linear_sweep("walleye", rules // 2, 2, **{"draws": 32, "years": 2} | top)
    swept = {"from": 0.5, "to": 1, "steps": scenarios}
    if pooled:
        scenario["operating_model"] = [scenario["operating_model"][0] | {"productivity": swept}]
    else:
        scenario["management"] = {"observation_sd": swept}
    return scenario | {"performance": {"periods": {f"p{i}": [1, 1 + i % 2] for i in range(periods)}}}


SERIES = ["estimate", "advice", "shortfall", "recruits", "abundance"]
CASES: dict[str, Callable[[Path], dict[str, Any]]] = {
    "walleye_200k": lambda folder: enlarged("walleye", 200_000, folder),
    "walleye_1m": lambda folder: enlarged("walleye", 1_000_000, folder),
    "steelhead_500k": lambda folder: enlarged("steelhead", 500_000, folder),
    "steelhead_900k": lambda folder: enlarged("steelhead", 900_000, folder),
    "skate_400k": lambda folder: enlarged("skate", 400_000, folder),
    "cod_1m": lambda folder: enlarged("cod", 1_000_000, folder),
    "draws": lambda _: linear_sweep("walleye", 2, 2, draws=1_000_000),
    "years": lambda _: crowded(24, 12, 50, False, draws=200, years=2000),
    "trajectories": lambda _: linear_sweep("walleye", 2, 2, draws=400_000, keep="trajectories", record=SERIES),
    "periods_pooled": lambda _: crowded(50, 4000, 50, True),
    "periods_apart": lambda _: crowded(50, 4000, 50, False),
    "pairs": lambda _: crowded(50, 200_000, 0, True),
    "pairs_and_periods": lambda _: crowded(50, 200_000, 50, True),
    "scenarios": lambda _: crowded(20_000, 4, 0, False),
}


def written(name: str, folder: Path) -> Path:
    return write_toml(folder / "s.toml", CASES[name](folder))


def measure(name: str, folder: Path) -> str:
    with ProcessPoolExecutor(1) as apart:  # a command's peak starts from that of the process that ran it
        path = apart.submit(written, name, folder).result()
    dry = subprocess.run([sys.executable, "-m", "mse", "run", path, "--dry-run"], capture_output=True, text=True)
    if dry.returncode:
        return dry.stderr.strip()
    seconds, peak = command("run", path, "--out", folder / "out")
    estimate = dry.stdout.partition("Memory: ")[2].splitlines()[0]
    return f"{peak * 2**20 / 1e9:.1f} GB in {seconds:.0f} s; estimated at {estimate}"


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as scratch:
            print(f"{name}: {measure(name, Path(scratch))}", flush=True)
