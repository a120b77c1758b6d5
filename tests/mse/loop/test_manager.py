"""The simulated manager gets what a real one would, and knows no more."""

from itertools import permutations

import numpy as np
import pytest
import xarray as xr

import mse
from mse.reporting.answer import answers
from mse.reporting.study import Study
from mse.scenario.beliefs import weighted_median
from mse.scenario.caveats import model_caveats
from mse.scenario.file import load_scenario
from tests.support import (
    AGED,
    FMSY,
    LIGHT,
    MODELS,
    RAMP,
    SALMON,
    course,
    every_model,
    one_of_each_rule,
    own_rule,
    project,
    size_of,
    tables,
    world_of,
)

TRUE, CALM = {"reference_points": "true"}, {"process_error": False}
NOISY = {"observation_sd": 0.3}


@every_model
def test_with_perfect_knowledge_a_quota_takes_the_f_that_effort_would(model, tmp_path):
    rules = one_of_each_rule(model) + [FMSY, own_rule(tmp_path, "return 0.2", returns="f", compiled=False)]
    # A rate rule names no F: as a quota it takes that share of the stock.
    rules = [x for x in rules if model in (*SALMON, "swordfish") or x["type"] not in ("escapement_goal", "tiered")]
    quota, effort = (project(model, rules, TRUE | {"control": x, "max_f": 10}) for x in ("quota", "effort"))
    np.testing.assert_allclose(quota.trajectories["f"], effort.trajectories["f"], rtol=1e-6, atol=1e-9)
    assert quota.metrics["p_overfishing"][-2, 0] == 0


@every_model
@pytest.mark.parametrize("control", ["quota", "effort"])
def test_forty_ten_takes_its_target_above_the_trigger(model, control):
    rule = {"type": "forty_ten", "f": 0.3, "limit": 0, "trigger": 1e-6}
    np.testing.assert_allclose(course(model, [rule], {"control": control})["f"], 0.3, rtol=1e-8)


def baranov(numbers, by_age, f, draws):
    m, v, w = (x[:, draws] for x in (by_age.natural, by_age.selectivity[0], by_age.weight + 0 * by_age.natural))
    v = v / v.max(axis=0)
    z = m + v * f
    return (numbers * w * v * f / z * -np.expm1(-z)).sum(axis=0), numbers * np.exp(-z)


@pytest.mark.parametrize("stress", [{}, {"natural_mortality": 2}])
def test_a_quota_is_the_catch_from_the_lagged_stock_under_unstressed_biology(stress):
    result = project("cod", [LIGHT], {"data_lag": 2, "observation_bias": 1.2}, stress)
    stock, used = world_of("cod").model, result.reference_points["posterior_draw"].astype(int)
    numbers = [*stock.posterior.values("numbers_history", "year", "age")[-2:], stock.numbers]
    expected = [1.2 * baranov(x[:, used], stock.schedules, 0.15, used)[0] for x in numbers]
    np.testing.assert_allclose(result.trajectories["advice"][0, :, :3].T, expected, rtol=1e-6)


@pytest.mark.parametrize("model", AGED)
@pytest.mark.parametrize("control", ["quota", "effort"])
@pytest.mark.parametrize(
    ("data_lag", "survey_interval", "lag"), [(0, 1, 0), (0, 1, 2), (1, 1, 1), (3, 2, 1), (2, 3, 0)]
)
def test_with_no_noise_the_forecast_is_the_truth(model, control, data_lag, survey_interval, lag):
    management = {
        "assessment": "shortcut",
        "data_lag": data_lag,
        "survey_interval": survey_interval,
        "control": control,
    }
    rules = [
        x | {"management_lag": lag}
        for x in (LIGHT, RAMP, RAMP | {"interval": 2, "fixed_catches": [0.1 * size_of(model)]})
    ]
    result = project(model, rules, management, CALM, years=16, performance={"periods": {"late": [5, 16]}})
    series = result.trajectories
    # Until the data of the projection arrive, the forecast lacks the last fitted years' deviations.
    # The flounder is fished before it spawns, so its SSB is known in advance only at the last F.
    truth = series["size" if model == "flounder" else "ssb"]
    np.testing.assert_allclose(series["estimate"][..., data_lag : 16 - lag], truth[..., data_lag + lag :], rtol=1e-7)
    np.testing.assert_allclose(series["f"][0, :, data_lag + lag :], 0.15, rtol=1e-7)
    np.testing.assert_allclose(result.metrics["bias_ssb"][:, 1], 0, atol=1e-7)


