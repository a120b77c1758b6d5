"""Tapes, against SciPy's densities and PyMC's own functions."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

from operating_models.family import part
from operating_models.fitting.fit_file import Sampler, read_fit_file
from operating_models.fitting.fitter import Fitter
from operating_models.fitting.tape import recording
from operating_models.fitting.tape.density import Density, Graph, taped
from operating_models.fitting.tape.player import Do

ROOT = Path(__file__).parents[3]
MATRIX = np.arange(12.0).reshape(2, 6) / 7
FUNCTIONS = {
    "gammaln": (lambda x: pt.gammaln(pt.exp(3 * x)), lambda x: special.gammaln(np.exp(3 * x))),
    "softplus": (lambda x: pt.softplus(400 * x), lambda x: np.logaddexp(0, 400 * x)),
    "log1p": (lambda x: pt.log1p(x**2) * pt.expm1(x), lambda x: np.log1p(x**2) * np.expm1(x)),
    "powers": (lambda x: abs(x) ** 1.5 + x ** np.arange(6), lambda x: abs(x) ** 1.5 + x ** np.arange(6)),
    "switch": (lambda x: pt.switch((x > 0) & (x <= 1), x, x**3), lambda x: np.where((x > 0) & (x <= 1), x, x**3)),
    "maximum": (lambda x: pt.maximum(x, 0.3) * x.max(), lambda x: np.maximum(x, 0.3) * x.max()),
    "softmax": (lambda x: pt.special.softmax(x, axis=0), special.softmax),
    "repeats": (lambda x: x[[0, 4, 4, 1, 0]] ** 2, lambda x: x[[0, 4, 4, 1, 0]] ** 2),
    "axes": (lambda x: x.reshape((2, 3)).T.sum(axis=1) ** 2, lambda x: x.reshape(2, 3).sum(axis=0) ** 2),
    "product": (lambda x: (MATRIX @ x) ** 2, lambda x: (MATRIX @ x) ** 2),
    "convolution": (lambda x: pt.signal.convolve1d(x, x[:3], mode="full"), lambda x: np.convolve(x, x[:3])),
}


def model_of(function):
    with pm.Model() as model:
        y = pm.Deterministic("y", function(pm.Flat("x", shape=6)))
        pm.Potential("score", (y * (1 + pt.arange(y.shape[0]))).sum())
    return model


def slopes(function, x, step=1e-6):
    return [(function(x + move) - function(x - move)) / (2 * step) for move in step * np.eye(len(x))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_are_numpys_and_gradients_are_their_slopes(name):
    ours, theirs = FUNCTIONS[name]
    density = Density(Graph(model_of(ours)), {})

    def score(x):
        return theirs(x) @ (1 + np.arange(len(theirs(x))))

    for x in np.random.default_rng(0).uniform(-1.5, 1.5, (5, 6)):
        gradient, ln_density = density(x)
        np.testing.assert_allclose(density.variables(x)["y"], theirs(x), rtol=1e-11, atol=1e-14)
        assert ln_density == pytest.approx(score(x), rel=1e-11)
        np.testing.assert_allclose(gradient, slopes(score, x), rtol=1e-5, atol=1e-5)


def regression(y):
    with pm.Model() as model:
        pm.Normal("seen", 1, pm.HalfNormal("sd", 2), observed=pm.Data("y", y))
    return model


def test_a_graph_serves_other_data_of_another_length():
    graph, y = taped(regression([0.5, 2.0])).graph, [3.0, -1.0, 0.2]
    expected = stats.norm.logpdf(y, 1, 1.5).sum() + stats.halfnorm.logpdf(1.5, 0, 2) + np.log(1.5)
    assert taped(regression(y), graph)(np.log([1.5]))[1] == pytest.approx(expected)


def test_an_unknown_operation_or_a_wrong_result_gives_no_tape(monkeypatch):
    assert taped(model_of(pt.sin)) is None
    assert taped(model_of(pt.exp))
    monkeypatch.setitem(recording._ONE_STEP, "Exp", Do.EXPM1)
    assert taped(model_of(pt.exp)) is None


def test_an_unread_release_of_nutpie_is_given_no_tape(monkeypatch):
    density = taped(regression([0.5]))
    assert density.for_nutpie()
    monkeypatch.setattr("nutpie.__version__", "0.17.0")
    assert density.for_nutpie() is None


@pytest.mark.parametrize("example", ["steelhead", "chinook", "walleye", "swordfish", "sockeye"])
def test_the_examples_go_on_tapes_that_hold_far_from_the_start(example):
    spec = read_fit_file(ROOT / f"scenarios/{example}_fit.toml")
    graph = Graph(part(spec.family, "fit").build(spec.data, spec.options, spec.priors))
    density = Density(graph, {})
    for x in (graph.start(seed) + np.random.default_rng(seed).normal(0, 0.5, density.size) for seed in (1, 2)):
        gradient, ln_density, *_ = recording.evaluate(graph.graph, graph.inputs(x, {}), None)
        assert np.isfinite(gradient).all()
        np.testing.assert_allclose(density(x)[0], gradient, rtol=1e-7, atol=1e-10 * abs(gradient).max())
        assert density(x)[1] == pytest.approx(ln_density, rel=1e-10)


@pytest.mark.slow
def test_a_compiled_model_gives_the_same_posterior(monkeypatch):
    spec = read_fit_file(ROOT / "scenarios/sockeye_fit.toml")
    spec = replace(spec, file=spec.file.model_copy(update={"sampler": Sampler(chains=2, draws=2000)}))
    ours = Fitter(spec).fit()
    monkeypatch.setattr("operating_models.fitting.tape.density.taped", lambda *_: None)
    theirs = Fitter(spec).fit()
    for name, group in theirs.children.items():
        assert {k: x.dims for k, x in ours[name].variables.items()} == {k: x.dims for k, x in group.variables.items()}
    assert (abs(ours["summary"]["median"] - theirs["summary"]["median"]) < 0.2 * theirs["summary"]["sd"]).all()
