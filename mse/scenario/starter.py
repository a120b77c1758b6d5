"""Several assessments of one stock as a weighted set, with a scenario file to start from."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from operating_models.posterior import Posterior

_REST = """
[management]
observation_sd = 0.2
implementation_sd = 0.1
assessment = "shortcut"
data_lag = 1
management_lag = 1

[performance]
objectives = [{ metric = "risk3", max = 0.05 }, { metric = "p_green", min = 0.5 }]

[[rule]]
name = "ramp"
type = "hockey_stick"
f_fmsy = { sweep = [0.4, 0.6, 0.8, 1.0] }
limit = 0.2
trigger = 1.0

[[rule]]
name = "Fmsy"
type = "constant_f"
f_fmsy = 1.0
"""


def run_names(paths: Sequence[Path]) -> list[str]:
    """Each by as much of the end of its path as tells them apart."""
    parts = [x.parts if (x := path.resolve()).is_dir() else (*x.parent.parts, x.name.split(".")[0]) for path in paths]
    for depth in range(1, max(map(len, parts))):
        names = ["_".join(own[1:][-depth:]) for own in parts]
        if len({name.lower() for name in names}) == len(names):
            return names
    raise InputError("Two of these runs have the same path. Give each once.")


def read_weights(text: str | None, runs: int) -> list[float]:
    try:
        weights = np.ones(runs) if text is None else np.array(text.split(","), float)
    except ValueError:
        weights = np.array([])
    if len(weights) != runs or not (np.isfinite(weights) & (weights > 0)).all():
        raise InputError(f"--weights: give {runs} numbers above 0, one for each run in order, as in 1,2,1.")
    return (weights / weights.sum()).tolist()


def check_alike(trees: dict[str, xr.DataTree]) -> None:
    starts = {name: Posterior(tree, name).options.year for name, tree in trees.items()}
    if len(set(starts.values())) > 1:
        listed = ", ".join(f"{name} in {year}" for name, year in starts.items())
        raise InputError(f"These runs cannot be pooled, since they start in different years: {listed}. Set last_year.")


def starter_scenario(stock: str, weights: dict[str, float]) -> str:
    def models() -> Iterator[str]:
        for name, weight in weights.items():
            entry = {"name": name, "stock": stock, "posterior": f"{name}.nc", "weight": round(weight, 6)}
            yield "\n[[operating_model]]\n"
            yield from (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in entry.items())

    top = f"title = {json.dumps(stock, ensure_ascii=False)}\ndraws = 1000\nyears = 30\n"
    return "".join(["# A start. Put in your own errors, lags, objectives and rules.\n", top, *models(), _REST])