def test_the_first_forecast_by_hand():
    """From 2024's stock with its error, through 2024's catch and a standing quota, blind to the stress."""
    management = {"assessment": "shortcut", "data_lag": 1, "management_lag": 1, "observation_bias": 1.3}
    stress = {"productivity": 0.3, "natural_mortality": 1.5, "unreported_catch": 0.5}
    result = project("cod", [LIGHT], management | {"initial_advice": 9000}, stress)
    stock, used = world_of("cod").model, result.reference_points["posterior_draw"].astype(int)
    by_age, ssb = stock.schedules, 1.3 * stock.history.ssb[-2:, used]
    numbers = 1.3 * stock.posterior.values("numbers_history", "year", "age")[-1][:, used]
    alpha = np.exp(stock.median_ln_alpha + stock.sd**2 / 2)[used]
    for catch, spawners in zip((stock.history.catch[-1, used], 9000), ssb, strict=True):
        f = np.zeros(len(used)) + 0.3
        for _ in range(200):
            f *= catch / baranov(numbers, by_age, f, used)[0]
        left = baranov(numbers, by_age, f, used)[1]
        numbers = np.vstack([alpha * spawners / (1 + stock.b[used] * spawners), left[:-2], left[-2] + left[-1]])
    np.testing.assert_allclose(result.trajectories["estimate"][0, :, 0], (numbers * by_age.fecundity).sum(0), rtol=1e-6)
    np.testing.assert_allclose(
        result.trajectories["advice"][0, :, 1], baranov(numbers, by_age, 0.15, used)[0], rtol=1e-6
    )


@pytest.mark.parametrize("model", AGED)
def test_the_held_stock_of_a_fitted_year_is_the_fitted_one(model):
    """Its F takes its catch, and its forecast errs only by what the last fitted years' luck adds."""
    stock = world_of(model).model
    draws = np.arange(32)
    states = stock.fitted_stocks(draws, np.array([-1, -2, -3]), 3)
    np.testing.assert_allclose(states[::-1, 0], stock.history.ssb[-3:, draws], rtol=0.01 if stock.spawns_late else 1e-5)
    np.testing.assert_allclose(states[::-1, 1], stock.history.abundance[-3:, draws], rtol=1e-5)
    series = course(model, [LIGHT], {"assessment": "shortcut", "data_lag": 2}, CALM, draws=400)
    assert np.median(series["estimate"][0, :, :2] / series["ssb"][0, :, :2]) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("model", AGED)
def test_no_rule_sees_the_years_that_it_forecasts(model):
    management = {"assessment": "shortcut", "data_lag": 2, "management_lag": 1} | NOISY
    failure = {"productivity": 0.1, "added_mortality": 0.3, "stress_from": world_of(model).model.first_year + 4}
    usual, failed = (course(model, [LIGHT, RAMP], management, x) for x in ({}, failure))
    np.testing.assert_array_equal(usual["advice"][0, :, :7], failed["advice"][0, :, :7])
    assert (usual["advice"][0, :, 8] != failed["advice"][0, :, 8]).all()
    longer = course(model, [LIGHT, RAMP], management, years=20)
    assert all(np.array_equal(x, longer[name][..., :12]) for name, x in usual.items())


def test_a_forecast_saves_a_good_rule_from_its_lags():
    rule, lags = (
        {"type": "ices", "btrigger": 0.8, "blim": 0.4},
        {"data_lag": 2, "management_lag": 1, "observation_sd": 0.1},
    )
    top = {"draws": 500, "years": 30, "performance": {"periods": {"long": [16, 30]}}}
    without, forecast = (mse.run(tables("cod", [rule], lags | x, **top)) for x in ({}, {"assessment": "shortcut"}))
    risks = [x["metrics"]["risk3"].sel(period="long").item() for x in (without, forecast)]
    assert risks[1] < 0.02 < 0.05 < risks[0]
    assert ['set assessment = \\"shortcut' in x.attrs["warnings"] for x in (without, forecast)] == [True, False]
    assert "meets a lag" not in mse.run(tables("cod", [{"type": "index_slope"}], lags)).attrs["warnings"]
    with pytest.raises(mse.InputError, match="does not suit"):
        mse.run(tables("steelhead", management={"assessment": "shortcut"}))


@every_model
@pytest.mark.parametrize("control", ["quota", "effort"])
def test_the_last_fixed_catch_holds_until_advice_applies(model, control):
    catch = 0.01 * size_of(model)
    rules = [LIGHT | {"fixed_catches": x, "management_lag": 3} for x in ([0], [2 * catch, catch])]
    series = course(model, rules, {"control": control})
    np.testing.assert_allclose(series["yield"][:, 0, :3], [[0, 0, 0], [2 * catch, catch, catch]])
    assert (series["yield"][0, :, 3] > 0).all()


