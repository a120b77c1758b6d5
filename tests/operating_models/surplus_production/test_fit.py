"""The fit, against a plain statement of JABBA's density and against JABBA's own answers."""

import json

import numpy as np
import pytensor
import pytest
import xarray as xr
from scipy import stats

import mse
from mse.reporting.fit.report import fit_page
from mse.reporting.fit.retrospective import retrospective_sections
from operating_models.fitting.comparison import compare
from operating_models.fitting.fitter import Fitter
from operating_models.fitting.self_test import self_test
from operating_models.posterior import Posterior, read_posterior
from operating_models.surplus_production import fit, observation
from operating_models.surplus_production.retrospective import mohns_rho, peeled, with_retrospective
from scripts.refit_examples import read_example_fit
from scripts.simulate_swordfish import TRUTH
from tests.operating_models.surplus_production.stock import CATCH, CPUE, SE, fit_file, spec_of
from tests.operating_models.surplus_production.test_model import assert_kobe
from tests.support import DATA, ROOT, command

OURS = {"r": "r", "K": "K", "psi": "psi", "process_sd": "process_sd", "MSY": "msy", "Bmsy": "bmsy", "Fmsy": "fmsy"}
OURS |= {"B_Bmsy_last": "last_b_bmsy", "F_Fmsy_last": "last_f_fmsy"}


def plain_density(x, options, last):
    """Of the parameters, ln q, ln B, ln catch and the ln indices up to the year `last`, but for a constant."""
    r, k, sigma, m = x["r"], x["K"], x["process_precision"] ** -0.5, options.m
    reported = CATCH.sum(axis=1).to_numpy()
    total = stats.lognorm(0.5, scale=0.2).logpdf(r) + stats.gamma(4, scale=100).logpdf(x["process_precision"])
    total += stats.lognorm(np.sqrt(np.log(2)), scale=8 * reported.max()).logpdf(k)
    total += stats.lognorm(np.sqrt(np.log(1.0625)), scale=0.9).logpdf(x["psi"])
    total -= 500 * max(np.log(sigma / options.process_sd_bound), 0) ** 2
    tau = x["extra_precision"] ** -0.5 if options.extra_variance else 0
    if options.extra_variance:
        total += stats.gamma(0.001, scale=1000).logpdf(x["extra_precision"]).sum()
        total -= 500 * (np.log(tau).clip(0) ** 2).sum()
    total += np.log(x["q"][CPUE.loc[:last].count() > 0]).sum() * (options.q_prior == "flat")
    median = x["psi"]
    for t, year in enumerate(range(1966, last + 1)):
        p, catch = x["biomass"][t] / k, x["catch"][t] if options.catch_sd else reported[t]
        total += stats.norm.logpdf(
            np.log(p), np.log(median), 0.01 if year < (options.process_error_from or 0) else sigma
        )
        total -= 500 * np.log(p / np.clip(p, *options.p_bounds)) ** 2
        total += stats.norm.logpdf(np.log(catch / reported[t]), 0, options.catch_sd) if options.catch_sd else 0
        sd = np.sqrt(SE.loc[year] ** 2 + options.fixed_sd**2 + tau**2)
        total += np.nansum(stats.norm.logpdf(np.log(CPUE.loc[year]), np.log(x["q"] * k * p), sd))
        median = max(p + r / (m - 1) * p * (1 - p ** (m - 1)) - catch / k, 0.001)
    return total


