"""Which of another program's columns belong to which population."""

import re
from dataclasses import replace

import xarray as xr

from mse_base.errors import InputError
from operating_models.importing.mapping import Mapped
from operating_models.importing.selection import Selection
from operating_models.mixed_stock.options import places
from operating_models.tables.names import key

_SPELLINGS = {
    "umsy": "(?i:u[_.]?msy)",
    "smsy": "(?i:s[_.]?msy)",
    "alpha": "(?i:alpha)",
    "ln_alpha": "(?i:(?:ln|log)[_.]?alpha)",
    "beta": "(?i:beta)",
    "sigma": "sigma",
}


def gather(source: Selection, ours: str, names: list[str] | None = None) -> None:
    """Find the variable under its usual spellings, and join columns such as `Umsy_Aniak` into one.

    Once the populations are known only theirs are joined, so that `sigma_obs` is not taken for one.
    """
    mapped, held = source.mapping.get(ours), source.draws.variables
    if mapped and not isinstance(mapped.name, str):
        return
    pattern = re.escape(str(mapped.name)) if mapped else _SPELLINGS.get(ours, ours)
    name = next((name for name in (ours, *held) if name in held and re.fullmatch(pattern, name)), None)
    if name is None:
        parts = [found for x in held if held[x].ndim == 2 and (found := re.fullmatch(f"({pattern})[_. ](.+)", x))]
        if names and not all(found[2].isdigit() for found in parts):
            parts = [found for found in parts if key(found[2]) in map(key, names)]
        if not parts:
            return
        numbered = all(found[2].isdigit() for found in parts)
        parts = sorted(parts, key=lambda found: int(found[2])) if numbered else parts
        labels = [int(found[2]) if numbered else found[2] for found in parts]
        joined = xr.concat([held[found[0]] for found in parts], "population").assign_coords(population=labels)
        name = parts[0][1]
        source.draws = replace(source.draws, variables=held | {name: joined.transpose(..., "population")})
    source.mapping[ours] = mapped or Mapped(name=name, spread=source.wanted[ours].spread)


def population_names(source: Selection, ours: str) -> tuple[list[str], bool]:
    """The populations, and whether their order is the user's own, so that numbered values can be matched to it."""
    spec, labels = source.spec, source.labels(ours, "population").tolist()
    if "population" in spec.data.observed.coords:
        return spec.data.observed.population.values.tolist(), bool(spec.options.populations)
    if spec.options.populations or isinstance(labels[0], str):
        return spec.options.populations or labels, True
    if "population" in spec.data.constant.coords:
        return spec.data.constant.population.values.tolist(), False
    return [f"Population {n}" for n in range(1, len(labels) + 1)], True


def check_order(source: Selection, ours: str, names: list[str], ordered: bool) -> None:
    """A guess at which population is which would give plausible, wrong results."""
    if ordered or len(names) == 1:
        return
    try:
        labels = source.labels(ours, "population").tolist()
    except KeyError:  # one value for all
        return
    if isinstance(labels[0], str):
        places(labels, names, f"{source.draws.source}: {ours}")
        return
    raise InputError(
        f"{source.spec.path}: {ours} numbers its populations, and the tables name them. "
        f'List the names in the order of those numbers under [options], as in populations = ["{names[0]}", ...].'
    )
