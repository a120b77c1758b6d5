"""The production model in the closed loop, and JABBA's draws as a posterior."""

import json

import numpy as np
import pandas as pd
import pytest
import rdata

import mse
from operating_models.posterior import write_posterior
from tests.operating_models.surplus_production.stock import CATCH, fit_file
from tests.support import FMSY, LIGHT, course, project, tables, world_of, write_toml

CALM, PERFECT = {"process_error": False}, {"control": "effort", "reference_points": "true"}
YEARS, REPORTED = CATCH.index.to_numpy(), CATCH.sum(axis=1).to_numpy()


def assert_kobe(tree, reference_dir, folder, tolerance):
    answers = json.loads((reference_dir / "reference/production.json").read_text())["swordfish_projection"]["by_TAC"]
    write_posterior(tree, folder / "kobe.nc")
    rules = [{"type": "constant_catch", "catch": x["TAC"], "fixed_catches": [10058, 10058]} for x in answers]
    scenario = tables({"posterior": str(folder / "kobe.nc")}, rules, draws=10000, years=10, keep="summary")
    green = mse.run(scenario)["yearly"]["p_green"].isel(scenario=0).transpose("rule", "year")
    np.testing.assert_allclose(green, [x["p_green"] for x in answers], atol=tolerance)


def test_jabbas_draws_and_the_shipped_fit_give_its_kobe_matrix(reference_dir, tmp_path):
    folder = reference_dir / "data/production/swordfish"
    data = {name: str(folder / f"{x}.csv") for name, x in {"catch": "catch", "indices": "cpue", "errors": "se"}.items()}
    file = write_toml(tmp_path / "fit.toml", {"model": "surplus_production", "data": data, "options": {"shape": 1.188}})
    assert_kobe(mse.import_posterior(file, folder / "jabba_draws.csv"), reference_dir, tmp_path, 0.02)
    assert_kobe(world_of("swordfish").model.posterior.tree, reference_dir, tmp_path, 0.04)


def paper_stock(folder, m=2):
    """r = 0.4 and K = 100,000, with half of that at the start of 2015, when 10,000 was caught."""
    pd.DataFrame({"r": 0.4, "K": 1e5, "process_sd": [0.1] * 4, "B_K_2015": 0.5}).to_csv(folder / "draws.csv")
    file = fit_file(folder, catch=CATCH[["Other"]] * 0 + 10000, indices=None, errors=None, options={"shape": m})
    mse.import_posterior(file, folder / "draws.csv", folder / f"{m}.nc")
    return {"posterior": str(folder / f"{m}.nc")}


def test_years_on_paper(tmp_path):
    """The surplus is 10,000 at half of K, and 9,600 at 0.4 of it."""
    stock, rules = paper_stock(tmp_path), [{"type": "constant_catch", "catch": x} for x in (20000, 1e9)]
    result = project(stock, rules, options=CALM, years=3)
    first = {name: x[:, 0] for name, x in result.trajectories.items()}
    np.testing.assert_allclose(first["ssb"], [[50000, 40000, 29600], [50000, 10000, 3600]])
    np.testing.assert_allclose(first["yield"], [[20000] * 3, [50000, 10000, 3600]])
    np.testing.assert_allclose(first["f"][:, :2], [[0.4, 0.5], [1, 1]])
    points = [result.reference_points[name][0] for name in ("fmsy", "ssbmsy", "msy", "ssb0")]
    assert points == pytest.approx([0.2, 50000, 10000, 1e5])
    stressed = course(stock, rules, options=CALM | {"productivity": 0.5, "added_mortality": 0.1}, years=2)
    np.testing.assert_allclose(stressed["ssb"][0, 0], [50000, 35000 * np.exp(-0.1)])


@pytest.mark.parametrize("management", [{"data_lag": 3}, {"data_lag": 1, "assessment": "shortcut"}])
def test_rules_that_look_back_bear_a_history_of_one_year(tmp_path, management):
    """The stock is at rest, so each rule keeps the last catch."""
    rules = [{"type": "index_slope"}, {"type": "index_target"}, FMSY]
    np.testing.assert_allclose(course(paper_stock(tmp_path), rules, management, CALM)["yield"], 10000)


def test_proxies_on_paper(tmp_path):
    """For Schaefer's curve, F0.1 is 0.9 Fmsy, Fcrash is r, and B is 0.4 K at an F of 0.6 r."""
    rules = [{"type": "constant_f", name: x} for name, x in (("f_f01", 1), ("f_fcrash", 1), ("f_spr", 0.4))]
    series = course(paper_stock(tmp_path), [*rules, {"type": "tier3"}], PERFECT, CALM, years=200)
    np.testing.assert_allclose(series["f"][:, 0, -1], [0.18, 0.4, 0.24, 0.24])
    np.testing.assert_allclose(series["ssb"][2:, 0, -1], 40000)
    with pytest.raises(mse.InputError, match="this stock has none"):
        course(paper_stock(tmp_path, "fox"), rules[1:2])
    with pytest.raises(mse.InputError, match="no M to multiply"):
        course("swordfish", options={"natural_mortality": 1.5})


