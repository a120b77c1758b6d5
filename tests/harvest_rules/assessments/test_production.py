"""The production model that is refitted in the loop: against SAMtool, against SciPy, and as a manager uses it."""

import json

import numpy as np
import pandas as pd
import pytest

import mse
from benchmarks.refits import our_fit, plain_course, plain_misfit, scipy_fit
from mse.scenario.caveats import model_caveats
from mse.scenario.file import load_scenario
from tests.support import AGED, FMSY, LIGHT, RAMP, course, edited, own_rule, project, tables, world_of

REFIT = {"assessment": "production", "observation_sd": 0.2}
STEADIED = REFIT | {"production_r_prior": [0.4, 0.5], "production_depletion": 0.5}


@pytest.mark.parametrize("stock", ["albacore", "hake", "lobster"])
@pytest.mark.parametrize("shape", ["schaefer", "fox"])
def test_it_reaches_samtools_likelihood(reference_dir, stock, shape):
    known = json.loads((reference_dir / "reference/production.json").read_text())["maximum_likelihood"]
    data, known = pd.read_csv(reference_dir / f"data/production/polacheck/{stock}.csv"), known[stock][f"{shape}_annual"]
    fit = our_fit(data[["catch"]].to_numpy(), data[["index"]].to_numpy(), production_shape=shape)
    assert fit["misfit"][0] == pytest.approx(known["negative_log_likelihood"], abs=1e-4)
    assert (fit["r"][0], fit["k"][0]) == pytest.approx((known["r"], known["K"]), rel=2e-3)
    assert fit["biomass"][0] == pytest.approx(known["B_Bmsy_last"] * known["Bmsy"], rel=2e-3)


def invented(cases, m=2, depletion=1, sd=0.1):
    """A stock with r 0.4 and K 1,000 that is fished down and then rebuilt."""
    catch = np.r_[np.full(12, 105.0 * depletion), np.full(18, 40.0)]
    biomass = plain_course(0.4, 1000, catch[:-1], m, depletion)[:, None]
    return np.tile(catch[:, None], cases), 0.01 * biomass * np.random.default_rng(1).lognormal(0, sd, (30, cases))


@pytest.mark.parametrize(("m", "depletion"), [(2, 1), (1, 1), (1.188, 0.6), (0.7, 0.8), (2.5, 1)])
def test_exact_data_give_the_truth_in_any_unit(m, depletion):
    catch, index = invented(1, m, depletion, 0)
    for unit in (1, 1000):
        fit = our_fit(unit * catch, index / unit, production_shape=m, production_depletion=depletion)
        assert (fit["r"][0], fit["k"][0], fit["failed"][0]) == pytest.approx((0.4, 1000 * unit, 0), rel=1e-4)


def test_priors_and_bounds():
    catch, index = invented(3)
    drawn = our_fit(catch, index, production_r_prior=[0.2, 0.1], production_k_prior=[900, 0.2])
    held = our_fit(catch, index, production_r_bounds=[0.1, 0.25])
    for i in range(3):

        def misfit(r, k, i=i):
            return plain_misfit(r, k, catch[:, i], index[:, i])

        best = scipy_fit(lambda r, k: misfit(r, k) + 50 * np.log(r / 0.2) ** 2 + 12.5 * np.log(k / 900) ** 2, 0.3, 2000)
        assert (drawn["r"][i], drawn["k"][i], drawn["misfit"][i]) == pytest.approx(best, rel=1e-3)
        assert (held["r"][i], held["failed"][i]) == pytest.approx((0.25, 0))
        assert held["k"][i] == pytest.approx(scipy_fit(lambda _, k: misfit(0.25, k), 1, 2000)[1], rel=1e-3)


def test_data_with_no_optimum_fail_and_spare_their_neighbours():
    catch, index = invented(40)
    alone = our_fit(catch[:, 5:6], index[:, 5:6])
    index[:, 0], index[:, 1], catch[:, 2] = np.exp(np.linspace(0, 1, 30)), 0, 0
    among = our_fit(catch, index)
    assert among["failed"].tolist() == [1] * 3 + [0] * 37
    assert all(among[name][5] == alone[name][0] for name in alone)


