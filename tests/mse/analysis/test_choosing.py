"""Tuning, and choosing among a sweep's rules."""

import re

import numpy as np
import pytest

import mse
from mse.analysis import tuning
from mse.analysis.by_draw import drivers, parameter_ranks, rerun
from mse.analysis.choosing import on_frontier
from mse.reporting.answer import answers
from mse.reporting.study import Study
from mse.scenario import examples
from mse.scenario.file import load_scenario
from tests.support import FMSY, LIGHT, MODELS, RAMP, command, edited, own_rule, tables, write_toml

NOISY = {"observation_sd": 0.3}


def two_models(rules, **top):
    scenario = tables("walleye", rules, NOISY, **{"draws": 320, "years": 25} | top)
    scenario["operating_model"] += [
        MODELS["walleye ricker"] | {"weight": 3},
        MODELS["walleye"] | {"name": "poor", "set": "robustness", "productivity": 0.4},
    ]
    return scenario | {"performance": {"periods": {"late": [16, 25]}, "objectives": [{"metric": "risk3", "max": 0.05}]}}


def pooled_with(rule, **top):
    return mse.pooled(mse.run(two_models([rule], keep="summary", **top))).isel(pool=0)


def test_tuning_to_a_value_is_confirmed_by_a_plain_run():
    tuned = mse.tune(two_models([FMSY]), parameters={"f_fmsy": (0, 3)}, target="p_green@late=0.6")
    assert tuned.met and tuned.confirmed
    assert pooled_with(FMSY | tuned.parameters).p_green.sel(period="late").item() == pytest.approx(0.6, abs=0.001)
    assert tuned.table.fresh.iloc[0] == pooled_with(FMSY | tuned.parameters, seed=2).p_green.sel(period="late").item()
    assert "rests mainly on a prior" in tuned.warnings[0]


def test_tuning_to_a_bound_stops_on_its_safe_side():
    found = mse.tune(two_models([FMSY | {"f_fmsy": {"sweep": [0.1, 3]}}]), target="risk3<=0.05").parameters["f_fmsy"]
    risk = pooled_with(FMSY | {"f_fmsy": {"sweep": [found, found + 1e-3]}}).risk3.sel(period="all")
    assert risk[0] <= 0.05 + 1e-12 < risk[1]
    assert found == float(f"{found:.6g}")


def test_tuning_finds_fmsy_where_it_is_known(tmp_path):
    one_draw = edited(
        "walleye", tmp_path / "p.nc", lambda draws, *_: draws.update({k: x * 0 + x[0, 0] for k, x in draws.items()})
    )
    scenario = tables(one_draw, [FMSY], {"control": "effort"}, {"process_error": False}, draws=2, years=300)
    tuned = mse.tune(
        scenario | {"performance": {"periods": {"end": [300, 300]}}},
        None,
        {"f_fmsy": (0, 3)},
        maximise="mean_yield@end",
    )
    assert tuned.parameters["f_fmsy"] == pytest.approx(1, abs=0.002)


def test_two_parameters_do_as_well_as_a_grid():
    rule = RAMP | {"f_fmsy": {"from": 0.5, "to": 3, "steps": 12}, "trigger": {"from": 0.1, "to": 2.5, "steps": 12}}
    tuned, grid = mse.tune(two_models([rule])), pooled_with(rule).sel(period="all")
    assert tuned.met and tuned.table.value.iloc[0] <= 0.05 + 1e-12
    assert tuned.table.value["mean_yield"] >= 0.999 * grid.mean_yield.where(grid.risk3 <= 0.05).max()


def test_an_impossible_target_gives_the_risk_with_no_fishing(tmp_path, capsys):
    scenario = tables("skate", [LIGHT | {"floor": 0.01}], draws=200)
    path = write_toml(tmp_path / "s.toml", scenario)
    code, out, err = command(capsys, "tune", path, "--parameter", "f=0.01:1", "--target", "risk1<=0.05")
    unfished = mse.run(scenario | {"rule": [LIGHT | {"f": 0}]})["metrics"]["risk1"].item()
    assert (code, "cannot be met" in err) == (1, True)
    assert f"{unfished:.4g}" in out and "f = 0.01" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "sweeps nothing"),
        (["--parameter", "f_fmsy=1"], "Write it like"),
        (["--parameter", "f_fmsy=2:1"], "lower number first"),
        (["--parameter", "f_fmys=0:1"], "Did you mean 'f_fmsy'?"),
        (["--parameter", "f_fmsy=0:1", "--target", "p_gren=0.6"], "Did you mean 'p_green'?"),
        (["--parameter", "f_fmsy=0:1", "--target", "p_green=60"], "not as a percentage"),
        (["--rule", "rul 0"], "Did you mean 'rule 0'?"),
    ],
)
def test_bad_tuning_requests(tmp_path, capsys, flags, message):
    code, _, err = command(capsys, "tune", write_toml(tmp_path / "s.toml", tables("walleye")), *flags)
    assert (code, message in err) == (2, True)


