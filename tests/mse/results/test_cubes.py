"""Draws, cubes and metrics."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mse
from benchmarks.plain_numpy import metrics as plain_metrics
from mse.loop import projection, totals
from mse.loop.inputs import posterior_draws
from mse.reporting.terminal import risk_text
from mse.results.cubes import Cubes
from mse.scenario.metrics import DRAW_METRICS, metrics_with
from mse_base.streams import Streams
from operating_models.fitting.comparison import compare
from operating_models.posterior import read_posterior, write_posterior
from tests.support import (
    DATA,
    FMSY,
    LIGHT,
    MODELS,
    RAMP,
    SALMON,
    every_model,
    one_of_each_rule,
    project,
    tables,
    world_of,
)

NOISY = {"observation_sd": 0.3, "implementation_sd": 0.1}
PERIODS = {"performance": {"periods": {"early": [1, 4], "late": [6, 12], "one": [7, 7]}}}


def everything(result):
    return [x for group in (result.trajectories, result.yearly, result.metrics) for x in group.values()]


@every_model
def test_a_rule_is_the_same_alone_among_others_and_in_any_chunks(model, monkeypatch):
    rules = one_of_each_rule(model)
    rules[3] |= {"fixed_catches": [0], "interval": 2}
    management = NOISY | {
        "data_lag": 1,
        "survey_interval": 2,
        "assessment": "ricker_kalman" if model in SALMON else "biomass",
    }
    together = everything(project(model, rules, management, draws=70))
    backward = everything(project(model, rules[::-1], management, draws=70))
    monkeypatch.setattr(projection, "_CHUNK_DRAW_YEARS", 1)
    for i in (0, 3, 7, 12):
        alone = everything(project(model, [rules[i]], management, draws=70))
        for among, reverse, own in zip(together, backward, alone, strict=True):
            np.testing.assert_array_equal(among[i], own[0])
            np.testing.assert_array_equal(among, reverse[::-1])


@pytest.mark.parametrize("batch", [1, 3])
def test_batch_size_changes_nothing(monkeypatch, batch):
    scenario = tables("walleye", one_of_each_rule("walleye")[:5], NOISY)
    usual = mse.run(scenario)
    monkeypatch.setattr(Cubes, "batch", batch)
    xr.testing.assert_identical(mse.run(scenario), usual)


@every_model
def test_more_draws_or_years_leave_the_first_alone(model):
    options = {"failure_probability": 0.1, "productivity": 0.9, "status": "shifted"}
    few, many = (project(model, [RAMP], NOISY, options, draws=n, years=n // 20) for n in (100, 200))
    for name, values in few.trajectories.items():
        np.testing.assert_array_equal(values, many.trajectories[name][:, :100, :5])


def test_neighbouring_seeds_and_sources_share_no_noise():
    noise = [Streams(seed, range(8)).normal(source, 5) for seed in (1, 2) for source in ("process", "observation")]
    assert len(np.unique(noise)) == np.size(noise)


def test_the_posterior_is_used_evenly():
    assert set(np.bincount(posterior_draws(1, 50, range(125)))) == {2, 3}


@every_model
@pytest.mark.parametrize(("draws", "years"), [(41, 7), (11, 11)])
def test_a_draws_parts_stay_together(model, draws, years):
    """With no noise, a draw's course depends on its posterior draw alone, wherever a seed puts it."""
    arguments = (model, [RAMP, FMSY], {"reference_points": "true"}, {"process_error": False})
    stock = world_of(model, options=arguments[3]).model
    some, whole = (
        project(*arguments, draws=draws, years=years),
        project(*arguments, draws=len(stock.every), years=years, seed=9),
    )
    used = some.reference_points["posterior_draw"].astype(int)
    places = np.argsort(whole.reference_points["posterior_draw"])[used]
    for name, values in some.trajectories.items():
        np.testing.assert_array_equal(values, whole.trajectories[name][:, places])
    np.testing.assert_array_equal(some.reference_points["ssbmsy"], stock.reference_points["ssbmsy"][used])
    np.testing.assert_allclose(
        some.trajectories["ssb_ssbmsy"] * some.reference_points["ssbmsy"][:, None],
        some.trajectories["ssb"] * (some.reference_points["ssbmsy"][:, None] > 0),
    )


