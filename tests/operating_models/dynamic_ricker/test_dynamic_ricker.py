"""The Ricker model with changing productivity, against the published optima and against dense normal algebra."""

import json
import runpy

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from mse_base.errors import InputError
from operating_models.dynamic_ricker import fit, observation
from operating_models.dynamic_ricker.maximum_likelihood import innovation_checks, maximum_likelihood
from operating_models.dynamic_ricker.regression import regression
from operating_models.dynamic_ricker.states import complete
from operating_models.fitting.fit_file import read_fit_file
from operating_models.fitting.fitter import Fitter
from operating_models.posterior import assemble, read_posterior, write_posterior
from tests.support import DATA, ROOT, course, write_toml

SIMULATED = pd.read_csv(DATA / "sockeye/simulated_brood_table.csv", index_col="brood_year").astype(float)
AGES = {"ages": [4, 5, 6], "age_shares": [0.27, 0.64, 0.09]}
FORMS = [{"form": "level"}, {"form": "level_density"}, {"form": "covariate", "covariate": "ocean_index"}]
VALUES = {"r": 0.2, "q": 0.05, "b": 8e-5, "a": 1.3, "a_start": 1.3, "d_start": -0.2}
RIVERS = ["Egegik", "Igushik", "Kvichak", "Naknek", "Nushagak", "Togiak", "Ugashik", "Wood"]


def spec_of(folder, table, options, **tables):
    if isinstance(table, pd.DataFrame):
        table.to_csv(folder / "broods.csv")
        table = folder / "broods.csv"
    file = {"model": "dynamic_ricker", "data": {"brood_table": str(table)}, "options": options, **tables}
    return read_fit_file(write_toml(folder / "fit.toml", file))


def gappy():
    table = SIMULATED.drop([1970, 1971])
    table.loc[1960, "spawners"] = table.loc[1980, "recruits"] = table.loc[1990, "spawners"] = np.nan
    table.loc[2000, "ocean_index"] = np.nan
    return table.iloc[::-1]


def dense(table, form, p):
    """The complete broods, their y, its mean and covariance, and the walk's covariance with y and with itself."""
    table = table.dropna(subset=None if form == "covariate" else ["spawners", "recruits"]).sort_index()
    steps = table.index.to_numpy() - table.index[0] + 1
    x = table.ocean_index.to_numpy() if form == "covariate" else np.ones(len(table))
    mean = p["a"] + p["d_start"] * x if form == "covariate" else p["a_start"] * x
    mean = mean - (0 if form == "level" else p["b"]) * table.spawners.to_numpy()
    walk = p["q"] * np.minimum.outer(steps, steps)
    covariance = walk * np.outer(x, x) + p["r"] * np.eye(len(x))
    return table.index.to_numpy(), np.log(table.recruits / table.spawners).to_numpy(), mean, covariance, walk * x, walk


def walk_given_data(y, mean, covariance, cross, walk):
    gain = cross @ np.linalg.inv(covariance)
    return gain @ (y - mean), walk - gain @ cross.T


