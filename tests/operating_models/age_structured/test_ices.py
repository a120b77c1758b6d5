"""Against FLCore, SAM and EqSim."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import mse
from mse.analysis.long_run import Curves, msy_points, safe_f, smoother
from mse.reporting.fit.report import fit_page
from operating_models.age_structured.ices import flstock
from operating_models.age_structured.ices.stock import numbers_of
from operating_models.age_structured.ices.stock_recruit import autocorrelation, fit_curve
from operating_models.age_structured.model import Model, Projection
from operating_models.age_structured.options import CURVES
from operating_models.dynamics.stress import UNCHANGED
from operating_models.posterior import Posterior
from tests.support import command, write_toml

FILES = {"ple4": "ple4.RData", "saiNS": "saiNS.RData", "her_2021": "her_2021.rds", "ple4_iters": "ple4_iters.rds"}
FILES |= {"cod_2021_sam": "cod_2021_sam.rds", "her_2015_sam": "her_2015_sam.RData"}
FILES |= {"wbss_her_2026_sam": "wbss_her_2026_sam.RData"}
STOCKS, SAM = list(FILES)[:3], list(FILES)[4:]
THEIRS = {"beverton_holt": "Bevholt", "ricker": "Ricker", "segmented": "Segreg"}
imported = cache(mse.import_posterior)


@pytest.fixture
def files(reference_dir):
    return {name: reference_dir / "data/ices" / file for name, file in FILES.items()}


@pytest.fixture
def answers(reference_dir):
    return json.loads((reference_dir / "reference/ices.json").read_text())


def model_of(tree, **options):
    return Model(Posterior(tree, "test"), Projection(**options))


def with_options(tmp_path, file, **options):
    return mse.import_posterior(
        write_toml(tmp_path / "fit.toml", {"model": "age_structured", "options": options}), file
    )


@pytest.mark.parametrize("name", STOCKS + SAM)
def test_the_history_is_the_assessments(files, answers, tmp_path, name):
    model, theirs = model_of(with_options(tmp_path, files[name], uncertainty="none")), answers["files"][name]
    past = model.history
    assert model.first_year == {"her_2021": 2021}.get(name, int(list(theirs["ssb"])[-1]) + 1)
    for key, ours in {"ssb": past.ssb, "fbar": past.f, "recruits": model.past.series("recruits")}.items():
        np.testing.assert_allclose(ours[:, 0], list(theirs[key].values())[: len(ours)], rtol=1e-9, err_msg=key)
    if name in SAM:
        np.testing.assert_allclose(
            model_of(model.posterior.tree, quota_binds="dead_catch").history.catch[:30, 0],
            list(theirs["catch"].values())[:30],
            rtol=1e-6,
        )
        m = model.posterior.data.constant.natural_mortality_history[-1].values
        left = theirs["last_year_numbers"] * np.exp(-m - theirs["last_year_f"])
        np.testing.assert_allclose(model.numbers[1:, 0], [*left[:-2], left[-2:].sum()], rtol=1e-9)


def test_iterations_become_draws(files, answers):
    model, theirs = model_of(imported(files["ple4_iters"])), answers["files"]["ple4_iters"]
    assert model.first_year == 2018
    for key, ours in {
        "ssb": model.history.ssb,
        "fbar": model.history.f,
        "recruits": model.past.series("recruits"),
    }.items():
        np.testing.assert_allclose(ours[-1], theirs[f"{key}_2017_by_iter"] * 40, rtol=1e-9)


@pytest.mark.parametrize("name", SAM)
def test_sam_draws_have_the_last_years_errors(files, answers, name):
    tree, theirs = imported(files[name]), answers["files"][name]
    numbers = np.log(tree["posterior"].numbers_history[0, :, -1])
    np.testing.assert_allclose(np.exp(numbers.mean("draw")), theirs["last_year_numbers"], rtol=1e-6)
    errors = theirs["last_year_log_sd_numbers_then_f_states"][: numbers.sizes["age"]]
    np.testing.assert_allclose(numbers.std("draw"), errors, rtol=0.06)
    # The cod's own error also holds that of its modelled maturity, for which the fit keeps no covariance.
    spread = float(np.log(tree["posterior"].ssb[0, :, -1]).std())
    assert spread == pytest.approx(theirs["last_year_log_ssb_sd"], rel=0.1 if "cod" in name else 0.05)
    assert "differs from the fit's own" not in tree.attrs["warnings"]


@pytest.mark.parametrize(("file", "cause"), [("ple4sex.RData", "2 units"), ("ple7e_inputs_only.rds", "inputs")])
def test_refusals(files, capsys, tmp_path, file, cause):
    code, _, error = command(capsys, "import", files["ple4"].with_name(file), "--out", tmp_path / "p.nc")
    assert code == 2 and cause in error and file in error and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"biology_years": [2010, 2030]}, "from 1957 to 2017"),
        ({"recruitment_years": [2014, 2016]}, "3 stock-recruit pairs"),
        ({"skip_years": [2017]}, "2017 is not a year"),
        ({"object": "sole"}, "no assessment 'sole'"),
        ({"breakpoint": 2e5, "recruitment": "ricker"}, "segmented"),
        ({"age_min": 0}, "the assessment has 1"),
    ],
)
def test_faulty_options(files, tmp_path, options, said):
    with pytest.raises(mse.InputError, match=said):
        with_options(tmp_path, files["ple4"], **options)


@pytest.mark.parametrize(
    ("slot", "cells", "value", "said"),
    [
        ("catch.n", np.s_[:], np.nan, ""),
        ("landings.n", np.s_[:], np.nan, ""),
        ("catch.wt", np.s_[:], np.nan, ""),
        ("catch", np.s_[:, 44:], np.nan, ""),
        ("landings.wt", np.s_[:, 56:], 0, ""),
        ("stock.wt", np.s_[4, 39], np.nan, "weight in 1996 at age 5 is missing"),
        ("stock.n", np.s_[4, 3], np.nan, "only the years after"),
        ("stock.n", np.s_[0, -1], np.nan, "ends in 2016"),
        ("landings.n discards.n", np.s_[:, -3:], np.nan, "share landed is missing"),
    ],
)
def test_gaps_in_an_flstock_change_little_or_are_named(files, monkeypatch, slot, cells, value, said):
    def read(path, given, name, dims=()):
        values = numbers_of(path, given, name, dims)
        if name.removeprefix("slot ") in slot.split():
            values[cells] = value
        return values

    whole = model_of(imported(files["ple4"])).reference_points
    monkeypatch.setattr(flstock, "numbers_of", read)
    tree = mse.import_posterior(files["ple4"])
    assert said in tree.attrs["warnings"] and (said or tree["recruitment_fits"].sizes["ssb_year"] == 60)
    for name in ("fmsy", "msy"):
        assert np.median(model_of(tree).reference_points[name]) == pytest.approx(np.median(whole[name]), rel=0.07)


@pytest.mark.parametrize("name", STOCKS)
def test_the_curves_and_their_weights(files, answers, name):
    fits, theirs = imported(files[name])["recruitment_fits"].to_dataset(), answers["stocks"][name]
    assert fits.ssb_year.values[[0, -1]].tolist() == theirs["pairs"]["ssb_years"]
    for ours, curve in THEIRS.items():
        own, best = fits.sel(curve=ours), theirs["fit_all_pairs_global_optimum"][curve]
        assert own.log_likelihood >= max(best["llik"], theirs["fit_all_pairs"][curve]["llik"]) - 1e-6
        if ours != "beverton_holt":
            np.testing.assert_allclose([own.a, own.b, own.sd], [best[x] for x in ("a", "b", "cv")], rtol=1e-4)
        if name != "saiNS" or ours == "ricker":
            assert own.weight == pytest.approx(theirs["bootstrap"]["seed1"][curve]["weight"], abs=0.05)
    rho = imported(files[name])["posterior"].recruitment_autocorrelation.median()
    assert rho == pytest.approx(theirs["runs"]["mix_seed1"]["rho_quantiles_05_50_95"][1], abs=0.005)


def test_chosen_years_and_a_fixed_breakpoint(files, answers, tmp_path):
    options = {"recruitment": "segmented", "breakpoint": 3e5, "recruitment_years": [1970, 2010], "skip_years": [1985]}
    tree, theirs = with_options(tmp_path, files["ple4"], uncertainty="none", **options), answers["files"]["ple4"]
    years = [year for year in range(1970, 2011) if year != 1985]
    ratios = np.log([theirs["recruits"][str(x + 1)] / min(theirs["ssb"][str(x)], 3e5) for x in years])
    draws = tree["posterior"]
    np.testing.assert_allclose([draws.ln_alpha.item(), draws.recruitment_sd.item()], [ratios.mean(), ratios.std()])
    assert "Stock and recruits" in fit_page(Posterior(tree, "p.nc"))


def test_no_breakpoint_or_crowding_on_a_fine_grid_fits_better():
    rng = np.random.default_rng(3)
    ssb = rng.lognormal(10, 0.7, (60, 12))
    recruits = np.minimum(ssb, rng.lognormal(10, 2, (60, 1))) * rng.lognormal(0, 0.4, ssb.shape)
    b = np.geomspace(1e-9, 1e-1, 3000)[:, None, None]
    shapes = {
        "segmented": np.minimum(ssb, 1 / b),
        "beverton_holt": ssb / (1 + b * ssb),
        "ricker": ssb * np.exp(-(b * ssb).clip(0, 99)),
    }
    for name, shape in shapes.items():
        ours, least = fit_curve(name, ssb, recruits, ssb.min(axis=1)).sd, np.log(recruits / shape).std(axis=-1)
        least = least[b.ravel() < 1e-4].min(axis=0) if name == "ricker" else least.min(axis=0)
        assert (ours <= least + 1e-6).all() and np.median(least - ours) < 1e-4, name
    series = rng.normal(size=(1, 30)).cumsum(axis=1)
    assert autocorrelation(series) == pytest.approx(np.corrcoef(series[0, 1:], series[0, :-1])[0, 1])


@pytest.mark.parametrize("name", STOCKS)
def test_per_recruit_values(files, answers, tmp_path, name):
    theirs, one = answers["stocks"][name]["per_recruit"], np.zeros(1, int)
    model = model_of(with_options(tmp_path, files[name], uncertainty="none"))
    points = model.points(["f01", "f_spr:0.3", "f_spr:0.4"], one)
    ours = {"f01_landings": points["f01"], "f_spr30": points["f_spr:0.3"], "f_spr40": points["f_spr:0.4"]}
    ours["spr0"] = model.per_recruit(np.zeros(1), one, UNCHANGED)[0]
    year = model.fishery.per_recruit(0.2 * max(theirs["mean_selectivity"]) + np.zeros(1), model.schedules, UNCHANGED)
    ours |= {"ssb_per_recruit": year.ssb, "landings_per_recruit": year.landed[0], "catch_per_recruit": year.dead[0]}
    for key, value in ours.items():
        assert value[0] == pytest.approx((theirs | theirs["at_F_0.2"])[key], rel=1e-5), key


def with_curves(tree, curve, a, b, sd):
    """The same stock, with these draws of its recruitment."""
    draws, kinds = (
        tree["posterior"].to_dataset().copy(deep=True),
        np.array([list(THEIRS.values()).index(x) for x in curve], float),
    )
    b = np.where(kinds == CURVES.index("segmented"), 1 / np.asarray(b), b)
    given = {"curve": kinds, "ln_alpha": np.log(a), "b": b, "recruitment_sd": sd}
    tree = tree.copy(deep=True)
    tree["posterior"] = draws.assign({key: (("chain", "draw"), np.array([x])) for key, x in given.items()})
    return tree


@pytest.mark.parametrize("name", STOCKS)
def test_equilibria_without_errors(files, answers, tmp_path, name):
    theirs = answers["stocks"][name]["no_error"]
    tree = with_options(tmp_path, files[name], uncertainty="none")
    tree, curves = with_curves(tree, *([theirs[x]] for x in ("curve", "a", "b")), [0.0]), pd.DataFrame(theirs["curves"])
    curves = curves[theirs["results"]["fmsy"] >= curves.F]
    ours = mse.reference_points(tree, f=curves.F, draws=20, years=200, options={"process_error": False})
    np.testing.assert_allclose(ours.ssb[0, 1], curves.ssb_median, rtol=1e-3)
    np.testing.assert_allclose(ours["yield"][0, 1], curves.landings_median, rtol=1e-3)
    assert "fmsy_upper" in ours.at_edge.split() and "edge of the grid" in ours.warnings


def asked(run):
    settings = run["settings"]
    return {
        "blim": settings["Blim"],
        "btrigger": settings["Btrigger"],
        "f_cv": settings["Fcv"],
        "f_phi": settings["Fphi"],
    }


@pytest.mark.parametrize("name", STOCKS)
def test_the_simulation_from_eqsims_draws(files, answers, name):
    runs, given = answers["stocks"][name]["runs"], pd.read_csv(files[name].with_name(f"{name}_draws.csv"))
    tree = with_curves(imported(files[name]), given.model, given.a, given.b, given.cv)
    spawners, recruits, curve = model_of(tree).stock_recruit()
    tree["posterior"].recruitment_autocorrelation.values = autocorrelation(np.log(recruits / curve(spawners)).T)[None]
    ours = mse.reference_points(
        tree, **asked(runs["trigger_seed1"]), f=runs["mix_seed1"]["curves"]["F"], years=100, draws=3000
    )
    for i, run in enumerate(("mix_seed1", "trigger_seed1")):
        theirs = pd.DataFrame(runs[run]["curves"])
        own = ours.isel(btrigger=i, f=(safe := (theirs.p_below_blim < 0.5).to_numpy())).sel(quantile=0.5)
        np.testing.assert_allclose(own.ssb, theirs.ssb_median[safe], rtol=0.02)
        np.testing.assert_allclose(own["yield"], theirs.landings_median[safe], rtol=0.02)
        np.testing.assert_allclose(own.risk, theirs.p_below_blim[safe], atol=0.02)


@pytest.mark.parametrize("name", STOCKS)
def test_points_are_read_off_curves_as_eqsim_reads_them(answers, name):
    run = answers["stocks"][name]["runs"]["mix_seed1"]
    curves = Curves(*(np.array(run["curves"][x]) for x in ("F", "landings_median", "ssb_median", "p_below_blim")))
    points = msy_points(curves, at := np.linspace(0, curves.f[-1], 1000), smoother(curves.f, at))
    for key in ("fmsy", "fmsy_lower", "fmsy_upper"):
        assert points[key] == pytest.approx(run["results"][key], abs=0.003)
    assert safe_f(curves) == pytest.approx(run["results"]["F05"], rel=1e-3)


@pytest.mark.parametrize("name", STOCKS)
def test_the_whole_job(files, answers, name):
    runs = answers["stocks"][name]["runs"]
    ours, theirs = (
        mse.reference_points(imported(files[name]), **asked(runs["trigger_seed1"])),
        runs["mix_seed1"]["results"],
    )
    theirs |= {"f05": theirs["F05"], "fp05": runs["trigger_seed1"]["results"]["F05"]}
    for key, tolerance in {"fmsy": 0.015, "fmsy_lower": 0.02, "fmsy_upper": 0.02, "f05": 0.015, "fp05": 0.015}.items():
        assert ours[key] == pytest.approx(theirs[key], abs=tolerance), key
        assert 0 < ours[f"{key}_se"] < 0.02
    assert ours.f_advice == min(ours.fmsy, ours.fp05) and not ours.at_edge and "not settled" not in ours.warnings


@pytest.mark.slow
def test_an_ices_evaluation_of_the_plaice(files, tmp_path):
    mse.import_posterior(files["ple4"], out=tmp_path / "plaice.nc")
    rule = {"type": "ices", "relative_to": "absolute", "blim": 207288, "max_increase": 0.25, "max_decrease": 0.2}
    rule |= {"f": {"sweep": [0.1, 0.19, 0.3, 0.45, 0.7]}, "btrigger": {"sweep": [290203, 564599, 900000]}}
    management = {"assessment": "shortcut", "data_lag": 1, "management_lag": 1, "observation_sd": 0.2}
    management |= {"observation_autocorrelation": 0.5, "quota_binds": "dead_catch", "suspend_below_ssb": 564599}
    objectives = [{"metric": "risk3", "period": "long", "max": 0.05}]
    scenario = {"years": 60, "operating_model": [{"posterior": str(tmp_path / "plaice.nc")}], "rule": [rule]}
    scenario |= {"performance": {"limit_ssb": 207288, "periods": {"long": [41, 60]}, "objectives": objectives}}
    results = mse.run(scenario | {"management": management}, out=tmp_path / "results")
    long = results["metrics"].to_dataset().sel(period="long").isel(scenario=0).set_index(rule=["f", "btrigger"])
    risk, landings = (long[name].unstack() for name in ("risk3", "mean_yield"))
    assert risk.sel(f=0.19).max() < 0.01 and risk.sel(f=0.7, btrigger=290203) > 0.2
    assert (risk.diff("f") >= 0).all() and (risk.diff("btrigger") <= 0).all()
    assert landings.sel(btrigger=564599).idxmax() == 0.19
    # EqSim's mean landings at F = 0.18 are 121,635 t.
    assert landings.sel(f=0.19, btrigger=564599) == pytest.approx(121_635, rel=0.04)
    assert "fleets.csv" in mse.write_report(results, tmp_path / "results")


def test_a_depleted_stock_that_is_still_rebuilding_is_named(files):
    points = mse.reference_points(imported(files["wbss_her_2026_sam"]), blim=90637, f_cv=0.212, f_phi=0.423)
    assert "has not settled" in points.warnings
