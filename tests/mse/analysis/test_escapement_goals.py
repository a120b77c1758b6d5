"""Yield profiles, goal ranges and the mixed-stock trade-off, against draw-by-draw arithmetic."""

import numpy as np
import pytest
from scipy import optimize

from benchmarks.populations import synthetic_posterior
from mse.analysis.escapement_goals import goal_ranges, yield_profiles
from mse.analysis.trade_off import trade_off
from operating_models.dynamics.operating_model import load_model
from operating_models.posterior import Posterior, read_posterior
from tests.support import DATA, world_of


def near_msy(alpha, capacity, ricker, share):
    """The two escapements that yield that share of MSY."""

    def surplus(s):
        return alpha * s * (np.exp(-s / capacity) if ricker else 1 / (1 + s / capacity)) - s

    unfished = capacity * (np.log(alpha) if ricker else alpha - 1)
    best = optimize.minimize_scalar(lambda s: -surplus(s), bounds=(0, unfished), method="bounded")
    return [optimize.brentq(lambda s: surplus(s) + share * best.fun, end, best.x) for end in (0, unfished)]


@pytest.mark.parametrize(("basis", "ricker"), [("mean", True), ("median", False)])
def test_profiles_and_ranges_match_each_draws_own_interval(basis, ricker):
    tree = read_posterior(DATA / "chinook/plausible.nc").tree.copy()
    draws = tree["posterior"].to_dataset().isel(draw=slice(50)).astype(float).drop_vars("smolt_survival")
    rng, shape = np.random.default_rng(1), draws.phi.shape
    alpha, capacity = rng.lognormal(1.2, 0.25, shape), rng.lognormal(9, 0.25, shape)
    alpha[0, :4] = 0.3  # these cannot replace themselves
    dims = ("chain", "draw")
    tree["posterior"] = draws.assign(
        alpha=(dims, alpha), capacity_spawners=(dims, capacity), phi=0 * draws.phi, process_variance=0 * draws.phi + 0.5
    )
    options = read_posterior(DATA / "chinook/plausible.nc").options
    tree.attrs["options"] = options.model_copy(
        update={"recruitment": "ricker" if ricker else "beverton_holt"}
    ).model_dump_json(exclude_none=True)
    model = load_model(Posterior(tree, "x.nc"))
    model = load_model(model.posterior, model.Options(reference_basis=basis))

    ends = []
    for a, k in zip(alpha.ravel()[4:] * np.exp(0.25 * (basis == "mean")), capacity.ravel()[4:], strict=True):
        ends.append(near_msy(a, k, ricker, 0.8))
    low, high = np.transpose(ends)

    def chance(spawners):
        return ((low <= spawners) & (spawners <= high)).sum(axis=-1) / alpha.size

    profiles = yield_profiles(model)
    own, at = profiles.sel(share=0.8), profiles.spawners.values[:, None]
    np.testing.assert_allclose(own.optimal, chance(at))
    np.testing.assert_allclose(own.overfishing, ((at < low).sum(axis=1) + 4) / alpha.size)
    ranges, fine = goal_ranges(profiles), np.linspace(0, at.max(), 20_000)
    for level in (0.5, 0.8):
        kept = fine[chance(fine[:, None]) >= level]
        np.testing.assert_allclose(ranges.loc[(0.8, level), ["lower", "upper"]], kept[[0, -1]], rtol=0.03)
    assert ranges.loc[0.9, 0.9].isna().any() == (profiles.optimal.sel(share=0.9).max() < 0.9)


def test_a_mixtures_yield_is_that_of_the_rate_that_leaves_the_escapement(tmp_path):
    entry = {"posterior": str(synthetic_posterior(tmp_path, 4, 20))}
    model = world_of(entry, options={"vulnerability": {"P2": 0.7}}).model
    curve = trade_off(model)
    h = np.array([1, 0.7, 1, 1])[:, None] * 0.43
    spawners = np.maximum(model.median_ln_alpha + np.log(1 - h), 0) / model.beta
    left, caught = spawners.sum(axis=0), (spawners * h / (1 - h)).sum(axis=0)
    np.testing.assert_allclose(np.diag(model.sustained_yield(left, model.every)), caught, rtol=2e-3)
    assert not model.sustained_yield(np.array([0, 1e9]), model.every).any()

    at = curve.sel(harvest_rate=0.43)
    np.testing.assert_allclose([at.harvest[2], at.spawners[0]], [np.median(caught), np.quantile(left, 0.05)])
    # Above Umsy, a little less fishing would yield more.
    overfished = model.median_ln_alpha + np.log(1 - h) < h
    assert 0 < overfished.mean() < 1 and float(at.share_overfished) == pytest.approx(overfished.mean())


def test_the_trade_off_is_under_the_stress(tmp_path):
    entry = {"posterior": str(synthetic_posterior(tmp_path, 4, 20))}
    stress = {"productivity": 0.5, "stress_populations": ["P2"], "stress_ramp": 5}
    model = world_of(entry, options=stress).model
    ln_alpha = model.median_ln_alpha + np.log([1, 0.5, 1, 1])[:, None]
    spawners = np.maximum(ln_alpha + np.log(0.6), 0) / model.beta
    at = trade_off(model, 30).sel(harvest_rate=0.4, quantile=0.5)
    assert float(at.harvest) == pytest.approx(np.median(spawners.sum(axis=0)) * 0.4 / 0.6)
    assert float(at.share_extirpated) == pytest.approx((spawners == 0).mean())
