"""Real runs of the published Stan and JAGS programs."""

import json

import numpy as np
import pytest
import xarray as xr

import mse
from mse_base.errors import InputError
from operating_models.fitting.fit_file import read_fit_file
from operating_models.importing import import_draws, read_draws
from operating_models.posterior import write_posterior

WALLEYE = """model = "berta"
data.surveys = 'DATA/walleye/fwin_surveys.csv'
[options]
stock = "lac ste. anne"
recruitment = "ricker"
"""
STEELHEAD = """model = "salmon_ipm"
data.escapement = 'DATA/steelhead/skagit_sthd_esc.csv'
data.catch = 'DATA/steelhead/skagit_sthd_catch.csv'
data.ages = 'DATA/steelhead/skagit_sthd_age.csv'
data.covariates = 'DATA/steelhead/skagit_sthd_covars.csv'
[options]
errors = "ma1"
"""
CHINOOK = """model = "salmon_ipm"
data.escapement = 'DATA/chinook/skagit_chinook_esc.csv'
data.catch = 'DATA/chinook/skagit_chinook_aeq_harvest.csv'
data.ages = 'DATA/chinook/skagit_chinook_age.csv'
data.smolts = 'DATA/chinook/skagit_chinook_smolt.csv'
[options]
errors = "ma1"
priors = "published"
first_year = 1993
last_year = 2016
"""
RUNS = {
    "stan": (WALLEYE, "stan/*.csv"),
    "rds": (STEELHEAD, "jags/steelhead_ma1.rds"),
    "coda": (STEELHEAD, "jags/CODA*.txt"),
    "chinook": (CHINOOK, "jags/chinook_ma1.rds"),
}


@pytest.fixture(scope="module")
def sources(reference_dir):
    return {name: sorted((reference_dir / "posteriors").glob(pattern)) for name, (_, pattern) in RUNS.items()}


@pytest.fixture(scope="module")
def bring(reference_dir, tmp_path_factory):
    path = tmp_path_factory.mktemp("import") / "fit.toml"

    def bring(text, source):
        path.write_text(text.replace("DATA", str(reference_dir / "data")))
        return import_draws(read_fit_file(path), source)

    return bring


@pytest.fixture(scope="module")
def imported(bring, sources):
    return {name: bring(text, sources[name]) for name, (text, _) in RUNS.items()}


@pytest.fixture(scope="module")
def raw(sources):
    return {name: xr.Dataset(read_draws(paths).variables) for name, paths in sources.items()}


def test_means_are_those_that_r_gives(imported, raw):
    walleye, chinook = imported["stan"].posterior, imported["chinook"].posterior
    assert (walleye.sizes["chain"], walleye.sizes["draw"]) == (2, 40)
    pairs = [
        (walleye.R0, 6.71159),
        (walleye.ln_alpha, 1.02667),
        (walleye.F_late, 0.00874313),
        (raw["stan"].SSB.sel(SSB_dim_0=38), 17.8747),
        (raw["stan"].Nat_array.sel(Nat_array_dim_0=3, Nat_array_dim_1=38), 2.05234),
        (chinook.smolts_per_spawner, 154.201),
        (chinook.phi, -0.231436),
        (chinook.recruits_at_age.sel(brood_year=2012, age=4), 15997.0),
    ]
    for steelhead in (imported["rds"].posterior, imported["coda"].posterior):
        pairs += [
            (steelhead.alpha, 6.81144),
            (steelhead.phi, 0.653140),
            (steelhead.recruits_at_age.sel(brood_year=1997, age=5), 2803.85),
            (steelhead.spawners.sel(year=2001), 4788.15),
        ]
    assert [float(values.mean()) for values, _ in pairs] == pytest.approx([mean for _, mean in pairs], rel=5e-6)


@pytest.mark.parametrize(
    ("name", "last_year", "precision"),
    [("stan", 2016, 1e-4), ("coda", 2020, 1e-4), ("rds", 2020, 1e-12), ("chinook", 2016, 1e-12)],
)
def test_history_is_cut_to_the_data_and_replays(imported, name, last_year, precision):
    tree = imported[name]
    assert tree.posterior.year[-1] == last_year
    assert tree.replay_difference < precision
    expected = ("The fit did not", "Fmsy rests", "The prior", "A projection starts in 2017")
    assert all(warning.startswith(expected) for warning in json.loads(tree.warnings))
    assert ("has data up to 2019" in tree.warnings) == (name == "chinook")
    assert "did not converge" in tree.warnings