def fixed_draws(spec, size):
    values = {name: (("chain", "draw"), np.full((2, size // 2), VALUES[name])) for name in spec.priors}
    return xr.Dataset(values, {"chain": [0, 1], "draw": np.arange(size // 2)})


def posterior_of(spec, size=10):
    groups = fit.derive(fixed_draws(spec, size), spec.data, spec.options, spec.priors, np.random.default_rng(1))
    return assemble(spec.family, spec.data, spec.options, spec.priors, groups, [])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"form": "level"}, (-51.8651, 110.346, 0.1959, 0.3239)),
        ({"form": "level_density"}, (-51.8029, 112.658, 0.2030, 0.3124)),
        ({"form": "covariate", "covariate": "pdo_summer_t2"}, (-54.7043, 121.030, 0.7457, 0)),
        ({"form": "covariate", "covariate": "pdo_winter_t2"}, (-54.0948, 119.811, 0.5174, 0.1306)),
    ],
)
def test_kvichak_optima(reference_dir, tmp_path, options, expected):
    spec = spec_of(tmp_path, reference_dir / "data/sockeye/kvichak.csv", options)
    best = maximum_likelihood(regression(spec.data, spec.options))
    assert [float(best[name]) for name in ("log_likelihood", "aicc", "r", "q")] == pytest.approx(expected, abs=6e-4)
    if options.get("covariate") == "pdo_summer_t2":
        estimates = [float(best[name]) for name in ("a", "b", "d_start")]
        assert estimates == pytest.approx([0.35639, -1.3665e-5, -0.13480], rel=1e-3)


@pytest.mark.parametrize("options", FORMS)
def test_filter_and_smoother_match_the_joint_normal_across_gaps(tmp_path, options):
    spec = spec_of(tmp_path, gappy(), options)
    best = maximum_likelihood(regression(spec.data, spec.options))
    p = {name: float(best[name]) for name in spec.priors}
    broods, y, mean, covariance, cross, walk = dense(gappy(), options["form"], p)
    assert float(best.log_likelihood) == pytest.approx(stats.multivariate_normal(mean, covariance).logpdf(y))
    for name in p:
        for factor in (0.98, 1.02):
            nudged = dense(gappy(), options["form"], p | {name: p[name] * factor})
            assert stats.multivariate_normal(*nudged[2:4]).logpdf(y) <= best.log_likelihood + 1e-9

    at, root = best.sel(brood_year=broods), np.linalg.cholesky(covariance)
    smoothed, spread = walk_given_data(y, mean, covariance, cross, walk)
    np.testing.assert_allclose(at.state, p[f"{best.attrs['state']}_start"] + smoothed, atol=1e-8)
    np.testing.assert_allclose(at.state_sd**2, np.diag(spread), atol=1e-8)
    np.testing.assert_allclose(at.forecast_variance, np.diag(root) ** 2)
    np.testing.assert_allclose(at.innovation, np.linalg.solve(root, y - mean), atol=1e-8)
    np.testing.assert_allclose(at.forecast, y - at.innovation * np.diag(root), atol=1e-8)
    assert best.innovation.count() == best.n_observations == len(broods)


def test_changing_the_unit_changes_only_b(tmp_path):
    specs = [spec_of(tmp_path, SIMULATED * unit, {}) for unit in (1, 1000)]
    thousands, fish = (maximum_likelihood(regression(spec.data, spec.options)) for spec in specs)
    assert float(fish.b) * 1000 == pytest.approx(float(thousands.b), rel=1e-5)
    xr.testing.assert_allclose(fish.drop_vars(["b", "b_se"]), thousands.drop_vars(["b", "b_se"]), atol=1e-5)
    assert specs[1].priors["b"].sigma * 1000 == pytest.approx(specs[0].priors["b"].sigma)


def test_innovation_checks_tell_good_errors_from_bad():
    series = np.random.default_rng(1).normal(size=(200, 400))
    alarms = xr.concat([innovation_checks(x)[["shapiro_p", "ljung_box_p"]] < 0.1 for x in series], "series").mean()
    assert [float(alarms.shapiro_p), float(alarms.ljung_box_p)] == pytest.approx([0.1, 0.1], abs=0.05)
    noise = series[:10].ravel()
    good, skewed, linked = map(innovation_checks, (noise, np.exp(noise), noise[1:] + noise[:-1]))
    assert max(skewed.shapiro_p, linked.ljung_box_p) < 1e-6
    assert float(linked.autocorrelation.sel(lag=1)) == pytest.approx(0.5, abs=0.1)
    assert np.corrcoef(good.qq_expected, good.qq_observed)[0, 1] > 0.99


@pytest.mark.parametrize("options", FORMS)
def test_likelihood_and_its_pointwise_terms_are_the_joint_normal(tmp_path, options):
    spec = spec_of(tmp_path, gappy(), options)
    broods, y, mean, covariance, *_ = dense(gappy(), options["form"], VALUES)
    whole = stats.multivariate_normal(mean, covariance).logpdf(y)
    model = fit.build(spec.data, spec.options, spec.priors)
    point = {v.name: np.log(VALUES[v.name[0]]) if "log" in v.name else VALUES[v.name] for v in model.value_vars}
    assert model.observedlogp.eval(point, mode="FAST_COMPILE") == pytest.approx(whole)

    others = np.arange(len(y)) != 12
    rest = stats.multivariate_normal(mean[others], covariance[np.ix_(others, others)]).logpdf(y[others])
    terms = posterior_of(spec)["log_likelihood"].recruits[0, 0]
    assert float(terms.sel(brood_year=broods[12])) == pytest.approx(whole - rest)
    assert terms.count() == len(y)


@pytest.mark.parametrize("options", FORMS[1:])
def test_states_are_drawn_from_their_joint_distribution(tmp_path, options):
    spec = spec_of(tmp_path, gappy(), options)
    broods, *parts = dense(gappy(), options["form"], VALUES)
    mean, covariance = walk_given_data(*parts)
    draws = complete(fixed_draws(spec, 20_000), spec.data, spec.options, np.random.default_rng(1))
    assert draws.productivity.notnull().all() and list(draws.brood_year) == list(range(1961, 2015))
    draws, state = draws.sel(brood_year=broods), "d" if "covariate" in options else "a"
    walk = draws[state].to_numpy().reshape(-1, len(broods)) - VALUES[f"{state}_start"]
    np.testing.assert_allclose(walk.mean(axis=0), mean, atol=0.012)
    np.testing.assert_allclose(np.cov(walk.T), covariance, atol=0.006)
    if state == "d":
        np.testing.assert_allclose(draws.productivity, 1.3 + draws.d * SIMULATED.ocean_index[broods].to_numpy())


def test_returns_by_age_add_up_to_recruits_and_to_runs(tmp_path):
    draws = posterior_of(spec_of(tmp_path, gappy(), AGES), 20_000)["posterior"].to_dataset()
    by_age, recruits = draws.recruits_at_age, draws.recruits_at_age.sum("age")
    assert list(draws.year) == list(range(1967, 2021))
    np.testing.assert_allclose(recruits.sel(brood_year=1985), SIMULATED.recruits[1985])
    np.testing.assert_array_equal(draws.spawners.sel(year=2020), SIMULATED.spawners[2020])
    np.testing.assert_allclose(draws.run.sel(year=2000), sum(by_age.sel(brood_year=2000 - a, age=a) for a in (4, 5, 6)))
    shares, mean = (by_age / recruits).sel(brood_year=1985), np.array(AGES["age_shares"])
    np.testing.assert_allclose(shares.mean(("chain", "draw")), mean, atol=0.005)
    np.testing.assert_allclose(shares.var(("chain", "draw")), mean * (1 - mean) / 6, rtol=0.06)

    spawners = SIMULATED.spawners[1980]
    noise = (np.log(recruits / spawners) - draws.productivity).sel(brood_year=1980) + VALUES["b"] * spawners
    assert [float(noise.mean()), float(noise.var())] == pytest.approx([0, VALUES["r"]], abs=0.01)


def test_a_gap_in_the_last_spawners_is_filled_and_reported(tmp_path):
    spec = spec_of(tmp_path, SIMULATED.drop(2018), AGES)
    assert "no spawners for 2018" in spec.data.warnings[0]
    filled = posterior_of(spec)["posterior"].spawners.sel(year=2018)
    np.testing.assert_allclose(filled, np.sqrt(SIMULATED.spawners[2017] * SIMULATED.spawners[2019]))


def test_without_ages_none_are_assumed(tmp_path):
    assert not {"recruits_at_age", "run", "spawners"} & set(posterior_of(spec_of(tmp_path, SIMULATED, {}))["posterior"])


def test_simulated_recruits_scatter_about_the_curve_and_keep_the_gaps(tmp_path):
    spec, rng = spec_of(tmp_path, gappy(), {}), np.random.default_rng(2)
    draw = posterior_of(spec)["posterior"].to_dataset().isel(chain=0, draw=0, drop=True)
    sets = [observation.simulate(draw, spec.data, spec.options, rng).observed.recruits for _ in range(60)]
    np.testing.assert_array_equal(sets[0].isnull(), spec.data.observed.recruits.isnull())
    spawners = gappy().spawners.reindex(draw.brood_year.to_numpy()).to_numpy()
    noise = np.log(np.array(sets) / spawners) - draw.productivity.to_numpy() + VALUES["b"] * spawners
    assert [np.nanmean(noise), np.nanvar(noise)] == pytest.approx([0, VALUES["r"]], abs=0.025)


@pytest.mark.parametrize(
    ("b", "overlap", "words"),
    [(-1, 0, "is negative"), (1, 0, "from 0"), (5, 0.6, "overlaps"), (7, 0.1, "pulls b"), (5, 0.1, None)],
)
def test_a_b_that_the_prior_sets_is_reported(tmp_path, b, overlap, words):
    best = xr.Dataset({"b": b, "b_se": 1, "ljung_box_p": 0.5, "shapiro_p": 0.5})
    summary = xr.Dataset(
        {"prior_overlap": ("parameter", [overlap]), "median": ("parameter", [4.5])}, {"parameter": ["b"]}
    )
    notes = fit.cautions({"maximum_likelihood": best}, summary, spec_of(tmp_path, SIMULATED, {}).options)
    assert [words in note and "The prior sets b, and so Smsy and MSY" in note for note in notes] == [True] * bool(words)


def test_stripping_keeps_only_the_broods_still_at_sea(tmp_path):
    tree = posterior_of(spec_of(tmp_path, SIMULATED, AGES | {"last_year": 2016}))
    stripped = fit.without_observations(tree)
    kept, whole = stripped["posterior"].recruits_at_age, tree["posterior"].recruits_at_age
    assert not kept.sel(brood_year=slice(2010)).any()
    xr.testing.assert_equal(kept.sel(brood_year=slice(2011, None)), whole.sel(brood_year=slice(2011, None)))
    assert list(stripped["posterior"].year) == list(range(2011, 2017))
    assert set(stripped["maximum_likelihood"].dims) == {"lag"} and "observed_data" not in stripped


@pytest.mark.parametrize(
    ("table", "options", "priors", "words"),
    [
        (SIMULATED, {"form": "covariate"}, {}, "needs a covariate"),
        (SIMULATED, {"covariate": "ocean_index"}, {}, "takes no covariate"),
        (SIMULATED, FORMS[2] | {"covariate": "ocean_indx"}, {}, "Did you mean 'ocean_index'"),
        (SIMULATED, {"ages": [4, 5]}, {}, "one share for each age"),
        (SIMULATED, {"ages": [5, 4], "age_shares": [0.5, 0.5]}, {}, "ages must rise"),
        (SIMULATED, {"ages": [4, 5], "age_shares": [27, 73]}, {}, "sum to 100"),
        (SIMULATED, {"ages": [70], "age_shares": [1]}, {}, "one whole run"),
        (SIMULATED, {"first_year": 2010}, {}, "only 5 broods"),
        (SIMULATED.assign(recruits=0), {}, {}, "above 0"),
        (SIMULATED.assign(recruits=SIMULATED.spawners), {}, {}, "the same in every brood"),
        (SIMULATED.assign(spawners=5), {}, {}, "spawners never vary"),
        (SIMULATED.assign(ocean_index=0), FORMS[2], {}, "never varies"),
        (SIMULATED, {}, {"b": {"distribution": "normal", "mu": 0, "sigma": 1}}, "between 0 and inf"),
        (SIMULATED, {}, {"r": {"alpha": [1, 2]}}, "not lists"),
    ],
)
def test_bad_input_is_refused(tmp_path, table, options, priors, words):
    with pytest.raises(InputError, match=words):
        spec_of(tmp_path, table, options, priors=priors)


def test_shipped_posterior_matches_importance_sampling(reference_dir):
    table = pd.read_csv(reference_dir / "data/sockeye/kvichak.csv", index_col="brood_year").dropna()
    rng, size = np.random.default_rng(1), 8000
    shipped = read_posterior(DATA / "sockeye/kvichak.nc")
    # Drawn from narrower half-normals than the priors, and weighted back.
    z, narrow = abs(rng.normal(size=(3, size))), np.array([[0.7], [0.9], [3e-5]])
    ln_prior = (z**2 - (z * narrow / [[3], [3], [5 / table.spawners.median()]]) ** 2).sum(axis=0) / 2
    r, q, b = (z * narrow) ** [[2], [2], [1]]
    steps, spawners = np.arange(1, len(table) + 1), table.spawners.to_numpy()
    # The start's N(1, 5) prior adds 25 to every covariance.
    covariance = 25 + q[:, None, None] * np.minimum.outer(steps, steps) + r[:, None, None] * np.eye(len(steps))
    residual = np.log(table.recruits.to_numpy() / spawners) - 1 + b[:, None] * spawners
    squares = (residual * np.linalg.solve(covariance, residual[..., None])[..., 0]).sum(axis=1)
    weights = np.exp(ln_prior - 0.5 * (squares + np.linalg.slogdet(covariance)[1]))

    for name, prior_draws in {"r": r, "q": q, "b": b}.items():
        quartiles = np.quantile(prior_draws, [0.25, 0.5, 0.75], weights=weights, method="inverted_cdf")
        ours = np.quantile(shipped.values(name), [0.25, 0.5, 0.75])
        np.testing.assert_allclose(ours, quartiles, atol=0.15 * np.ptp(quartiles))


def test_shipped_posterior_holds_no_recruits_and_carries_its_caution():
    shipped = read_posterior(DATA / "sockeye/kvichak.nc")
    assert list(shipped.draws.year) == list(range(1999, 2006)) and not shipped.draws.recruits_at_age.any()
    assert "observed_data" not in shipped.tree and "brood_year" not in shipped.group("maximum_likelihood").dims
    assert len(shipped.warnings) == 1 and "The prior sets b" in shipped.warnings[0]


@pytest.mark.slow
def test_the_example_converges_around_its_maximum_likelihood():
    tree = Fitter(read_fit_file(ROOT / "scenarios/sockeye_fit.toml")).fit()
    assert json.loads(tree.attrs["warnings"]) == []
    for name in ("a_start", "b", "r", "q"):
        row = tree["summary"].sel(parameter=name)
        assert abs(row["median"] - tree["maximum_likelihood"][name]) < row.sd


@pytest.mark.slow
def test_b_is_recovered_from_simulated_stocks(tmp_path):
    script = runpy.run_path(str(ROOT / "scripts/simulate_sockeye.py"))
    tables = (script["simulate"](np.random.default_rng(seed)).set_index("brood_year") for seed in range(100))
    specs = (spec_of(tmp_path, table, {}) for table in tables)
    estimates = [float(maximum_likelihood(regression(spec.data, spec.options)).b) for spec in specs]
    assert np.median(estimates) == pytest.approx(script["TRUTH"]["b"], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("river", RIVERS)
def test_every_bristol_bay_river_fits(reference_dir, tmp_path, river):
    spec = spec_of(tmp_path, reference_dir / "data/sockeye/bristol_bay.csv", AGES | {"stock": river})
    tree = Fitter(spec).fit()
    assert "did not converge" not in tree.attrs["warnings"]
    assert tree["posterior"].year[-1] == 2005
    write_posterior(tree, tmp_path / "p.nc")
    projected = course({"posterior": str(tmp_path / "p.nc")}, draws=500, years=50)
    assert all(np.isfinite(values).all() for values in projected.values())
    assert projected["yield"].mean() > 0
    assert all(np.isfinite(values).all() for values in tree["posterior"].data_vars.values())
