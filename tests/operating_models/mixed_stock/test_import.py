"""Joint draws of several populations, as other programs write them."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import mse
from mse.reporting.answer import answers
from mse.reporting.study import Study
from mse_base.errors import InputError
from operating_models.dynamics.operating_model import load_model
from operating_models.importing import import_draws
from operating_models.posterior import Posterior, write_posterior
from tests.operating_models.mixed_stock.files import AGES, SIMULATED, spec_of, true_posterior
from tests.support import tables

ALPHA, BETA = {"Pine": 5.0, "Fir_Creek": 2.5}, {"Pine": 1e-3, "Fir_Creek": 4e-3}
NAMED = {f"alpha_{x}": ALPHA[x] for x in ALPHA} | {f"beta_{x}": BETA[x] for x in reversed(ALPHA)}
NUMBERED = {"alpha[1]": 5.0, "alpha[2]": 2.5, "beta[1]": 1e-3, "beta[2]": 4e-3}
SIGMA = {"sigma": {"value": [0.5, 0.8], "spread": "sd"}}
ORDER = AGES | {"populations": list(ALPHA)}


def imported(folder, columns, variables=SIGMA, options=AGES, table=None, **files):
    pd.DataFrame(columns, range(4)).to_csv(folder / "draws.csv", index=False)
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    spec = spec_of(folder, table, options, {name: f"{name}.csv" for name in files}, variables=variables)
    return load_model(Posterior(import_draws(spec, [folder / "draws.csv"]), "x.nc"))


def warned(model, words):
    return any(words in text for text in model.posterior.warnings)


def at_msy():
    columns = {}
    for name, alpha in ALPHA.items():
        smsy = optimize.brentq(lambda s, a=alpha, b=BETA[name]: a * np.exp(-b * s) * (1 - b * s) - 1, 0, 1000)
        columns |= {f"S_msy[{name}]": smsy, f"U_msy[{name}]": 1 - np.exp(BETA[name] * smsy) / alpha}
    return columns


@pytest.mark.parametrize(
    ("columns", "options", "variables"),
    [
        (NAMED | {"sigma_obs": 9, "beta_mean": 9}, AGES, SIGMA),
        (NUMBERED, ORDER, SIGMA),
        (at_msy(), AGES, SIGMA),
        (
            {key.replace("beta", "k"): x * 1000 ** ("b" in key) for key, x in NAMED.items()},
            AGES,
            SIGMA | {"beta": {"name": "k", "scale": 1e-3}},
        ),
    ],
)
def test_curves_in_any_form_and_what_is_assumed(tmp_path, columns, options, variables):
    model = imported(tmp_path, columns, variables, options | {"last_year": 2020})
    assert model.populations == tuple(ALPHA) and model.first_year == 2021
    np.testing.assert_allclose(np.exp(model.median_ln_alpha[:, 0]), list(ALPHA.values()))
    np.testing.assert_allclose([model.beta[:, 0], model.sd[:, 0]], [list(BETA.values()), [0.5, 0.8]])
    np.testing.assert_allclose(model.population_spawners[-1, :, 0], list(at_msy().values())[::2])
    assert all(warned(model, x) for x in ("No phi", "No correlation", "No starting state", "every draw: sigma."))


def test_errors_as_draws_tables_or_numbers(tmp_path):
    covariance = {"V[1,1]": 0.25, "V[1,2]": 0.12, "V[2,1]": 0.12, "V[2,2]": 0.64, "phi": 0.6}
    drawn = imported(tmp_path, NAMED | covariance, {"covariance": "V"})
    assert not warned(drawn, "stay fixed") and not warned(drawn, "No correlation")
    np.testing.assert_allclose(drawn.correlation[0, 1], 0.3)
    tables = {"population_table": "Population;Sigma;Vulnerability\nfir creek;0,8;0,5\nPine;0,5;1\n"}
    tables["correlation"] = '"","Pine","Fir Creek"\n"Fir Creek",0.3,1\n"Pine",1,0.3\n'
    from_tables = imported(tmp_path, NAMED, {"phi": 0.6}, **tables)
    np.testing.assert_array_equal(from_tables.vulnerability, [1, 0.5])
    numbers = [imported(tmp_path, NAMED, SIGMA | {"phi": 0.6, "correlation": x}) for x in (0.3, [[1, 0.3], [0.3, 1]])]
    for model in (drawn, from_tables, *numbers):
        np.testing.assert_allclose(model.sd[:, 0], np.array([0.5, 0.8]) / 0.8)
        if model is not drawn:
            assert model.fixed_root[1, 0] == pytest.approx(0.3) and warned(model, "correlation.")


def test_the_start_from_a_brood_table_or_from_draws(tmp_path):
    fitted = true_posterior(spec_of(tmp_path), 4)["posterior"].to_dataset()

    def columns(*names):
        series = {name: fitted[name][0, 0].to_series() for name in names}
        labelled = ((f"{name}[{at}]", x) for name, own in series.items() for at, x in own.items())
        return {label.replace("(", "").replace(")", "").replace("'", ""): x for label, x in labelled}

    curves = columns("ln_alpha", "beta", "sigma", "correlation") | {"phi": 0.4}
    from_table = imported(tmp_path, curves, {}, table=SIMULATED)
    assert from_table.first_year == 2020 and not warned(from_table, "assumed")
    np.testing.assert_allclose(from_table.recruits[:11], fitted.recruits[0].transpose(..., "draw")[:11])

    given = imported(tmp_path, curves | columns("spawners", "recruits", "run"), {})
    np.testing.assert_allclose(given.last_deviation[:, 0], fitted.last_deviation[0, 0])
    assert given.posterior.tree.attrs["replay_difference"] < 1e-3 and given.pending == 4
    assert warned(
        imported(tmp_path, curves | columns("spawners", "recruits", "run"), {}, AGES | {"age_shares": [0.25] * 4}),
        "does not reproduce",
    )
    bare = imported(tmp_path, curves | columns("spawners"), {})
    assert bare.pending == 7 and warned(bare, "No recruits") and warned(bare, "No run")


@pytest.mark.parametrize(
    ("columns", "variables", "files", "words"),
    [
        ({"x": 1}, SIGMA, {}, "needs each population's ln_alpha or alpha or umsy"),
        (NAMED, {}, {}, "sigma: the spread"),
        (NAMED | {"alpha_Oak": 3}, SIGMA, {}, "has 2 values along population"),
        (NAMED, SIGMA | {"correlation": [[1, 0.3], [0.5, 1]]}, {}, "not symmetric"),
        (NAMED, SIGMA | {"correlation": [[0.5, 0.3], [0.3, 0.5]]}, {}, "1 on its diagonal"),
        (
            NAMED | {"alpha_Oak": 3, "beta_Oak": 1},
            {"sigma": {"value": 1, "spread": "sd"}, "correlation": -0.9},
            {},
            "not positive definite",
        ),
        (NUMBERED, {}, {"population_table": "population,sigma\nPine,1\nFir,1\n"}, "List the names in the order"),
        (NAMED, {}, {"population_table": "population,sigma\nPine,1\nFir,1\n"}, "no population 'Fir_Creek'"),
        (NAMED, {}, {"population_table": "population,sigma\nPine,1\nFir Creek,NA\n"}, "line 3, column 'sigma'"),
        (NAMED, SIGMA, {"population_table": "population,sigma\nPine,1\nFir Creek,1\n"}, "both .data. and .variables."),
    ],
)
def test_bad_imports_are_refused(tmp_path, columns, variables, files, words):
    with pytest.raises(InputError, match=words):
        imported(tmp_path, columns, variables, **files)


def test_an_assumed_start_gives_no_status_and_no_first_advice(tmp_path):
    write_posterior(imported(tmp_path, NAMED).posterior.tree, tmp_path / "assumed.nc")
    (answer,) = answers(Study(mse.run(tables({"posterior": str(tmp_path / "assumed.nc")}))))
    assert "start assumed" in answer.view.caveats and "Where the stock starts" not in answer.points
    assert "would advise" not in answer.points["The rule in words"]
