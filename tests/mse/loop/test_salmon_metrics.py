"""Benchmarks, goals, subsistence and populations, against the same figures from each year's fish."""

import numpy as np
import pytest
import xarray as xr

import mse
from benchmarks.populations import synthetic_posterior
from mse.reporting.answer import answers
from mse.reporting.study import Study
from mse_base.streams import Streams
from operating_models.posterior import write_posterior
from tests.operating_models.mixed_stock.files import SIMULATED, spec_of, true_posterior
from tests.support import MODELS, SALMON, project, size_of, tables, world_of

NOISY = {"observation_sd": 0.3, "implementation_sd": 0.1}
RATES = [{"type": "constant_f", "harvest_rate": rate} for rate in (0.3, 0.6)]
LATE = {"periods": {"late": [11, 30]}}


@pytest.mark.parametrize("model", [x for x in SALMON if x != "chinook"])
def test_benchmarks_goals_and_subsistence(model):
    size = size_of(model)
    rule = {"type": "escapement_goal", "goal": 0.5 * size, "harvest_cap": 0.4 * size}
    performance = LATE | {"goal_range": [0.45 * size, size], "subsistence_met_at": 0.9}
    result = project(model, [rule], NOISY | {"subsistence": 0.2 * size}, years=30, performance=performance)
    spawners, catch = (result.trajectories[name][0, :, 10:] for name in ("ssb", "yield"))
    sgen, smsy = (np.where((x := result.reference_points[k]) > 0, x, np.inf)[:, None] for k in ("sgen", "ssbmsy"))
    expected = {
        "p_above_sgen": spawners >= sgen,
        "p_above_upper": spawners >= 0.8 * smsy,
        "p_below_goal": spawners < 0.45 * size,
        "p_within_goal": (0.45 * size <= spawners) & (spawners <= size),
        "p_above_goal": spawners > size,
        "p_subsistence_met": catch >= 0.18 * size,
        "mean_subsistence": np.minimum(catch, 0.2 * size),
        "mean_commercial": np.maximum(catch - 0.2 * size, 0),
        "mean_harvest_rate": catch.sum(axis=1) / (catch + spawners).sum(axis=1),
    }
    for name, values in expected.items():
        assert result.metrics[name][0, 1] == pytest.approx(values.mean()), name


def test_a_goal_that_is_hit_exactly_and_a_need_that_is_just_caught_count_as_met():
    rules = [{"type": "escapement_goal", "goal": 10}, {"type": "constant_catch", "catch": 0.3}]
    metrics = project(
        "steelhead", rules, {"subsistence": 0.3, "max_f": 20}, years=2, performance={"goal_range": [10, 10]}
    )
    assert metrics.metrics["p_within_goal"][0, 0] == metrics.metrics["p_subsistence_met"][1, 0] == 1


@pytest.fixture(scope="module")
def river(tmp_path_factory):
    return {"posterior": str(synthetic_posterior(tmp_path_factory.mktemp("river"), 5))}


@pytest.mark.parametrize("options", [{}, {"unreported_catch": 0.2, "vulnerability": {"P2": 0.5}}])
def test_each_populations_figures(river, options):
    scenario = tables(river, RATES, NOISY, options, draws=64, years=30, performance=LATE | {"lost_level": 0.2})
    results, stock = mse.run(scenario), world_of(river, options=options).model
    used = results["reference_points"]["posterior_draw"][0].to_numpy().astype(int)
    points, f = (
        {k: x.T for k, x in stock.population_points(used).items()},
        results["trajectories"]["f"][0, 1].to_numpy(),
    )
    fish = stock.fish_at(stock.futures(used, Streams(1, range(2)), 30, 3), f.T, 1, stock.tallies).sel(
        year=slice(11, 30)
    )
    spawners, catch = fish.mean_ssb.to_numpy(), fish.mean_yield.to_numpy()
    expected = {
        "mean_ssb": spawners.mean(axis=1),
        "mean_yield": catch.mean(axis=1) / (1 + options.get("unreported_catch", 0)),
        "p_above_umsy": (catch / (catch + spawners)).mean(axis=1) > points["umsy"],
        "p_below_sgen": (spawners < points["sgen"][:, None]).mean(axis=1),
        "p_below_upper": (spawners < 0.8 * points["ssbmsy"][:, None]).mean(axis=1),
        "p_lost": spawners[:, -7:].mean(axis=1) < 0.2 * points["ssb0"],
    }
    each, whole = (
        results[x].to_dataset().isel(scenario=0, rule=1).sel(period="late") for x in ("populations", "metrics")
    )
    assert results["populations"]["mean_ssb"].dims == ("scenario", "rule", "period", "population")
    for name, values in expected.items():
        np.testing.assert_allclose(each[name], values.mean(axis=0), err_msg=name)
    shares = {
        "overfished": "p_above_umsy",
        "below_sgen": "p_below_sgen",
        "below_upper": "p_below_upper",
        "lost": "p_lost",
    }
    for share, name in shares.items():
        assert 0 < whole[f"share_{share}"] == pytest.approx(expected[name].mean())
    assert whole.worst_population_risk == pytest.approx(expected["p_below_sgen"].mean(axis=0).max())
    assert whole.worst_population_lost == pytest.approx(expected["p_lost"].mean(axis=0).max())
    np.testing.assert_allclose([each.mean_yield.sum(), each.mean_ssb.sum()], [whole.mean_yield, whole.mean_ssb])