def test_the_frontier_by_its_definition():
    first, second = np.random.default_rng(1).integers(0, 12, (2, 60)).astype(float)
    second -= first
    beaten = [
        ((first >= a) & (second >= b) & ((first > a) | (second > b))).any() for a, b in zip(first, second, strict=True)
    ]
    np.testing.assert_array_equal(on_frontier(first, second), ~np.array(beaten))


@pytest.fixture(scope="module")
def results():
    return mse.run(two_models([FMSY | {"f_fmsy": {"sweep": [0.5, 1, 1.5, 2.5, 6]}}, RAMP]))


def test_objectives_regret_and_the_value_of_information(results):
    series, weights = results["trajectories"], np.array([0.25, 0.75, 0])
    yields = series["yield"].mean(["draw", "year"]).to_numpy()
    risk = np.einsum("s,sry->ry", weights, (series["ssb_ssbmsy"] < 0.4).mean("draw")).max(axis=1)
    table = mse.decision_table(results)
    assert list(table.meets_objectives) == list(risk <= 0.05) and 0 < table.meets_objectives.sum() < 6
    np.testing.assert_allclose(table.regret, (yields.max(axis=1, keepdims=True) - yields).max(axis=0), atol=1e-9)
    assert list(mse.decision_table(results, ["mean_yield>=7"]).meets_objectives) == list(weights @ yields >= 7)
    late = series["yield"][..., 15:].mean(["draw", "year"]).to_numpy()
    worth = mse.value_of_information(results, "mean_yield@late").iloc[0]
    assert worth.value == pytest.approx(weights @ late.max(axis=1) - (weights @ late).max())
    assert worth.value > 0


def test_paired_differences(results):
    first, second = "rule 0(f_fmsy=1)", "rule 1"
    yields = (results["trajectories"]["yield"].mean("year") * results["metrics"].weight).sum("scenario")
    gap = (yields.sel(rule=first) - yields.sel(rule=second)).to_numpy()
    row = mse.paired_difference(results, first, second).loc["mean_yield", "all"]
    assert (row.difference, row.se) == pytest.approx((gap.mean(), gap.std(ddof=1) / np.sqrt(320)))
    assert row.se < 0.3 * mse.pooled(results).mean_yield_se.sel(rule=first, period="all").item()
    assert results["shortlist/paired"]["mean_yield_se"].sel(
        rule=first, other=second, period="all"
    ).item() == pytest.approx(row.se)


def test_results_never_run_a_rules_code(tmp_path):
    mark = tmp_path / "ran"
    rule = own_rule(tmp_path, f"open({str(mark)!r}, 'w').close()\nreturn 1.0", compiled=False)
    mse.run(tables("walleye", [FMSY, rule]), tmp_path / "out")
    mark.unlink()
    results = mse.open_results(tmp_path / "out")
    mse.write_report(results, tmp_path / "out")
    with pytest.raises(mse.InputError, match="never run code"):
        mse.paired_difference(results, "rule 0", "rule 1")
    assert len(mse.risk_drivers(results, "rule 0")) > 5
    assert not mark.exists()


def test_the_size_of_the_lake_drives_the_risk_of_a_fixed_catch():
    scenario = tables("walleye", [{"type": "constant_catch", "catch": 6}], draws=2000, years=50)
    table = mse.risk_drivers(scenario, "rule 0").loc["model"]
    assert table.explained["R0"] > 0.03 and table.correlation["R0"] < 0 < table.correlation["b"]


def test_drivers_of_an_outcome_whose_cause_is_known():
    scenario = load_scenario(tables("walleye", draws=2000, years=1))
    case = scenario.cases[0]
    projected = rerun(scenario, case, scenario.rules)
    f_late = scenario.world(case).model.posterior.values("F_late")[
        projected.reference_points["posterior_draw"].astype(int)
    ]
    noise = np.random.default_rng(1).normal(0, f_late.std(), 2000)
    ranks = parameter_ranks(scenario, case, projected)
    table = drivers(ranks, noise - f_late)
    assert table.explained["F_late"] == pytest.approx(0.5, abs=0.05)
    assert table.correlation["F_late"] == pytest.approx(-np.sqrt(0.5), abs=0.05)
    assert drivers(ranks, noise).explained.max() < 0.01


def test_a_target_gives_way_to_a_tighter_constraint():
    tuned = mse.tune(
        tables("cod", draws=400), None, {"f_fmsy": (0, 3)}, target="risk3<=0.9", constraints=["p_overfishing<=0.2"]
    )
    assert tuned.met
    assert tuned.table.value["p_overfishing <= 0.2"] == pytest.approx(0.2, abs=0.005)


def test_few_draws_cannot_confirm_a_small_risk(tmp_path, capsys):
    """Two binomial errors of a 5% risk are a quarter of it at 1,216 draws."""
    scenario, goal = tables("walleye", management=NOISY, years=20), {"target": "risk3<=0.05"}
    few, many = (mse.tune(scenario | {"draws": n}, None, {"f_fmsy": (0, 3)}, **goal) for n in (200, 2000))
    assert (few.met, few.confirmed, few.draws_needed) == (True, False, 1300)
    assert (many.confirmed, many.draws_needed) == (True, None)
    path = write_toml(tmp_path / "s.toml", scenario | {"draws": 200})
    code, out, _ = command(capsys, "tune", path, "--parameter", "f_fmsy=0:3", "--target", goal["target"])
    assert code == 0 and "too few draws to tell. About 1,300 are needed" in out and "Confirmed" not in out


