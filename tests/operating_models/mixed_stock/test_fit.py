"""A brood table of several populations: reading it, and its fit against dense normal algebra."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from mse_base.errors import InputError
from mse_base.streams import Streams
from operating_models.dynamics.broods.residuals import fill_gaps, given_the_rest
from operating_models.dynamics.operating_model import load_model
from operating_models.fitting.fitter import Fitter
from operating_models.fitting.self_test import recovery
from operating_models.mixed_stock import fit
from operating_models.mixed_stock.cautions import trend
from operating_models.mixed_stock.correlation import PAIRS
from operating_models.posterior import Posterior, read_posterior, write_posterior
from scripts.refit_examples import read_example_fit
from scripts.simulate_populations import CORRELATION, TRUTH
from tests.operating_models.dynamic_ricker import test_constant
from tests.operating_models.mixed_stock.files import AGES, SIMULATED, spec_of, true_draws, true_posterior
from tests.support import DATA, FMSY, RAMP, edited, project

SIGMA = np.array([[0.5, 0.3, -0.1], [0.3, 0.4, 0.05], [-0.1, 0.05, 0.2]])


def over_time(phi, broods):
    return phi ** abs(np.subtract.outer(*[np.arange(broods)] * 2)) / (1 - phi**2)


def test_gaps_are_drawn_given_the_other_years_and_populations():
    rng, covariance = np.random.default_rng(1), np.kron(over_time(0.7, 6), SIGMA)
    whole = rng.normal(size=(6, 3))
    w = whole.copy()
    w[0, 0] = w[2] = w[3, 1:] = w[5, 1] = np.nan
    gap, precision = np.isnan(w).ravel(), np.linalg.inv(SIGMA)[None]
    gain = covariance[gap][:, ~gap] @ np.linalg.inv(covariance[~gap][:, ~gap])
    filled = fill_gaps(np.tile(w, (20_000, 1, 1)), np.full(20_000, 0.7), precision, rng).reshape(20_000, -1)
    assert (filled[:, ~gap] == w.ravel()[~gap]).all()
    np.testing.assert_allclose(filled[:, gap].mean(axis=0), gain @ w.ravel()[~gap], atol=0.015)
    np.testing.assert_allclose(
        np.cov(filled[:, gap].T), (covariance[gap] - gain @ covariance[~gap])[:, gap], atol=0.015
    )

    others, x = np.arange(18) != 4, whole.ravel()
    rest = stats.multivariate_normal(cov=covariance[others][:, others]).logpdf(x[others])
    expected = stats.multivariate_normal(cov=covariance).logpdf(x) - rest
    assert given_the_rest(whole[None], np.array([0.7]), precision)[0, 1, 1] == pytest.approx(expected)


def test_the_density_is_the_joint_normal_with_its_covariance_integrated_out(tmp_path):
    """By Bayes's rule, that is likelihood x prior / posterior at any one covariance."""
    spec, rng = spec_of(tmp_path, options=AGES | {"populations": ["Cedar", "Alder", "Birch"]}), np.random.default_rng(1)
    model, observed = fit.build(spec.data, spec.options, spec.priors), spec.data.observed
    spawners = observed.spawners.values[:33]
    ours, expected = [], []
    for phi, synchrony, df in ((0.5, 0.3, 20.0), (-0.2, 0.8, 3.5)):
        a, beta, scale = rng.uniform(0.1, 1, (3, 3))
        w = np.log(observed.recruits.values / spawners) - a + beta * spawners
        w[np.isnan(w)] = unseen = rng.normal(size=11)
        point = {"ln_alpha": a, "beta": beta, "sigma_scale": scale, "phi": phi, "synchrony": synchrony}
        point["covariance_df"] = df
        ours.append(model["broods"].eval(point | {"_unseen": unseen}, mode="FAST_COMPILE"))
        before = df * np.outer(scale, scale) * (synchrony + (1 - synchrony) * np.eye(3))
        after = stats.invwishart(df + 2 + 33, before + w.T @ np.linalg.solve(over_time(phi, 33), w))
        joint = stats.multivariate_normal(cov=np.kron(over_time(phi, 33), SIGMA)).logpdf(w.ravel())
        expected.append(joint + stats.invwishart(df + 2, before).logpdf(SIGMA) - after.logpdf(SIGMA))
    assert np.diff(ours) == pytest.approx(np.diff(expected))

    draws = xr.Dataset(
        {name: (("population",)[: np.ndim(x)], x) for name, x in point.items()} | {"_unseen": ("i", unseen)}
    )
    draws = draws.assign_coords(population=observed.population).expand_dims(chain=[0], draw=np.arange(3000))
    drawn = fit.derive(draws, spec.data, spec.options, spec.priors, rng)["posterior"]
    covariance = drawn.correlation * drawn.sigma * drawn.sigma.rename(population=PAIRS[1])
    np.testing.assert_allclose(covariance.mean(("chain", "draw")), after.mean(), atol=0.02 * after.mean().max())


