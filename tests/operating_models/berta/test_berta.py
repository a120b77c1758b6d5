"""The walleye model against the published program."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mse
from operating_models.berta import fit
from operating_models.berta.model import Projection
from operating_models.dynamics.operating_model import Futures, load_model
from operating_models.dynamics.stress import UNCHANGED
from operating_models.fitting.fit_file import read_fit_file
from operating_models.posterior import Posterior, assemble, read_posterior
from tests.support import DATA, command, write_toml

LAKES = ("pigeon lake", "lac ste. anne", "calling lake", "lake newell", "baptiste lake", "moose lake")
SIMULATED = DATA / "walleye/simulated_surveys.csv"


def fit_file(folder, surveys, options, **tables):
    return write_toml(
        folder / "fit.toml", {"model": "berta", "data": {"surveys": str(surveys)}, "options": options} | tables
    )


def reference(folder, name):
    return json.loads((folder / f"reference/walleye_{name}.json").read_text())


def point(model, values):
    """PyMC's own coordinates for the given values of the free variables."""
    start = {}
    for variable in model.free_RVs:
        transform, value = model.rvs_to_transforms[variable], np.asarray(values[variable.name], float)
        moved = transform.forward(value, *variable.owner.inputs).eval(mode="FAST_COMPILE") if transform else value
        start[model.rvs_to_values[variable].name] = moved
    return start


def evaluate(model, values, *outputs):
    graph = model.replace_rvs_by_values([model[name] for name in outputs])
    function = model.compile_fn(graph, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE")
    return dict(zip(outputs, function(point(model, values)), strict=True))


@pytest.mark.parametrize("lake", LAKES[:4])
def test_fixed_parameters_match_the_published_program(reference_dir, tmp_path, lake):
    known = reference(reference_dir, "fixed_parameters")[lake]
    options = {"stock": lake, "recruitment": known["recruitment"], "compensation_ratio": known["cr_prior"]}
    spec = read_fit_file(fit_file(tmp_path, reference_dir / "data/walleye/fwin_surveys.csv", options))
    constant, given, years = spec.data.constant, known["inputs"], spec.data.constant.sizes["year"]

    def close(ours, theirs):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)

    names = {
        "natural_mortality": "M_at_age",
        "fecundity": "fecundity_at_age",
        "weight": "weight_at_age",
        "sbro": "sbro",
    }
    for ours, theirs in (
        names | {"survey_selectivity": "survey_selectivity", "selectivity": "fishery_selectivity"}
    ).items():
        close(constant[ours], known[theirs])
    close(spec.priors["ln_alpha"].mu, known["ln_alpha_prior_mean"])

    values = given | {"_ln_recruits": np.log(known["recruits_1980_2028"][2:years])}
    graph = evaluate(fit.build(spec.data, spec.options, spec.priors), values, "b", "w", "recruits", "surveys")
    close(graph["b"], known["b"])
    np.testing.assert_allclose(graph["w"], given["w_1980_2026"][: years - 2], atol=1e-9)
    close(graph["surveys"], known["poisson_log_likelihood"])

    draws = xr.Dataset({name: given[name] for name in ("F_early", "F_late", "R0", "ln_alpha")} | {"b": graph["b"]})
    draws = draws.assign(w=("brood_year", graph["w"]), recruits=("year", graph["recruits"])).assign_coords(
        year=constant.year
    )
    groups = fit.derive(draws.expand_dims(chain=1, draw=1), spec.data, spec.options, spec.priors, None)
    close(groups["log_likelihood"].counts.sum(), known["poisson_log_likelihood"])
    close(groups["posterior"].spr, known["SPR"])
    close(groups["posterior"].depletion, known["SBR"])

    # The published run goes on past the last survey, which tests the projection's own start and step.
    stock = load_model(
        Posterior(assemble("berta", spec.data, spec.options, spec.priors, groups, []), lake), Projection()
    )
    later = np.exp(given["w_1980_2026"][years - 2 :])[:, None, None]
    futures = Futures(
        stock.state(stock.every, stock.numbers, stock.history.ssb), later, stock.shared([UNCHANGED] * len(later), 3, 0)
    )
    whole = xr.concat(
        [stock.replay(), stock.fish_at(futures, np.full((len(later), 1), 0.09), stock.first_year)], "year"
    )
    close(whole.ssb[0] / constant.kg_per_fecundity, known["ssb_1980_2028"])
    close(whole.recruits[0], known["recruits_1980_2028"])
    assert 1 <= stock.reference_points["msy"][0] / known["MSY_mean_basis_on_0.01_grid"] < 1.001


