"""Joint draws of several populations' Ricker curves. What they lack is fixed or assumed, with a warning."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from operating_models.dynamics.broods.base import curve_points
from operating_models.family import Data
from operating_models.fitting.fit_file import FitSpec
from operating_models.importing.mapping import CORRELATION, NON_NEGATIVE, POSITIVE, SHARE, Converted, Domain, Wanted
from operating_models.importing.selection import Selection
from operating_models.mixed_stock.columns import check_order, gather, population_names
from operating_models.mixed_stock.correlation import PAIRS, fault_in
from operating_models.mixed_stock.fixed import for_populations
from operating_models.mixed_stock.states import brood_shares, complete, residuals, runs

_EACH = ("population",)
PUBLISHED_MARKS = ()
VARIABLES = {
    "alpha": Wanted("recruits per spawner at low density", POSITIVE, _EACH),
    "ln_alpha": Wanted("in place of alpha, its log", dims=_EACH),
    "beta": Wanted("density dependence, per spawner", POSITIVE, _EACH),
    "umsy": Wanted("in place of alpha, the harvest rate at MSY", Domain("between 0 and 1", 0, 1), _EACH),
    "smsy": Wanted("in place of beta, the spawners at MSY", POSITIVE, _EACH),
    "sigma": Wanted("the spread of each population's yearly innovations", POSITIVE, _EACH, spread="sd", shared=True),
    "phi": Wanted("the deviations' autocorrelation", CORRELATION),
    "correlation": Wanted("of the innovations", Domain("from -1 to 1", -1, 1, True), PAIRS, shared=True),
    "covariance": Wanted("of the innovations, in place of sigma and correlation", dims=PAIRS),
    "spawners": Wanted("each population's, up to the last year", NON_NEGATIVE, ("year", "population")),
    "run": Wanted("each population's, in those years", NON_NEGATIVE, ("year", "population")),
    "recruits": Wanted("each brood's total return", NON_NEGATIVE, ("brood_year", "population")),
    "brood_shares": Wanted("each brood's shares by age", SHARE, ("brood_year", "age")),
    "last_deviation": Wanted("from the curve, in the last brood with recruits", dims=_EACH, shared=True),
}


@dataclass
class _Import:
    source: Selection
    names: list[str]
    ordered: bool
    data: Data
    fixed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def take(self, ours: str, **coords: np.ndarray) -> xr.DataArray:
        if "population" in VARIABLES[ours].dims:
            check_order(self.source, ours, self.names, self.ordered)
        if (mapped := self.source.origin(ours)) and mapped.name is None:
            self.fixed.append(ours)
        return self.source.take(ours, **dict.fromkeys(PAIRS, self.names), **coords)

    def from_table(self, ours: str) -> bool:
        """A table that the fit file names outranks a column that merely has our name."""
        if ours in self.data.constant and {ours, "covariance"} & self.source.spec.file.variables.keys():
            raise InputError(f"{self.source.spec.path}: {ours} is given under both [data] and [variables]. Keep one.")
        self.fixed += [ours] * (ours in self.data.constant)
        return ours in self.data.constant


def convert(source: Selection, spec: FitSpec, rng: np.random.Generator) -> Converted:
    productivity = _one_of(source, ("ln_alpha", "alpha", "umsy"))
    names, ordered = population_names(source, productivity)
    constant = for_populations(spec.data.constant, names, f"{spec.path}: the tables under [data]")
    job = _Import(source, names, ordered, replace(spec.data, constant=constant))
    draws = _curves(job, productivity)
    draws = draws.merge(_errors(job))
    states, suspects = xr.Dataset(), "Its start is not the fitted one."
    if "recruits" in job.data.observed:
        for ours in spec.file.variables.keys() & {"spawners", "run", "recruits", "brood_shares", "last_deviation"}:
            raise source.error(ours, "the start comes from the brood table. Remove one of the two.")
        draws, suspects = complete(draws, job.data, spec.options, rng), "Its start is drawn from the brood table."
    elif source.has("spawners"):
        draws, suspects = _given_start(job, draws, rng), "Check the years, ages, brood_shares and vulnerabilities."
        if source.has("run") and "recruits" in draws:
            states = draws[["spawners", "run"]].sum("population")
    else:
        draws = _start_at_msy(job, draws)
    if "last_deviation" not in draws and source.has("last_deviation"):
        draws["last_deviation"] = job.take("last_deviation")
    if job.fixed:
        job.warnings.append(
            f"These stay fixed, the same in every draw: {', '.join(dict.fromkeys(job.fixed))}. "
            "Their uncertainty is left out, so risks may be understated."
        )
    data = replace(job.data, constant=job.data.constant.drop_vars("sigma", errors="ignore"))
    return Converted(draws, states, data, job.warnings, suspects)


def _one_of(source: Selection, choices: tuple[str, ...], names: list[str] | None = None) -> str:
    """What the fit file maps comes first."""
    for ours in sorted(choices, key=lambda ours: ours not in source.spec.file.variables):
        gather(source, ours, names or source.spec.options.populations)
        if source.has(ours):
            return ours
    held = ", ".join(list(source.draws.variables)[:40])
    raise InputError(
        f"{source.draws.source}: {source.spec.path.name} needs each population's {' or '.join(choices)}, in columns "
        f"such as {choices[-1]}[1] or {choices[-1]}_NAME. Map yours under [variables]. The draws hold: {held}."
    )


def _curves(job: _Import, productivity: str) -> xr.Dataset:
    values = job.take(productivity)
    if productivity == "umsy":
        ln_alpha: Any = values - np.log1p(-values)
    else:
        ln_alpha = np.log(values) if productivity == "alpha" else values
    if productivity == "alpha" and float(values.median()) < 1.5:
        job.warnings.append(
            f"The median alpha is only {float(values.median()):.2g} recruits per spawner. If yours is a log, "
            'write ln_alpha = "alpha" under [variables].'
        )
    order = ("smsy", "beta") if productivity == "umsy" else ("beta", "smsy")
    if _one_of(job.source, order, job.names) == "beta":
        return xr.Dataset({"ln_alpha": ln_alpha, "beta": job.take("beta")})
    if (ln_alpha <= 0).any():
        raise job.source.error("smsy", "some draws have an alpha below 1, and so no Smsy. Give beta.")
    umsy = curve_points(ln_alpha.to_numpy(), np.ones(1), True)["umsy"]
    return xr.Dataset({"ln_alpha": ln_alpha, "beta": umsy / job.take("smsy")})


def _errors(job: _Import) -> xr.Dataset:
    """A correlation that is the same in every draw goes among the constants."""
    source, size = job.source, len(job.names)
    errors = xr.Dataset({"phi": job.take("phi") if source.has("phi") else source.fixed(0)})
    if not source.has("phi"):
        job.warnings.append("No phi was given, so one brood's deviation is assumed to say nothing of the next one's.")
    covariance = job.take("covariance") if source.has("covariance") else None
    if job.from_table("sigma"):
        errors["sigma"] = (source.fixed(1) * job.data.constant.sigma).clip(1e-12)
    elif covariance is None:
        gather(source, "sigma", job.names)
        errors["sigma"] = job.take("sigma")
    if covariance is not None:
        if ((variance := np.diagonal(covariance, axis1=2, axis2=3)) <= 0).any():
            raise source.error("covariance", "its diagonal must be above 0. Check the name.")
        sd = np.sqrt(variance)
        covariance = covariance / (sd[..., None] * sd[..., None, :])
        errors = errors if "sigma" in errors else errors.assign(sigma=(("chain", "draw", "population"), sd))
    if job.from_table("correlation"):
        return errors

    ours = "correlation" if covariance is None else "covariance"
    if (mapped := source.origin(ours)) is None:
        matrix = xr.DataArray(np.eye(size), dict.fromkeys(PAIRS, job.names), PAIRS)
        job.warnings += [
            "No correlation was given, so populations are assumed to vary independently. Most do not: the summed run "
            "is then too steady, and the risk that many are low together too small."
        ] * (size > 1)
    elif covariance is not None:
        matrix = covariance
    else:
        # One draw is enough of a fixed matrix.
        first = replace(source.draws, variables={"one": source.fixed(0)[:1, :1]})
        one = replace(job, source=Selection(first, source.spec, VARIABLES, ()))
        matrix = (job if mapped.name else one).take(ours)
        if (matrix.values == matrix.values[..., :1, :1]).all():  # one number for all pairs
            matrix = matrix.where(~np.eye(size, dtype=bool), 1)
    if fault := fault_in(matrix.to_numpy()):
        raise source.error(ours, fault)
    if mapped and mapped.name:
        return errors.assign(correlation=matrix)
    matrix = matrix.isel(chain=0, draw=0, drop=True, missing_dims="ignore")
    job.data = replace(job.data, constant=job.data.constant.assign(correlation=matrix))
    return errors


def _given_start(job: _Import, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    source, options, span = job.source, job.source.spec.options, int(job.data.constant.age[-1])
    years = source.years("spawners", "year", options.first_year)
    if years is None:
        raise source.error("spawners", "its years are unknown. Set first_year under [options].")
    years = np.arange(years.min(), (options.last_year or years.max()) + 1)
    if len(years) < span:
        raise source.error("spawners", f"fish return up to age {span}, so give at least the last {span} years.")
    draws = draws.assign(spawners=(spawners := job.take("spawners", year=years)))
    returned = xr.DataArray(np.nan)
    if source.has("recruits"):
        broods = source.years("recruits", "brood_year", int(years[0]))
        assert broods is not None
        end = min(broods.max(), years[-1], options.last_brood or years[-1])
        if broods.min() > years[-span] or end < years[0]:
            raise source.error("recruits", f"it must start by brood {years[-span]}, and reach {years[0]}. Check it.")
        broods = np.arange(broods.min(), end + 1)
        draws["recruits"] = recruits = job.take("recruits", brood_year=broods)
        if source.has("brood_shares"):
            shares = job.take("brood_shares", brood_year=broods, age=job.data.constant.age.to_numpy())
            if (abs(shares.sum("age") - 1) > 0.025).any():
                raise source.error("brood_shares", "each brood's shares must sum to 1. Check the name, and dims.")
        else:
            shares = brood_shares(recruits, job.data, options, rng)
        draws = draws.assign(brood_shares=shares) if "draw" in shares.dims else draws
        returned = runs(recruits, shares, years)
        if not source.has("last_deviation"):
            with np.errstate(all="ignore"):
                last = residuals(draws, spawners.sel(year=end, drop=True), recruits.sel(brood_year=end, drop=True))
            draws["last_deviation"] = last.where(np.isfinite(last), 0)
    else:
        job.warnings.append("No recruits were given, so the broods at sea are simulated from their spawners.")
    if source.has("run"):
        return draws.assign(run=job.take("run", year=years))
    job.warnings.append(
        "No run was given. Past runs, and so past catches and harvest rates, are those of the known broods, or else "
        "what each year's spawners would return on their curve."
    )
    steady = np.maximum(spawners * np.exp(draws.ln_alpha - draws.beta * spawners), spawners)
    return draws.assign(run=returned.fillna(steady))


def _start_at_msy(job: _Import, draws: xr.Dataset) -> xr.Dataset:
    """Broods of which no fish are back yet are left to the projection."""
    for ours in job.source.spec.file.variables.keys() & {"run", "recruits", "brood_shares"}:
        raise job.source.error(ours, "it cannot be used without spawners. Give those too.")
    ages, last = job.data.constant.age.to_numpy(), job.source.spec.options.last_year
    years = (last or ages[-1]) + np.arange(1 - ages[-1], 1)
    points = curve_points(draws.ln_alpha.to_numpy(), draws.beta.to_numpy(), True)
    spawners, run = (draws.beta.copy(data=x) for x in (points["ssbmsy"], points["ssbmsy"] + points["msy"]))
    job.warnings.append(
        "No starting state was given, so each population is assumed to start in equilibrium at its own Smsy. The "
        "history and the first years show that assumption, not the stock: judge rules on later years."
        + " Years count from 1, since [options] has no last_year."
        * (last is None)
    )
    draws = draws.assign(spawners=spawners.expand_dims(year=years), run=run.expand_dims(year=years))
    broods = years[years <= years[-1] - ages[0]]
    return draws.assign(recruits=run.expand_dims(brood_year=broods)) if len(broods) else draws