def test_one_population_without_gaps_has_a_half_t_sigma(tmp_path):
    spec = spec_of(tmp_path, options=AGES | {"populations": ["Alder"]})
    point, alder = {"ln_alpha": [1.8], "beta": [0.1], "phi": 0.3}, SIMULATED.query("population == 'Alder'").dropna()
    w = np.log(alder.recruits / alder.spawners) - 1.8 + 0.1 * alder.spawners
    density = fit.build(spec.data, spec.options, spec.priors)["broods"]
    ours = [density.eval(point | {"sigma_scale": [s]}, mode="FAST_COMPILE") for s in (0.2, 0.9)]
    expected = [stats.multivariate_t(shape=s**2 * over_time(0.3, 33), df=2).logpdf(w) for s in (0.2, 0.9)]
    assert np.diff(ours) == pytest.approx(np.diff(expected))
    draws = true_draws(4).isel(population=[0])[["ln_alpha", "beta", "phi"]].assign(sigma_scale=lambda x: x.beta * 3)
    drawn = fit.derive(draws, spec.data, spec.options, spec.priors, np.random.default_rng(1))["posterior"]
    assert np.isfinite(drawn.run).all() and np.allclose(drawn.correlation, 1)


def test_populations_are_joined_on_year_whatever_the_order_of_rows(tmp_path):
    observed = spec_of(tmp_path, SIMULATED.sample(frac=1, random_state=1)).data.observed
    assert observed.population.values.tolist() == TRUTH.index.tolist()
    for name, dim in (("spawners", "year"), ("recruits", "brood_year")):
        expected = SIMULATED.pivot(index="brood_year", columns="population", values=name).dropna(how="all")
        np.testing.assert_array_equal(observed[name], expected)
        np.testing.assert_array_equal(observed[dim], expected.index)


def test_the_start_is_the_tables_own_broods(tmp_path):
    tree = true_posterior(spec_of(tmp_path, options=AGES | {"age_concentration": 10}))
    draws, alder = tree["posterior"].sel(population="Alder"), SIMULATED.query("population == 'Alder'")
    alder = alder.set_index("brood_year")
    assert draws.year[0] == 1995 + 7 and draws.brood_year[-1] == 2019 - 4
    shares = [draws.brood_shares.sel(brood_year=2010 - age, age=age) for age in AGES["ages"]]
    np.testing.assert_allclose(
        draws.run.sel(year=2010), sum(alder.recruits[2006 - i] * x for i, x in enumerate(shares))
    )
    spawners = alder.spawners[2015]
    last = np.log(draws.recruits.sel(brood_year=2015) / spawners) - 1.9 + 0.12 * spawners
    np.testing.assert_allclose(draws.last_deviation, last)

    models = (load_model(Posterior(own, "x.nc")) for own in (tree, fit.without_observations(tree)))
    whole, stripped = (model.futures(model.every, Streams(1, range(1)), 10, 3) for model in models)
    np.testing.assert_array_equal(whole.start, stripped.start)
    np.testing.assert_array_equal(whole.noise, stripped.noise)