@pytest.mark.parametrize("recruitment", ["beverton_holt", "ricker"])
def test_the_fished_start_is_an_equilibrium(tmp_path, recruitment):
    options = {
        "recruitment": recruitment,
        "start": "equilibrium",
        "selectivity": "length",
        "likelihood": "negative_binomial",
    }
    spec = read_fit_file(fit_file(tmp_path, SIMULATED, options, priors={"dispersion": {"mu": 1}}))
    model, constant = fit.build(spec.data, spec.options, spec.priors), spec.data.constant
    values = {"F_early": 0.2, "F_late": 0.2, "R0": 5, "_surplus": 0.7, "dispersion": 3}
    values["_ln_recruits"] = np.zeros(constant.sizes["year"] - 2)
    recruits = evaluate(model, values, "recruits")["recruits"][0]
    graph = evaluate(model, values | {"_ln_recruits": values["_ln_recruits"] + np.log(recruits)}, "w", "surveys")
    np.testing.assert_allclose(graph["w"], 0, atol=1e-12)

    z = (constant.natural_mortality + 0.2 * constant.selectivity).to_numpy()
    surveys = spec.data.observed
    mean = surveys.effort * surveys.prop_aged * constant.survey_selectivity * recruits * np.exp(z - np.cumsum(z))
    assert graph["surveys"] == pytest.approx(stats.nbinom.logpmf(surveys.counts, 3, 3 / (3 + mean)).sum())
    assert spec.priors["dispersion"].model_dump(exclude_none=True) == {
        "distribution": "lognormal",
        "mu": 1,
        "sigma": 2,
    }


def test_maturity_by_age_starts_a_year_earlier(tmp_path):
    spec = read_fit_file(fit_file(tmp_path, SIMULATED, {"a50": 5}))
    by_age = read_fit_file(fit_file(tmp_path, SIMULATED, {"a50": 5, "maturity": "age"}))
    assert [int(x.data.constant.age[x.data.constant.fecundity > 0][0]) for x in (spec, by_age)] == [6, 5]


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"R_0": {"mu": 1}}, "Did you mean 'R0'"),
        ({"R0": {"distribution": "normal", "mu": 1, "sigma": 1}}, "priors.R0: it must stay between 0"),
        ({"G": {"sigma": -1}}, "priors.G: sigma must be above 0"),
        ({"w": {"mu": 0.5}}, "priors.w: give an uncut normal, with mu = 0"),
    ],
)
def test_priors_that_cannot_work_are_refused(tmp_path, priors, message):
    with pytest.raises(mse.InputError, match=message):
        read_fit_file(fit_file(tmp_path, SIMULATED, {}, priors=priors))


def assert_like_the_reference(path, known):
    posterior = read_posterior(path)
    for name, (_, lower, median, upper, _) in known["posterior"].items():
        ours = np.quantile(posterior.values(name), [0.25, 0.5, 0.75])
        assert abs(ours[1] - median) < (upper - lower) / 4, name
        assert ours[2] - ours[0] == pytest.approx(upper - lower, rel=0.25), name
    rules = [{"name": "fmsy", "type": "constant_f", "f_fmsy": 1}]
    rules += [{"name": "ramp", "type": "hockey_stick", "f_fmsy": 0.8, "limit": 0.4, "trigger": 0.8}]
    scenario = {
        "draws": 20000,
        "keep": "summary",
        "management": {"observation_sd": 0.3, "quota_from": "abundance"},
        "rule": rules,
    }
    results = mse.run(scenario | {"operating_model": [{"posterior": path}]})
    assert results["yearly"].year[0] == known["first_year"]
    for name in ("fmsy", "msy", "ssbmsy"):
        assert results["reference_points"][name].median() == pytest.approx(known[name], rel=0.06)
    for rule, metrics in known["rules"].items():
        for name, value in metrics.items():
            tolerance = 0.06 * value if name == "mean_yield" else 0.03
            assert results["metrics"][name].sel(rule=rule).item() == pytest.approx(value, abs=tolerance), (rule, name)


