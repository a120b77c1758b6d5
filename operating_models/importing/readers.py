"""Which reader a source needs. Files are told apart by their contents, not by their names."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from mse_base.files import check_file, decode_text
from mse_base.limits import check_limit
from operating_models.importing import coda
from operating_models.importing.draws import Draws, from_columns
from operating_models.importing.joining import join
from operating_models.importing.plain import read_plain, read_workbook
from operating_models.importing.r_objects import read_r_draws
from operating_models.importing.stan import is_stan, read_stan
from operating_models.posterior import SIZE, read_netcdf
from operating_models.tables.compressed import unpacked
from operating_models.tables.r_files import is_r_file


def read_draws(sources: Any) -> Draws:
    """Draws from one or more paths, or from an InferenceData, a DataTree or a Dataset."""
    if isinstance(sources, str | os.PathLike):
        sources = [sources]
    if not isinstance(sources, Sequence):
        return _from_groups(f"the {type(sources).__name__}", sources)
    if not sources:
        raise InputError("There is nothing to import. Name the files of draws.")
    paths = [Path(source) for source in sources]
    for path in paths:
        check_file(path, SIZE)
    check_limit(SIZE, sum(path.stat().st_size for path in paths), f"{paths[0]} and the other files")

    parts: list[Draws] = []
    indexes: dict[Path, coda.Index] = {}
    chains: dict[Path, str] = {}
    for path in paths:
        raw = unpacked(path, SIZE)
        if raw.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
            parts.append(_from_groups(str(path), read_netcdf(path)))
        elif raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            parts.append(read_workbook(path))
        elif is_r_file(raw):
            parts.append(read_r_draws(path, raw))
        elif "\0" in (text := decode_text(raw, path)):
            raise InputError(f"{path}: not a known kind of file. Give Stan CSV, CODA text, .rds, NetCDF or a table.")
        elif is_stan(text):
            parts.append(read_stan(path, text))
        elif coda.is_index(text):
            indexes[path] = coda.read_index(path, text)
        elif coda.is_chain(text):
            chains[path] = text
        else:
            parts.append(read_plain(path, text))
    if indexes or chains:
        if len(indexes) != 1 or not chains:
            raise InputError(
                f"{next(iter(indexes or chains))}: CODA text needs one index file and its chain files, "
                f"but these are {len(indexes)} and {len(chains)}. Give CODAindex.txt with each CODAchain file."
            )
        parts += [coda.read_chain(path, text, *indexes.values()) for path, text in chains.items()]
    return join(parts)


def _group(holder: Any, name: str) -> xr.Dataset | None:
    """ArviZ 0 keeps Datasets as attributes, and ArviZ 1 keeps tree nodes."""
    group = getattr(holder, name, None)
    return group.to_dataset() if isinstance(group, xr.DataTree) else group if isinstance(group, xr.Dataset) else None


def _from_groups(source: str, holder: Any) -> Draws:
    posterior = _group(holder, "posterior")
    if posterior is None:
        posterior = holder.to_dataset() if isinstance(holder, xr.DataTree) else holder
    if not isinstance(posterior, xr.Dataset) or not {"chain", "draw"} <= set(posterior.dims):
        raise InputError(f"{source}: there is no posterior group with chains and draws. Give ArviZ's layout.")
    found = {str(name): values for name, values in posterior.data_vars.items()}
    if (stats := _group(holder, "sample_stats")) is not None and "diverging" in stats:
        found["divergent__"] = stats.diverging

    shape = (posterior.sizes["chain"], posterior.sizes["draw"])
    variables, elements = {}, {}
    for name, values in found.items():
        if (values.sizes.get("chain"), values.sizes.get("draw")) != shape or values.dtype.kind not in "fiub":
            continue
        values = values.transpose("chain", "draw", ...)
        if values.ndim == 2 and "[" in name:
            elements[name] = values.to_numpy()
        else:
            coords = {dim: values[dim].to_numpy() for dim in values.dims[2:]}
            variables[name] = xr.DataArray(values.to_numpy().astype(float), coords, values.dims)
    if elements:
        variables |= from_columns(source, list(elements), np.stack(list(elements.values()), axis=-1)).variables
    return Draws(source, variables)
