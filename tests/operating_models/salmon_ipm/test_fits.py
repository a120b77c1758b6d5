"""Full fits. One fitter serves simulated and real data alike."""

import json
from copy import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from operating_models.fitting.fit_file import Sampler
from operating_models.fitting.fitter import Fitter
from operating_models.salmon_ipm.hindcast import hindcast
from scripts.refit_examples import read_example_fit
from scripts.simulate_salmon import CHINOOK, STEELHEAD
from tests.operating_models.salmon_ipm.files import KNOWN_MISS, REFERENCES, disagreements, read_tables, tables_of

pytestmark = pytest.mark.slow

# Closures and heavy fishing give the contrast in spawners that identifies the curve.
CONTRAST = replace(STEELHEAD, harvest_rates=[0.1, 0.8, 0.85, 0.7, 0, 0, 0.3])
QUIET = {"process_variance": 0.08, "escapement_variance": 0.01}
STOCKS = {
    "ar1": replace(CONTRAST, truth=STEELHEAD.truth | QUIET),
    "ma1": replace(CONTRAST, errors="ma1", truth=STEELHEAD.truth | QUIET),
    "arma11": replace(
        CONTRAST,
        errors="arma11",
        recruitment="ricker",
        truth=STEELHEAD.truth | QUIET | {"capacity_spawners": 8000, "phi": 0.4, "theta": 0.5},
    ),
    "iid": replace(
        CONTRAST,
        errors="iid",
        recruitment="ricker",
        ages=CHINOOK.ages,
        truth={name: value for name, value in CHINOOK.truth.items() if name != "phi"} | {"capacity_smolts": 3e6},
    ),
}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """By error model: a fitter with the default sampler, the true states, and a short fit."""

    @cache
    def fitted(errors):
        stock, folder = STOCKS[errors], tmp_path_factory.mktemp(errors)
        tables, age_prior = tables_of(stock), [1, 10, 10, 5, 1, 1][: len(stock.ages)]
        fitter = Fitter(read_tables(folder, tables, errors=errors, recruitment=stock.recruitment, age_prior=age_prior))
        default, fitter.sampler = fitter.sampler, Sampler(chains=2, draws=500, tune=400, target_accept=0.9)
        tree = fitter.fit()
        fitter.sampler = default
        return fitter, tables["true"], tree

    return fitted


@pytest.mark.parametrize("errors", STOCKS)
def test_parameters_are_recovered(simulated, errors):
    fitter, true, tree = simulated(errors)
    draws = tree["posterior"].to_dataset().stack(sample=("chain", "draw"))
    assert (fitter.spec.data.observed.catch == 0).sum() >= 5
    for name, value in STOCKS[errors].truth.items():
        lower, upper = draws[name].quantile([0.001, 0.999], "sample").to_numpy()
        assert np.all((lower < value) & (value < upper)), name
    for name in true:
        lower, upper = draws[name].quantile([0.05, 0.95], "sample").to_numpy()
        assert ((lower < true[name]) & (true[name] < upper)).mean() > 0.7, name
    # Wide intervals would hold the truth too.
    slope = draws.alpha if "alpha" in draws else draws.smolt_survival
    assert np.log(slope).std() < 0.5 and np.log(draws.process_variance).std() < 0.5


# The `ma1` sample leaves alpha loose enough to overlap its prior by 37%, and so does warn.
@pytest.mark.parametrize("errors", ["ar1", "arma11", "iid"])
def test_informative_data_raise_no_warning_about_priors(simulated, errors):
    assert not any("rests mainly" in warning for warning in json.loads(simulated(errors)[2].attrs["warnings"]))


@pytest.mark.parametrize("example", REFERENCES)
def test_default_fit_converges_on_the_published_posterior(simulated, reference_dir, example):
    spec = read_example_fit(example)
    fitter = simulated(spec.options.errors)[0] if example.startswith("steelhead") else Fitter(spec)
    assert fitter.spec.priors == spec.priors
    tree = fitter.fit(spec.data)
    assert tree["summary"]["r_hat"].max() < 1.01 and tree["summary"]["ess"].min() > 400
    assert tree["sample_stats"]["diverging"].mean() < 0.005
    assert set(disagreements(tree["posterior"].to_dataset(), reference_dir, example)) <= {KNOWN_MISS}


def test_hindcast_brackets_the_true_runs_less_closely_than_the_full_fit(simulated):
    fitter, true, tree = simulated("ar1")
    fitter = copy(fitter)
    fitter.sampler = Sampler(chains=1, draws=400, tune=400)
    table, run = hindcast(fitter, 3), true.run.iloc[-3:].to_numpy()
    assert ((table.lower_95 < run) & (run < table.upper_95)).sum() >= 2
    lower, upper = tree["posterior"]["run"].quantile([0.025, 0.975], ["chain", "draw"])
    assert (np.log(table.upper_95 / table.lower_95) > 1.5 * np.log(upper / lower)).all()
