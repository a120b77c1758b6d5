"""Several populations under one fishery, as an operating model."""

import numpy as np
import pytest

from benchmarks.plain_populations import Populations
from benchmarks.populations import synthetic_posterior
from mse_base.errors import InputError
from mse_base.streams import Streams
from operating_models.dynamics.operating_model import load_model
from operating_models.dynamics.stress import Mortality
from operating_models.mixed_stock.mixture import Mixture
from operating_models.posterior import Posterior, read_posterior
from tests.support import FMSY, course, project, world_of

PERFECT = {"control": "effort", "reference_points": "true", "max_f": 10}
UNEQUAL = {"vulnerability": {"P1": 0.3, "p3": 0.8, "P4": 0}}
WEAK = {"stress_populations": ["P2", "P3"], "productivity": 0.8, "added_mortality": 0.02}
MATRIX = np.array([[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]])


@pytest.fixture(scope="module")
def five(tmp_path_factory):
    return {"posterior": str(synthetic_posterior(tmp_path_factory.mktemp("five"), 5, 64, age_concentration=20))}


def by_population(entry, options, f, years):
    model = world_of(entry, options=options).model
    futures = model.futures(model.every, Streams(1, range(2)), years, 10)
    return model, model.fish_at(futures, np.full((years, 64), f), 2021, model.tallies)


@pytest.mark.parametrize(("phi", "group"), [(0, "posterior"), (0.5, "constant_data"), (0.9, "posterior")])
def test_deviations_have_the_stated_correlation_and_autocorrelation_from_the_first_year(tmp_path, phi, group):
    tree = read_posterior(synthetic_posterior(tmp_path, 3, 2, phi=phi)).tree
    constant = tree["constant_data"].to_dataset()
    matrix = constant.correlation.copy(data=MATRIX)
    tree["constant_data"] = constant.drop_vars("correlation")
    if group == "posterior":  # the other draw has none
        matrix = matrix.expand_dims(chain=[0], draw=[0, 1]).copy(data=[[np.eye(3), MATRIX]])
    tree[group] = tree[group].to_dataset().assign(correlation=matrix)
    model = load_model(Posterior(tree, "x.nc"))
    w = model.deviations(np.ones(6400, int), Streams(1, range(200)), model.timeline(4))
    sd = tree["posterior"].sigma.values[0, 1] / np.sqrt(1 - phi**2)
    for year in (0, 2):
        np.testing.assert_allclose(w[year].std(axis=1), sd, rtol=0.04)
        expected = np.kron([[1, phi], [phi, 1]], MATRIX)
        np.testing.assert_allclose(np.corrcoef(w[year], w[year + 1]), expected, atol=0.045)

    model.last_deviation = np.array([[0, 1.0], [0, -0.5], [0, 0]])
    first = model.deviations(np.ones(6400, int), Streams(1, range(200)), model.timeline(1))[0]
    np.testing.assert_allclose(first.mean(axis=1), [phi, -phi / 2, 0], atol=0.03)
    np.testing.assert_allclose(first.std(axis=1), tree["posterior"].sigma.values[0, 1], rtol=0.04)


def test_the_best_rate_is_the_highest_of_several_peaks():
    rng = np.random.default_rng(1)
    ln_alpha, beta = rng.uniform(-0.2, 3, (4, 150)), rng.lognormal(0, 1.5, (4, 150))
    ln_alpha[:, 0], ln_alpha[:, 1] = -0.1, [1e-4, -1, -1, -1]
    v = np.array([[1], [0.9], [1], [0.6]])
    h = v * np.linspace(0, -np.expm1(-5), 4001)[:, None, None]
    scan = (np.maximum(ln_alpha + np.log(1 - h), 0) / beta * h / (1 - h)).sum(axis=1)
    assert (((scan[1:-1] > scan[:-2]) & (scan[1:-1] > scan[2:])).sum(axis=0) > 1).sum() > 20
    points = Mixture(ln_alpha, beta, v).points()
    assert (points["msy"] >= scan.max(axis=0) * (1 - 1e-9)).all()
    np.testing.assert_allclose(points["umsy"], h[scan.argmax(axis=0), 0, 0], atol=3e-4)
    assert [x[0] for x in points.values()] == [0] * 6 and points["umsy"][1] == pytest.approx(5e-5, rel=1e-3)

    at_msy = np.maximum(ln_alpha + np.log(1 - v * points["umsy"]), 0)[:, 1:] / beta[:, 1:]
    spawners = at_msy / at_msy.sum(axis=0) * points["sgen"][1:]
    returned = (spawners * np.exp(ln_alpha[:, 1:] - beta[:, 1:] * spawners)).sum(axis=0)
    np.testing.assert_allclose(returned, points["ssbmsy"][1:], rtol=1e-9)