@pytest.mark.parametrize(
    ("options", "peel"),
    [
        ({}, 0),
        (
            {"bmsy_k": 0.4, "catch_sd": 0, "q_prior": "flat_log", "process_error_from": 1980, "p_bounds": [0.68, 0.72]},
            0,
        ),
        ({"shape": "fox", "extra_variance": False, "fixed_sd": 0.2, "catch_sd": 0}, 16),
    ],
)
def test_the_density_is_jabbas(tmp_path, options, peel):
    spec, rng = spec_of(tmp_path, options=options), np.random.default_rng(1)
    model = fit.build(peeled(spec.data, peel) if peel else spec.data, spec.options, spec.priors)
    values, names = model.value_vars, [*spec.priors, "q", "biomass", *["catch"] * bool(spec.options.catch_sd)]
    outputs = [model.logp(jacobian=False), *model.replace_rvs_by_values([model[name] for name in names])]
    evaluate = pytensor.function(values, outputs, mode="FAST_COMPILE", on_unused_input="ignore")
    start, years, gaps = model.initial_point(0), 50 - peel, []

    for _ in range(3):
        point = {v.name: np.asarray(start[v.name] + rng.normal(0, 1, start[v.name].shape)) for v in values}
        ours, *found = evaluate(**point)

        def ln_biomass(nudge, point=point):
            return np.log(evaluate(**point | {"_state": point["_state"] + nudge})[1 + names.index("biomass")][:years])

        # The change of variables from the sampler's states, measured by nudging each in turn.
        jacobian = (np.array([ln_biomass(nudge) for nudge in 1e-6 * np.eye(50)[:years]]) - ln_biomass(0)) / 1e-6
        spare = np.concatenate([point["_state"][years:], point["_level"][CPUE.iloc[:years].count() == 0]])
        expected = plain_density(dict(zip(names, found, strict=True)), spec.options, 2015 - peel)
        gaps.append(ours - expected - np.linalg.slogdet(jacobian)[1] + 0.5 * (spare**2).sum())
    assert np.ptp(gaps) < 1e-3


def test_simulated_indices_have_the_stated_error_and_the_same_gaps(tmp_path):
    spec, rng = spec_of(tmp_path, options={"fixed_sd": 0.2}), np.random.default_rng(1)
    draw = xr.Dataset({"biomass": 5 + 0 * spec.data.constant.catch, "q": 2.0, "extra_sd": 0.3})
    draw["q"] = draw.q.expand_dims(index=spec.data.observed["index"])
    indices = np.array([observation.simulate(draw, spec.data, spec.options, rng).observed.indices for _ in range(40)])
    assert (np.isnan(indices) == CPUE.isna().to_numpy()).all()
    scores = np.log(indices / 10) / np.sqrt(SE.to_numpy() ** 2 + 0.13)
    assert (np.nanmean(scores), np.nanstd(scores)) == pytest.approx((0, 1), abs=0.05)


def test_mohns_rho_by_hand():
    """B: 90 against 100, and 130 against 100. F: no catch in the one year, and 0.3 against 0.2 in the other."""
    nan = np.nan
    biomass = [[80, 100, 100, 70], [85, 95, 90, nan], [99, 130, nan, nan]]
    f = [[0.1, 0.2, 0, 0.4], [0.1, 0.25, 0, nan], [0.1, 0.3, nan, nan]]
    coords = {"quantity": ["B", "F"], "year": [2001, 2002, 2003, 2004]}
    found = mohns_rho(xr.DataArray([biomass, f], coords, ("quantity", "peel", "year")))
    np.testing.assert_allclose(found.rho, [(-0.1 + 0.3) / 2, 0.5])

    tree = read_posterior(DATA / "swordfish/swordfish.nc").tree.copy()
    tree["retrospective"] = found
    (section,) = retrospective_sections(Posterior(tree, "x"), "tonnes")
    assert section.table[1:] == (
        ["Data to 2003", "-0.100", "n/a"],
        ["Data to 2002", "+0.300", "+0.500"],
        ["Mohn's rho", "+0.100", "+0.500"],
    )


def test_impossible_peels_are_refused_before_any_fit(tmp_path, capsys):
    with pytest.raises(mse.InputError, match="from 1 to 39"):
        mse.fit(fit_file(tmp_path), retrospective=40)
    code, _, err = command(capsys, "fit", ROOT / "scenarios/skate_fit.toml", "--retrospective", 2)
    assert code == 2 and "surplus_production" in err


def test_a_fit_needs_an_index(tmp_path):
    with pytest.raises(mse.InputError, match="fit.toml: data: there are no observations"):
        mse.fit(fit_file(tmp_path, indices=None, errors=None))


def test_a_bound_that_the_draws_lean_on_is_named(tmp_path):
    options, draws = spec_of(tmp_path).options, read_posterior(DATA / "swordfish/swordfish.nc").draws
    assert fit.cautions({"posterior": draws}, None, options) == []
    tight = options.model_copy(update={"process_sd_bound": 0.06, "p_bounds": [0.2, 1.3], "extra_sd_bound": 0.27})
    process, depletion, extra = fit.cautions({"posterior": draws}, None, tight)
    assert "bound of 0.06" in process and "lower bound of 0.2" in depletion
    assert "URU_LL" in extra and "SPA_LL2" not in extra