@every_model
def test_metrics_equal_those_from_trajectories(model):
    scenario = tables(model, [RAMP | {"limit": 0.3}, LIGHT | {"f": 0.6}], NOISY, draws=45, **PERIODS)
    results, summary = mse.run(scenario | {"record": ["advice"]}), mse.run(scenario | {"keep": "summary"})
    assert "trajectories" not in summary
    for node in ("metrics", "yearly", "reference_points"):
        xr.testing.assert_identical(results[node], summary[node])

    metrics, points = (
        results["metrics"].to_dataset().isel(scenario=0),
        {k: x[0].to_numpy() for k, x in results["reference_points"].items()},
    )
    past = world_of(model).model.history.ssb[:, points["posterior_draw"].astype(int)]
    for rule in range(2):
        for period, (first, last) in {"all": (1, 12), **PERIODS["performance"]["periods"]}.items():
            series = {name: x[0, rule].to_numpy().T[:last] for name, x in results["trajectories"].items()}
            yearly, expected = plain_metrics(series, points, 0.4, 0.05 * past.mean(axis=0), 0.5 * past[-1], first - 1)
            assert set(expected) >= set(metrics_with(()))
            for name, value in expected.items():
                assert metrics[name].sel(period=period)[rule] == pytest.approx(value, rel=1e-9, abs=1e-8), (
                    name,
                    period,
                )
            for name, values in yearly.items():
                np.testing.assert_allclose(
                    results["yearly"][name.replace("risk1", "p_below_limit")][0, rule, first - 1 : last], values
                )

    assert ((metrics.risk1 <= metrics.risk3) & (metrics.risk3 <= metrics.risk2)).all()
    for node in (metrics, results["yearly"]):
        np.testing.assert_allclose(node["p_green"] + node["p_yellow"] + node["p_orange"] + node["p_red"], 1)
    assert not any(x.isnull().any() for node in results.children.values() for x in node.data_vars.values())


@pytest.mark.parametrize("model", ["walleye", "steelhead"])
def test_monte_carlo_error_matches_the_spread_over_seeds(model):
    runs = [project(model, [FMSY], NOISY, draws=96, years=25, seed=seed).metrics for seed in range(120)]
    for name in (*DRAW_METRICS, "risk3"):
        spread, stated = np.std([x[name] for x in runs], ddof=1), np.sqrt(np.mean([x[f"{name}_se"] ** 2 for x in runs]))
        # The worst of many similar years varies less than any one of them, so its error errs on the safe side.
        assert (0.55 if name == "risk3" else 0.78) * stated <= spread <= 1.22 * stated, name


@pytest.fixture(scope="module")
def swept():
    scenario = tables(
        "walleye",
        [FMSY, RAMP | {"f_fmsy": {"from": 0.1, "to": 0.7, "steps": 3}, "trigger": {"sweep": [0.8, 1]}}],
        **PERIODS,
    )
    scenario["management"] = {"interval": {"sweep": [1, 3]}, "observation_sd": 0.5}
    scenario["operating_model"] += [
        MODELS["walleye ricker"] | {"name": "ricker", "weight": 3, "productivity": 0.3},
        MODELS["walleye"] | {"name": "poor", "set": "robustness", "productivity": {"sweep": [0.5, 0.7]}},
        MODELS["sockeye"] | {"name": "sockeye"},
    ]
    return scenario, mse.run(scenario)


def test_cubes_are_labelled(swept):
    scenario, results = swept
    for node in results.subtree:
        for name, values in node.variables.items():
            assert {"units", "long_name"} <= set(values.attrs), (node.path, name)
    assert results["trajectories"]["ssb"].dims == ("scenario", "rule", "draw", "year")
    assert list(results["metrics"].rule.values[:2]) == ["rule 0", "rule 1(f_fmsy=0.1, trigger=0.8)"]
    assert results.attrs["seed"] == 1 and results.attrs["version"] == mse.__version__
    assert json.loads(results.attrs["scenario"])["management"]["max_f"] == 3
    assert set(json.loads(results.attrs["input_hashes"])) == {"model", "ricker", "poor", "sockeye"}

    ramps = results["metrics"]["mean_yield"].isel(rule=slice(1, None), scenario=slice(2))
    grid = ramps.set_index(rule=["f_fmsy", "trigger"], scenario="interval").unstack("rule")
    alone = mse.run(
        scenario | {"operating_model": scenario["operating_model"][:2], "rule": [RAMP | {"f_fmsy": 0.4, "trigger": 1}]}
    )
    assert grid.sel(f_fmsy=0.4, trigger=1, scenario=3, period="all") == alone["metrics"]["mean_yield"][1, 0, 0]
    assert list(results["trajectories"]["rule_f_fmsy"].values[:3]) == [1, 0.1, 0.1]