@pytest.mark.parametrize("model", ["steelhead", "sockeye"])
@pytest.mark.parametrize("control", ["quota", "effort"])
def test_a_salmon_ramp_reads_the_spawners(model, control):
    arguments = {"draws": 200, "years": 20}
    ours, on_run = (
        course(model, [{"type": "precautionary"}], TRUE | {"control": control, "max_f": 10} | x, **arguments)
        for x in ({}, {"control_points_on": "run"})
    )
    np.testing.assert_allclose(ours["f_fmsy"], np.clip((ours["ssb_ssbmsy"] - 0.4) / 0.4, 0, 1), atol=1e-7)
    run = on_run["ssb_ssbmsy"] * np.exp(on_run["f"])
    np.testing.assert_allclose(on_run["f_fmsy"], np.clip((run - 0.4) / 0.4, 0, 1), atol=1e-7)


@pytest.mark.parametrize("model", ["cod", "steelhead"])
def test_change_limits_are_suspended_below_a_level_in_the_stocks_units(model):
    level, frozen = 0.9 * size_of(model), {"max_increase": 0, "max_decrease": 0, "initial_advice": 0.1 * size_of(model)}
    rule = {"type": "hockey_stick", "f": 0.2, "trigger": 0.2 * level, "relative_to": "absolute"}
    rules = [rule | {"suspend_below": level}, rule | {"suspend_below_ssb": level}]
    series = course(model, rules, frozen | {"suspend_below": 0.01}, years=30)
    np.testing.assert_array_equal(*series["advice"])
    # A salmon rule's advice would leave e^-0.2 of the run.
    low = series["estimate"][0, :, 1:] * (np.exp(-0.2) if model in SALMON else 1) < level
    assert 0.02 < low.mean() < 0.98
    np.testing.assert_array_equal(np.diff(series["advice"][0]) != 0, low)
    assert "is read in the stock's units" in mse.run(tables(model, rules, frozen)).attrs["warnings"]


MODEL_SET = [
    MODELS["walleye"] | {"name": "a"},
    MODELS["walleye ricker"] | {"name": "b", "weight": 3, "productivity": 0.9},
    MODELS["walleye ricker"] | {"name": "c", "set": "robustness", "recruitment_sd": 2.0},
]


def lake(models, **management):
    scenario = tables("walleye", [FMSY, RAMP, {"type": "tier3"}], {"control": "effort"} | management, draws=64)
    return mse.run(scenario | {"operating_model": list(models)})


def fmsy_of(model, **options):
    return world_of(model, options=options).model.reference_points["fmsy"]


def test_the_manager_believes_the_weighted_median_of_the_reference_models():
    results = lake(MODEL_SET)
    median = np.median(np.concatenate([fmsy_of("walleye"), *[fmsy_of("walleye ricker")] * 3]))
    assert np.unique(results["trajectories"]["f"][:, 0]) == pytest.approx([median], rel=1e-12)
    np.testing.assert_allclose(results["beliefs"]["fmsy"], median, rtol=1e-12)
    assert {"msy", "ssbmsy", "ssb0", "f_spr_0.4", "b_spr_0.4"} < set(results["beliefs"].data_vars)
    assert f"Fmsy {median:.3g}," in answers(Study(results))[0].points["What the rules assume"]


def test_order_and_robustness_models_change_no_pooled_figure():
    usual = mse.pooled(lake(MODEL_SET[:2]))
    for models in permutations(MODEL_SET):
        xr.testing.assert_allclose(
            mse.pooled(lake(models)).drop_vars("caveats"), usual.drop_vars("caveats"), rtol=1e-12
        )
    renamed = [model | {"name": name} for model, name in zip(MODEL_SET, "zyx", strict=True)]
    xr.testing.assert_equal(mse.pooled(lake(renamed)), usual)


def test_one_model_can_be_believed_and_with_no_reference_set_all_are():
    assert lake(MODEL_SET, believes="c")["beliefs"]["fmsy"][0] == np.median(
        fmsy_of("walleye ricker", recruitment_sd=2.0)
    )
    alike = lake(model | {"set": "robustness"} for model in MODEL_SET[:2])
    assert alike["beliefs"]["fmsy"][0] == np.median([fmsy_of("walleye"), fmsy_of("walleye ricker")])
    assert lake(MODEL_SET, **TRUE)["beliefs"]["fmsy"].isnull().all()
    with pytest.raises(mse.InputError, match="believes: there is no operating model 'bb'. Did you mean 'b'"):
        lake(MODEL_SET, believes="bb")