def test_the_shipped_posterior_and_its_loop_match_the_reference(reference_dir):
    assert_like_the_reference(
        DATA / "walleye/beverton_holt.nc", reference(reference_dir, "posterior_and_loop")["pigeon lake"]
    )


def test_a_short_fit_warns_all_the_way_to_the_results(tmp_path, capsys):
    fit_file(tmp_path, SIMULATED, {}, sampler={"chains": 2, "draws": 60, "tune": 200})
    code, out, err = command(capsys, "fit", tmp_path / "fit.toml", "--out", tmp_path / "p.nc")
    assert code == 0
    assert all(word in out for word in ("R-hat", "ESS", "Divergences: "))
    assert "WARNING: The fit did not converge" in err
    posterior = read_posterior(tmp_path / "p.nc")
    np.testing.assert_allclose(load_model(posterior).replay().ssb.T, posterior.values("ssb", "year"), rtol=1e-11)
    low, high = np.quantile(posterior.values("F_late"), [0.005, 0.995])
    assert low < 0.12 < high < 0.2  # the value that the surveys were simulated with

    rule = {"type": "constant_f", "f": 0.1}
    write_toml(
        tmp_path / "s.toml", {"draws": 50, "years": 5, "operating_model": [{"posterior": "p.nc"}], "rule": [rule]}
    )
    code, out, err = command(capsys, "run", tmp_path / "s.toml", "--out", tmp_path / "out")
    assert "did not converge" in err
    assert "did not converge" in mse.open_results(tmp_path / "out").attrs["warnings"]
    assert "unconverged" in (tmp_path / "out/risk_table.csv").read_text("utf-8")
    assert "did not converge" in (tmp_path / "out/report.html").read_text("utf-8")
    code, _, err = command(capsys, "fit", tmp_path / "fit.toml", "--out", tmp_path / "p.nc")
    assert (code, "already exists" in err) == (2, True)


def test_a_scenario_fits_once_and_again_when_the_fit_changes(tmp_path, monkeypatch):
    from operating_models.fitting.fitter import Fitter

    shipped, fits = read_posterior(DATA / "walleye/ricker.nc").tree, []
    monkeypatch.setattr(Fitter, "fit", lambda self: fits.append(self.spec) or shipped)
    scenario = {"draws": 9, "years": 3, "rule": [{"type": "constant_f", "f": 0.1}]}
    for ratio in (6, 6, 12):
        mse.run(scenario | {"operating_model": [{"fit": fit_file(tmp_path, SIMULATED, {"compensation_ratio": ratio})}]})
    assert [spec.options.compensation_ratio for spec in fits] == [6, 12]


@pytest.mark.slow
@pytest.mark.parametrize("recruitment", ["beverton_holt", "ricker"])
@pytest.mark.parametrize("lake", LAKES)
def test_every_lake_converges(reference_dir, tmp_path, lake, recruitment):
    path = fit_file(
        tmp_path, reference_dir / "data/walleye/fwin_surveys.csv", {"stock": lake, "recruitment": recruitment}
    )
    tree = mse.fit(path, tmp_path / "p.nc")
    summary = tree["summary"]
    print(
        lake,
        recruitment,
        float(summary["r_hat"].max()),
        float(summary["ess"].min()),
        int(tree["sample_stats"]["diverging"].sum()),
    )
    assert summary["r_hat"].max() < 1.01
    assert summary["ess"].min() > 400
    if (lake, recruitment) == ("baptiste lake", "ricker"):  # it diverges at the default, and needs the warning's cure
        path.write_text(path.read_text() + "sampler = { target_accept = 0.99 }\n")
        tree = mse.fit(path)
    assert "did not converge" not in tree.attrs["warnings"]
    known = reference(reference_dir, "posterior_and_loop").get(lake, {})
    if known.get("recruitment") == recruitment:
        assert_like_the_reference(tmp_path / "p.nc", known)


@pytest.mark.slow
def test_the_other_options_converge(reference_dir, tmp_path):
    options = {
        "stock": "pigeon lake",
        "start": "equilibrium",
        "selectivity": "length",
        "likelihood": "negative_binomial",
    }
    tree = mse.fit(fit_file(tmp_path, reference_dir / "data/walleye/fwin_surveys.csv", options))
    assert "did not converge" not in tree.attrs["warnings"]
