"""The registry of model families, and what each must supply.

A family is a subpackage. Its modules are imported on first use, so that reading data needs no PyMC and
checking a file compiles nothing:

    data.py         Files, Options            the [data] and [options] tables of a fit file
                    read(files, options) -> Data
                    settled_options(data, options) -> Options       optional: with what the data supplied
                    priors(data, options) -> dict[str, Prior]       the defaults, by parameter name
                    fmsy_parameters(options, summary) -> tuple[str, ...]    those whose priors could set Fmsy
                    review_priors(data, options, priors, file) -> list[str]    optional: checks, and warnings
                    assumptions(options, fitted_here) -> list[str]  optional: choices that every result should name
    fit.py          SAMPLER, NUTS             this family's changes to the sampler's defaults; optionally to nutpie's
                    build(data, options, priors) -> pymc.Model
                    derive(draws, data, options, priors, rng) -> dict[str, Dataset]    the posterior's groups
                    REPORTED, cautions(groups, summary, options)    optional: more to summarise, and to warn of
                    without_observations(tree) -> DataTree          optional: for shipping, if states disclose data
    observation.py  expected(draws, data, options) -> Dataset       `data.observed` without its error, per draw
                    simulate(draw, data, options, rng) -> Data      new observations from one draw
    model.py        Model                     the operating model, a subclass of `OperatingModel`
                    model_for(posterior) -> type                    optional: another class for some fits
                    curves_only(posterior) -> Posterior | None      optional: to report a fit that cannot be projected
    step.py                                   its compiled yearly step, unless it uses one from `dynamics`
    imported.py                               how draws from Stan or JAGS become its posterior

A family that can only be imported has no fit.py or observation.py.
"""

from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

FAMILIES = (
    *("berta", "salmon_ipm", "dynamic_ricker", "mixed_stock"),
    *("stage_structured", "age_structured", "surplus_production"),
)


@dataclass(frozen=True)
class Data:
    """A stock's data as its model understands them."""

    stock: str
    observed: "xr.Dataset"
    """What the likelihood scores, NaN where missing, and the survey design. Shipped posteriors leave it out."""
    constant: "xr.Dataset"
    """Fixed inputs that a projection needs too."""
    warnings: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    """For `mse check`: what each column was taken as."""
    figures: "pd.DataFrame | None" = None
    """For `mse check`: what the data imply by year, such as harvest rates, from which a slip can be seen."""


def part(family: str, module: str) -> ModuleType:
    return import_module(f"operating_models.{family}.{module}")


def has_part(family: str, module: str) -> bool:
    return find_spec(f"operating_models.{family}.{module}") is not None
