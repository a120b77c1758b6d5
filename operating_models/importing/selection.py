"""Taking our variables out of the source's draws, by the fit file's mapping or by their published names."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from mse_base.errors import InputError, suggest
from operating_models.fitting.fit_file import FitSpec
from operating_models.importing.draws import Draws, split_name
from operating_models.importing.mapping import POWER_OF_SD, TRANSFORMS, Mapped, Wanted, is_yearly, read_mapping
from operating_models.tables.columns import CALENDAR_YEARS
from operating_models.tables.names import key


class Selection:
    """The draws as one family sees them.

    Published names count only if the source has one of `marks`, names that only the published program uses:
    somebody else's `sigma_r` need not be a variance.
    """

    def __init__(self, draws: Draws, spec: FitSpec, wanted: Mapping[str, Wanted], marks: Collection[str]) -> None:
        self.draws, self.spec, self.wanted = draws, spec, wanted
        self.mapping = read_mapping(spec, wanted)
        self.is_published = any(name in draws.variables for name in marks)

    def origin(self, ours: str) -> Mapped | None:
        """Where the variable comes from: the mapping, else the published name, else our own name."""
        if ours in self.mapping:
            return self.mapping[ours]
        mapped = self._published(ours) or Mapped(name=ours, spread=self.wanted[ours].spread)
        return mapped if split_name(str(mapped.name))[0] in self.draws.variables else None

    def has(self, ours: str) -> bool:
        return self.origin(ours) is not None

    def require(self, *names: str) -> None:
        """Name all that are missing at once, since each may cost the user another run."""
        lines = []
        for ours in names:
            if not self.has(ours):
                published = self._published(ours)
                monitor = f"Monitor '{split_name(str(published.name))[0]}'" if published else "Monitor it"
                lines.append(f"  {ours}: {self.wanted[ours].meaning}. {monitor}, or map it under [variables].")
        if lines:
            held = ", ".join([name for name in self.draws.variables if not name.endswith("__")][:40])
            raise InputError(
                "\n".join(
                    [f"{self.draws.source}: {self.spec.path.name} needs more:", *lines, f"The draws hold: {held}."]
                )
            )

    def error(self, ours: str, problem: str) -> InputError:
        mapped = self.origin(ours)
        if mapped is None or mapped.name is None:
            return InputError(f"{self.spec.path}: variables.{ours}: {problem}")
        return InputError(f"{self.draws.source}: {mapped.name!r}, taken as {ours} by {self.spec.path.name}: {problem}")

    def labels(self, ours: str, dim: str) -> NDArray[Any]:
        """The source's own indices along one of our dimensions."""
        return self._arranged(ours)[dim].to_numpy()

    def years(self, ours: str, dim: str, first: int | None, needed: ArrayLike = ()) -> NDArray[np.int64] | None:
        """The calendar year of each index. Unless it or the mapping says more, the first index is the year `first`.

        Where the `needed` years are those of one line, as for odd-year pink salmon, the indices may count its runs.
        """
        labels, mapped = self.labels(ours, dim), self.origin(ours)
        try:
            indices = labels.astype(np.int64)
        except (ValueError, TypeError, OverflowError):
            raise self.error(ours, f"its {dim} index, '{labels[0]}', is not a number. Check dims.") from None
        steps = np.diff(needed)
        counts_runs = steps.size and len(indices) < steps.sum() - steps[0] and int(indices.min()) not in CALENDAR_YEARS
        step = int(steps[0]) if counts_runs else 1
        if mapped is not None and mapped.first_year is not None:
            return (indices - indices.min()) * step + mapped.first_year
        if int(indices.min()) in CALENDAR_YEARS:
            return indices
        return None if first is None else (indices - min(indices.min(), 1)) * step + first

    def anchor(self, ours: str, first_year: int) -> None:
        """Settle the year of the variable's first index."""
        mapped = self.origin(ours)
        assert mapped is not None
        self.mapping[ours] = mapped.model_copy(update={"first_year": first_year})

    def take(self, ours: str, **coords: ArrayLike) -> xr.DataArray:
        """The variable as [chain, draw, *dims] at these coordinates, in our units. Later years are cut off."""
        wanted, values = self.wanted[ours], self._arranged(ours)
        dims = [dim for dim in wanted.dims if dim in values.dims or dim not in wanted.optional]
        for dim in dims:
            labels = np.asarray(coords[dim])
            if dim not in values.dims:
                values = values.expand_dims({dim: labels})
            else:
                values = values.isel({dim: self._positions(ours, dim, labels)}).assign_coords({dim: labels})
        values = values.transpose("chain", "draw", *dims)
        mapped = self.origin(ours)
        assert mapped is not None
        with np.errstate(all="ignore"):
            converted = (TRANSFORMS[mapped.transform](values) if mapped.transform else values) * mapped.scale
            if wanted.spread and mapped.spread:
                converted = converted.where(converted >= 0) ** (POWER_OF_SD[wanted.spread] / POWER_OF_SD[mapped.spread])
        if (bad := np.argwhere(~wanted.domain.holds(converted.to_numpy()))).size:
            at = tuple(bad[0])
            place = f"chain {at[0] + 1}, draw {at[1] + 1}" * (mapped.name is not None) or "the fixed value"
            place += "".join(f", {dim} {values[at][dim].item()}" for dim in dims)
            if np.isnan(given := float(values[at])):
                raise self.error(ours, f"there is no number at {place}. Monitor every element, and check the file.")
            problem = f"it must be {wanted.domain.words}, but {place} gives {float(converted[at]):g}"
            problem += f" (from {given:g})" * (given != float(converted[at]))
            raise self.error(ours, f"{problem}. Check the name, and whether it needs a transform.")
        return converted.rename(ours)

    def fixed(self, value: float) -> xr.DataArray:
        return xr.DataArray(np.full(self.draws.shape, float(value)), dims=("chain", "draw"))

    def _published(self, ours: str) -> Mapped | None:
        published = self.wanted[ours].published
        return Mapped.model_validate(published) if published and self.is_published else None

    def _arranged(self, ours: str) -> xr.DataArray:
        """The source's values and indices under our dimensions' names."""
        self.require(ours)
        mapped, wanted = self.origin(ours), self.wanted[ours]
        assert mapped is not None
        if isinstance(mapped.name, str):
            values = self._part(ours, mapped.name)
        elif mapped.name is None:
            fixed = np.atleast_1d(np.array(mapped.value, float))
            values = xr.DataArray(np.broadcast_to(fixed, (*self.draws.shape, *fixed.shape)))
            values = values.rename(dim_0="chain", dim_1="draw")
        else:
            items = [self._part(ours, name) for name in mapped.name]
            if any(item.ndim > 2 for item in items):
                raise self.error(ours, "a list must name single values. Give each one its index.")
            values = xr.concat(items, "_item").transpose("chain", "draw", "_item")
        if values.ndim == 3 and values.shape[2] == 1 and (wanted.shared or not wanted.dims):
            values = values.isel({values.dims[2]: 0}, drop=True)
        if values.ndim == 2 and wanted.shared:
            return values
        wanted = replace(wanted, dims=self._dims(ours, [str(dim) for dim in values.dims[2:]]))
        if values.ndim == 2 and len(wanted.dims) == 1:  # JAGS drops the index of a vector of one
            values = values.expand_dims("_item", 2)
        if values.ndim == 3 and wanted.dims[1:] == ("age",) and self.spec.data.constant.sizes.get("age") == 1:
            return self._with_one_age(values, wanted.dims[0])
        theirs = [str(dim) for dim in values.dims[2:]]
        if len(theirs) != len(wanted.dims):
            needed = f"one for each of {', '.join(wanted.dims)}" if wanted.dims else "none"
            cure = "Pick a part, as in x[1] or x[41,]." if len(theirs) > len(wanted.dims) else "Check the name."
            raise self.error(ours, f"it has {len(theirs)} indices, and needs {needed}. {cure}")
        dims = mapped.dims or (theirs if sorted(theirs) == sorted(wanted.dims) else wanted.dims)
        coords = {dim: values[their].to_numpy() for dim, their in zip(dims, theirs, strict=True)}
        return xr.DataArray(values.to_numpy(), coords, ("chain", "draw", *dims))

    def _dims(self, ours: str, theirs: list[str]) -> tuple[str, ...]:
        """Ours, less the optional ones that the source does not have."""
        wanted, mapped = self.wanted[ours], self.origin(ours)
        needed = tuple(dim for dim in wanted.dims if dim not in wanted.optional)
        if named := (mapped and mapped.dims) or (set(needed) <= set(theirs) <= set(wanted.dims) and theirs):
            return tuple(dim for dim in wanted.dims if dim in named)
        if len(needed) < len(theirs) < len(wanted.dims):
            raise self.error(ours, f"say which of {', '.join(wanted.dims)} its indices are, with dims.")
        return needed if len(theirs) <= len(needed) else wanted.dims

    def _with_one_age(self, values: xr.DataArray, dim: str) -> xr.DataArray:
        """A model of a stock with one age has no index for it."""
        coords = {dim: values[values.dims[2]].to_numpy(), "age": [1]}
        return xr.DataArray(values.to_numpy()[..., None], coords, ("chain", "draw", *coords))

    def _part(self, ours: str, reference: str) -> xr.DataArray:
        name, index = (reference, ()) if reference in self.draws.variables else split_name(reference)
        if name not in self.draws.variables:
            raise self.error(ours, f"the draws have no '{name}'. {suggest(name, self.draws.variables)} Or monitor it.")
        values = self.draws.variables[name]
        if index and len(index) != values.ndim - 2:
            raise self.error(
                ours, f"'{name}' has {values.ndim - 2} indices. Leave a place empty to take all, as x[3,]."
            )
        for dim, label in zip(values.dims[2:], index, strict=False):
            labels = values[dim].to_numpy().tolist()
            if label in ("", ":"):
                continue
            if ours not in self.mapping and labels[0] == 0:
                label = int(label) - 1  # the published program counts from 1, and ArviZ from 0
            if label not in labels:
                raise self.error(ours, f"index {label} is not among {labels[0]} to {labels[-1]}. Check it.")
            values = values.isel({dim: labels.index(label)}, drop=True)
        return values

    def _positions(self, ours: str, dim: str, wanted: NDArray[Any]) -> list[int]:
        labels, needed = self.labels(ours, dim).tolist(), wanted.tolist()
        if is_yearly(dim):
            years = self.years(ours, dim, needed[0], needed)
            assert years is not None
            at = {year: position for position, year in enumerate(years.tolist())}
            for year in sorted(set(needed) - set(at))[:1]:
                raise self.error(
                    ours,
                    f"it covers {years.min()}-{years.max()} and lacks {year}, but the model runs over "
                    f"{needed[0]}-{needed[-1]}. Check the data and the options against that run, or set first_year.",
                )
            return [at[year] for year in needed]
        keys = [key(label) for label in labels]
        if sorted(keys) == sorted(key(label) for label in needed):
            return [keys.index(key(label)) for label in needed]
        counted = any(labels == list(range(start, start + len(needed))) for start in (0, 1))
        unrelated = isinstance(labels[0], str) and set(keys).isdisjoint(map(key, needed))
        if counted or (unrelated and len(labels) == len(needed)):
            return list(range(len(needed)))
        raise self.error(
            ours,
            f"it has {len(labels)} values along {dim} ({labels[0]} to {labels[-1]}), but the model has {len(needed)} "
            f"({needed[0]} to {needed[-1]}). Check the options, and the order of the indices (dims).",
        )
