"""The Kuskokwim's equilibrium trade-off, from the published draws."""

import numpy as np
import pandas as pd
import pytest

from mse.analysis.trade_off import equilibria
from operating_models.dynamics.operating_model import load_model
from operating_models.mixed_stock.options import Projection
from operating_models.posterior import read_posterior
from tests.operating_models.mixed_stock.kuskokwim import FOLDER, answers, import_kuskokwim

RATES = np.arange(100) / 100


@pytest.fixture(scope="module")
def posterior(reference_dir, tmp_path_factory):
    return read_posterior(import_kuskokwim(reference_dir, tmp_path_factory.mktemp("kuskokwim")))


def assert_quantiles(values, expected, name):
    np.testing.assert_allclose(np.percentile(values, [2.5, 25, 50, 75, 97.5]), expected, 1e-5, err_msg=name)


def test_each_population_has_its_published_points(reference_dir, posterior):
    model = load_model(posterior)
    points = model.population_points(model.every) | {"alpha": np.exp(model.median_ln_alpha)}
    ours = {"alpha": "alpha", "Umsy": "umsy", "Smsy": "ssbmsy", "Sgen": "sgen", "unfished_spawners": "ssb0"}
    assert list(model.populations) == list(answers(reference_dir)["populations"])
    for j, expected in enumerate(answers(reference_dir)["populations"].values()):
        for name, quantiles in expected.items():
            assert_quantiles(points[ours[name]][j], quantiles, name)
    assert model.first_year == 8 and model.pending == 4
    assert any("start in equilibrium" in text for text in posterior.warnings)
    assert any("every draw: phi, sigma, correlation, last_deviation." in text for text in posterior.warnings)


@pytest.mark.parametrize("case", ["equal_vulnerability", "unequal_vulnerability"])
def test_the_equilibrium_table(reference_dir, posterior, case):
    given = pd.read_csv(reference_dir / FOLDER / "populations.csv", index_col=0).vulnerability_alternative.to_dict()
    model = load_model(posterior, Projection(vulnerability=given if case.startswith("un") else None))
    expected, every = answers(reference_dir)[case], model.every
    curve = equilibria(model, RATES, every)
    shares = {name: x.mean(axis=1) for name, x in curve.items() if x.ndim == 3}
    best, separate = curve["harvest"].argmax(axis=0), model.population_points(every)["msy"].sum(axis=0)
    table = {"MSY": curve["harvest"][best, every], "U_MSY": RATES[best], "S_MSY": curve["spawners"][best, every]}
    table |= {f"share_{name}_at_MSY": shares[name][best, every] for name in ("overfished", "extirpated")}
    table |= {"sum_of_separate_MSY": separate, "mixed_over_separate_MSY": table["MSY"] / separate}
    for most in (0.1, 0.3, 0.5):
        at = (shares["overfished"] <= most).sum(axis=0) - 1
        table[f"U_star_{most}"] = RATES[at]
        table |= {f"S_star_{most}": curve["spawners"][at, every], f"C_star_{most}": curve["harvest"][at, every]}
    for name, quantiles in expected["reference_points"].items():
        assert_quantiles(table[name], quantiles, name)

    theirs = {"overfished": "overfished", "extirpated": "extirpated", "above_sgen": "above_Sgen"}
    for row in expected["curve"]:
        at = round(100 * row["U"])
        for name in ("harvest", "spawners"):
            assert_quantiles(curve[name][at], row[name], name)
        for name, their in (theirs | {"above_upper": "above_0.8Smsy"}).items():
            assert shares[name][at].mean() == pytest.approx(row[f"mean_share_{their}"], rel=1e-5)
    for j, name in enumerate(model.populations):
        risks = {f"p_{state}": curve[state][40, j].mean() for state in ("overfished", "extirpated")}
        assert risks == pytest.approx(expected["by_population_at_U_0.4"][name])

    # The continuous optimum is never below the grid's, though a third of the draws have several peaks.
    gained = model.reference_points["msy"] / table["MSY"] - 1
    assert gained.min() > -1e-12 and gained.max() < 0.005