SPY = """if seen.year == {year}:
    past = [[x[i] for i in range({depth}, -1, -1)] for x in (seen.index_history, seen.catch_history)]
    np.savez(r'{file}', past=past, now=[seen.fmsy, seen.ssb0, seen.ssbmsy, seen.msy, seen.ssb, seen.last_advice])
return 0.7 * seen.fmsy * seen.ssb * np.minimum(seen.ssb / seen.ssbmsy, 1)"""


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("swordfish", {}),
        ("swordfish", {"data_lag": 2, "management_lag": 1, "survey_interval": 2, "production_index_from": 1989}),
        ("cod", {"production_depletion": 0.15, "production_shape": "fox", "interval": 3}),
    ],
)
def test_the_rule_gets_scipys_fit_to_what_the_manager_saw(tmp_path, model, settings):
    stock, now = world_of(model).model, 18
    years = np.r_[stock.history.years, stock.first_year + np.arange(now + 1)]
    body = SPY.format(year=years[-1], depth=len(years) - 1, file=tmp_path / "seen.npz")
    periods = {"periods": {"then": [now + 1, now + 1]}}
    rule = own_rule(tmp_path, body, compiled=False)
    result = project(model, [rule], REFIT | settings, draws=12, years=now + 2, performance=periods)
    saved, lag = np.load(tmp_path / "seen.npz"), settings.get("data_lag", 0)
    index, catch, years = saved["past"][0, lag:], saved["past"][1, 1:], years[: len(years) - lag]
    skipped = (years >= stock.first_year) & ((years - stock.first_year) % settings.get("survey_interval", 1) > 0)
    index[skipped | (years < settings.get("production_index_from", 0))] = np.nan
    shape = {"m": 1 if model == "cod" else stock.m[0], "depletion": settings.get("production_depletion", 1)}
    fitted = np.flatnonzero(result.by_draw["p_assessment_failed"][0, 1] == 0)
    assert len(fitted) >= 6
    for i in fitted:
        fmsy, k, bmsy, msy, biomass, standing = saved["now"][:, i]

        def misfit(r, k, i=i):
            return plain_misfit(r, k, catch[:, i], index[:, i], **shape)

        r = fmsy * shape["m"]
        assert misfit(r, k) < scipy_fit(misfit, 0.8 * r, 1.5 * k)[2] + 1e-4
        ahead = np.r_[catch[:, i], [standing] * settings.get("management_lag", 0)]
        assert biomass == pytest.approx(plain_course(r, k, ahead, **shape)[-1], rel=1e-6)
        assert (bmsy, msy) == pytest.approx((k * (1 / np.e if model == "cod" else 0.4), fmsy * bmsy), rel=1e-3)


def test_a_failed_fit_leaves_the_last_estimates_and_is_counted(tmp_path):
    rules = [own_rule(tmp_path, "return 0.6 * seen.msy", compiled=False, interval=n) for n in (1, 3)]
    result = project("cod", rules, REFIT | {"production_depletion": 0.15}, draws=64, years=18)
    advice = result.trajectories["advice"]
    before = np.concatenate([np.full((2, 64, 1), 0.6 * world_of("cod").beliefs["msy"]), advice[..., :-1]], axis=-1)
    stood = [(advice == before)[0].mean(axis=1), (advice == before)[1, :, ::3].mean(axis=1)]
    assert 0.05 < np.mean(stood) < 0.9
    # Once in a while, a new year's data leave the optimum where it was.
    gap = stood - result.by_draw["p_assessment_failed"][:, 0]
    assert gap.min() > -1e-12 and gap.mean() < 0.005


@pytest.mark.parametrize("model", AGED)
def test_it_runs_over_any_truth_and_a_draw_owes_nothing_to_its_neighbours(model):
    rules = [RAMP | {"management_lag": 1}, {"type": "forty_ten"}, {"type": "constant_catch", "catch_msy": 50}]
    few, many = (course(model, own, STEADIED, draws=n) for own, n in ((rules[::-1], 5), (rules, 40)))
    for name, values in few.items():
        assert np.isfinite(values).all()
        np.testing.assert_array_equal(values[::-1], many[name][:, :5])


