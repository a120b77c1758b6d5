"""The self-test must pass a correct fit, and fail a wrong one."""

from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from mse_base.errors import InputError, RunError
from operating_models.fitting.fit_file import Sampler, read_fit_file
from operating_models.fitting.fitter import Fitter
from operating_models.fitting.self_test import self_test
from tests.support import ROOT

SD, LABELS = 0.5, ["q[juvenile1]", "q[juvenile2]", "q[adult]"]


@pytest.fixture(scope="module")
def spec():
    return read_fit_file(ROOT / "scenarios/skate_fit.toml")


def truths(spec):
    q = np.random.default_rng(1).lognormal(np.log([1, 2, 4]), 0.1, (2, 100, 3))
    known = {"q": (("chain", "draw", "stage"), q), "observation_sd": ("stage", [SD] * 3)}
    return xr.DataTree.from_dict({"posterior": xr.Dataset(known).assign(abundance=spec.data.observed.indices * 0 + 1)})


def exact_fitter(spec, factor=1.0, r_hat=lambda refit: 1.0):
    """With abundance known to be 1, ln q has a normal posterior. `factor` makes the fit wrong."""
    rng, refits = np.random.default_rng(2), count()

    def fit(data):
        ln_indices = np.log(data.observed.indices.to_numpy())
        q = factor * rng.lognormal(ln_indices.mean(axis=0), SD / np.sqrt(len(ln_indices)), (1, 1000, 3))
        groups = {
            "posterior": xr.Dataset({"q": (("chain", "draw", "stage"), q)}, {"stage": data.observed.stage}),
            "summary": xr.Dataset(
                {"r_hat": ("parameter", [r_hat(next(refits))] * 3), "ess": ("parameter", [1000] * 3)},
                {"parameter": LABELS},
            ),
            "sample_stats": xr.Dataset({"diverging": ("draw", np.zeros(1000, bool))}),
        }
        return xr.DataTree.from_dict(groups)

    return SimpleNamespace(spec=spec, sampler=Sampler(), fit=fit)


def test_a_correct_fit_has_no_bias_and_its_stated_coverage(spec):
    table = self_test(exact_fitter(spec), truths(spec), 200)
    assert list(table.index) == LABELS and table.attrs == {"refits": 200, "not_converged": 0, "failed": 0}
    assert (table.bias.abs() < 3 * table.bias_se).all()
    np.testing.assert_allclose(table.truth, truths(spec)["posterior"].q.mean(("chain", "draw")))
    np.testing.assert_allclose(table.rmse, table.truth * SD / np.sqrt(35), rtol=0.2)
    assert table.coverage_95.mean() == pytest.approx(0.95, abs=0.03)
    assert table.coverage_50.mean() == pytest.approx(0.5, abs=0.07)


def test_a_biased_fit_is_caught(spec):
    table = self_test(exact_fitter(spec, factor=1.4), truths(spec), 20)
    np.testing.assert_allclose(table.bias / table.truth, 0.4, atol=0.08)
    assert (table.coverage_95 < 0.2).all()


def test_bad_refits_are_counted(spec):
    def r_hat(refit):
        if refit == 0:
            raise RunError("the sampler failed")
        return 1.2 if refit < 3 else 1.0

    table = self_test(exact_fitter(spec, r_hat=r_hat), truths(spec), 6)
    assert table.attrs == {"refits": 6, "not_converged": 2, "failed": 1}
    with pytest.raises(RunError, match="none of the self-test's refits"):
        self_test(exact_fitter(spec, r_hat=r_hat), truths(spec), 1)


@pytest.mark.parametrize("n", [0, 201])
def test_the_number_of_refits_is_checked(spec, n):
    with pytest.raises(InputError, match="from 1 to the posterior's 200 draws"):
        self_test(exact_fitter(spec), truths(spec), n)


@pytest.mark.slow
def test_a_real_fit_passes_and_prepares_its_model_once(monkeypatch):
    spec = read_fit_file(ROOT / "scenarios/sockeye_fit.toml")
    fitter = Fitter(replace(spec, file=spec.file.model_copy(update={"sampler": Sampler(chains=2, draws=500)})))
    truth = fitter.fit()
    monkeypatch.delattr("nutpie.compile_pymc_model")
    monkeypatch.delattr("operating_models.fitting.tape.density.Graph")
    table = self_test(fitter, truth, 25)
    assert list(table.index) == ["r", "q", "a_start", "b"]
    assert table.coverage_95.min() >= 0.8 and 0.3 < table.coverage_50.mean() < 0.7
    assert (table.bias.abs() < 4 * table.bias_se).all()
