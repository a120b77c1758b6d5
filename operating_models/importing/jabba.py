"""What JABBA leaves in R: the list that `fit_jabba` returns, or its `posteriors`.

Neither keeps the chains apart. The variables come out under the names of JABBA's JAGS program.
"""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse_base.errors import InputError
from operating_models.importing.draws import Draws, from_columns
from operating_models.tables.r_files import RValue

_TRAJECTORIES = {"BB0": "P", "Catch": "estC", "Bdev": "Proc.Dev"}
"""Columns of `kbtrj`, which has a row for each year and draw."""
_POSTERIORS = ("r", "K", "sigma2", "P")
_WANTED = {*_POSTERIORS, "m", "psi", "q", *_TRAJECTORIES.values()}


def read_jabba(content: RValue) -> Draws | None:
    """None for any other object."""
    entries = dict(content.items())
    if "pars_posterior" in entries:
        return _from_fit(content, entries)
    if entries.keys() >= set(_POSTERIORS) and "data.frame" not in content.texts("class"):
        arrays = _numbers(content)
        if "P" in arrays and arrays["P"].ndim == 2 and len({len(arrays.get(name, ())) for name in _POSTERIORS}) == 1:
            variables = {name: _variable(name, arrays[name]) for name in sorted(_WANTED & arrays.keys())}
            return Draws(str(content.path), variables)
    return None


def _numbers(content: RValue | None) -> dict[str, NDArray[np.float64]]:
    items = content.items() if content else ()
    return {name: values for name, entry in items if (values := entry.numbers()) is not None}


def _variable(name: str, values: NDArray[np.float64], labels: NDArray[np.float64] | None = None) -> xr.DataArray:
    """From values[draw, ...]."""
    if values.ndim == 1:
        return xr.DataArray(values[None], dims=("chain", "draw"))
    coords = {f"{name}_dim_0": np.arange(1, values[0].size + 1) if labels is None else labels.astype(int)}
    return xr.DataArray(values.reshape(1, len(values), -1), coords, ("chain", "draw", *coords))


def _from_fit(content: RValue, entries: dict[str, RValue]) -> Draws:
    path, parameters = content.path, _numbers(entries["pars_posterior"])
    if len({values.shape for values in parameters.values()}) != 1:
        raise InputError(f"{path}: its pars_posterior is not a table of draws. Save what fit_jabba() returns.")
    draws = from_columns(path, list(parameters), np.column_stack(list(parameters.values()))[None])
    size, long, last = draws.shape[1], _numbers(entries.get("kbtrj")), _numbers(entries.get("kobe"))
    if long.keys() >= {"year", "iter", "BB0"}:
        order, years = np.lexsort((long["year"], long["iter"])), np.unique(long["year"])
        whole = len(order) == size * len(years) and (long["year"][order].reshape(size, -1) == years).all()
        if not whole:
            raise InputError(f"{path}: its kbtrj lacks some years or draws. Save what fit_jabba() returns, unchanged.")
        found = {
            ours: _variable(ours, long[theirs][order].reshape(size, -1), years)
            for theirs, ours in _TRAJECTORIES.items()
            if theirs in long
        }
    elif last.keys() >= {"yr", "stock"} and len(last["stock"]) == size and "m" in parameters:
        depletion = last["stock"] * parameters["m"] ** (-1 / (parameters["m"] - 1))
        found = {"P": _variable("P", depletion[:, None], last["yr"][:1])}
    else:
        raise InputError(f"{path}: this JABBA fit holds no draws of the biomass. Fit it with save.trj = TRUE.")
    return replace(draws, variables=draws.variables | found)
