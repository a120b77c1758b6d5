"""The mixed stock in PyMC. The innovations' covariance is integrated out, and drawn back afterwards.

Its prior is inverse Wishart, around a matrix in which all pairs have one correlation. That matrix and the degrees of
freedom are learned: left fixed, they would move sigma and the correlations away from what the data say.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from mse_base.errors import InputError
from operating_models.dynamics.broods.residuals import given_the_rest
from operating_models.family import Data
from operating_models.fitting.priors import Prior
from operating_models.mixed_stock.cautions import cautions as cautions
from operating_models.mixed_stock.correlation import PAIRS
from operating_models.mixed_stock.options import Options
from operating_models.mixed_stock.states import SAMPLES, brood_spawners, complete, flat, precision, residuals

SAMPLER = {"target_accept": 0.9}
REPORTED = ("sigma", "mean_correlation")
_ALONE = {"synchrony": 0.0, "covariance_df": 2.0}
"""What stands for these with one population. Its sigma is then half-t."""
_BROODS = ("brood_year", "population")


def build(data: Data, options: Options, priors: dict[str, Prior]) -> pm.Model:
    if "recruits" not in data.observed:
        raise InputError("A mixed_stock fit needs a brood_table under [data]. Add one, or use `mse import`.")
    for name in {"sigma", "correlation"} & data.constant.keys():
        raise InputError(f"A fit estimates {name}, so the one under [data] is only for `mse import`. Remove it.")
    spawners = brood_spawners(data).to_numpy()
    y = np.log(data.observed.recruits.to_numpy() / spawners)
    (broods, size), gaps = y.shape, np.nonzero(np.isnan(y))
    with pm.Model(coords={"population": data.observed.population.values}) as model:
        ln_alpha, beta, scale = (priors[x].variable(x, ("population",)) for x in ("ln_alpha", "beta", "sigma_scale"))
        phi = priors["phi"].variable("phi")
        synchrony, df = (priors[x].variable(x) if size > 1 else alone for x, alone in _ALONE.items())
        w = pm.Data("y", np.nan_to_num(y)) - ln_alpha + beta * pm.Data("parents", np.nan_to_num(spawners))
        if gaps[0].size:
            w = pt.set_subtensor(w[gaps], pm.Flat("_unseen", shape=gaps[0].size))
        innovations = pt.concatenate([pt.sqrt(1 - phi**2) * w[:1], w[1:] - phi * w[:-1]])
        before = df * scale[:, None] * scale * (synchrony + (1 - synchrony) * np.eye(size))
        ln_after = 2 * pt.log(pt.diagonal(pt.linalg.cholesky(before + innovations.T @ innovations))).sum()
        ln_before = pt.log(df * scale**2).sum() + (size - 1) * pt.log1p(-synchrony) + pt.log1p((size - 1) * synchrony)
        freedom, each = df + size - 1, df + np.arange(size)
        ln_gammas = (pt.gammaln((each + broods) / 2) - pt.gammaln(each / 2)).sum()
        ln_determinants = freedom * ln_before - (freedom + broods) * ln_after + size * pt.log1p(-(phi**2))
        pm.Potential("broods", ln_gammas + ln_determinants / 2)
    return model


def derive(
    draws: xr.Dataset, data: Data, options: Options, priors: dict[str, Prior], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    series = residuals(draws, brood_spawners(data), data.observed.recruits).transpose(*SAMPLES, *_BROODS)
    w, phi, shape = flat(series, *_BROODS).copy(), flat(draws.phi), series.shape[:2]
    if (unseen := np.isnan(w[0])).any():
        w[:, unseen] = draws["_unseen"].transpose(*SAMPLES, ...).to_numpy().reshape(len(w), -1)
        draws = draws[[name for name in draws if name != "_unseen"]]
    covariance = _covariance(draws, w, phi, rng)
    sigma = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    correlation, size = covariance / (sigma[:, None] * sigma[..., None]), sigma.shape[1]
    draws = draws.assign_coords(other_population=draws.population.values).assign(
        sigma=((*SAMPLES, "population"), sigma.reshape(*shape, size)),
        correlation=((*SAMPLES, *PAIRS), correlation.reshape(*shape, size, size)),
    )
    if size > 1:
        draws["mean_correlation"] = (draws.correlation.sum(PAIRS) - size) / (size * (size - 1))
    scores = given_the_rest(w / sigma[:, None], phi, precision(draws.correlation)) - np.log(sigma[:, None])
    return {
        "posterior": complete(draws, data, options, rng),
        "log_likelihood": series.copy(data=np.where(unseen, np.nan, scores).reshape(series.shape)).to_dataset(
            name="recruits"
        ),
    }


def _covariance(draws: xr.Dataset, w: np.ndarray, phi: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One for each draw, from the inverse Wishart that its deviations w[sample, brood, population] leave."""
    (_, broods, size), phi = w.shape, phi[:, None, None]
    innovations = np.concatenate([np.sqrt(1 - phi**2) * w[:, :1], w[:, 1:] - phi * w[:, :-1]], axis=1)
    scale = flat(draws.sigma_scale, "population")
    synchrony, df = (flat(draws.get(x, alone + 0 * draws.phi))[:, None, None] for x, alone in _ALONE.items())
    before = df * scale[:, None] * scale[..., None] * (synchrony + (1 - synchrony) * np.eye(size))
    root = np.linalg.cholesky(before + innovations.swapaxes(1, 2) @ innovations)
    # Bartlett's triangle, whose square is a Wishart draw.
    squares = rng.chisquare(df + broods + np.arange(size)[::-1])
    triangle = np.tril(rng.normal(size=root.shape), -1) + np.eye(size) * np.sqrt(squares)
    root = root @ np.linalg.inv(triangle).swapaxes(1, 2)
    return root @ root.swapaxes(1, 2)


def without_observations(tree: xr.DataTree) -> xr.DataTree:
    """The posterior with no more of the brood table in it than a projection starts from."""
    draws, tree = tree["posterior"].to_dataset(), tree.copy()
    start = int(draws.year[-1]) - int(tree["constant_data"].age[-1]) + 1
    tree["posterior"] = draws.sel(year=slice(start, None), brood_year=slice(start, None))
    return tree.drop_nodes([name for name in ("observed_data", "log_likelihood") if name in tree])