def test_forty_ten_takes_its_share_of_the_catch_at_its_target():
    rule = {"type": "forty_ten", "f": 0.3, "limit": 1e4, "trigger": 2e5, "relative_to": "absolute"}
    first = {name: x[..., 0] for name, x in course("cod", [rule, LIGHT | {"f": 0.3}]).items()}
    ssb = first["ssb"][0]
    np.testing.assert_allclose(first["yield"][0] / first["yield"][1], (ssb - 1e4) / 1.9e5 * 2e5 / ssb)


def test_the_manager_learns_only_the_reported_catch(tmp_path):
    rule = own_rule(tmp_path, "return 0.9 * seen.catch_history[0]", compiled=False)
    catch = course("cod", [rule], options={"unreported_catch": 0.1})["yield"][0]
    np.testing.assert_allclose(catch[:, 1:4], 0.9 * catch[:, :3])


def test_change_limits_start_from_the_last_fixed_catch():
    rule = {"type": "constant_catch", "catch": 1e5, "fixed_catches": [500, 1000], "max_increase": 0.1}
    np.testing.assert_allclose(course("cod", [rule])["advice"][0, 0, :4], [500, 1000, 1100, 1210])


def test_an_index_target_is_the_mean_of_the_surveys_that_have_arrived():
    result = project("cod", [{"type": "index_target", "years": 1, "gain": 1}], {"initial_advice": 100, "data_lag": 2})
    past = world_of("cod").model.history.abundance[:, result.reference_points["posterior_draw"].astype(int)]
    np.testing.assert_allclose(result.trajectories["advice"][0, :, 0], 100 * past[-2] / past[:-1].mean(axis=0))


def test_each_fitted_years_survey_has_its_own_error_in_one_series_with_the_future():
    management = {"observation_sd": 0.3, "observation_autocorrelation": 0.8, "data_lag": 3}
    result = project("cod", [LIGHT], management, draws=4000, years=4)
    past = world_of("cod").model.history.ssb[-3:, result.reference_points["posterior_draw"].astype(int)]
    errors = np.log(result.trajectories["estimate"][0].T / np.vstack([past, result.trajectories["ssb"][0, :, 0]]))
    np.testing.assert_allclose(np.corrcoef(errors)[-1], 0.8 ** np.arange(3, -1, -1), atol=0.04)


@pytest.mark.parametrize("model", AGED)
def test_the_forecast_starts_from_the_survey_with_its_error(model):
    """With no lag it is that survey. With one, and no fishing, it errs as the survey did."""
    now = [course(model, [RAMP], NOISY | {"assessment": x}) for x in ("none", "shortcut")]
    np.testing.assert_allclose(now[0]["advice"], now[1]["advice"], rtol=1e-6)
    raw, ahead, exact = (
        course(model, [LIGHT | {"f": 0}], {"data_lag": 2, "assessment": x, "observation_sd": sd}, CALM, draws=200)[
            "estimate"
        ][0]
        for x, sd in (("none", 0.3), ("shortcut", 0.3), ("shortcut", 0))
    )
    error = raw / course(model, [LIGHT | {"f": 0}], {"data_lag": 2}, CALM, draws=200)["estimate"][0]
    assert min(np.corrcoef(np.log([error[:, i], ahead[:, i] / exact[:, i]]))[0, 1] for i in range(6)) > 0.9


def test_beliefs_count_a_short_posterior_by_its_weight():
    assert weighted_median([np.array([1.0]), np.arange(10.0, 110)], [0.6, 0.4]) == 1
    assert weighted_median([np.array([1.0]), np.arange(10.0, 20)], [0.25, 0.75]) == 13


def test_beliefs_that_leap_with_the_weights_are_named():
    scenario = tables("walleye", [FMSY])
    scenario["operating_model"].append({"name": "other", **MODELS["walleye ricker"]})
    assert any("models that disagree" in text for text in model_caveats(load_scenario(scenario)))
    scenario["operating_model"][0]["weight"] = 3
    assert not any("models that disagree" in text for text in model_caveats(load_scenario(scenario)))


def test_draws_that_dominate_yield_over_msy_are_named():
    assert "dominate yield_msy" in mse.run(tables("steelhead", draws=1000)).attrs["warnings"]
    assert "dominate yield_msy" not in mse.run(tables("cod", draws=1000)).attrs["warnings"]