def test_a_table_that_the_model_made_is_replayed(tmp_path):
    """Its populations shared each year's rate, and its numbers were rounded to three decimals."""
    model = load_model(Posterior(true_posterior(spec_of(tmp_path)), "x.nc"))
    replayed = model.replay().sel(year=slice(2016))
    counted = SIMULATED.groupby("brood_year").spawners.sum()
    assert replayed.sizes["year"] == 7
    np.testing.assert_allclose(replayed.spawners[0], counted[replayed.year.values], rtol=1e-3)


@pytest.mark.parametrize("options", [{}, {"reference_basis": "mean", "added_mortality": 0.05, "status": "shifted"}])
def test_one_population_is_the_constant_ricker(tmp_path, options):
    table, fitted = (
        test_constant.SIMULATED,
        AGES | {"ages": [4, 5, 6], "age_shares": [0.3, 0.6, 0.1], "age_concentration": 5},
    )
    single = test_constant.entry_of(tmp_path, table, test_constant.AR1 | fitted)
    tree = read_posterior(tmp_path / "p.nc").tree.copy()
    its = tree["posterior"].to_dataset()
    recruits = its.recruits_at_age.sum("age")
    own = {"ln_alpha": its.a, "beta": its.b, "sigma": np.sqrt(its.r), "recruits": recruits}
    own = xr.Dataset(own | dict(its[["spawners", "run", "last_deviation"]])).expand_dims(population=["Only"])
    tree["posterior"] = own.assign(phi=its.phi, brood_shares=its.recruits_at_age / recruits)
    tree["constant_data"] = tree["constant_data"].to_dataset().assign(correlation=(PAIRS, [[1.0]]))
    tree.attrs |= {"model": "mixed_stock", "options": json.dumps(fitted)}
    write_posterior(tree, tmp_path / "mixed.nc")

    rules, management = (
        [FMSY, RAMP, {"type": "constant_f", "f_spr": 0.5}],
        {"observation_sd": 0.3, "assessment": "ricker"},
    )
    one, mixed = (
        project(x, rules, management, options, years=30) for x in (single, {"posterior": str(tmp_path / "mixed.nc")})
    )
    for node in ("reference_points", "trajectories"):
        for name, values in getattr(one, node).items():
            np.testing.assert_allclose(getattr(mixed, node)[name], values, rtol=1e-7, atol=1e-6, err_msg=name)


def test_warnings_name_their_populations(tmp_path):
    table = SIMULATED.query("population != 'Birch' or brood_year < 2018").copy()
    table.loc[(table.population == "Cedar") & (table.brood_year == 2000), "recruits"] = 0
    gap, zero = spec_of(tmp_path, table, AGES | {"last_brood": 2012}).data.warnings
    assert gap.startswith("Birch: The brood table has no spawners for 2018, 2019")
    assert zero.startswith("Cedar: broods.csv: 'recruits' is 0 in 2000")


@pytest.mark.parametrize("fall", [0, 0.1])
def test_a_trend_in_productivity_is_warned_of(tmp_path, fall):
    since = SIMULATED.brood_year - SIMULATED.brood_year.min()
    spec = spec_of(tmp_path, SIMULATED.assign(recruits=SIMULATED.recruits * np.exp(-fall * (since - since.mean()))))
    said = list(trend(true_draws(2), spec.data.observed))
    assert ["Productivity has fallen" in text for text in said] == [True] * (fall > 0)
    observed = spec.data.observed
    recovered = observed.recruits.where(observed.brood_year < observed.brood_year[-5], 5 * observed.recruits)
    assert not any("fallen" in text for text in trend(true_draws(2), observed.assign(recruits=recovered)))


def test_odd_and_even_lines_are_not_one_fishery(tmp_path):
    def part(draws, constant, attrs):
        constant["age_shares"] = constant.age_shares * 0 + 1
        draws["spawners"] = draws.spawners.where((draws.year % 2 == 0) == (draws.population == "Pelly"), 0)

    tree = read_posterior(Path(edited("yukon", tmp_path / "lines.nc", part)["posterior"])).tree.copy()
    tree["constant_data"] = tree["constant_data"].to_dataset().isel(age=[0]).assign_coords(age=[2])
    tree["posterior"] = tree["posterior"].to_dataset().drop_dims("age", errors="ignore")
    with pytest.raises(InputError, match="never meet in one fishery"):
        load_model(Posterior(tree, "lines.nc"))