def test_an_answer_that_fails_on_fresh_noise_is_not_confirmed(monkeypatch):
    """Here the fresh noise is made to hold a poorer stock."""
    trial = tuning.Trial
    poor = load_scenario(tables("walleye", options={"productivity": 0.4}, draws=2000, years=20))
    monkeypatch.setattr(
        tuning, "Trial", lambda scenario, pool: trial(poor if scenario.run.seed == 2 else scenario, pool)
    )
    tuned = mse.tune(tables("walleye", draws=2000, years=20), None, {"f_fmsy": (0, 3)}, target="risk3<=0.05")
    assert tuned.table.fresh.iloc[0] > 0.1
    assert (tuned.met, tuned.confirmed, tuned.draws_needed) == (True, False, None)


def test_tuning_names_a_grave_risk_that_no_condition_covers():
    scenario = tables("steelhead", [{"type": "escapement_goal", "goal": 4000}], NOISY, draws=500, years=40)
    tuned = mse.tune(scenario, None, {"goal": (1000, 9000)}, constraints=["risk3<=0.1"])
    assert any("No condition covers p_quasi_extinction" in text for text in tuned.warnings)


def test_a_proxys_ratio_can_be_tuned():
    tuned = mse.tune(
        tables("cod", [{"type": "constant_f", "f_spr": 0.4}]), None, {"f_spr": (0.2, 0.8)}, target="mean_ssb>=9e4"
    )
    again = mse.run(tables("cod", [{"type": "constant_f"} | tuned.parameters]))
    assert again["metrics"]["mean_ssb"].item() == tuned.table.value.iloc[0]


def test_the_frontier_is_over_the_objectives_period():
    """The cod starts low, so over the whole projection the gentler rules tie in their worst year."""
    performance = {"periods": {"long": [16, 30]}, "objectives": [{"metric": "risk3", "period": "long", "max": 0.05}]}
    rules = [FMSY | {"f_fmsy": share} for share in (0.7, 1.1, 1.3)]
    results = mse.run(tables("cod", rules, NOISY, draws=500, years=30, performance=performance))
    below = (results["trajectories"]["ssb_ssbmsy"][0] < 0.4).mean("draw").to_numpy()
    table = mse.decision_table(results)
    np.testing.assert_allclose(table.risk3, below[:, 0])
    np.testing.assert_allclose(table["risk3@long"], below[:, 15:].max(axis=1))
    assert table.on_frontier.iloc[0] and not mse.decision_table(results, risk="risk3").on_frontier.iloc[0]
    assert Study(results).frontier(Study(results).leads[0])[0] == 0
    assert f"the start decides risk3 for every rule. It is {below[0, 0]:.1%} by 2025" in results.attrs["warnings"]
    assert "start decides" not in mse.run(tables("walleye", rules, NOISY, years=30)).attrs["warnings"]


def test_the_answer_speaks_up_for_a_risk_that_no_objective_covers():
    rules = [
        {"name": "tiered", "type": "tiered", "up_to": [4000, 6000, 8000], "rates": [0.04, 0.1, 0.2, 0.25]},
        {"name": "goal", "type": "escapement_goal", "goal": 4000, "min_rate": 0.04, "max_rate": 0.5},
    ]
    scenario = tables("steelhead", rules, NOISY | {"implementation_sd": 0.1}, draws=1000, years=40)
    objectives = [{"metric": "risk3", "max": 0.1}, {"metric": "p_green", "min": 0.6}]
    results = mse.run(scenario | {"performance": {"objectives": objectives}})
    risk = results["metrics"]["p_quasi_extinction"].to_numpy().ravel()
    headline = answers(Study(results))[0].headline
    assert "“goal” yields the most" in headline
    assert f"But its quasi-extinction risk is {risk[1]:.0%}, against" in headline and "under “tiered”" in headline
    objectives.append({"metric": "p_quasi_extinction", "max": 0.5})
    assert "But" not in answers(Study(mse.run(scenario | {"performance": {"objectives": objectives}})))[0].headline


@pytest.mark.slow
@pytest.mark.parametrize("name", examples.names())
def test_each_example_recommends_a_rule_that_can_be_defended(name):
    study = Study(results := mse.run(name))
    rule = mse.pooled(results).isel(pool=0, rule=study.leader(study.leads[0])).sel(period="all")
    assert "But" not in answers(study)[0].headline
    assert not re.search("has no effect|check it|Pareto|meets a lag", results.attrs["warnings"])
    # The skate may die out even unfished, and its example says that no rule is good enough.
    assert rule.mean_yield == 0 if name == "skate" else rule.p_quasi_extinction < 0.1 and rule.p_red < 0.15
