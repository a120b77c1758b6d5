"""From another program's draws to a posterior, checked by replaying its history."""

import json
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from operating_models.family import has_part, part
from operating_models.fitting import diagnostics
from operating_models.fitting.fit_file import FitSpec
from operating_models.importing.mapping import MAX_REPLAY_DIFFERENCE, Converted, Wanted, is_yearly, read_mapping
from operating_models.importing.readers import read_draws
from operating_models.importing.selection import Selection
from operating_models.posterior import Posterior, assemble


def check_mapping(spec: FitSpec) -> None:
    """Refuse a faulty [variables] table, without reading any draws."""
    read_mapping(spec, _wanted(spec))


def import_draws(spec: FitSpec, sources: Sequence[Path] | xr.DataTree | Any) -> xr.DataTree:
    """A posterior from files of draws, an InferenceData or a DataTree."""
    check_mapping(spec)
    module, source = _importer(spec), read_draws(sources)
    selection = Selection(source, spec, _wanted(spec), module.PUBLISHED_MARKS)
    converted = module.convert(selection, spec, np.random.default_rng(spec.file.sampler.seed))
    chains, length = source.shape
    index = {"chain": np.arange(chains), "draw": np.arange(length)}
    draws = converted.draws.transpose("chain", "draw", ...).assign_coords(index)

    # A value that the mapping fixed has neither converged nor been moved from a prior.
    sampled = draws[[name for name, values in draws.items() if (values != values[0, 0]).any() or chains * length == 1]]
    summary = diagnostics.summarise(sampled, spec.priors, [n for n in module.VARIABLES if _is_parameter(draws, n)])
    groups, divergences = {"posterior": draws, "summary": summary}, 0
    if (divergent := source.variables.get("divergent__")) is not None and divergent.ndim == 2:
        groups["sample_stats"] = xr.Dataset({"diverging": divergent > 0}, index)
        divergences = int((divergent > 0).sum())
    notes = [*source.warnings, *converted.warnings]
    notes += diagnostics.convergence_warnings(summary, divergences, chains * length)
    notes += diagnostics.prior_warnings(summary, part(spec.family, "data").fmsy_parameters(spec.options, summary))
    tree = assemble(spec.family, converted.data, spec.options, spec.priors, groups, notes, credit=spec.file.credit)

    difference, remarks = _replay(Posterior(tree, source.source), converted)
    tree.attrs |= {"replay_difference": difference, "warnings": json.dumps([*remarks, *json.loads(tree.warnings)])}
    return tree


def _importer(spec: FitSpec) -> ModuleType:
    if not has_part(spec.family, "imported"):
        raise InputError(f"{spec.path}: model: '{spec.family}' cannot be imported. Fit it with `mse fit`.")
    return part(spec.family, "imported")


def _wanted(spec: FitSpec) -> dict[str, Wanted]:
    module = _importer(spec)
    return module.wanted(spec.options) if hasattr(module, "wanted") else module.VARIABLES


def _is_parameter(draws: xr.Dataset, name: str) -> bool:
    return name in draws and not any(is_yearly(str(dim)) for dim in draws[name].dims)


def _replay(posterior: Posterior, converted: Converted) -> tuple[float, list[str]]:
    """The largest relative difference from the source's states, and the warning that it calls for."""
    from operating_models.dynamics.operating_model import load_model

    model = load_model(posterior)
    replayed = model.replay() if converted.states else xr.Dataset()
    worst = []
    for name in sorted(converted.states.keys() & replayed.keys(), key=str):
        years = np.intersect1d(converted.states.year, replayed.year)
        theirs = converted.states[name].sel(year=years).transpose("chain", "draw", "year").to_numpy()
        ours = replayed[name].sel(year=years).transpose("sample", "year").to_numpy().reshape(theirs.shape)
        if years.size:
            with np.errstate(all="ignore"):
                relative = np.where(ours == theirs, 0, np.abs(ours - theirs) / np.abs(theirs))
            by_year = np.nan_to_num(relative, nan=np.inf, posinf=np.inf).max(axis=(0, 1))
            worst.append((float(by_year.max()), str(name), int(years[by_year.argmax()])))
    if not worst:
        return np.nan, [f"The import was not checked, since there is no history to replay. {converted.suspects}"]
    difference, name, year = max(worst)
    if difference <= MAX_REPLAY_DIFFERENCE:
        return difference, []
    return difference, [
        f"The replay does not reproduce the imported history: {name} in {year} differs by {difference:.1%}. "
        f"So this operating model is not the model that was fitted. {converted.suspects}"
    ]