def test_stocks_keep_their_own_years_and_units(swept):
    yearly = swept[1]["yearly"].to_dataset().mean_ssb.isel(rule=0)
    assert list(yearly.isel(scenario=0).dropna("year").year) == list(range(2016, 2028))
    assert list(yearly.isel(scenario=-1).dropna("year").year) == list(range(2006, 2018))
    assert list(mse.pooled(swept[1]).units.values) == ["kg/ha"] * 2 + ["thousand fish"] * 2


def test_pooling_weights_the_yearly_risks_first(swept):
    results = swept[1]
    pooled, metrics = (
        mse.pooled(results).isel(pool=0).sel(period="all"),
        results["metrics"].to_dataset().sel(period="all"),
    )
    assert list(metrics.weight.values) == [0.25, 0.25, 0.75, 0.75, 0, 0, 0, 0, 1, 1]
    np.testing.assert_allclose(pooled.mean_yield, 0.25 * metrics.mean_yield[0] + 0.75 * metrics.mean_yield[2])
    below = results["trajectories"]["ssb_ssbmsy"].sel(year=slice(2016, None)) < 0.4
    np.testing.assert_allclose(pooled.risk3, (0.25 * below[0].mean("draw") + 0.75 * below[2].mean("draw")).max("year"))
    assert (pooled.risk3 < 0.25 * metrics.risk3[0] + 0.75 * metrics.risk3[2] - 1e-6).any()


def test_weights_can_come_from_loo():
    files = {name: DATA / f"steelhead/{name}.nc" for name in ("ar1", "ma1", "arma11")}
    scenario = tables("steelhead", weights="stacking") | {"operating_model": [{"posterior": x} for x in files.values()]}
    expected = compare({name: read_posterior(path) for name, path in files.items()}, "stacking").weight[list(files)]
    results = mse.run(scenario)
    np.testing.assert_allclose(results["metrics"].weight, expected, atol=1e-6)
    assert "ar1, ma1, arma11: Pareto k is above 0.7" in results.attrs["warnings"]
    assert "unreliable weights" in mse.pooled(results).caveats.item()


def test_steelhead_loop_matches_the_reference(reference_dir):
    known = json.loads((reference_dir / "reference/salmon_posterior_and_loop.json").read_text())["steelhead_ar1"]
    rules = [{"type": "constant_f", "harvest_rate": rate} for rate in (0.1, 0.5)]
    result = project("steelhead", rules, options={"block_length": 1, "reference_basis": "median"}, draws=6000, years=60)
    figures = np.median(result.trajectories["ssb"][..., 40:].mean(axis=-1), axis=1)
    np.testing.assert_allclose(figures, list(known["median_of_draw_mean_ssb_years_41_60"].values()), rtol=0.08)
    _, lower, median, upper, _ = known["umsy_median_basis"]
    assert np.median(result.reference_points["umsy"]) == pytest.approx(median, abs=(upper - lower) / 4)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("steelhead", ["rests mainly on a prior"]),
        ("chinook", ["rests mainly on a prior"]),
        ("sockeye", ["prior sets b", "Productivity is assumed"]),
        ("skate", ["stand-ins", "share due to fishing is assumed"]),
    ],
)
def test_assumptions_reach_the_results(model, words):
    results = mse.run(tables(model))
    assert all(word in results.attrs["warnings"] for word in [*words, "Too few draws"])
    assert ("stand-in" in results["trajectories"]["f_fmsy"].long_name) == (model == "skate")


def test_the_smallest_run():
    results = mse.run(tables("walleye", draws=1, years=1))
    assert results["metrics"]["mean_yield"].item() == results["trajectories"]["yield"].item()
    assert np.isnan(results["metrics"]["mean_yield_se"].item())


def test_a_swept_key_is_missing_from_rules_that_do_not_set_it():
    rules = [LIGHT, {"type": "index_target", "target": {"sweep": [0.8, 1]}, "interval": {"sweep": [2]}}]
    metrics = mse.run(tables("walleye", rules, {"interval": 3}))["metrics"]
    np.testing.assert_array_equal([metrics["target"], metrics["interval"]], [[np.nan, 0.8, 1], [np.nan, 2, 2]])


