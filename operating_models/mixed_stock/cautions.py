"""What a mixed stock's fit says against itself."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from scipy import stats

from operating_models.fitting.diagnostics import MAX_OVERLAP
from operating_models.mixed_stock.options import Options
from operating_models.mixed_stock.states import SAMPLES, residuals

_TREND_LEVEL, _RECENT, _NOTABLE = 0.05, 5, 0.1


def cautions(groups: Mapping[str, xr.Dataset], summary: xr.Dataset, options: Options) -> list[str]:
    draws = groups["posterior"]
    return [*_unclear_betas(draws, summary), *trend(draws, groups["observed_data"])]


def trend(draws: xr.Dataset, observed: xr.Dataset) -> Iterator[str]:
    """In the populations' mean deviation, if it lasts to the end. Autocorrelation counts as fewer broods."""
    middle, parents = draws[["ln_alpha", "beta"]].median(SAMPLES), observed.spawners.sel(year=observed.brood_year)
    w = residuals(middle, parents, observed.recruits).mean("population").dropna("brood_year")
    if len(w) < 2 * _RECENT:
        return
    line = stats.linregress(w.brood_year, w)
    left = (w - line.intercept - line.slope * w.brood_year).to_numpy()
    lag = max(np.corrcoef(left[1:], left[:-1])[0, 1], 0)
    if (freedom := len(w) * (1 - lag) / (1 + lag) - 2) < 1:
        return
    recent = float(w[-_RECENT:].mean())
    lasts = recent * np.sign(line.slope) > _NOTABLE
    if (
        lasts
        and 2 * stats.t.sf(abs(line.slope / line.stderr) * np.sqrt(freedom / (len(w) - 2)), freedom) < _TREND_LEVEL
    ):
        yield (
            f"Productivity has {'fallen' if line.slope < 0 else 'risen'} over the broods: the last {_RECENT} returned "
            f"{np.exp(recent):.0%} of what the curves give. The projection returns to the curves, so add a model with "
            f"productivity = {np.exp(recent):.1f}."
        )


def _unclear_betas(draws: xr.Dataset, summary: xr.Dataset) -> list[str]:
    """A beta that piles up against 0 has a long tail of Smsy, whose length the data do not set."""
    unclear = []
    for name in draws.population.values:
        row = summary.sel(parameter=f"beta[{name}]")
        if row.prior_overlap > MAX_OVERLAP or row["q2.5"] < row["median"] / 6:
            unclear.append(str(name))
    if not unclear:
        return []
    return [
        f"The data show little density dependence in {', '.join(unclear)}. The prior sets beta there, and so Smsy "
        "and the share of the mixture's MSY. If you know the spawners S at which recruits peak, centre beta on 1 / S: "
        'under [priors], beta = { distribution = "lognormal", mu = [...], sigma = [...] }, one value a population.'
    ]
