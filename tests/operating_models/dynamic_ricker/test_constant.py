"""The constant Ricker model, against dense normal algebra and Alaska's fit to Coghill Lake."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mse
from mse.scenario.caveats import model_caveats
from mse.scenario.file import load_scenario
from mse_base.errors import InputError
from mse_base.streams import Streams
from operating_models.dynamic_ricker import fit, observation
from operating_models.dynamic_ricker.maximum_likelihood import maximum_likelihood
from operating_models.dynamic_ricker.regression import regression
from operating_models.fitting.fitter import Fitter
from operating_models.fitting.self_test import self_test
from operating_models.posterior import assemble, write_posterior
from tests.operating_models.dynamic_ricker.test_dynamic_ricker import AGES, SIMULATED, gappy, spec_of
from tests.support import FMSY, project, tables, world_of

IID, AR1 = {"form": "constant"}, {"form": "constant", "errors": "ar1"}
VALUES = {"r": 0.3, "a": 1.3, "b": 8e-5, "phi": -0.6}


def dense(table, p):
    table = table.dropna(subset=["spawners", "recruits"]).sort_index()
    years, phi = table.index.to_numpy(), p.get("phi", 0)
    covariance = p["r"] / (1 - phi**2) * float(phi) ** abs(years - years[:, None])
    return np.log(table.recruits / table.spawners).to_numpy(), p["a"] - p["b"] * table.spawners.to_numpy(), covariance


def density(table, p):
    y, mean, covariance = dense(table, p)
    return stats.multivariate_normal(mean, covariance).logpdf(y)


def posterior_of(spec, size=32):
    draws = {name: (("chain", "draw"), np.full((1, size), VALUES[name])) for name in spec.priors}
    draws = xr.Dataset(draws, {"chain": [0], "draw": np.arange(size)})
    groups = fit.derive(draws, spec.data, spec.options, spec.priors, np.random.default_rng(1))
    return assemble(spec.family, spec.data, spec.options, spec.priors, groups, [])


def entry_of(folder, table, options):
    write_posterior(posterior_of(spec_of(folder, table, options)), folder / "p.nc")
    return {"posterior": str(folder / "p.nc")}


@pytest.mark.parametrize("options", [IID, AR1])
def test_maximum_likelihood_is_that_of_the_joint_normal_across_gaps(tmp_path, options):
    spec = spec_of(tmp_path, gappy(), options)
    best = maximum_likelihood(regression(spec.data, spec.options))
    p = {name: float(best[name]) for name in spec.priors}
    assert float(best.log_likelihood) == pytest.approx(density(gappy(), p)) and best.n_parameters == len(p)
    assert all(density(gappy(), p | {x: p[x] * k}) < best.log_likelihood for x in p for k in (0.999, 1.001))
    y, mean, covariance = dense(gappy(), p)
    innovations = np.linalg.solve(np.linalg.cholesky(covariance), y - mean)
    np.testing.assert_allclose(best.innovation.dropna("brood_year"), innovations, atol=1e-9)


@pytest.mark.parametrize("options", [IID, AR1])
def test_the_sampled_likelihood_and_its_pointwise_terms(tmp_path, options):
    spec = spec_of(tmp_path, gappy(), options)
    p, model = {name: VALUES[name] for name in spec.priors}, fit.build(spec.data, spec.options, spec.priors)
    likelihood = model.logp(model.observed_RVs)
    free = {"r_log__": np.log(p["r"]), "b_log__": np.log(p["b"]), "a": p["a"]}
    free |= {"phi_interval__": np.log((0.99 - 0.6) / (0.99 + 0.6))} if "phi" in p else {}
    assert likelihood.eval(free, mode="FAST_COMPILE") == pytest.approx(density(gappy(), p))
    terms = posterior_of(spec)["log_likelihood"].recruits[0, 0]
    for year in (1961, 1972, 1985, 2014):
        assert float(terms.sel(brood_year=year)) == pytest.approx(density(gappy(), p) - density(gappy().drop(year), p))


def test_a_projection_follows_on_from_the_last_residual(tmp_path):
    model = world_of(entry_of(tmp_path, SIMULATED, AR1 | AGES)).model
    y, mean, _ = dense(SIMULATED, VALUES)
    w, _ = model.deviations(np.zeros(6400, int), Streams(1, range(200)), model.timeline(30, model.pending))
    assert (w[0].mean(), w[0].var()) == pytest.approx((-0.6 * (y - mean)[-1], 0.3), abs=0.02)
    assert (w[-1].var(), np.corrcoef(w[-2:])[0, 1]) == pytest.approx((0.3 / 0.64, -0.6), abs=0.03)
    np.testing.assert_allclose(model.replay().run, model.posterior.draws.run.sel(year=model.replay().year)[0])


@pytest.mark.parametrize(("basis", "ln_alpha"), [("median", 1.3), ("mean", 1.3 + 0.3 / 0.64 / 2)])
def test_reference_points_on_either_basis(tmp_path, basis, ln_alpha):
    entry, options = entry_of(tmp_path, SIMULATED, AR1 | AGES), {"reference_basis": basis, "process_error": False}
    result = project(entry, [FMSY], {"control": "effort"}, options, years=300)
    spawners = np.linspace(0, 25_000, 100_001)
    surplus = spawners * np.expm1(ln_alpha - 8e-5 * spawners)
    for ours, expected in (("ssb", spawners[surplus.argmax()]), ("yield", surplus.max())):
        np.testing.assert_allclose(result.trajectories[ours][0, :, -1], expected, rtol=1e-4)
    assert not [text for text in model_caveats(load_scenario(tables(entry))) if "assumed" in text]
    with pytest.raises(InputError, match="productivity_future has no effect"):
        world_of(entry, options={"productivity_future": "hold"})


def test_simulated_recruits_have_the_stated_errors(tmp_path):
    spec, rng = spec_of(tmp_path, SIMULATED, AR1), np.random.default_rng(1)
    draw = posterior_of(spec)["posterior"].to_dataset().isel(chain=0, draw=0, drop=True)
    sets = np.array([observation.simulate(draw, spec.data, spec.options, rng).observed.recruits for _ in range(60)])
    w = np.log(sets / SIMULATED.spawners.to_numpy()[:55]) - dense(SIMULATED, VALUES)[1]
    assert (w.var(), (w[:, 1:] * w[:, :-1]).mean() / w.var()) == pytest.approx((0.3 / 0.64, -0.6), abs=0.04)


def test_draws_from_another_sampler_are_imported(tmp_path):
    (tmp_path / "draws.csv").write_text("lnalpha,beta,sigma,phi\n" + "1.3,8e-5,0.5,0.4\n1.5,9e-5,0.6,0.2\n")
    variables = {"a": "lnalpha", "b": "beta", "r": {"name": "sigma", "spread": "sd"}}
    spec = spec_of(tmp_path, SIMULATED, AR1 | AGES, variables=variables)
    draws = mse.import_posterior(spec.path, tmp_path / "draws.csv")["posterior"]
    y, mean, _ = dense(SIMULATED, VALUES)
    assert [float(draws[x][0, 0]) for x in ("r", "last_deviation")] == pytest.approx([0.25, (y - mean)[-1]])


def test_only_the_constant_form_has_ar1_errors(tmp_path):
    with pytest.raises(InputError, match='Set form = "constant"'):
        spec_of(tmp_path, SIMULATED, {"errors": "ar1"})


@pytest.mark.slow
def test_coghill_agrees_with_alaskas_fit(reference_dir, tmp_path):
    """Only 95% intervals are published, so the quartiles are those of a normal with the same interval."""
    tree = Fitter(spec_of(tmp_path, reference_dir / "data/sockeye/Coghill_Sock.csv", IID)).fit()
    a, b, r = (tree["posterior"][name].values.ravel() for name in "abr")
    mean = a + r / 2
    for name, ours, (low, median, high) in (
        ("a", a, (1.301, 1.745, 2.204)),
        ("b", b, (0.730e-5, 1.400e-5, 2.084e-5)),
        ("sd", np.sqrt(r), (0.890, 1.070, 1.320)),
        ("Hilborn's Smsy", mean / b * (0.5 - 0.07 * mean), (40_100, 55_700, 100_300)),
    ):
        quantiles = np.quantile(ours, [0.025, 0.5, 0.975])
        assert abs(quantiles[1] - median) < (high - low) * 1.349 / 3.92 / 4, name
        assert quantiles[2] - quantiles[0] == pytest.approx(high - low, rel=0.25)
    assert not [text for text in json.loads(tree.attrs["warnings"]) if "converge" in text or "prior" in text]


@pytest.mark.slow
def test_ar1_parameters_are_recovered(tmp_path):
    fitter = Fitter(spec_of(tmp_path, gappy(), AR1, sampler={"draws": 500, "tune": 500, "chains": 2}))
    table = self_test(fitter, fitter.fit(), 20)
    assert set(table.index) == set(VALUES) and table.coverage_95.min() >= 0.8
    assert (table.bias.abs() < 3.5 * table.bias_se).all()
