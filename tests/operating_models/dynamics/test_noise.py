"""The means, spreads and time series of every operating model's futures."""

import json

import numpy as np
import pytest

from mse_base.streams import Streams
from tests.operating_models.dynamics.settings import CALM, MEAN
from tests.support import (
    LIGHT,
    course,
    edited,
    every_model,
    project,
    world_of,
)


def assert_lognormal(multipliers, mean, sd, correlation):
    """Over [draw, year], each year by itself."""
    logs = np.log(multipliers)
    np.testing.assert_allclose(multipliers.mean(axis=0), mean, rtol=4 * np.sqrt(np.expm1(sd**2) / len(logs)))
    np.testing.assert_allclose(logs.std(axis=0), sd, rtol=0.04)
    np.testing.assert_allclose(np.diag(np.corrcoef(logs.T), 1), correlation, atol=0.045)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_multipliers_have_their_stated_mean_and_spread(correlation):
    management = {"observation_sd": 0.4, "observation_bias": 1.2, "observation_autocorrelation": correlation}
    management |= {"implementation_sd": 0.2, "implementation_bias": 0.9, "control": "effort"}
    options = {"recruitment_autocorrelation": correlation}
    noisy, calm = (course("walleye", [LIGHT], management, options | x, draws=8000, years=4) for x in ({}, CALM))
    assert_lognormal((noisy["estimate"] / noisy["ssb"])[0], 1.2, 0.4, correlation)
    assert_lognormal(noisy["f"][0] / 0.15, 0.9, 0.2, 0)
    # Until the first projected recruits spawn, both runs have the same spawners.
    assert_lognormal((noisy["recruits"] / calm["recruits"])[0], 1, 1.2, correlation)


@pytest.mark.parametrize("errors", ["ar1", "ma1", "arma11", "iid"])
@pytest.mark.parametrize("phi", [0.5, 0.9])
def test_salmon_errors_follow_their_time_series(tmp_path, errors, phi):
    def fix(draws, constant, attrs):
        attrs["options"] = json.dumps(json.loads(attrs["options"]) | {"errors": errors})
        for name, value in {
            "phi": phi,
            "process_variance": 0.04,
            "w": 0.3,
            "innovation": 0.1,
            "covariate_effect": 0,
        }.items():
            draws[name] = draws[name] * 0 + value
        draws["theta"] = draws.phi * 0 + 0.4

    stock = world_of(edited("steelhead", tmp_path / "p.nc", fix)).model
    w, _ = stock.deviations(np.arange(8000) % 500, Streams(1, range(250)), stock.timeline(60))
    ar, ma = {"ar1": (phi, 0), "ma1": (0, phi), "arma11": (phi, 0.4), "iid": (0, 0)}[errors]
    variance = 0.04 * (1 + (ar + ma) ** 2 / (1 - ar**2))
    assert (w[0].mean(), w[0].std()) == pytest.approx((0.3 * ar + 0.1 * ma, 0.2), abs=0.01)
    assert w[-1].var() == pytest.approx(variance, rel=0.06)
    assert np.corrcoef(w[-2:])[0, 1] == pytest.approx(ar + ma * 0.04 / variance, abs=0.04)
    assert stock.ln_alpha(np.arange(3)) - stock.median_ln_alpha[:3] == pytest.approx(variance / 2)


@every_model
@pytest.mark.parametrize("scale", [1, 0.5])
def test_noise_averages_to_the_reference_curve(model, scale):
    noisy, calm = (world_of(model, options=x | MEAN).model for x in ({"process_error_scale": scale}, CALM))
    draws, streams = np.full(3200, 7), Streams(3, range(100))
    rows = slice(0, 3 if model == "skate" else 1)
    means = [x.futures(draws, streams, 120, 3).noise[60:, rows].mean(axis=(0, 2)) for x in (noisy, calm)]
    np.testing.assert_allclose(*means, rtol=0.04)


def test_resampled_recruitment_is_runs_of_the_draws_own():
    stock = world_of("walleye", options={"recruitment_future": "resample", "block_length": 4}).model
    future = stock.deviations(np.arange(32), Streams(1, range(1)), 8)
    for draw in range(32):
        places = np.array([np.flatnonzero(stock.w[:, draw] == w)[0] for w in future[:, draw]]).reshape(2, 4)
        assert (np.diff(places) % len(stock.w) == 1).all()


def test_productivity_futures():
    streams, draws = Streams(1, range(200)), np.full(6400, 5)
    stocks = {
        x: world_of("sockeye", options={"productivity_future": x} | MEAN).model
        for x in ("revert", "hold", "random_walk")
    }
    drift = {name: stock.deviations(draws, streams, stock.timeline(50))[1] for name, stock in stocks.items()}
    fitted = stocks["hold"].posterior.draws.stack(sample=("chain", "draw")).isel(sample=5)
    path = fitted.productivity.to_numpy().astype(float)
    level = {name: x + path.mean() + path.var() / 2 for name, x in drift.items()}
    np.testing.assert_allclose(level["hold"], path[-1], atol=1e-6)
    assert level["random_walk"][-1].var() == pytest.approx(50 * float(fitted.q), rel=0.06)
    assert (level["revert"][-1].mean(), level["revert"][-1].std()) == pytest.approx((path.mean(), path.std()), abs=0.04)
    assert np.corrcoef(level["revert"][-2:])[0, 1] == pytest.approx(np.corrcoef(path[1:], path[:-1])[0, 1], abs=0.1)


def test_a_covariate_path_is_in_raw_units(tmp_path):
    stock = world_of("steelhead").model
    constant = stock.posterior.data.constant
    raw = constant.covariate_mean + constant.covariate_sd * [1, 0, -2]
    rows = "".join(f"{year},{','.join(map(str, raw.values))}\n" for year in range(2021, 2033))
    (tmp_path / "path.csv").write_text(f"year,{','.join(constant.covariate.values).upper()}\n{rows}")
    path = {"covariate_future": "path", "covariate_path": str(tmp_path / "path.csv")}
    moved, usual = (project("steelhead", options=x) for x in (path, {"covariate_future": "mean"}))
    gamma = stock.posterior.values("gamma", "covariate")[:, moved.reference_points["posterior_draw"].astype(int)]
    ratio = moved.trajectories["recruits"] / usual.trajectories["recruits"]
    np.testing.assert_allclose(np.log(ratio[0, :, 0]), gamma[0] - 2 * gamma[2], atol=1e-9)
    with pytest.raises(ValueError, match="no row for brood year 2033"):
        project("steelhead", options=path, years=13)