def test_recruits_by_age_give_the_ages(tmp_path):
    table = SIMULATED.assign(rec4=0.25 * SIMULATED.recruits, rec5=0.75 * SIMULATED.recruits).drop(columns="recruits")
    options = spec_of(tmp_path, table, {}).options
    assert options.ages == [4, 5] and options.age_shares == pytest.approx([0.25, 0.75])


TOTAL = SIMULATED.groupby("brood_year", as_index=False).sum(numeric_only=True).assign(population="Whole river")


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (SIMULATED, {}, "needs ages and age_shares"),
        (SIMULATED.drop(columns="population"), AGES, "no column names them"),
        (SIMULATED.replace("Birch", ""), AGES, "line 42, column 'population', year 1988: the population is not named"),
        (SIMULATED, AGES | {"populations": ["Alder", "Brich"]}, "Did you mean 'Birch'"),
        (SIMULATED.query("population != 'Birch' or brood_year > 2008"), AGES, "Birch: only 4 broods.*do without"),
        (pd.concat([SIMULATED, SIMULATED[:1]]), AGES, "Alder: .*year 1980 is repeated"),
        (pd.concat([SIMULATED, TOTAL]), AGES, "'Whole river' look like a total"),
    ],
)
def test_bad_tables_are_refused(tmp_path, table, options, words):
    with pytest.raises(InputError, match=words):
        spec_of(tmp_path, table, options)


def test_the_shipped_yukon_agrees_with_generalised_least_squares(reference_dir):
    table = pd.read_csv(reference_dir / "data/mixed_stock/yukon_chinook/brood_table.csv").query("BroodYear <= 2012")
    spawners, recruits = (
        table.pivot(index="BroodYear", columns="population", values=x).values for x in ("S_med", "R_med")
    )
    y, each, phi, covariance = np.log(recruits / spawners).ravel(), np.tile(np.eye(8), (28, 1)), 0, np.eye(8)
    design = np.hstack([each, -spawners.reshape(-1, 1) * each])
    for _ in range(30):
        weighted = design.T @ np.kron(np.linalg.inv(over_time(phi, 28)), inverse := np.linalg.inv(covariance))
        best = np.linalg.solve(weighted @ design, weighted @ y)
        w = (y - design @ best).reshape(28, 8)
        phi = (w[1:] @ inverse * w[:-1]).sum() / (w[:-1] @ inverse * w[:-1]).sum()
        covariance = w.T @ np.linalg.solve(over_time(phi, 28), w) / 28
    shipped, sigma = read_posterior(DATA / "yukon/yukon.nc"), np.sqrt(np.diag(covariance))
    draws = [shipped.values(x, "population") for x in ("ln_alpha", "beta", "sigma")]
    draws = np.vstack([*draws, shipped.values("phi"), shipped.values("mean_correlation")])
    expected = [*best, *sigma, phi, ((covariance / np.outer(sigma, sigma)).sum() - 8) / 56]
    gaps = abs(np.median(draws, axis=1) - expected) / draws.std(axis=1)
    assert gaps[:16].max() < 0.25 and gaps[16:].max() < 1.25
    assert "observed_data" not in shipped.tree and shipped.draws.brood_year[0] == 2013


@pytest.mark.slow
def test_the_yukon_converges_by_default(reference_dir):
    assert "did not converge" not in Fitter(read_example_fit("yukon_yukon")).fit().attrs["warnings"]


@pytest.mark.slow
def test_known_parameters_are_recovered(tmp_path):
    fitter = Fitter(spec_of(tmp_path, sampler={"chains": 2, "draws": 400, "tune": 400}))
    truth = true_draws(1).assign(mean_correlation=CORRELATION).isel(chain=0, draw=0, drop=True)
    table = recovery(fitter, [truth] * 20, np.random.default_rng(1))
    assert len(table) == 17 and table.coverage_95.mean() > 0.9 and table.coverage_95.min() >= 0.75
    assert 0.4 < table.coverage_50.mean() < 0.6
    assert (table.bias.abs() < 0.12 * table.truth + 2 * table.bias_se).all()