def test_years_with_no_run_are_no_risk_to_a_population(tmp_path):
    odd = spec_of(tmp_path, SIMULATED[SIMULATED.brood_year % 2 == 1], {"ages": [2], "age_shares": [1]})
    write_posterior(true_posterior(odd), tmp_path / "odd.nc")
    pinks = {"posterior": str(tmp_path / "odd.nc")}
    results, stock = mse.run(tables(pinks, RATES[1:], draws=64, years=20)), world_of(pinks).model
    f = results["trajectories"]["f"][0, 0].to_numpy()
    used = results["reference_points"]["posterior_draw"][0].to_numpy().astype(int)
    spawners = stock.fish_at(stock.futures(used, Streams(1, range(2)), 20, 3), f.T, 1, stock.tallies).mean_ssb.values
    assert spawners[:, 1::2].all() and not spawners[:, ::2].any()
    points, runs = stock.population_points(used), spawners[:, 1::2]
    expected = {
        "mean_ssb": runs,
        "p_below_sgen": runs < points["sgen"].T[:, None],
        "p_below_upper": runs < 0.8 * points["ssbmsy"].T[:, None],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(results["populations"][name][0, 0, 0], values.mean(axis=(0, 1)), err_msg=name)


def two_stresses(river, **top):
    models = [river | {"name": x, "productivity": 0.3, "stress_populations": [x]} for x in ("P1", "P4")]
    return tables(river, RATES[:1], NOISY, draws=96, years=30, **top) | {"operating_model": models}


def test_a_pools_worst_population_is_the_worst_of_the_pooled_risks(river):
    results = mse.run(two_stresses(river))
    risks = results["populations"]["p_below_sgen"].isel(rule=0, period=0)
    pooled = mse.pooled(results).worst_population_risk.item()
    assert pooled == pytest.approx(risks.mean("scenario").max())
    assert pooled < 0.8 * risks.max("population").mean()
    weakest = risks.mean("scenario").idxmax().item()
    assert (
        f"it is {weakest}, whose spawners are below Sgen in {pooled:.0%}"
        in (answers(Study(results))[0].points["The weakest population"])
    )


def test_a_rule_is_tuned_to_its_weakest_population(river):
    scenario = two_stresses(river)
    tuned = mse.tune(scenario, parameters={"harvest_rate": (0, 0.6)}, target="worst_population_risk<=0.45")
    again = mse.pooled(mse.run(scenario | {"rule": [RATES[0] | tuned.parameters]})).worst_population_risk.item()
    assert tuned.met and again == pytest.approx(tuned.table.value.iloc[0]) and 0.44 < again < 0.45001


def test_models_without_them_get_nan_and_refuse_an_objective(river, tmp_path):
    scenario = tables(river, RATES) | {"operating_model": [river, MODELS["steelhead"], MODELS["flounder"]]}
    results = mse.run(scenario, tmp_path / "out")
    metrics = results["metrics"].to_dataset().isel(rule=0, period=0)
    assert metrics.share_lost.isnull().values.tolist() == [False, True, True]
    assert metrics.p_above_sgen.isnull().values.tolist() == [False, False, True]
    xr.testing.assert_equal(results["populations"].dataset, mse.run(scenario)["populations"].dataset)
    assert "populations.csv" in mse.write_report(results, tmp_path / "out")
    assert "nan" not in (tmp_path / "out/report.html").read_text("utf-8").replace("nant", "")
    with pytest.raises(mse.InputError, match="share_lost needs a mixed_stock model, which ar1 does not have"):
        mse.run(scenario | {"performance": {"objectives": [{"metric": "share_lost", "max": 0.1}]}})
    with pytest.raises(mse.InputError, match="p_within_goal needs a goal_range"):
        mse.decision_table(results, ["p_within_goal>=0.5"])
    with pytest.raises(mse.InputError, match="p_subsistence_met needs subsistence"):
        mse.tune(tables(river), parameters={"f_fmsy": (0, 1)}, target="p_subsistence_met>=0.5")


def test_an_escapement_rule_is_not_judged_by_kobe_zones_in_silence():
    judged = {"performance": {"objectives": [{"metric": "p_green", "min": 0.5}]}}
    runs = (mse.run(tables("steelhead", [x], **judged)) for x in ({"type": "escapement_goal", "goal": 4000}, RATES[0]))
    assert ["undervalues" in x.attrs["warnings"] for x in runs] == [True, False]


def test_the_harvest_rate_counts_fish_that_are_not_reported():
    result = project("steelhead", RATES[:1], {"control": "effort"}, {"unreported_catch": 0.5}, years=8)
    assert result.metrics["mean_harvest_rate"][0, 0] == pytest.approx(1 - 0.7**1.5)


def test_loss_does_not_move_with_the_benchmarks(river):
    lost = [
        project(river, RATES, NOISY, {"productivity": 0.4, "status": x}, years=30).metrics["share_lost"]
        for x in ("original", "shifted")
    ]
    assert lost[0].max() > 0
    np.testing.assert_array_equal(*lost)


def test_a_quota_on_the_whole_of_a_sheltered_run_is_warned_of(river):
    for options, warned in (({"vulnerability": {"P2": 0.5}}, True), ({}, False)):
        results = mse.run(tables(river, RATES, {"quota_from": "abundance"}, options))
        assert ("part of which is sheltered" in results.attrs["warnings"]) == warned
