"""What the readers of assessments' own files are asked for, and what they give."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse_base.blocks import Array
from mse_base.errors import InputError
from mse_base.schema import parse
from operating_models.age_structured.model import Model, Projection
from operating_models.age_structured.options import Options
from operating_models.age_structured.schedules import BIOLOGY, SELECTIVITY
from operating_models.family import Data
from operating_models.fitting import diagnostics
from operating_models.posterior import Posterior, assemble

_REPORTED = (
    "R0",
    "steepness",
    "ricker_beta",
    "mortality_scale",
    "ln_alpha",
    "b",
    "recruitment_sd",
    "recruitment_autocorrelation",
)


BEST_FIT = "the best fit alone"
KNOWN_START = "The start is taken as known, so the risks of the first years are too low."


def correlated_normals(covariance: Array, size: int, rng: np.random.Generator) -> Array:
    """[draw, variable], in mirrored pairs, so that the best fit is the draws' median."""
    half = rng.standard_normal((-(-size // 2), len(covariance)))
    normals = rng.permutation(np.vstack([half, -half])[:size] / np.sqrt((half**2).mean(axis=0)))
    values, vectors = np.linalg.eigh(covariance)
    return normals @ (vectors * np.sqrt(np.maximum(values, 0))).T


def averaged(variables: xr.Dataset, options: Options, file: object) -> xr.Dataset:
    """With the mean over the chosen years in place of each schedule that has a history."""
    for key, names in (("biology_years", BIOLOGY), ("selectivity_years", SELECTIVITY)):
        if (span := getattr(options, key)) is None:
            continue
        known = [name for name in names if f"{name}_history" in variables]
        if not known:
            raise InputError(f"{file}: options.{key}: there is nothing to resample. Map {names[0]}_history.")
        first, last = variables.year.values[[0, -1]]
        if span[0] < first or span[1] > last:
            raise InputError(f"{file}: options.{key}: {span} must lie within the fitted years, {first} to {last}.")
        variables = variables.assign({x: variables[f"{x}_history"].sel(year=slice(*span)).mean("year") for x in known})
    return variables


@dataclass(frozen=True)
class Request:
    """The user's options, if any, and how many draws to make."""

    options: Options
    file: Path
    draws: int
    rng: np.random.Generator

    def last_year(self, fitted: list[int]) -> int:
        last = fitted[-1] if self.options.last_year is None else self.options.last_year
        if last not in fitted[1:]:
            raise InputError(f"{self.file}: options.last_year: give a year from {fitted[1]} to {fitted[-1]}.")
        return last

    def settled(self, facts: dict[str, Any], defaults: dict[str, Any]) -> Options:
        """The user's options, between the assessment's own facts and its defaults. F may be put on another basis."""
        given = self.options.model_dump(exclude_unset=True)
        if "f_basis" in given:
            facts = {key: value for key, value in facts.items() if key not in ("f_basis", "f_ages")}
        for key in given.keys() & facts.keys() - {"f_ages"}:
            if given[key] != facts[key]:
                raise InputError(f"{self.file}: options.{key}: the assessment has {facts[key]!r}. Remove the key.")
        return parse(Options, defaults | facts | given, self.file, "options")


@dataclass(frozen=True)
class Assessed:
    options: Options
    draws: xr.Dataset
    """Along `draw`."""
    constant: xr.Dataset
    """What all draws share."""
    source: str
    warnings: list[str] = field(default_factory=list)
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    is_chain: bool = False

    def tree(self, credit: str = "", summarised: bool = True) -> xr.DataTree:
        for name, values in {**self.draws.data_vars, **self.constant.data_vars}.items():
            if not np.isfinite(values).all():
                raise InputError(f"{self.source}: its {name} is missing or infinite in places. Check the assessment.")
        index = {"chain": [0], "draw": np.arange(self.draws.sizes["draw"])}
        draws = self.draws.expand_dims("chain").transpose("chain", "draw", ...).assign_coords(index)
        groups, warnings = {"posterior": draws, **self.groups}, self.warnings
        if summarised:
            # The parameters of different curves cannot be averaged.
            names = [x for x in _REPORTED if len(self.options.curves) == 1 or x not in ("ln_alpha", "b")]
            groups["summary"] = summary = diagnostics.summarise(draws, {}, names, sampled=self.is_chain)
            warnings = warnings + (
                diagnostics.convergence_warnings(summary, 0, draws.sizes["draw"]) if self.is_chain else []
            )
        data = Data(self.options.stock, xr.Dataset(), self.constant)
        return assemble("age_structured", data, self.options, {}, groups, warnings, credit=credit, **self.attrs)

    def model(self) -> Model:
        return Model(Posterior(self.tree(summarised=False), self.source), Projection())
