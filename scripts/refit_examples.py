"""Refit the shipped example posteriors to the real data, and strip them for shipping.

    MSE_REFERENCE_DIR=... python scripts/refit_examples.py [walleye_ricker ...]

`fits/STOCK_NAME.toml` becomes `data/STOCK/NAME.nc`. The fit is judged on all its draws and then thinned.
Those in `fits/unshipped` serve only the tests and benchmarks.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from operating_models.family import part
from operating_models.fitting.fit_file import FitSpec, read_fit_file
from operating_models.fitting.fitter import Fitter
from operating_models.posterior import write_posterior

FITS = Path(__file__).parent / "fits"
SHIPPED_DRAWS = {"walleye": 2000, "steelhead": 540, "chinook": 600, "swordfish": 2000, "yukon": 800}
OBSERVATIONS = ("observed_data", "log_likelihood")


def read_example_fit(name: str) -> FitSpec:
    folder = Path(os.environ["MSE_REFERENCE_DIR"]).resolve().as_posix()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / f"{name}.toml"
        path.write_text(next(FITS.rglob(path.name)).read_text("utf-8").replace("$MSE_REFERENCE_DIR", folder), "utf-8")
        return read_fit_file(path)


def for_shipping(tree: xr.DataTree, draws: int) -> xr.DataTree:
    fit = part(tree.attrs["model"], "fit")
    tree = getattr(fit, "without_observations", lambda same: same)(tree)
    tree = tree.drop_nodes([name for name in OBSERVATIONS if name in tree])
    sizes = tree["posterior"].sizes
    every = max(sizes["chain"] * sizes["draw"] // draws, 1)
    tree["posterior"] = tree["posterior"].to_dataset().isel(draw=slice(None, None, every)).astype(np.float32)
    stats = tree["sample_stats"].to_dataset()
    tree["sample_stats"] = stats[["diverging"]].isel(draw=slice(None, None, every))
    return tree


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(path.stem for path in FITS.glob("*.toml")):
        stock, variant = name.split("_", 1)
        tree = Fitter(read_example_fit(name)).fit()
        print(name, tree["summary"].to_dataset().to_pandas().round(3).head(30), tree.attrs["warnings"], sep="\n")
        shipped = for_shipping(tree, SHIPPED_DRAWS.get(stock, 1000))
        write_posterior(shipped, FITS.parent.parent / "data" / stock / f"{variant}.nc")
