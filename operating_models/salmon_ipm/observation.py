"""What the counts, the catch reports and the scale samples would show of a given population."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import special, stats

from operating_models.family import Data
from operating_models.salmon_ipm.layout import known_variance
from operating_models.salmon_ipm.options import Options

_VARIANCES = {"escapement": "escapement_variance", "smolts": "smolt_variance"}


def expected(draws: xr.Dataset, data: Data, options: Options) -> xr.Dataset:
    """The median of each series, and the mean of the age counts."""
    values = {"escapement": draws.spawners, "catch": draws.run - draws.spawners}
    if "smolts" in data.observed:
        values["smolts"] = draws.spawners * draws.smolts_per_spawner
    values["age_counts"] = _age_shares(draws) * data.observed.age_counts.sum("age", skipna=False)
    return xr.Dataset(values)


def _age_shares(draws: xr.Dataset) -> xr.DataArray:
    """Each year's run by age; NaN in the first years, whose ages are not modelled."""
    brood = draws.year - draws.age
    first = draws.brood_year[0].item()
    returns = draws.recruits_at_age.sel(brood_year=brood.clip(min=first), age=draws.age).drop_vars("brood_year")
    returns = returns.where(brood >= first)
    if "early_returns" in draws:
        returns = returns.fillna(draws.early_returns.rename(early_year="year"))
    return returns / returns.sum("age", skipna=False)


def _variances(draws: xr.Dataset, data: Data) -> dict[str, xr.DataArray]:
    variances = {name: draws[variance] for name, variance in _VARIANCES.items() if name in data.observed}
    return variances | {"escapement": variances["escapement"] + known_variance(data)}


def log_likelihood(draws: xr.Dataset, data: Data, options: Options) -> xr.Dataset:
    """By year, NaN where nothing was observed. Counts are scored on the log scale, as published."""
    observed, median = data.observed, expected(draws, data, options)
    scores = {
        name: xr.apply_ufunc(stats.norm.logpdf, np.log(observed[name]), np.log(median[name]), np.sqrt(variance))
        for name, variance in _variances(draws, data).items()
    }
    counts = observed.age_counts
    if counts.sizes["age"] > 1:
        by_age = xr.apply_ufunc(special.xlogy, counts, _age_shares(draws)) - special.gammaln(counts + 1)
        scores["age_counts"] = by_age.sum("age", skipna=False) + special.gammaln(counts.sum("age") + 1)
    return xr.Dataset(scores).transpose("chain", "draw", ...)


def simulate(draw: xr.Dataset, data: Data, options: Options, rng: np.random.Generator) -> Data:
    """New observations wherever there are old ones, with the same numbers of fish aged."""
    observed, median = data.observed.copy(), expected(draw, data, options)
    variances = {name: variance.to_numpy() for name, variance in _variances(draw, data).items()}
    for name, variance in (variances | {"catch": options.catch_variance}).items():
        noise = rng.lognormal(0, np.sqrt(variance), observed.sizes["year"])
        observed[name] = (median[name].reset_coords(drop=True) * noise).where(observed[name].notnull())
    counts = observed.age_counts.transpose("year", "age").to_numpy().copy()
    means = median.age_counts.transpose("year", "age").to_numpy()
    for year in np.flatnonzero(~np.isnan(counts).any(axis=1)):
        known = np.isfinite(means[year]).all()
        counts[year] = rng.multinomial(round(counts[year].sum()), means[year] / means[year].sum()) if known else np.nan
    return replace(data, observed=observed.assign(age_counts=(("year", "age"), counts)))
