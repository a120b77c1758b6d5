"""Assessments in the loop: against textbook estimators, and against the truth."""

import json

import numpy as np
import pytest
from scipy.special import lambertw

import mse
from mse_base.streams import Streams
from tests.support import LIGHT, course, edited, own_rule, project, tables, world_of

VARIED = {"control": "effort", "implementation_sd": 0.8}
LAST = {"performance": {"periods": {"last": [200, 200]}}, "years": 200, "draws": 64}


def ricker_stock(path, variance, phi=0.0):
    """A Ricker stock whose fitted history lies exactly on its curve."""

    def change(draws, constant, attrs):
        attrs["options"] = json.dumps(json.loads(attrs["options"]) | {"recruitment": "ricker"})
        fixed = {"alpha": 4, "capacity_spawners": 6000, "phi": phi, "process_variance": variance, "covariate_effect": 0}
        draws.update({name: draws[name] * 0 + value for name, value in fixed.items()})
        spawners = draws.spawners.sel(year=draws.brood_year).drop_vars("year")
        by_age = draws.recruits_at_age / draws.recruits_at_age.sum("age")
        draws["recruits_at_age"] = by_age * 4 * spawners * np.exp(-spawners / 6000)

    return edited("steelhead", path, change)


def test_the_ricker_refit_is_least_squares(tmp_path):
    rule = own_rule(tmp_path, "return 1e-5 * seen.ssbmsy", returns="f", compiled=False)
    management = {"assessment": "ricker", "brood_table_sd": 0, "control": "effort"}
    result, stock = project("steelhead", [rule], management, years=30), world_of("steelhead").model
    draws = np.resize(result.reference_points["posterior_draw"].astype(int), 32)
    past = stock.futures(draws, Streams(1, range(1)), 30, 3)
    checked = 0
    for draw, used in enumerate(draws):
        spawners = np.concatenate([stock.history.ssb[:, used], result.trajectories["ssb"][0, draw]])
        recruits = np.concatenate([past.past_recruits[:, draw], result.trajectories["recruits"][0, draw]])
        # In the last year, the broods of up to nine years before have all returned.
        x, y = spawners[:-9], np.log(recruits / spawners)[:-9]
        (slope, level), squares, *_ = np.polyfit(x, y, 1, full=True)
        ln_alpha = level + squares[0] / (len(x) - 2) / 2
        if slope < 0 < ln_alpha:
            smsy = (1 - lambertw(np.exp(1 - ln_alpha)).real) / -slope
            assert result.trajectories["advice"][0, draw, -1] == pytest.approx(1e-5 * smsy, rel=1e-5)
            checked += 1
    assert checked > 15


@pytest.mark.parametrize("assessment", ["ricker", "ricker_kalman"])
def test_ricker_refits_converge_on_the_truth(tmp_path, assessment):
    errors = []
    for i, (noise, years) in enumerate([(0.5, 100), (0.5, 1000), (0.1, 1000), (0.001, 1000)]):
        top = LAST | {"years": years, "performance": {"periods": {"last": [years, years]}}}
        management = VARIED | {"assessment": assessment, "brood_table_sd": noise / 2}
        metrics = project(ricker_stock(tmp_path / f"{i}.nc", noise**2), [LIGHT | {"f": 0.4}], management, **top).metrics
        # The root mean square error, from its mean and spread over the 64 draws.
        errors.append([np.hypot(metrics[x][0, 1], 8 * metrics[f"{x}_se"][0, 1]) for x in ("bias_fmsy", "bias_ssbmsy")])
    assert (np.diff(errors, axis=0) < 0).all()
    assert max(errors[-1]) < 1e-3


def test_the_kalman_refit_follows_a_fall_in_productivity(tmp_path):
    stock, stress = (
        ricker_stock(tmp_path / "p.nc", 0.04),
        {"productivity": 0.5, "stress_from": 2180, "status": "shifted"},
    )
    constant, kalman = (
        project(stock, [LIGHT], VARIED | {"assessment": name, "brood_table_sd": 0.05}, stress, **LAST).metrics[
            "bias_fmsy"
        ][0, 1]
        for name in ("ricker", "ricker_kalman")
    )
    # ln alpha has halved, from ln 4, and Fmsy has fallen from 0.84 to 0.38.
    assert constant > 0.3
    assert abs(kalman) < constant / 2


@pytest.mark.parametrize("timing", [{}, {"data_lag": 2}, {"survey_interval": 3}])
def test_the_biomass_filter_converges_where_growth_is_steady(timing):
    """An unfished skate stock with no process error grows at a constant rate, which is the filter's model."""
    errors = []
    for sd in (0.5, 0.1, 0.001):
        management = {
            "assessment": "biomass",
            "observation_sd": sd,
            "filter_process_sd": 0.02 * sd,
            "filter_growth_sd": 0.01 * sd,
        }
        result = course(
            "skate", [LIGHT | {"f": 0}], management | timing, {"process_error": False}, years=150, draws=128
        )
        errors.append(np.log(result["estimate"] / result["ssb"])[0, :, -1])
    spread = np.sqrt(np.mean(np.square(errors), axis=1))
    assert (spread < [0.35, 0.07, 0.001]).all()


def test_the_biomass_filter_allows_for_catch_and_reports_its_bias():
    management = {"observation_sd": 0.5, "observation_bias": 1.3}
    raw, filtered = (
        project("cod", [LIGHT], management | {"assessment": x}, draws=500, years=30) for x in ("none", "biomass")
    )
    spread = [np.log(x.trajectories["estimate"] / x.trajectories["ssb"]).std() for x in (raw, filtered)]
    assert spread[1] < 0.7 * spread[0]
    series = filtered.trajectories
    assert filtered.metrics["bias_ssb"][0, 0] == pytest.approx(series["estimate"].mean() / series["ssb"].mean() - 1)
    assert 0.2 < filtered.metrics["bias_ssb"][0, 0] < 0.45
    results = mse.run(tables("cod", [LIGHT], management | {"assessment": "biomass"}, draws=500, years=30))
    assert f"misjudges stock size by {filtered.metrics['bias_ssb'][0, 0]:+.0%}" in results.attrs["warnings"]
