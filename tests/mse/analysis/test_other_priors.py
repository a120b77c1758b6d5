"""Reweighting to another prior: against known posteriors, against ArviZ, and against real refits."""

import json
import re
import tomllib

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mse
from mse.reporting.answer import answers
from mse.reporting.study import Study
from mse.reporting.terminal import risk_text
from operating_models.family import Data
from operating_models.fitting.diagnostics import summarise
from operating_models.fitting.priors import Prior
from operating_models.fitting.reweighting import (
    doubted_priors,
    importance_weights,
    median_of,
    moved_prior,
    prior_line,
    reweighted,
    smoothed,
)
from operating_models.posterior import Posterior, assemble, read_posterior
from tests.support import DATA, FMSY, MODELS, RAMP, ROOT, tables, write_toml


@pytest.mark.parametrize("spread", [0.3, 1, 2.5])
def test_smoothing_is_arvizs(spread):
    import arviz

    # The tail is 3 sqrt(n) draws, which ArviZ 0 rounds up and ArviZ 1 down. Of 1,600 it is a whole number.
    ratios = spread * np.random.default_rng(0).standard_normal(1600)
    if arviz.__version__.startswith("0."):
        ln_weights, k = arviz.psislw(ratios.copy())
    else:  # it takes log-likelihoods, which are the ratios' negatives
        from arviz_stats.base import array_stats

        ln_weights, k = array_stats.psislw(-ratios)
    ours = smoothed(ratios)
    assert ours.pareto_k == pytest.approx(float(k), abs=1e-6)
    np.testing.assert_allclose(ours.values, np.exp(ln_weights), rtol=1e-6)


def posterior_of(values, prior):
    draws = xr.Dataset({"x": (("chain", "draw", "k")[: values.ndim + 1], values[None])})
    groups = {"posterior": draws, "summary": summarise(draws, {"x": prior}, sampled=False)}
    data = Data("none", xr.Dataset(), xr.Dataset())
    return Posterior(
        assemble("berta", data, Prior(distribution="normal", mu=0, sigma=1), {"x": prior}, groups, []), "x"
    )


def test_a_conjugate_posterior_is_recovered():
    """One datum of 1 with sd 2, under a prior N(mu, 1), gives N((4 mu + 1) / 5, 0.8)."""
    fitted = posterior_of(stats.norm(0.2, 0.8**0.5).rvs(20_000, 1), Prior(distribution="normal", mu=0, sigma=1))
    for direction in (-1, 1):
        moved = reweighted(fitted, {"x": moved_prior(fitted, "x", direction)})
        assert (moved.draws.x.mean(), moved.draws.x.var()) == pytest.approx(((4 * direction + 1) / 5, 0.8), abs=0.04)
        assert moved.size == pytest.approx(20_000 * np.exp(-0.8), rel=0.08) and not moved.warnings
    far = reweighted(fitted, {"x": Prior(distribution="normal", mu=6, sigma=1)})
    assert 'Refit with this under [priors]: x = { distribution = "normal", mu = 6.0, sigma = 1.0 }' in far.warnings[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"distribution": "lognormal", "mu": 1, "sigma": 0.5},
        {"distribution": "half_normal", "sigma": 30},
        {"distribution": "gamma", "alpha": 4, "beta": 0.01},
        {"distribution": "uniform", "lower": 2, "upper": 5},
        {"distribution": "beta", "alpha": 20, "beta": 80, "lower": -1, "upper": 1},
    ],
)
@pytest.mark.parametrize("direction", [-1, 1])
def test_a_prior_moves_by_one_sd_and_its_line_reads_back(settings, direction):
    prior = Prior(**settings)
    moved = moved_prior(posterior_of(prior.marginal().rvs(2000, 1), prior), "x", direction)
    assert prior.marginal().cdf(moved.marginal().median()) == pytest.approx(stats.norm.cdf(direction), abs=0.02)
    assert Prior(**tomllib.loads(prior_line("x", moved))["x"]) == moved


def test_the_doubted_priors_are_those_that_the_fits_warn_of():
    doubted = {
        "walleye/ricker": ["ln_alpha"],
        "chinook/plausible": ["capacity_smolts"],
        "sockeye/kvichak": ["b"],
        "skate/skate": ["recruitment_rate", "transition"],
        "age_structured/cod": [],
    }
    assert {name: doubted_priors(read_posterior(DATA / f"{name}.nc")) for name in doubted} == doubted
    # The sockeye's prior is a hundred times wider than its posterior, so only a narrow one can move that.
    sockeye = read_posterior(DATA / "sockeye/kvichak.nc")
    low, high = (importance_weights(sockeye, {"b": moved_prior(sockeye, "b", x)}).values for x in (-1, 1))
    assert 1.3 * median_of(sockeye, "b", low) < median_of(sockeye, "b") < median_of(sockeye, "b", high)


RULES = [RAMP | {"limit": 0.4}, FMSY]
JUDGED = {"objectives": [{"metric": "risk3", "max": 0.3}, {"metric": "p_green", "min": 0.1}]}