@pytest.mark.parametrize("m", [0.5, "fox", 4])
@pytest.mark.parametrize("options", [{}, {"reference_basis": "mean", "productivity": 0.01, "status": "shifted"}])
def test_any_shape_settles_at_its_msy(tmp_path, m, options):
    rules = [FMSY | {"f_fmsy": share} for share in (1, 0.95, 1.05)]
    result = project(paper_stock(tmp_path, m), rules, PERFECT, CALM | options, years=2000 if options else 300, draws=4)
    yields = result.trajectories["yield"][:, 0, -1]
    assert yields[0] == pytest.approx(result.reference_points["msy"][0], rel=2e-3 if options else 1e-6)
    assert yields.argmax() == 0


def test_a_harvest_rate_is_an_f_under_every_control():
    rules = [LIGHT, {"type": "constant_f", "harvest_rate": 0.15}, {"type": "tiered", "up_to": [], "rates": [0.15]}]
    for management in ({}, {"control": "effort"}, {"quota_from": "abundance"}):
        series = course("swordfish", rules, management)
        np.testing.assert_allclose(series["yield"] / series["ssb"], 0.15)
        np.testing.assert_allclose(series["f"], 0.15)


def test_results_say_what_f_means_and_which_prior_q_had():
    results = mse.run(tables("swordfish"))
    assert "C / B" in results["metrics"]["f_means"].item()
    assert "flat on q, as in JABBA" in results.attrs["warnings"]


def jabba_run(m=1.3, size=30):
    """Its `posteriors`, by its own equations. P runs a year past the catch."""
    rng = np.random.default_rng(1)
    r, k = rng.uniform(0.45, 0.6, size), rng.uniform(2e5, 3e5, size)
    catch, deviation = REPORTED * rng.lognormal(0, 0.1, (size, 50)), rng.normal(0, 0.05, (size, 51))
    p = [0.9 * np.exp(deviation[:, 0])]
    for t in range(50):
        p.append((p[t] + r / (m - 1) * p[t] * (1 - p[t] ** (m - 1)) - catch[:, t] / k) * np.exp(deviation[:, t + 1]))
    scalars = {"r": r, "K": k, "m": np.full(size, m), "sigma2": np.full(size, 0.0025)}
    return scalars | {"q": rng.uniform(size=(size, 3)), "P": np.transpose(p), "estC": catch, "Proc.Dev": deviation}


def jabba_fit(run, trajectories=True):
    parameters = pd.DataFrame(
        {x: run[x] for x in ("K", "r", "m", "sigma2")} | {f"q.{i + 1}": run["q"][:, i] for i in range(3)}
    )
    stock = run["P"][:, 49] * run["m"] ** (1 / (run["m"] - 1))
    fit = {"assessment": "x", "pars_posterior": parameters, "kobe": pd.DataFrame({"yr": 2015, "stock": stock})}
    columns = {"BB0": "P", "Catch": "estC", "Bdev": "Proc.Dev"}
    long = {"year": np.repeat(YEARS, 30).astype(float), "iter": np.tile(np.arange(1.0, 31), 50)}
    long |= {theirs: run[name][:, :50].T.ravel() for theirs, name in columns.items()}
    return fit | {"kbtrj": pd.DataFrame(long)} if trajectories else fit


@pytest.mark.parametrize("saved", ["posteriors", "fit", "table", "fit without trajectories"])
def test_what_a_jabba_user_saves_is_imported_and_replayed(tmp_path, saved):
    run, path = jabba_run(), tmp_path / "draws"
    if saved == "table":
        columns = {name: x for name, x in run.items() if x.ndim == 1}
        columns |= {f"{name}[{i + 1}]": x for name in run.keys() - columns.keys() for i, x in enumerate(run[name].T)}
        pd.DataFrame(columns).to_csv(path)
    elif saved == "posteriors":
        rdata.write_rda(path, {"posteriors": {name: x.reshape(30, -1) for name, x in run.items()}})
    else:
        rdata.write_rds(path, jabba_fit(run, saved == "fit"))
    tree = mse.import_posterior(fit_file(tmp_path), path, tmp_path / "p.nc")
    model = world_of({"posterior": str(tmp_path / "p.nc")}).model
    np.testing.assert_allclose(model.history.ssb[-1], run["K"] * run["P"][:, 49])
    np.testing.assert_allclose(model.reference_points["fmsy"], run["r"] / 1.3)
    np.testing.assert_allclose(model.sd, 0.05)
    np.testing.assert_allclose(tree["posterior"].q[0], run["q"])
    if saved == "fit without trajectories":
        assert "was not checked" in tree.attrs["warnings"] and "from 2015 only" in tree.attrs["warnings"]
    else:
        assert tree.attrs["replay_difference"] < 1e-12


def test_an_import_with_the_wrong_shape_or_years_is_found_out(tmp_path):
    run = {name: x for name, x in jabba_run().items() if name != "m"}
    rdata.write_rds(path := tmp_path / "run.rds", run)
    warnings = mse.import_posterior(fit_file(tmp_path), path).attrs["warnings"]
    assert "does not reproduce" in warnings and "taken as Schaefer" in warnings
    assert mse.import_posterior(fit_file(tmp_path, options={"shape": 1.3}), path).attrs["replay_difference"] < 1e-12
    with pytest.raises(mse.InputError, match="the catch ends in 2012"):
        mse.import_posterior(fit_file(tmp_path, catch=CATCH.loc[:2012]), path)