@pytest.mark.parametrize("options", [UNEQUAL | {"reference_basis": "mean"}, UNEQUAL | WEAK | {"status": "shifted"}])
def test_fmsy_settles_at_msy_under_effort_and_under_quotas(five, options):
    rules, calm = [FMSY | {"f_fmsy": share} for share in (1, 0.9, 1.1, 0)], options | {"process_error": False}
    for control in ("effort", "quota"):
        result = project(five, rules, PERFECT | {"control": control}, calm, years=1500)
        points, last = result.reference_points, {name: x[..., -1] for name, x in result.trajectories.items()}
        np.testing.assert_allclose(result.trajectories["f_fmsy"][0], 1, rtol=1e-12)
        # A population on the edge of being lost takes thousands of years to settle.
        np.testing.assert_allclose(last["ssb"][[0, 3]], [points["ssbmsy"], points["ssb0"]], rtol=5e-3)
        np.testing.assert_allclose(np.median(last["yield"][0] / points["msy"]), 1, rtol=1e-6)
        peaked = points["fmsy"] < 4.9  # or else the little vulnerable yield more the harder they are fished
        assert peaked.sum() > 10 and (last["yield"][1:3, peaked] < last["yield"][0, peaked]).all()


def test_stresses_fall_on_the_named_populations_alone(five):
    stress = WEAK | {"failure_probability": 0.2, "process_error_scale": 0.5}
    (_, usual), (_, stressed) = (by_population(five, x, 0.3, 15) for x in ({}, stress))
    _, everywhere = by_population(five, stress | {"stress_populations": None}, 0.3, 15)
    np.testing.assert_array_equal(stressed.mean_ssb[..., [0, 3, 4]], usual.mean_ssb[..., [0, 3, 4]])
    np.testing.assert_array_equal(stressed.mean_ssb[..., 1:3], everywhere.mean_ssb[..., 1:3])
    assert (everywhere.mean_ssb != usual.mean_ssb).all()

    model, calm = by_population(five, WEAK | {"process_error": False}, 0, 900)
    shifted = model.population_points(model.every, np.full(64, np.log(0.8)), Mortality(added=0.02))
    np.testing.assert_allclose(calm.mean_ssb[:, -1].T, shifted["ssb0"], rtol=1e-4)


def test_tallies_hold_each_populations_catch_and_spawners(five):
    model, result = by_population(five, UNEQUAL, 0.7, 10)
    rates = result.mean_yield / (result.mean_yield + result.mean_ssb)
    np.testing.assert_allclose(rates, np.broadcast_to(np.array([0.3, 1, 0.8, 0, 1]) * -np.expm1(-0.7), rates.shape))
    np.testing.assert_allclose(result.mean_yield.sum("population"), result.catch)
    np.testing.assert_allclose(result.mean_ssb.sum("population"), result.ssb)
    np.testing.assert_allclose(result.ssb + result.catch, result.abundance)


def test_the_first_run_is_of_the_broods_at_sea(tmp_path):
    entry = {"posterior": str(path := synthetic_posterior(tmp_path, 3, 64))}
    draws, (_, result) = read_posterior(path).draws.isel(chain=0), by_population(entry, {"process_error": False}, 0, 1)
    spawners = draws.spawners.sel(year=2017)
    expected = 0.2 * spawners * np.exp(draws.ln_alpha - draws.beta * spawners)
    expected += sum(draws.recruits.sel(brood_year=2021 - age) * x for age, x in {5: 0.4, 6: 0.35, 7: 0.05}.items())
    np.testing.assert_allclose(result.mean_ssb[:, 0], expected.transpose("draw", "population"))


def test_a_quota_is_met_unless_it_is_more_than_the_vulnerable_fish(five):
    rules = [{"type": "constant_catch", "catch": catch} for catch in (0, 500, 1e12)]
    result = course(five, rules, {"max_f": 20}, UNEQUAL)
    assert (result["yield"][:2] == np.array([0, 500])[:, None, None]).all()
    assert (result["f"][2] == 20).all() and (result["ssb"][2] > 0).all()
    np.testing.assert_allclose(result["yield"] + result["ssb"], result["abundance"])


@pytest.mark.parametrize("options", [{}, UNEQUAL | WEAK | {"lost_below": 300}])
def test_the_step_agrees_with_plain_numpy(five, options):
    model, ours = by_population(five, options, 0.9, 30)
    plain = Populations(model, model.every, model.futures(model.every, Streams(1, range(2)), 30, 10), 10)
    plain.start()
    for year in range(30):
        plain.census(year)
        plain.harvest(year, ours.catch[:, year].to_numpy())
    np.testing.assert_allclose(np.concatenate([ours.mean_yield, ours.mean_ssb], 2), plain.tallies.transpose(2, 0, 1))
    assert bool((ours.mean_ssb == 0).any()) == bool(options)
    assert not ((ours.mean_ssb > 0) & (ours.mean_ssb < options.get("lost_below", 0))).any()


def test_more_draws_and_years_leave_the_first_as_they_were(five):
    few, many = (course(five, draws=draws, years=years)["ssb"] for draws, years in ((20, 9), (100, 14)))
    np.testing.assert_array_equal(few, many[:, :20, :9])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vulnerability": {"P11": 0.5}}, "no population 'P11'. Did you mean 'P1'"),
        ({"vulnerability": {"P1": 50}}, "less than or equal to 1"),
        ({"vulnerability": {f"P{n}": 0 for n in range(1, 6)}}, "0 for every population"),
        ({"stress_populations": ["P1"]}, "no effect by itself"),
        ({"stress_populations": ["Q"], "productivity": 0.5}, "stress_populations: there is no population 'Q'"),
    ],
)
def test_bad_settings_are_refused(five, options, words):
    with pytest.raises(InputError, match=words):
        world_of(five, options=options)