def clustered(values, used):
    """The sandwich estimate, from a table of clusters."""
    residuals = pd.Series(values - values.mean()).groupby(used).sum()
    return np.sqrt((residuals**2).sum() * len(residuals) / (len(residuals) - 1)) / len(values)


@pytest.mark.parametrize("posterior_draws", [7, 75, None])
def test_futures_that_share_a_posterior_draw_are_one_cluster(tmp_path, monkeypatch, posterior_draws):
    tree = read_posterior(DATA / "age_structured/cod.nc").tree.copy()
    if posterior_draws:
        tree["posterior"] = tree["posterior"].to_dataset().isel(chain=[0], draw=slice(posterior_draws))
    write_posterior(tree, tmp_path / "p.nc")
    scenario = tables({"posterior": str(tmp_path / "p.nc")}, [FMSY, RAMP], NOISY, draws=5003, years=70, **PERIODS)
    monkeypatch.setattr(totals, "_MOST_BYTES", 1)  # one rule at a time
    results = mse.run(scenario)
    series, used = (
        results["trajectories"].dataset.isel(scenario=0),
        results["reference_points"]["posterior_draw"][0].values,
    )
    for period, years in {"all": slice(None), "late": slice(5, 12)}.items():
        own = series.isel(year=years, rule=1)
        below = (own.ssb_ssbmsy < 0.4).to_numpy()
        each = {
            "mean_yield": own["yield"].mean("year").to_numpy(),
            "p_overfishing": (own.f_fmsy > 1).mean("year").to_numpy(),
            "risk3": below[:, below.mean(axis=0).argmax()].astype(float),
        }
        for metrics in (results["metrics"].dataset, mse.pooled(results)):
            for name, values in each.items():
                assert metrics[f"{name}_se"].sel(period=period)[0, 1] == pytest.approx(clustered(values, used)), name
    gap = series["yield"].mean("year").diff("rule").to_numpy()[0]
    assert mse.paired_difference(results, "rule 1", "rule 0").se["mean_yield", "all"] == pytest.approx(
        clustered(gap, used)
    )


def test_a_pool_keeps_the_error_of_shared_draws():
    scenario = tables("cod", draws=6000, years=3)
    alone = mse.run(scenario)["metrics"]["risk3_se"].item()
    scenario["operating_model"].append(MODELS["cod"])
    assert mse.pooled(mse.run(scenario)).risk3_se.item() == pytest.approx(alone)
    assert alone > 2 * np.sqrt(0.25 / 6000)


@every_model
@pytest.mark.parametrize("key", ["limit_ssb", "limit_ssb0"])
def test_a_limit_in_the_stocks_units_or_as_a_share_of_ssb0(model, key):
    usual = project(model, [FMSY], NOISY)
    ssb, point = usual.trajectories["ssb"][0], usual.reference_points["ssb0"][:, None] if key == "limit_ssb0" else 1
    level = float(f"{np.median(ssb) / np.median(point):.3g}")
    results = mse.run(tables(model, [FMSY], NOISY, performance={key: level}))
    below = (ssb < level * point) | (point == 0)
    np.testing.assert_allclose(results["yearly"]["p_below_limit"][0, 0], below.mean(axis=0))
    size, unfished = ("S", "S0") if model in SALMON else ("B", "K") if model == "swordfish" else ("SSB", "SSB0")
    units = unfished if key == "limit_ssb0" else results["yearly"]["mean_ssb"].attrs["units"]
    assert f"P({size} < {level:,.10g} {units})" in risk_text(results)
    with pytest.raises(mse.InputError, match=f"only one of limit and {key}"):
        mse.run(tables(model, performance={key: level, "limit": 0.4}))


def test_thresholds_follow_the_scenario():
    performance = {"decline": 0.2, "rebuild_target": 1.3, "quasi_extinction_ssb": 15}
    result = project("walleye", [FMSY], NOISY, draws=200, performance=performance)
    ssb, points = result.trajectories["ssb"][0], result.reference_points
    last = world_of("walleye").model.history.ssb[-1, points["posterior_draw"].astype(int)]
    expected = {
        "p_decline": ssb[:, -1] <= 0.8 * last,
        "p_rebuilt": ssb.max(axis=1) >= 1.3 * points["ssbmsy"],
        "p_quasi_extinction": ssb.min(axis=1) < 15,
    }
    for name, values in expected.items():
        assert 0 < values.mean() < 1
        np.testing.assert_array_equal(result.by_draw[name][0, 0], values)
