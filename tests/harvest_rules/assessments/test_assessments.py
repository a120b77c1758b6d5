"""Assessments in the loop: against textbook estimators, and against the truth."""

import json

import numpy as np
import pytest
from scipy.special import lambertw

import mse
from mse_base.streams import Streams
from tests.support import AGED, FMSY, LIGHT, RAMP, course, edited, own_rule, project, size_of, tables, world_of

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


@pytest.mark.parametrize("point", ["ssbmsy", "msy", "ssb0", "fmsy"])
def test_the_ricker_refit_is_least_squares(tmp_path, point):
    rule = own_rule(tmp_path, f"return 1e-5 * seen.{point}", returns="f", compiled=False)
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
            run = smsy * np.exp(ln_alpha + slope * smsy)
            expected = {"ssbmsy": smsy, "msy": run - smsy, "ssb0": ln_alpha / -slope, "fmsy": np.log(run / smsy)}[point]
            assert result.trajectories["advice"][0, draw, -1] == pytest.approx(1e-5 * expected, rel=1e-4)
            checked += 1
    assert checked > 15


@pytest.mark.parametrize("assessment", ["ricker", "ricker_kalman"])
def test_ricker_refits_converge_on_the_truth(tmp_path, assessment):
    errors = []
    for i, (noise, years) in enumerate([(0.5, 100), (0.5, 1000), (0.1, 1000), (0.001, 1000)]):
        top = LAST | {"draws": 1024, "years": years, "performance": {"periods": {"last": [years, years]}}}
        management = VARIED | {"assessment": assessment, "brood_table_sd": noise / 2}
        metrics = project(ricker_stock(tmp_path / f"{i}.nc", noise**2), [LIGHT | {"f": 0.4}], management, **top).metrics
        # A typical error, from its median and spread over the draws.
        errors.append([np.hypot(metrics[x][0, 1], 32 * metrics[f"{x}_se"][0, 1]) for x in ("bias_fmsy", "bias_ssbmsy")])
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
    """An unfished skate stock with no process error grows at a constant rate, which the filter has to learn."""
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
    assert (spread < [0.45, 0.1, 0.002]).all()


def test_the_biomass_filter_allows_for_catch_and_reports_its_bias():
    management = {"observation_sd": 0.5, "observation_bias": 1.3}
    raw, filtered = (
        project("cod", [LIGHT], management | {"assessment": x}, draws=500, years=30) for x in ("none", "biomass")
    )
    spread = [np.log(x.trajectories["estimate"] / x.trajectories["ssb"]).std() for x in (raw, filtered)]
    assert spread[1] < 0.7 * spread[0]
    series = filtered.trajectories
    assert filtered.metrics["bias_ssb"][0, 0] == pytest.approx(
        np.median(series["estimate"].mean(-1) / series["ssb"].mean(-1)) - 1
    )
    assert 0.2 < filtered.metrics["bias_ssb"][0, 0] < 0.45
    results = mse.run(tables("cod", [LIGHT], management | {"assessment": "biomass"}, draws=500, years=30))
    assert f"misjudges stock size by {filtered.metrics['bias_ssb'][0, 0]:+.0%}" in results.attrs["warnings"]


@pytest.mark.parametrize("model", AGED)
@pytest.mark.parametrize("lag", [0, 1, 2, 3])
def test_the_biomass_filter_beats_the_survey(model, lag):
    """The skate is nearly a random walk, whose best forecast is hardly better than its last survey."""
    management = {"observation_sd": 0.2, "data_lag": lag}
    raw, filtered = (
        course(model, [FMSY, RAMP], management | {"assessment": x}, draws=384, years=30) for x in ("none", "biomass")
    )
    errors = [np.sqrt(np.mean(np.log(x["estimate"] / x["ssb"]) ** 2, axis=(1, 2))) for x in (raw, filtered)]
    assert (errors[1] < (1 if model == "skate" else 0.96) * errors[0]).all()


def test_the_biomass_filter_knows_of_catches_during_the_lag():
    """A catch in the first year is known in the second, while the survey that will show it is still to come."""
    rules = [LIGHT | {"fixed_catches": [share * size_of("cod")]} for share in (0, 0.4)]
    series = course("cod", rules, {"assessment": "biomass", "observation_sd": 0.1, "data_lag": 2})
    seen, true = (series[name][1] / series[name][0] for name in ("estimate", "ssb"))
    assert (seen[:, 0] == 1).all()
    np.testing.assert_allclose(np.median(seen[:, 1:3], axis=0), np.median(true[:, 1:3], axis=0), atol=0.15)


def test_a_bias_is_the_median_draws(tmp_path):
    """A few steelhead draws have a vast Smsy, which would swamp a ratio of means."""
    rule = own_rule(tmp_path, "return 1e-6 * seen.ssbmsy", returns="f", compiled=False)
    result = project("steelhead", [rule], {"assessment": "ricker", "control": "effort"}, draws=500, years=30)
    estimated, true = 1e6 * result.trajectories["advice"][0].mean(axis=1), result.reference_points["ssbmsy"]
    with np.errstate(divide="ignore"):
        median = np.median(estimated / true) - 1
    assert result.metrics["bias_ssbmsy"][0, 0] == pytest.approx(median)
    assert median > 0.4


def test_the_biomass_filter_is_centred_on_a_survey_whose_mean_is_right():
    series = course("cod", [LIGHT], {"assessment": "biomass", "observation_sd": 0.6}, draws=500, years=40)
    assert np.log(series["estimate"] / series["ssb"])[..., 20:].mean() == pytest.approx(0, abs=0.05)


def test_spawners_and_recruits_are_miscounted_apart(tmp_path):
    """On the mean basis, the refit adds half its residual variance: the recruit count's, and some of the spawners'."""
    stock = ricker_stock(tmp_path / "p.nc", 1e-6)
    rule = own_rule(tmp_path, "return 0.4 + 1e-9 * seen.fmsy", returns="f", compiled=False, interval=299)
    management = VARIED | {"assessment": "ricker", "brood_table_sd": 0.2}
    runs = [course(stock, [rule], management, {"reference_basis": x}, years=300) for x in ("mean", "median")]
    fmsy = np.array([x["advice"][0, :, -1] - 0.4 for x in runs]) * 1e9
    ln_alpha = fmsy + 1 - np.exp(-fmsy)
    assert 0.2**2 / 2 < np.median(ln_alpha[0] - ln_alpha[1]) < 0.2**2


def test_beliefs_stand_until_there_are_ten_broods(tmp_path):
    """The shipped sockeye holds no whole brood. Its first known one, of 1999, is complete in 2006."""
    rule = own_rule(tmp_path, "return 0.5 * seen.fmsy", returns="f", compiled=False)
    advice = course("sockeye", [rule], {"assessment": "ricker", "control": "effort"}, draws=100, years=14)["advice"][0]
    assert list((advice != advice[0, 0]).any(axis=0)).index(True) == 9