def test_each_runs_a_scenario_and_coda_agrees_with_rds(imported, tmp_path):
    results = {}
    for name, tree in imported.items():
        write_posterior(tree, tmp_path / f"{name}.nc")
        (scenario := tmp_path / f"{name}.toml").write_text(
            f'draws = 100\nyears = 12\n[[operating_model]]\nname = "imported"\nposterior = "{name}.nc"\n'
            '[[rule]]\nname = "half"\ntype = "constant_f"\nf_fmsy = 0.5\n'
        )
        results[name] = mse.run(scenario)["trajectories"]["yield"].to_numpy()
        assert np.isfinite(results[name]).all() and results[name].mean() > 0
    np.testing.assert_allclose(results["coda"], results["rds"], rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "right", "wrong", "advice"),
    [
        ("stan", "ricker", "beverton_holt", "does not reproduce"),
        ("stan", "[options]", "[options]\nlate_from = 1998", "does not reproduce"),
        ("rds", "ma1", "ar1", 'follow errors = "ma1"'),
        ("chinook", "ma1", "iid", 'follow errors = "ma1"'),
        ("rds", "data.covariates", "#", "the covariates"),
    ],
)
def test_the_replay_catches_a_wrong_option(bring, raw, name, right, wrong, advice):
    tree = bring(RUNS[name][0].replace(right, wrong), raw[name])
    assert tree.replay_difference > 0.05
    assert advice in json.loads(tree.warnings)[0]


def test_a_shift_of_the_years_is_noticed(bring, raw):
    tree = bring(CHINOOK.replace("1993", "1992").replace("2016", "2015"), raw["chinook"])
    assert "better from 1993 than from 1992" in tree.warnings


def test_missing_variables_are_named_with_what_to_monitor(bring, raw):
    with pytest.raises(InputError, match=r"(?s)process_variance.*Monitor 'sigma_r'.*recruits_at_age.*Monitor 'Rec'"):
        bring(STEELHEAD, raw["rds"].drop_vars(["sigma_r", "Rec"]))


def test_published_names_count_from_one_in_arviz_too(bring, raw):
    tree = bring(WALLEYE, raw["stan"].drop_vars(list(raw["stan"].coords)))
    assert float(tree.posterior.F_late.mean()) == pytest.approx(0.00874313, rel=5e-6)
    assert tree.replay_difference < 1e-4


def test_the_unseen_chinook_brood_is_drawn_from_the_model(imported):
    draws = imported["chinook"].posterior
    standardised = draws.innovation.sel(brood_year=2015) / np.sqrt(draws.process_variance)
    assert abs(standardised.mean()) < 0.3 and 0.8 < standardised.std() < 1.2
    expected = draws.innovation.sel(brood_year=2015) + draws.phi * draws.innovation.sel(brood_year=2014)
    np.testing.assert_allclose(draws.w.sel(brood_year=2015), expected)


@pytest.mark.parametrize("scaled", [True, False])
def test_both_versions_of_the_ma1_ar1_program(bring, raw, scaled):
    """The real run's deviations are expressed again by that program's own recursion."""
    run = raw["rds"].copy(deep=True)
    spawners, variance = run.Sp.to_numpy()[..., :41], run.sigma_r.to_numpy()
    curve = run.ln_BH_a.to_numpy() + np.log(spawners / (1 + run.beta.to_numpy()[..., None] * spawners))
    w, residual, scale = run.tot_ln_Rec.to_numpy() - curve, np.zeros_like(curve), variance if scaled else 1
    theta = 0.4 * variance
    for t in range(1, 41):
        residual[..., t] = (w[..., t] - run.phi.to_numpy() * w[..., t - 1] - theta * residual[..., t - 1]) / scale
    run = run.assign(res_ln_Rec=run.res_ln_Rec.copy(data=residual), theta_res=run.phi.copy(data=theta))

    tree = bring(STEELHEAD.replace("ma1", "arma11"), run)
    assert tree.replay_difference < 1e-10
    np.testing.assert_allclose(tree.posterior.theta, 0.4 if scaled else theta)
    np.testing.assert_allclose(tree.posterior.process_variance, variance * scale**2)
