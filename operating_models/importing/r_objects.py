"""Draws saved from R: a coda mcmc.list, a matrix, an array or a data frame."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse_base.errors import InputError
from operating_models.importing.draws import Draws, from_columns, join_chains
from operating_models.importing.plain import from_table
from operating_models.tables.r_files import read_r

_HOLDERS = ("mcmc", "samples", "BUGSoutput", "sims.array")
"""Where runjags, jagsUI, NIMBLE and R2jags keep the draws in the lists that they return."""


def read_r_draws(path: Path, raw: bytes) -> Draws:
    content = read_r(path, raw, {"draws_matrix": _with_chains})
    while isinstance(content, Mapping) and content:
        holder = next((name for name in _HOLDERS if name in content), None)
        if holder is not None:
            content = content[holder]
        elif len(content) == 1:
            (content,) = content.values()
        elif all(str(name).lower().startswith("chain") for name in content):
            content = list(content.values())
        else:
            raise InputError(
                f"{path}: it holds several objects ({', '.join(map(str, list(content)[:10]))}). "
                "Save only the draws, with saveRDS()."
            )
    if isinstance(content, list) and content:
        chains = [_from_object(f"{path}, chain {n}", chain) for n, chain in enumerate(content, 1)]
        return replace(join_chains(chains), source=str(path))
    return _from_object(str(path), content)


def _with_chains(matrix: Any, attrs: Mapping[str, Any]) -> Any:
    """The posterior package stacks a matrix's chains, and keeps their number beside it."""
    return matrix.assign_attrs(chains=int(np.ravel(attrs.get("nchains", 1))[0]))


def _from_object(source: str, content: Any) -> Draws:
    if isinstance(content, pd.DataFrame):
        columns = {
            str(name): column if pd.api.types.is_numeric_dtype(column) else pd.factorize(column)[0]
            for name, column in content.items()
            if pd.api.types.is_numeric_dtype(column) or str(name).lower().strip(".") == "chain"
        }
        return from_table(source, list(columns), pd.DataFrame(columns).to_numpy(float, na_value=np.nan))
    if isinstance(content, xr.DataArray) and content.ndim in (2, 3) and content.dims[-1] in content.coords:
        names, values = [str(name) for name in content[content.dims[-1]].to_numpy()], content.to_numpy()
        if values.dtype.kind in "fiub":
            values, chains = values.astype(float), content.attrs.get("chains", 1)
            if values.ndim == 3:  # iteration, chain, variable
                return from_columns(source, names, values.swapaxes(0, 1))
            if chains > 1 and len(values) % chains == 0:
                return from_columns(source, names, np.stack(np.split(values, chains)))
            return from_table(source, names, values)
    raise InputError(
        f"{source}: this is not an mcmc.list, or a matrix or data frame with named columns. "
        'For a Stan fit, use saveRDS(as.array(fit), "draws.rds").'
    )
