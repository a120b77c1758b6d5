"""The posterior file: ArviZ's NetCDF layout, read and written with xarray alone."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse_base import __version__
from mse_base.errors import InputError
from mse_base.files import check_file, replacing
from mse_base.limits import check_limit
from mse_base.schema import Settings, parse
from operating_models.family import FAMILIES, Data, part

FORMAT_VERSION = 2
"""Format 1 lacks only `age_structured`'s sexes, fleets and past schedules, so both are read alike."""
SIZE = "bytes in a posterior or a file of draws"


def assemble(
    family: str,
    data: Data,
    options: Any,
    priors: Mapping[str, Settings],
    groups: Mapping[str, xr.Dataset],
    warnings: Iterable[str],
    **attrs: Any,
) -> xr.DataTree:
    """A posterior from its groups. `warnings` travel with it into every result."""
    tree = xr.DataTree.from_dict({"observed_data": data.observed, "constant_data": data.constant, **groups})
    tree.attrs = {
        "format_version": FORMAT_VERSION,
        "fishmse_version": __version__,
        "model": family,
        "stock": data.stock,
        "options": options.model_dump_json(exclude_none=True),
        "priors": json.dumps({name: prior.model_dump(exclude_none=True) for name, prior in priors.items()}),
        "warnings": json.dumps([*data.warnings, *warnings]),
        **attrs,
    }
    return tree


def write_posterior(tree: xr.DataTree, path: Path) -> None:
    packed = {"zlib": True, "shuffle": True}
    encoding = {
        node.path: {name: packed for name, values in node.data_vars.items() if values.size > 500}
        for node in tree.subtree
    }
    with replacing(path) as scratch:
        plain = tree.map_over_datasets(lambda group: group.drop_encoding())
        plain.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def read_netcdf(path: Path) -> xr.DataTree:
    """Any NetCDF 4 file, in memory."""
    check_file(path, SIZE)
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False, phony_dims="sort") as tree:
            check_limit(SIZE, tree.nbytes, path)
            return tree.load()
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage under many names
        raise InputError(
            f"{path}: not a readable NetCDF 4 file ({error}). Make a posterior with `mse fit` or `mse import`."
        ) from None


def read_posterior(path: Path) -> "Posterior":
    if path.suffix.lower() == ".toml":
        raise InputError(
            f"{path}: this is no posterior. Give a fit file to `mse fit`, or name it in a scenario as `fit`."
        )
    return Posterior(read_netcdf(path), str(path))


@dataclass(frozen=True, eq=False)
class Posterior:
    """A posterior's contents. `source` names it in messages."""

    tree: xr.DataTree
    source: str

    def __post_init__(self) -> None:
        attrs = self.tree.attrs
        if attrs.get("model") not in FAMILIES or "format_version" not in attrs or "posterior" not in self.tree:
            raise InputError(f"{self.source}: not a fishmse posterior. Convert it with `mse import`.")
        if attrs["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{self.source}: format version {attrs['format_version']} is newer than this fishmse. Upgrade fishmse."
            )
        if not {"chain", "draw"} <= set(self.draws.dims) or not self.size:
            raise InputError(f"{self.source}: the posterior holds no chains of draws. Fit or import it again.")

    @property
    def family(self) -> str:
        return str(self.tree.attrs["model"])

    @property
    def stock(self) -> str:
        return str(self.tree.attrs["stock"])

    @property
    def warnings(self) -> list[str]:
        return list(json.loads(self.tree.attrs["warnings"]))

    @property
    def assumptions(self) -> list[str]:
        """The fit's choices that every result should name."""
        module = part(self.family, "data")
        return module.assumptions(self.options, "sampler" in self.tree.attrs) if hasattr(module, "assumptions") else []

    @cached_property
    def options(self) -> Any:
        schema = part(self.family, "data").Options
        return parse(schema, json.loads(self.tree.attrs["options"]), self.source, "options")

    def group(self, name: str) -> xr.Dataset:
        """The named group, empty if the file has none."""
        return self.tree[name].to_dataset() if name in self.tree else xr.Dataset()

    @cached_property
    def draws(self) -> xr.Dataset:
        return self.group("posterior")

    @cached_property
    def data(self) -> Data:
        return Data(self.stock, self.group("observed_data"), self.group("constant_data"))

    @property
    def size(self) -> int:
        return self.draws.sizes["chain"] * self.draws.sizes["draw"]

    def values(self, name: str, *dims: str) -> NDArray[np.float64]:
        """A variable as [*dims, sample], with the chains end to end."""
        if name not in self.draws or set(self.draws[name].dims) != {*dims, "chain", "draw"}:
            shape = f" along {', '.join(dims)}" if dims else ""
            raise InputError(f"{self.source}: the posterior lacks '{name}'{shape}. Fit or import it again.")
        values = self.draws[name].transpose(*dims, "chain", "draw").to_numpy().astype(np.float64)
        if not np.isfinite(values).all():
            raise InputError(f"{self.source}: '{name}' holds missing or infinite draws. Fit or import it again.")
        return values.reshape(*values.shape[:-2], self.size)

    def for_projection(self) -> "Posterior":
        """Without the groups that only a fit report needs: what is sent to workers."""
        unused = set(self.tree.children) - {"posterior", "constant_data"}
        return Posterior(self.tree.drop_nodes(unused), self.source)

    @cached_property
    def digest(self) -> str:
        """A hash of all that a projection can depend on. Saving the file again does not change it."""
        digest = hashlib.sha256(
            repr([self.family, self.stock, self.warnings, *map(self.tree.attrs.get, ("options", "priors"))]).encode()
        )
        for group in (self.draws, self.data.constant):
            for name in sorted(group.variables, key=str):
                values = group[name].to_numpy()
                digest.update(repr((name, group[name].dims)).encode())
                digest.update(values.tobytes() if values.dtype.kind in "fiub" else repr(values.tolist()).encode())
        return digest.hexdigest()
