"""The shipped salmon posteriors, against the published programs' answers."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from operating_models.posterior import read_posterior
from operating_models.salmon_ipm.data import fmsy_parameters
from tests.operating_models.salmon_ipm.files import KNOWN_MISS, REFERENCES, disagreements

DATA = Path(__file__).parents[3] / "data"
EXAMPLES = ["steelhead_ar1", "steelhead_ma1", "steelhead_arma11", "chinook_published", "chinook_plausible"]


def path_of(example):
    return DATA / f"{example.replace('_', '/')}.nc"


@pytest.mark.parametrize("example", REFERENCES)
def test_agreement_with_jags(reference_dir, example):
    assert set(disagreements(read_posterior(path_of(example)).draws, reference_dir, example)) <= {KNOWN_MISS}


def test_published_priors_alone_place_survival_on_its_ridge():
    """On a saturated curve the data fix only survival x capacity, so the rest is an integral over the two priors."""
    draws = read_posterior(path_of("chinook_published")).draws
    survival = np.geomspace(0.01, 300, 2000)
    product = float((draws.smolt_survival * draws.capacity_smolts).median())
    density = stats.halfnorm.pdf(survival, scale=31.6) * stats.halfnorm.pdf(product / survival, scale=31_623)
    quartiles = np.interp([0.25, 0.5, 0.75], density.cumsum() / density.sum(), survival)
    np.testing.assert_allclose(draws.smolt_survival.quantile([0.25, 0.5, 0.75]), quartiles, rtol=0.2)


@pytest.mark.parametrize("example", EXAMPLES)
def test_fit_converged_and_warns_that_fmsy_rests_on_a_prior(example):
    posterior = read_posterior(path_of(example))
    summary = posterior.group("summary")
    assert summary.r_hat.max() < 1.01 and summary.ess.min() > 400
    assert not any("did not converge" in warning for warning in posterior.warnings)
    assert any("Fmsy rests mainly on a prior" in warning for warning in posterior.warnings)
    assert not {"observed_data", "log_likelihood"} & set(posterior.tree)


def test_the_capacity_prior_is_blamed_only_where_the_slope_is_loose():
    posterior = read_posterior(path_of("chinook_plausible"))
    summary = posterior.group("summary")
    assert "capacity_smolts" in fmsy_parameters(posterior.options, summary)
    assert "capacity_smolts" not in fmsy_parameters(posterior.options, summary.assign({"q97.5": 2 * summary["q2.5"]}))


def test_plausible_priors_give_a_survival_below_one():
    assert read_posterior(path_of("chinook_plausible")).draws.smolt_survival.max() < 1
    assert read_posterior(path_of("chinook_published")).draws.smolt_survival.median() > 1


def test_size():
    assert sum(path_of(example).stat().st_size for example in EXAMPLES) < 4_500_000