def test_its_f_is_a_share_of_its_biomass():
    rules = [
        LIGHT,
        {"type": "constant_f", "harvest_rate": 0.15},
        {"type": "forty_ten", "f": 0.15, "limit": 0, "trigger": 1e-6},
    ]
    series = course("swordfish", rules, REFIT)
    np.testing.assert_allclose(series["advice"], 0.15 * series["estimate"])
    for model, f in (("swordfish", 0.15), ("cod", -np.log(0.85))):
        np.testing.assert_allclose(course(model, rules[:2], STEADIED | {"control": "effort"})["f"], f)


def test_it_knows_only_the_catch_and_the_shape_of_the_index():
    usual, doubled = (course("swordfish", [RAMP], REFIT | {"observation_bias": x}, years=4) for x in (1, 2))
    assert np.isclose(usual["advice"], doubled["advice"], rtol=1e-6).all(axis=-1).mean() > 0.8
    failure = {"productivity": 0.3, "stress_from": 2019}
    usual, failed = (course("swordfish", [RAMP], REFIT | {"data_lag": 2}, x)["advice"] for x in ({}, failure))
    np.testing.assert_array_equal(usual[..., :5], failed[..., :5])
    assert (usual[..., 7:] != failed[..., 7:]).any(axis=-1).mean() > 0.8


@pytest.mark.parametrize(
    ("model", "management", "rule", "words"),
    [
        ("steelhead", {}, FMSY, "does not suit"),
        ("cod", {"reference_points": "true"}, FMSY, "estimates the reference points"),
        ("cod", {}, {"type": "tier3"}, "cannot estimate"),
        ("cod", {"production_index_from": 5}, FMSY, "calendar year from 2019"),
        ("cod", {"production_shape": "Pella"}, FMSY, 'give "schaefer", "fox"'),
        ("cod", {"production_k_bounds": [9, 1]}, FMSY, "lower number first"),
    ],
)
def test_refusals(model, management, rule, words):
    with pytest.raises(mse.InputError, match=words):
        mse.run(tables(model, [rule], REFIT | management))


def test_its_doubts_are_reported():
    warnings = mse.run(tables("cod", [RAMP], REFIT | {"production_k_prior": [400, 1]})).attrs["warnings"]
    assert all(x in warnings for x in ("set production_depletion", "refits fail", "production_k_prior is 400"))
    idle = mse.run(tables("cod", [RAMP], {"assessment": "biomass", "production_shape": "fox"})).attrs["warnings"]
    assert "production_shape has no effect" in idle


@pytest.mark.parametrize("lag", [0, 1, 2, 3])
def test_it_beats_the_survey(lag):
    management = {"observation_sd": 0.3, "data_lag": lag}
    raw, refitted = (
        course("swordfish", [RAMP], management | {"assessment": x}, draws=128, years=20) for x in ("none", "production")
    )
    errors = [np.sqrt(np.mean(np.log(x["estimate"] / x["ssb"]) ** 2)) for x in (raw, refitted)]
    print(lag, errors)
    assert errors[1] < errors[0]


@pytest.mark.parametrize("control", ["quota", "effort"])
def test_before_any_fit_the_manager_fishes_at_the_believed_fmsy(control):
    unseen = {"assessment": "production", "control": control}
    start = world_of("cod").model.first_year
    series = course("cod", [FMSY], unseen | {"production_index_from": start - 1}, draws=256, years=1)
    assert np.median(series["f"]) == pytest.approx(world_of("cod").beliefs["fmsy"], rel=0.02)


def test_the_error_in_fmsy_compares_like_with_like():
    """Under effort control the F that is applied is the estimate, in the operating model's own terms."""
    result = project("cod", [FMSY], STEADIED | {"control": "effort"}, years=1)
    error = result.trajectories["f"][0, :, 0] / result.reference_points["fmsy"] - 1
    assert result.metrics["bias_fmsy"][0, 0] == pytest.approx(np.median(error), abs=1e-6)


def test_an_index_that_is_longer_than_the_real_one_is_warned_of(tmp_path):
    model = edited(
        "swordfish", tmp_path / "seen.nc", lambda _, constant, __: constant.update({"first_index_year": 1990})
    )
    for settings, warned in (({}, True), ({"production_index_from": 1990}, False)):
        scenario = load_scenario(tables(model, [RAMP], REFIT | settings))
        assert any("Set production_index_from = 1990" in text for text in model_caveats(scenario)) == warned