def test_the_report_counts_the_same_futures_by_their_weights():
    results = mse.run(tables("walleye", RULES, {"observation_sd": 0.3}, draws=2000, years=20, performance=JUDGED))
    used = results["reference_points"]["posterior_draw"][0].to_numpy().astype(int)
    ln_alpha, series = (
        read_posterior(DATA / "walleye/beverton_holt.nc").values("ln_alpha")[used],
        results["trajectories"],
    )
    tests = results["shortlist/priors"].to_dataset().isel(period=0)
    for i, side in enumerate((-1, 1)):
        weights = xr.DataArray(np.exp(side * ln_alpha / 0.1), dims="draw")
        below = (series["ssb_ssbmsy"][0] < 0.4).weighted(weights).mean("draw")
        np.testing.assert_allclose(tests.risk3[i], below.max("year"), rtol=0.06, atol=0.002)
        np.testing.assert_allclose(
            tests.mean_yield[i], series["yield"][0].weighted(weights).mean(["draw", "year"]), 0.01
        )
    assert (tests.mean_yield_se > results["metrics"]["mean_yield_se"][0, :, 0].values).all()
    assert tests.reliable.all() and tests.risk3[0, 1] > results["metrics"]["risk3"][0, 1, 0] > tests.risk3[1, 1]


def test_a_verdict_that_turns_is_in_the_headline_and_unreliable_weights_ask_for_a_refit():
    rules = [{"type": "constant_f", "f_fmsy": x} for x in (0.3, 1)]
    usual = mse.run(tables("walleye", rules, draws=1000, years=30))
    fitted, lower = usual["metrics"]["risk3"][0, 1, 0].item(), usual["shortlist/priors"]["risk3"][0, 1, 0].item()
    judged = {"objectives": [{"metric": "risk3", "max": (fitted + lower) / 2}]}
    answer = answers(Study(mse.run(tables("walleye", rules, draws=1000, years=30, performance=judged))))[0]
    assert re.search(
        "fails under a lower prior on productivity at low stock size,.* while “rule 0” pass", answer.headline
    )
    assert "With a higher one" in answer.points["Does it rest on a prior?"].partition("the rule fails")[2]
    text = risk_text(mse.run(tables("chinook", RULES, performance=JUDGED)))
    assert "unreliable (Pareto k" in text.replace("\n", " ")
    assert tomllib.loads(text[text.index("[priors]") :])["priors"]["capacity_smolts"]["sigma"] > 4e7


def test_an_operating_model_can_name_a_prior():
    scenario = tables("walleye", [FMSY], draws=500)
    alone = mse.run(scenario)
    lower = MODELS["walleye"] | {"name": "lower", "set": "robustness", "priors": {"ln_alpha": {"mu": 0.8259}}}
    results = mse.run(scenario | {"operating_model": [*scenario["operating_model"], lower]})
    assert (results["beliefs"]["fmsy"] == alone["beliefs"]["fmsy"].item()).all()
    fmsy = results["reference_points"]["fmsy"].median("draw")
    assert fmsy[1] < 0.97 * fmsy[0]
    for priors, words in (
        ({"ln_alfa": {"mu": 1}}, "Did you mean 'ln_alpha'"),
        ({"G": {"distribution": "normal", "mu": 0, "sigma": 1}}, "past the fitted prior's bounds"),
        ({"R0": {"mu": [1, 2]}}, "give single numbers"),
    ):
        with pytest.raises(mse.InputError, match=rf"operating_model\[lower\]\.priors.*{words}"):
            mse.run(scenario | {"operating_model": [lower | {"priors": priors}]})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "recipe", "test"),
    [
        ("walleye", "walleye_beverton_holt", 0),
        ("walleye", "walleye_beverton_holt", 1),
        ("steelhead", "steelhead_ar1", 0),
    ],
)
def test_reweighting_agrees_with_a_real_refit(reference_dir, tmp_path, model, recipe, test):
    scenario = tables(model, RULES, {"observation_sd": 0.3}, draws=8000, years=40, performance=JUDGED)
    results = mse.run(scenario)
    guess = results["shortlist/priors"].to_dataset().isel(test=test, period=0)
    text = (ROOT / f"scripts/fits/{recipe}.toml").read_text("utf-8")
    file = tomllib.loads(text.replace("$MSE_REFERENCE_DIR", reference_dir.as_posix()))
    file["priors"] = file.get("priors", {}) | tomllib.loads(guess.lines.item())
    refit = mse.fit(write_toml(tmp_path / "fit.toml", file), tmp_path / "refit.nc")
    other = {"name": "refit", "posterior": str(tmp_path / "refit.nc"), "set": "robustness"}
    real = mse.run(scenario | {"operating_model": [*scenario["operating_model"], other]})["metrics"].dataset
    drawn = refit["posterior"][guess.tested.item()]
    assert abs(guess.moved_median - drawn.median()) < 0.2 * drawn.std()
    for name in ("risk3", "p_green", "mean_yield"):
        fitted, refitted, error = real[name][0, :, 0], real[name][1, :, 0], real[f"{name}_se"][1, :, 0].values
        print(json.dumps([model, test, name, *(x.values.round(4).tolist() for x in (fitted, guess[name], refitted))]))
        assert (abs(guess[name].values - refitted.values) < 3 * np.hypot(guess[f"{name}_se"].values, error)).all(), name
