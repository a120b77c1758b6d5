"""Sexes, fleets and discards, on mapped imports whose answers are worked out here."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from openpyxl import load_workbook
from scipy.optimize import brentq, fsolve, minimize_scalar

import mse
from tests.support import FMSY, LIGHT, MODELS, RAMP, project, tables, world_of, write_toml

AGES = np.arange(1, 7)
M = np.outer([0.2, 0.3], np.ones(6))
WEIGHT = np.outer([1, 0.7], [0.2, 0.5, 0.9, 1.3, 1.6, 2.0])
MATURITY = np.array([0, 0.2, 0.7, 1, 1, 1])
SELECTIVITY = np.array([[0.3, 0.8, 0.6, 0.5, 0.4, 0.3], [0, 0.05, 0.3, 0.7, 1, 1]])
LANDED = np.array([[0.1, 0.5, 0.9, 1, 1, 1], [1] * 6])
NUMBERS = 500 * np.exp(-np.outer([0.4, 0.5], AGES - 1))
ALPHA, B = 4.0, 0.003
CALM, EFFORT = {"process_error": False}, {"control": "effort"}


def by_fleet(values):
    return {"value": np.asarray(values).tolist(), "dims": ["fleet", "age"]}


def stock(tmp_path, variables=None, name="p", **options):
    """Two draws, which differ only in the variable `k`: 1 and 2."""
    mapping = {"numbers": NUMBERS.tolist(), "natural_mortality": M.tolist(), "weight": WEIGHT.tolist()}
    mapping |= {"maturity": MATURITY.tolist(), "selectivity": by_fleet(SELECTIVITY), "landed_share": by_fleet(LANDED)}
    mapping |= {"fleet_f": [2, 1], "ln_alpha": np.log(ALPHA), "b": B, "recruitment_sd": {"value": 0.4, "spread": "sd"}}
    mapping = {key: x for key, x in (mapping | (variables or {})).items() if x is not None}
    options = {"year": 2030, "sexes": 2, "fleets": ["trawl", "line"], "bias_corrected": True} | options
    fit = write_toml(tmp_path / "fit.toml", {"model": "age_structured", "options": options, "variables": mapping})
    mse.import_posterior(fit, xr.Dataset({"k": (("chain", "draw"), [[1.0, 2.0]])}), tmp_path / f"{name}.nc")
    return {"posterior": str(tmp_path / f"{name}.nc")}


def a_year(numbers, fs, pope=False):
    """Landings and dead catch by fleet, and the survivors."""
    fishing = fs @ SELECTIVITY
    survival = np.exp(-M) * (1 - fishing) if pope else np.exp(-M - fishing)
    exposed = (numbers * WEIGHT * (np.exp(-M / 2) if pope else (1 - survival) / (M + fishing))).sum(axis=0)
    return fs * ((SELECTIVITY * LANDED) @ exposed), fs * (SELECTIVITY @ exposed), numbers * survival


def reported(basis, numbers, fs, pope=False):
    _, dead, left = a_year(numbers, fs, pope)
    unfished, fished = (numbers * np.exp(-M)).sum(axis=0)[1:4], left.sum(axis=0)[1:4]
    return {
        "apical": (fs @ SELECTIVITY).max(),
        "sum": fs.sum(),
        "mean": np.log(unfished / fished).mean(),
        "pooled": np.log(unfished.sum() / fished.sum()),
        "exploitation": dead.sum() / (numbers * WEIGHT)[:, 1:4].sum(),
    }[basis]


def settled(fs, time=0.0):
    """SSB, and `a_year`."""
    z = M + fs @ SELECTIVITY
    alive = 0.5 * np.exp(z - z.cumsum(axis=1))
    alive[:, -1] /= 1 - np.exp(-z[:, -1])
    spawners = alive[0] * np.exp(-time * z[0]) @ (WEIGHT[0] * MATURITY)
    ssb = (ALPHA * spawners - 1) / B
    return ssb, *a_year(alive * ssb / spawners, fs)


def parts(result):
    """[fleet] in the first period."""
    return result.parts["mean_yield"][0, 0], result.parts["mean_discards"][0, 0]


@pytest.mark.parametrize("pope", [False, True])
@pytest.mark.parametrize("basis", ["apical", "sum", "mean", "pooled", "exploitation"])
def test_an_f_means_what_the_assessment_says(tmp_path, basis, pope):
    ages = {"f_ages": [2, 4]} if basis not in ("apical", "sum") else {}
    model = stock(tmp_path, f_basis=basis, catch_equation="pope" if pope else "baranov", **ages)
    fs = np.array([2, 1]) * brentq(lambda x: reported(basis, NUMBERS, np.array([2, 1]) * x, pope) - 0.15, 0, 0.4)
    landed, dead, _ = a_year(NUMBERS, fs, pope)
    for management in (EFFORT, {}, {"quota_binds": "dead_catch"}, {"assessment": "shortcut"}):
        result = project(model, [LIGHT], management, years=1)
        np.testing.assert_allclose(parts(result), (landed, dead - landed), rtol=1e-6, atol=1e-9)
        np.testing.assert_allclose(result.trajectories["yield"], landed.sum(), rtol=1e-6)
        np.testing.assert_allclose(result.trajectories["f"], 0.15, rtol=1e-6)

    def share(fs):
        landed = a_year(NUMBERS, fs, pope)[0]
        return landed[0] / landed.sum() - 0.25, reported(basis, NUMBERS, fs, pope) - 0.15

    result = project(model, [LIGHT], {"allocation": 0.25}, years=1)
    np.testing.assert_allclose(parts(result)[0], a_year(NUMBERS, fsolve(share, [0.1, 0.1]), pope)[0], rtol=1e-6)


@pytest.mark.parametrize("binds", ["landings", "dead_catch"])
def test_a_quota_is_shared_as_allocated(tmp_path, binds):
    model, rule = stock(tmp_path), {"type": "constant_catch", "catch": 300}
    fs = fsolve(lambda fs: a_year(NUMBERS, fs)[binds == "dead_catch"] - [90, 210], [0.1, 0.1])
    landed, dead, left = a_year(NUMBERS, fs)
    for allocation in (0.3, [0.3, 0.7], {"line": 0.7, "trawl": 0.3}):
        result = project(model, [rule], {"allocation": allocation, "quota_binds": binds}, years=1)
        np.testing.assert_allclose(parts(result), (landed, dead - landed), rtol=1e-7, atol=1e-9)
    course = project(model, [rule], {"quota_binds": binds}, {"allocation": 0.3}, years=2).trajectories
    older = np.append(left[0, :-2], left[0, -2:].sum())
    np.testing.assert_allclose(course["ssb"][0, :, 1], older @ (WEIGHT[0] * MATURITY)[1:], rtol=1e-7)
    np.testing.assert_allclose(course["shortfall"][0, :, 0], 0, atol=1e-5)


@pytest.mark.parametrize("allocation", [None, 0, 0.3, 1])
def test_reference_points_follow_the_sharing_and_the_loop_settles_there(tmp_path, allocation):
    def fs(total):
        if allocation in (None, 0, 1):
            return total * np.array([2 / 3, 1 / 3] if allocation is None else [allocation, 1 - allocation])
        part = brentq(lambda p: (x := settled(total * np.array([p, 1 - p]), 0.4)[1])[0] / x.sum() - allocation, 0, 1)
        return total * np.array([part, 1 - part])

    best = minimize_scalar(lambda x: -settled(fs(x), 0.4)[1].sum(), bounds=(0.1, 0.9), options={"xatol": 1e-9})
    expected = {"msy": -best.fun, "ssbmsy": settled(fs(best.x), 0.4)[0], "fmsy": best.x}
    model = stock(tmp_path, spawning_time=0.4, f_basis="sum")
    sharing = {} if allocation is None else {"allocation": allocation}
    result = project(model, [FMSY], EFFORT | sharing, CALM, draws=2, years=300)
    for name, series in (("msy", "yield"), ("ssbmsy", "ssb"), ("fmsy", "f")):
        np.testing.assert_allclose(result.reference_points[name], expected[name], rtol=1e-5)
        np.testing.assert_allclose(result.trajectories[series][0, :, -1], expected[name], rtol=1e-5)
    assert result.metrics["p_overfishing"][0, 0] == 0


@pytest.mark.parametrize("allocation", [{}, {"allocation": 0.5}])
def test_two_identical_fleets_equal_one(tmp_path, allocation):
    alike = {"selectivity": SELECTIVITY[0].tolist(), "landed_share": LANDED[0].tolist()}
    one, two = (
        stock(tmp_path, alike | {"fleet_f": None}, "one", fleets=[]),
        stock(tmp_path, alike | {"fleet_f": [1, 1]}),
    )
    management = {"observation_sd": 0.3, "implementation_sd": 0.2, "assessment": "shortcut", "data_lag": 1}
    rules = [RAMP, {"type": "constant_catch", "catch": 400}]
    single, double = project(one, rules, management), project(two, rules, management | allocation)
    for name, values in single.trajectories.items():
        np.testing.assert_allclose(double.trajectories[name], values, rtol=1e-6, atol=1e-6, err_msg=name)
    for name in ("mean_yield", "mean_discards"):
        np.testing.assert_allclose(double.parts[name], single.parts[name].repeat(2, axis=-1) / 2, rtol=1e-6)


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_curves_that_differ_by_draw_and_a_lag_apart_from_the_first_age(tmp_path, lag):
    variables = {"curve": "k", "breakpoint": 900, "b": 0.0008, "ssb": [700, 800, 1000]}
    model = stock(tmp_path, variables, recruitment=["segmented", "ricker"], recruitment_lag=lag)
    result = project(model, [{"type": "constant_f", "f": 0.5}], EFFORT, CALM, draws=2)
    for i, draw in enumerate(result.reference_points["posterior_draw"]):
        ssb = np.append([700, 800, 1000], result.trajectories["ssb"][0, i])[4 - lag :][:11]
        expected = ALPHA * (ssb * np.exp(-0.0008 * ssb) if draw else np.minimum(ssb, 900))
        np.testing.assert_allclose(result.trajectories["recruits"][0, i, 1:], expected, rtol=1e-9)
        assert ssb.min() < 900 < ssb.max() or draw


def test_schedules_are_resampled_from_the_chosen_years(tmp_path):
    past = {"value": [(WEIGHT * k).tolist() for k in (5, 1, 2, 3)], "first_year": 2026}
    model = stock(tmp_path, {"weight": None, "weight_history": past}, biology_years=[2027, 2029])
    usual = NUMBERS[0] @ (WEIGHT[0] * MATURITY)
    first = project(model, [LIGHT], draws=900).trajectories["ssb"][0, :, 0] / usual
    values, counts = np.unique(first.round(9), return_counts=True)
    assert values.tolist() == [1, 2, 3] and counts.min() > 250
    for options in ({"schedules_future": "mean"}, CALM):
        np.testing.assert_allclose(project(model, [LIGHT], options=options).trajectories["ssb"][0, :, 0], 2 * usual)


@pytest.mark.parametrize(
    ("variables", "options", "said"),
    [
        ({"selectivity": SELECTIVITY.tolist()}, {}, "say which of fleet, sex, age"),
        ({"numbers": NUMBERS[0].tolist()}, {}, "needs one for each of sex, age"),
        ({"fleet_f": None}, {}, "map fleet_f"),
        ({"weight": [[1, 2], [3]]}, {}, "lists of equal length"),
        ({"recruit_shares": [0.5, 0.7]}, {}, "sum to 1"),
        ({"breakpoint": 3}, {}, "segmented"),
        ({"curve": 3}, {"recruitment": ["ricker", "beverton_holt"]}, "from 1 to 2"),
        ({}, {"f_basis": "mean", "f_ages": [2, 9]}, "ages from 1 to 6"),
        ({}, {"biology_years": [2020, 2024]}, "nothing to resample"),
        ({}, {"last_year": 2020}, "not draws"),
    ],
)
def test_faulty_mappings(tmp_path, variables, options, said):
    with pytest.raises(mse.InputError, match=said):
        stock(tmp_path, variables, **options)


@pytest.mark.parametrize(
    ("allocation", "said"),
    [
        ({"trawls": 1}, "Did you mean 'trawl'"),
        ([0.2, 0.3, 0.5], "trawl, gillnet"),
        (60, "percent"),
        ([0.2, 0.3], "to 0.5"),
    ],
)
def test_faulty_allocations(allocation, said):
    with pytest.raises(mse.InputError, match=f"^scenario: .*{said}"):
        world_of("flounder", management={"allocation": allocation})


def test_fleets_in_the_cubes_the_tables_and_the_report(tmp_path):
    scenario = tables("flounder", [RAMP, LIGHT], {"allocation": {"sweep": [0.2, 0.7]}}, {"unreported_catch": 0.3})
    scenario["operating_model"] += [{"name": "poor", **MODELS["flounder"], "productivity": 0.7, "weight": 3}]
    scenario["operating_model"] += [{"name": "cod", **MODELS["cod"]}]
    results = mse.run(scenario | {"draws": 700, "performance": {"periods": {"late": [8, 12]}}}, out=tmp_path)
    fleets, metrics = (results[node].to_dataset() for node in ("fleets", "metrics"))
    assert fleets.mean_yield.dims == ("scenario", "rule", "period", "fleet") and fleets.mean_yield[4:].isnull().all()
    for name in ("mean_yield", "mean_yield_se"):
        np.testing.assert_allclose(fleets[name][:4, ..., 0], (metrics[name] * metrics.allocation)[:4], rtol=1e-6)
    assert set(metrics.f_means.values) == {"mean F over ages 3-6", "F of the most fished age"}
    believed = results["beliefs"].msy.values
    assert believed[0] == believed[2] > 1.1 * believed[1]
    assert not any("allocation" in text and "no effect" in text for text in json.loads(results.attrs["warnings"]))

    mse.write_report(results, tmp_path)
    table = pd.read_csv(tmp_path / "fleets.csv")
    weighted = table[(table.set == "weighted") & (table.pool == "simulated flounder(allocation=0.2)")]
    expected = 0.25 * fleets.mean_discards[0].values + 0.75 * fleets.mean_discards[2].values
    np.testing.assert_allclose(weighted.mean_discards, expected.ravel())
    assert load_workbook(tmp_path / "tables.xlsx")["Fleets"].max_row == len(table) + 1 == 6 * 2 * 2 * 2 + 1
    assert "mean F over ages 3-6 (model, poor)" in (tmp_path / "report.html").read_text()


def test_a_harvest_rate_is_itself_the_f_where_f_is_a_rate(tmp_path):
    rules = [{"type": "constant_f", "harvest_rate": 0.2}, {"type": "tiered", "up_to": [], "rates": [0.2]}]
    result = project(stock(tmp_path, f_basis="exploitation"), rules, {"control": "effort"})
    np.testing.assert_allclose(result.trajectories["f"], 0.2, rtol=1e-6)


@pytest.mark.parametrize("known", ["estimated", "true"])
def test_a_rules_msy_is_the_catch_that_its_quota_counts(tmp_path, known):
    best = minimize_scalar(
        lambda x: -settled(np.array([2, 1]) * x)[1].sum(), bounds=(0.03, 0.3), options={"xatol": 1e-9}
    )
    management = {"quota_binds": "dead_catch", "reference_points": known}
    result = project(stock(tmp_path), [{"type": "constant_catch", "catch_msy": 1}], management)
    np.testing.assert_allclose(result.trajectories["advice"], settled(np.array([2, 1]) * best.x)[2].sum(), rtol=1e-5)
    np.testing.assert_allclose(result.reference_points["msy"], -best.fun, rtol=1e-6)