def test_the_report_has_the_production_curve_and_the_prior_on_q():
    page = fit_page(read_posterior(DATA / "swordfish/swordfish.nc"))
    assert "Surplus and catch" in page and "Stock and recruits" not in page and "flat on q" in page


def assert_agrees(draws, quantiles, shift, ratio):
    """The medians within `shift` interquartile ranges, and those ranges within `ratio`."""
    for name, (_, lower, median, upper, _) in quantiles.items():
        kind, _, index = name.partition("_")
        if name in OURS or kind in ("q", "tau"):
            values = draws[OURS[name]] if name in OURS else draws["q" if kind == "q" else "extra_sd"].sel(index=index)
            ours = np.quantile(values, [0.25, 0.5, 0.75])
            assert abs(ours[1] - median) < shift * (upper - lower), name
            assert ours[2] - ours[0] == pytest.approx(upper - lower, rel=ratio), name


@pytest.fixture(scope="module")
def answers(reference_dir):
    return json.loads((reference_dir / "reference/production.json").read_text())["fits"]


def test_the_shipped_posterior_is_jabbas_and_holds_no_index(answers):
    shipped = read_posterior(DATA / "swordfish/swordfish.nc")
    assert_agrees(shipped.draws, answers["swordfish"]["jabba"]["quantiles"], 0.25, 0.25)
    assert (
        not shipped.data.observed and "log_likelihood" not in shipped.tree and "ICCAT" in shipped.tree.attrs["credit"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["swordfish_swordfish", "bigeye_fox", "bigeye_schaefer"])
def test_the_reference_fits(name, answers, reference_dir, tmp_path):
    tree, theirs = Fitter(read_example_fit(name)).fit(), answers[name.removeprefix("swordfish_")]
    assert "did not converge" not in tree.attrs["warnings"]
    assert_agrees(tree["posterior"], theirs["independent_hmc"]["quantiles"], 0.12, 0.12)
    assert_agrees(tree["posterior"], theirs["jabba"]["quantiles"], 0.25, 0.25)
    if name == "swordfish_swordfish":
        assert "Fmsy rests mainly on a prior" in tree.attrs["warnings"]
        assert_kobe(tree, reference_dir, tmp_path, 0.04)


@pytest.mark.slow
def test_q_flat_in_its_log(answers):
    spec = read_example_fit("swordfish_swordfish")
    spec = type(spec)(**vars(spec) | {"options": spec.options.model_copy(update={"q_prior": "flat_log"})})
    posterior = Posterior(Fitter(spec).fit(), "x")
    assert_agrees(posterior.draws, answers["swordfish"]["independent_hmc_with_q_flat_in_log"]["quantiles"], 0.12, 0.12)
    assert "flat on ln q" in posterior.assumptions[0]


@pytest.mark.slow
def test_a_peel_is_the_fit_of_the_shorter_data_and_the_tools_of_a_fit_work(tmp_path):
    """The indices of the shorter data are in other units too, which must change nothing."""
    priors = {"K": {"median": 2e5}, "r": {"median": 0.4}}
    settings = {"options": {"bmsy_k": 0.4}, "priors": priors, "sampler": {"chains": 2, "draws": 1500}}
    fitter = Fitter(spec_of(tmp_path, **settings))
    tree = with_retrospective(fitter, fitter.fit(), 2)
    short = mse.fit(fit_file(tmp_path, catch=CATCH.loc[:2013], indices=1000 * CPUE, **settings))
    whole, last = (float(x["posterior"].biomass.sel(year=2013).median()) for x in (tree, short))
    error = float(tree["retrospective"].relative_error.sel(peel=2, quantity="B"))
    assert error == pytest.approx(last / whole - 1, abs=0.025)
    assert "Indices, Survey" in fit_page(Posterior(tree, "x"))
    for name in ("r", "K", "process_sd"):
        low, high = np.quantile(tree["posterior"][name], [0.01, 0.99])
        assert low < TRUTH[name] < high, name
    fitter.sampler = fitter.sampler.model_copy(update={"draws": 300})
    assert self_test(fitter, tree, 6).coverage_95.mean() > 0.8
    fitter.sampler = fitter.sampler.model_copy(update={"method": "mode", "draws": 1500})
    quick = fitter.fit()
    assert float(quick["posterior"].msy.median()) == pytest.approx(float(tree["posterior"].msy.median()), rel=0.05)
    assert compare({"full": Posterior(tree, "full"), "quick": Posterior(quick, "quick")}).weight.sum() == pytest.approx(
        1
    )
