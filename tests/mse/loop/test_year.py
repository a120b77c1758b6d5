"""From advice to catch, for every family and rule."""

from itertools import product

import numpy as np
import pytest

import mse
from harvest_rules.assessments.production_settings import ProductionSettings
from mse.scenario.settings import Management
from mse_base.streams import Streams
from operating_models.dynamics.stress import Stress
from tests.support import (
    LIGHT,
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


@every_model
@pytest.mark.parametrize("max_f", [0.5, 3, 20])
def test_any_quota_on_any_stock(model, max_f):
    quotas = np.array([0, 1e-12, 0.02, 0.5, 1, 1e6]) * size_of(model)
    rules = [{"type": "constant_catch", "catch": quota} for quota in quotas]
    collapse = {"failure_probability": 1, "failure_recruitment": 0, "stress_from": world_of(model).model.first_year + 5}
    result = project(
        model, rules + one_of_each_rule(model), {"max_f": max_f, "observation_sd": 0.3}, collapse, years=60
    )
    series = result.trajectories
    assert all(np.isfinite(x).all() for group in (series, result.yearly, result.by_draw) for x in group.values())
    assert min(x.min() for x in series.values()) >= 0
    assert series["f"].max() <= max_f
    assert series["ssb"][5, :, -1].max() < 1e-3 * series["ssb"][0, :, 0].mean()
    np.testing.assert_allclose(series["yield"] + series["shortfall"], series["advice"], rtol=1e-12)
    cap = min(max_f, np.log(2)) if model == "catch and release" else max_f
    cap = min(cap, 1) if model == "swordfish" else cap  # its F is a share
    if model == "flounder":  # the cap is on its most fished age, and F is the mean over ages 3 to 6
        draws = world_of(model).model.posterior.draws.stack(sample=["chain", "draw"])
        by_age = (draws.selectivity * draws.fleet_f).sum("fleet")
        ratio = (by_age.sel(age=slice(3, 6)).mean("age") / by_age.max("age")).to_numpy()
        series["f"] /= ratio[result.reference_points["posterior_draw"].astype(int), None]
    short = series["shortfall"] > 1e-8 * series["advice"]
    assert short[5].all() and not short[:3, :, 0].any()
    np.testing.assert_allclose(series["f"][short & (series["advice"] > 1e-200)], cap, rtol=1e-12)


@every_model
def test_the_solved_f_takes_the_quota(model):
    """The F found for each quota is applied again as effort, where no equation is solved."""
    quotas = np.geomspace(1e-9, 3, 25) * size_of(model)
    result = project(model, [{"type": "constant_catch", "catch": quota} for quota in quotas], draws=32, years=6)
    stock, draws = world_of(model).model, result.reference_points["posterior_draw"].astype(int)
    for f, catch in zip(result.trajectories["f"], result.trajectories["yield"], strict=True):
        again = stock.fish_at(stock.futures(draws, Streams(1, range(1)), 6, 3), f.T, 0)
        # Beside the F of dead releases, a tiny F of landings loses digits when it is written down. So does one that is
        # the log of a ratio of survivors.
        atol = {"catch and release": 1e-14, "flounder": 1e-10}.get(model, 0)
        np.testing.assert_allclose(again.catch, catch, rtol=1e-8, atol=atol)


@every_model
def test_a_closed_fishery_reopens(model):
    limits = {"fixed_catches": [0.1 * size_of(model), 0], "max_increase": 0.1, "max_decrease": 0.1}
    advice = course(model, one_of_each_rule(model), limits, draws=64)["advice"]
    assert (advice[:, :, 1] == 0).all()
    assert ((advice[:, :, 2:] > 0).any(axis=2).mean(axis=1) > 0.8).all()


@every_model
def test_change_limits_floor_and_ceiling(model):
    size, rules = size_of(model), one_of_each_rule(model)
    noisy = {"observation_sd": 0.6, "initial_advice": 0.1 * size}
    advice = course(model, rules, noisy | {"max_increase": 0.1, "max_decrease": 0.25})["advice"]
    change = advice / np.concatenate([np.full_like(advice[..., :1], 0.1 * size), advice[..., :-1]], axis=-1)
    assert (change.min(), change.max()) == pytest.approx((0.75, 1.1))
    advice = course(model, rules, noisy | {"floor": 0.05 * size, "ceiling": 0.12 * size})["advice"]
    assert (advice.min(), advice.max()) == pytest.approx((0.05 * size, 0.12 * size))


def test_limits_are_suspended_below_the_trigger_and_a_rules_own_win():
    limits = {"max_increase": 0, "max_decrease": 0, "suspend_below": 1, "initial_advice": 9, "control": "quota"}
    result = course("walleye", [RAMP, RAMP | {"max_increase": 1e9, "max_decrease": 1}], limits, years=40)
    free = course("walleye", [RAMP], years=40)
    low = result["estimate"][0, :, 1:] < np.median(world_of("walleye").model.reference_points["ssbmsy"])
    assert 0.1 < low.mean() < 0.9
    np.testing.assert_array_equal(np.diff(result["advice"][0]) != 0, low)
    np.testing.assert_array_equal(result["advice"][1], free["advice"][0])


@every_model
def test_a_spy_sees_the_right_years(tmp_path_factory, model):
    """Its advice is a small multiple of what it saw, so each year's advice tells which year's stock that was."""
    spy = own_rule(tmp_path_factory.getbasetemp(), "return 0.01 * seen.abundance", compiled=False)
    history = world_of(model).model.history
    for data_lag, survey in [(0, 1), (1, 1), (3, 1), (0, 3), (2, 2)]:
        timings = list(product([0, 1, 2], [1, 2, 3]))
        rules = [
            x | {"management_lag": a, "interval": b}
            for x in (spy, {"type": "linear", "slope": 0.01})
            for a, b in timings
        ]
        result = project(model, rules, {"data_lag": data_lag, "survey_interval": survey, "initial_advice": 0.5})
        past = history.abundance[:, result.reference_points["posterior_draw"].astype(int)]
        for i, (lag, interval) in enumerate(timings * 2):
            advice, abundance = result.trajectories["advice"][i].T, result.trajectories["abundance"][i].T
            assert (advice[:lag] == 0.5).all()
            for year in range(lag, 12):
                data = (year - lag) // interval * interval - data_lag
                np.testing.assert_array_equal(
                    advice[year], 0.01 * (past[data] if data < 0 else abundance[data // survey * survey])
                )


@every_model
def test_quota_and_effort_control(model):
    quota, effort, by_abundance = (
        course(model, [LIGHT], x | {"observation_bias": 1.5})
        for x in ({}, {"control": "effort"}, {"quota_from": "abundance"})
    )
    np.testing.assert_allclose(quota["yield"][..., 0], 1.5 * effort["yield"][..., 0], rtol=1e-12)
    np.testing.assert_allclose(effort["f"], 0.15)
    landing = (0.15 - 0.1 * np.log(2)) / 0.9 if model == "catch and release" else 0.15
    share = landing if model == "swordfish" else -np.expm1(-landing)
    np.testing.assert_allclose(by_abundance["yield"], 1.5 * by_abundance["abundance"] * share, rtol=1e-12)
    fixed = course(model, [LIGHT | {"fixed_catches": [0.01 * size_of(model)]}], {"control": "effort"})
    np.testing.assert_allclose(fixed["yield"][..., 0], 0.01 * size_of(model))
    np.testing.assert_allclose(fixed["f"][..., 1:], 0.15)


@every_model
def test_hyperstability_creep_and_unreported_catch(model):
    rule = {"type": "linear", "slope": 0.02}
    result = project(model, [rule], {"hyperstability": 0.6, "catchability_creep": 0.02})
    series, used = result.trajectories, result.reference_points["posterior_draw"].astype(int)
    last = world_of(model).model.history.abundance[-1, used, None]
    index = last * (series["abundance"][0] / last) ** 0.6 * 1.02 ** np.arange(1, 13)
    np.testing.assert_allclose(series["advice"][0], 0.02 * index, rtol=1e-12)
    hidden, open_ = course(model, [rule], options={"unreported_catch": 0.5}), course(model, [rule | {"slope": 0.03}])
    np.testing.assert_allclose(hidden["f"], open_["f"], rtol=1e-7)
    np.testing.assert_allclose(hidden["yield"], open_["yield"] / 1.5, rtol=1e-7)


# Each setting: its neutral value, a real change, and what must be set for it to matter.
STRESSES = {
    "productivity": (1, 0.5, {}),
    "stress_ramp": (1, 3, {"productivity": 0.5}),
    "natural_mortality": (1, 1.5, {}),
    "added_mortality": (0, 0.1, {}),
    "process_error_scale": (1, 1.5, {}),
    "failure_probability": (0, 0.5, {}),
    "failure_length": (3, 1, {"failure_probability": 0.3}),
    "failure_recruitment": (0.1, 0.5, {"failure_probability": 0.3}),
    "unreported_catch": (0, 0.3, {}),
}
SETTINGS = {
    "observation_sd": (0, 0.2, {}),
    "observation_bias": (1, 1.2, {}),
    "observation_autocorrelation": (0, 0.6, {"observation_sd": 0.3}),
    "hyperstability": (1, 0.7, {}),
    "catchability_creep": (0, 0.05, {}),
    "implementation_sd": (0, 0.2, {}),
    "implementation_bias": (1, 1.2, {}),
    "implementation_autocorrelation": (0, 0.6, {"implementation_sd": 0.3}),
    "max_f": (3, 0.08, {}),
    "survey_interval": (1, 2, {}),
    "data_lag": (0, 1, {}),
    "interval": (1, 2, {}),
    "management_lag": (0, 1, {}),
    "control": ("quota", "effort", {"observation_sd": 0.3}),
    "reference_points": ("estimated", "true", {}),
}


def test_every_setting_is_covered():
    assert set(STRESSES) == set(Stress.model_fields) - {"stress_from", "status"}
    tested_alone = {
        "max_increase",
        "max_decrease",
        "suspend_below",
        *("suspend_below_ssb", "believes", "quota_from", "control_points_on", "allocation", "quota_binds"),
        "floor",
        "ceiling",
        "fixed_catches",
        "initial_advice",
    }
    assessments = {"assessment", "brood_table_sd", "filter_process_sd", "filter_growth_sd", "subsistence"}
    assessments |= set(ProductionSettings.model_fields)
    assert set(SETTINGS) == set(Management.model_fields) - tested_alone - assessments


@every_model
def test_a_stress_acts_from_its_year_and_not_before(model):
    rules, start = one_of_each_rule(model), {"stress_from": world_of(model).model.first_year + 4}
    for name, (neutral, value, needs) in STRESSES.items():
        if name == "natural_mortality" and model in (*SALMON, "swordfish"):
            continue
        usual, changed = (course(model, rules, options=start | needs | {name: x}) for x in (neutral, value))
        assert all(np.array_equal(usual[key][..., :4], changed[key][..., :4]) for key in usual if key != "recruits"), (
            name
        )
        moved = sum((usual[key] != changed[key])[..., 4:6].any(axis=(1, 2)) for key in ("recruits", "ssb", "f"))
        assert moved.all(), name
        if not needs:
            nudged = course(model, rules[:4], options=start | {name: neutral + 1e-6})
            np.testing.assert_allclose(
                nudged["ssb"], usual["ssb"][:4], rtol=1e-3, atol=1e-5 * usual["ssb"].mean(), err_msg=name
            )


@every_model
def test_a_management_setting_matters_and_a_nudge_does_not(model):
    rules = [{"type": "hockey_stick", "f_fmsy": 0.8, "trigger": 0.01}]
    for name, (neutral, value, needs) in SETTINGS.items():
        usual, changed = (course(model, rules, needs | {name: x}) for x in (neutral, value))
        assert (usual["yield"] != changed["yield"])[..., :2].mean() > 0.3, name
        if Management.model_fields[name].annotation is float:
            nudged = course(model, rules, needs | {name: neutral + 1e-6})
            np.testing.assert_allclose(nudged["yield"], usual["yield"], rtol=1e-4, err_msg=name)


def test_a_trend_and_runs_of_failure():
    nothing, options = [LIGHT | {"f": 0}], {"productivity": 0.6, "stress_ramp": 4}
    ratio = course("walleye", nothing, options=options)["recruits"] / course("walleye", nothing)["recruits"]
    np.testing.assert_allclose(ratio[0, :, :5], np.outer(np.ones(37), [0.9, 0.8, 0.7, 0.6, 0.6]))
    failing = {"failure_probability": 0.2, "failure_length": 2, "failure_recruitment": 0.25}
    ratio = np.divide(
        *(course("walleye", nothing, options=x, draws=4000, years=4)["recruits"][0] for x in (failing, {}))
    )
    assert set(np.round(ratio, 9).ravel()) == {0.25, 1}
    np.testing.assert_allclose((ratio < 1).mean(axis=0), [0.2, 0.36, 0.36, 0.36], atol=0.025)
    assert (ratio[ratio[:, 0] < 1, 1] < 1).all()


def test_the_manager_does_not_know_of_a_stress():
    rule, effort = {"type": "constant_f", "f_fmsy": 1}, {"control": "effort"}
    usual, original, shifted = (
        project("walleye", [rule], effort, x)
        for x in ({}, {"productivity": 0.5}, {"productivity": 0.5, "status": "shifted"})
    )
    assert len(np.unique([x.trajectories["f"] for x in (usual, original, shifted)])) == 1
    np.testing.assert_array_equal(original.trajectories["ssb"], shifted.trajectories["ssb"])
    np.testing.assert_array_equal(original.reference_points["fmsy"], usual.reference_points["fmsy"])
    assert (shifted.reference_points["fmsy"] < 0.8 * usual.reference_points["fmsy"]).all()
    assert shifted.metrics["p_overfishing"][0, 0] == 1 > original.metrics["p_overfishing"][0, 0]


def test_yield_is_set_against_each_years_own_msy():
    poor = {"productivity": 0.7, "status": "shifted"}
    before, after = (project("cod", options=x).reference_points["msy"][:, None] for x in ({}, poor))
    result = project("cod", [LIGHT], options=poor | {"stress_from": 2030}, years=12)
    expected = result.trajectories["yield"][0] / np.where(np.arange(2025, 2037) < 2030, before, after)
    assert (after < 0.9 * before).all()
    assert result.metrics["yield_msy"][0, 0] == pytest.approx(expected.mean())


def test_reference_points_can_follow_current_productivity():
    options = {"productivity_future": "hold", "status": "shifted", "process_error": False}
    perfect = {"control": "effort", "reference_points": "true"}
    result = project("sockeye", [{"type": "constant_f", "f_fmsy": 1}], perfect, options, years=1500, draws=300)
    firm = result.reference_points["fmsy"] > 0.06
    assert 0 < firm.sum() < 100
    np.testing.assert_allclose(result.trajectories["ssb_ssbmsy"][0, firm, -1], 1, rtol=1e-5)


def test_quotas_from_abundance_under_catch_and_release_rest_on_the_managers_model():
    rules = [LIGHT, {"type": "forty_ten", "f": 0.15, "limit": 0, "trigger": 0.01}]
    scenario = tables(
        "catch and release",
        rules,
        {"quota_from": "abundance"},
        options={"release_mortality": {"sweep": [0.1, 0.3]}},
        record=["advice"],
    )
    advice = mse.run(scenario)["trajectories"]["advice"].isel(year=0)
    np.testing.assert_allclose(advice, np.broadcast_to(advice[0, 0], advice.shape), rtol=1e-12)


def test_a_start_with_no_catch_is_pointed_out():
    scenario = tables("skate", [LIGHT], {"management_lag": 1}, {"fishing_share": 0})
    assert "start from a closed fishery" in mse.run(scenario).attrs["warnings"]
    scenario["management"]["initial_advice"] = 0.1
    assert "start from a closed fishery" not in mse.run(scenario).attrs["warnings"]
