"""The quick fit, against cases with exact answers and against the sampler."""

import json

import numpy as np
import pymc as pm
import pytest

from mse_base.errors import RunError
from operating_models.fitting.fit_file import Sampler, read_fit_file
from operating_models.fitting.fitter import Fitter
from operating_models.fitting.laplace import NoMode, approximate
from operating_models.fitting.quick_fit import MODE_WARNING, draw_around_mode
from operating_models.posterior import read_posterior
from tests.support import DATA, ROOT


def test_a_normal_density_is_matched_exactly():
    rng = np.random.default_rng(1)
    mean, root = rng.normal(size=5), np.eye(5) + 0.4 * rng.normal(size=(5, 5))
    precision = np.linalg.inv(root @ root.T)

    def loss(x):
        return (x - mean) @ precision @ (x - mean) / 2, precision @ (x - mean)

    peak, draws = approximate(loss, np.zeros(5), np.array([True, False, True, True, False]), 5000, rng)
    np.testing.assert_allclose(peak, mean, atol=2e-3)
    np.testing.assert_allclose(np.cov(np.linalg.solve(root, (draws - mean).T)), np.eye(5), atol=0.06)


def test_a_variance_does_not_collapse():
    """With y ~ N(u, 1) and u ~ N(0, sd), the joint density grows without bound as sd falls to 0."""
    rng = np.random.default_rng(1)
    y = rng.normal(0, np.sqrt(2), 40)

    def loss(x):
        ln_sd, u = x[0], x[1:]
        pull = u * np.exp(-2 * ln_sd)
        return len(u) * ln_sd + (u @ pull + (y - u) @ (y - u)) / 2, np.r_[len(u) - u @ pull, pull + u - y]

    peak, draws = approximate(loss, np.zeros(41), np.arange(41) > 0, 2000, rng)
    variance = np.mean(y**2) - 1
    assert np.exp(2 * peak[0]) == pytest.approx(variance, rel=5e-3)
    assert draws[:, 0].std() == pytest.approx((1 + variance) / variance / np.sqrt(2 * len(y)), rel=0.05)
    np.testing.assert_allclose(peak[1:], y * variance / (1 + variance), atol=0.01)


def test_a_saddle_is_not_taken_for_a_mode():
    def saddle(x):
        return x[0] ** 2 - x[1] ** 2, x * [2, -2]

    with pytest.raises(NoMode):
        approximate(saddle, np.zeros(2), np.zeros(2, bool), 10, np.random.default_rng(1))


def test_a_model_gives_labelled_draws_within_its_bounds():
    with pm.Model(coords={"stage": ["young", "old"]}) as model:
        pm.Deterministic("double", 2 * pm.LogNormal("size", [0.0, 2.0], 0.5, dims="stage"), dims="stage")
    groups = draw_around_mode(model, Sampler(chains=2, draws=3000), np.random.default_rng(1))
    draws, mode = groups["posterior"], groups["mode"].sel(stage="old")
    assert draws["size"].dims == ("chain", "draw", "stage") and draws["size"].min() > 0
    np.testing.assert_allclose(draws.double, 2 * draws["size"])
    assert float(mode["size"]) == pytest.approx(np.exp(2), rel=1e-3)
    assert float(mode.size_se) == pytest.approx(np.exp(2.125) * np.sqrt(np.expm1(0.25)), rel=0.06)


@pytest.mark.slow
def test_a_model_without_a_mode_says_what_to_do():
    with pm.Model() as model:
        pm.Potential("bowl", pm.Flat("x") ** 2)
    with pytest.raises(RunError, match='Remove method = "mode"'):
        draw_around_mode(model, Sampler(), np.random.default_rng(1))


@pytest.mark.slow
def test_the_quick_skate_fit_is_near_the_full_one():
    fitter = Fitter(read_fit_file(ROOT / "scenarios/skate_fit.toml"))
    fitter.sampler = fitter.sampler.model_copy(update={"method": "mode", "draws": 500})
    tree = fitter.fit()
    quick, full = tree["summary"], read_posterior(DATA / "skate/skate.nc").group("summary")
    assert (abs(quick["median"] - full["median"]) < 0.5 * full.sd).all()
    assert (abs(np.log(quick.sd / full.sd)) < np.log(1.4)).all()
    assert tree["mode"].process_sd.min() > 0.1 and MODE_WARNING in json.loads(tree.attrs["warnings"])
