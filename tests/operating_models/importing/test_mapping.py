"""The [variables] table, on the simulated cod assessment and on small draws of the other families."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mse_base.errors import InputError
from operating_models.dynamics.operating_model import load_model
from operating_models.fitting.fit_file import read_fit_file
from operating_models.importing import import_draws, read_draws
from operating_models.posterior import Posterior, read_posterior

ROOT = Path(__file__).parents[3]
DRAWS = ROOT / "data" / "age_structured" / "simulated_draws.csv"
COD = (ROOT / "scenarios" / "cod_import.toml").read_text()


@pytest.fixture(scope="module")
def cod():
    return xr.Dataset(read_draws(DRAWS).variables).isel(draw=slice(5))


@pytest.fixture
def bring(tmp_path, cod):
    def bring(*changes, source=cod, text=COD):
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "fit.toml").write_text(text)
        return import_draws(read_fit_file(tmp_path / "fit.toml"), source)

    return bring


def test_the_example_imports_cleanly_and_is_the_shipped_posterior(bring):
    tree, table = bring(source=[DRAWS]), pd.read_csv(DRAWS, comment="#")
    assert tree.replay_difference < 2e-4
    assert json.loads(tree.warnings) == []
    draws = tree.posterior.to_dataset()
    np.testing.assert_allclose(draws.numbers.sel(age=4).to_numpy().ravel(), table["N[7,3]"])
    np.testing.assert_allclose(draws.f.sel(year=2020).to_numpy().ravel(), table["F[2]"])
    np.testing.assert_allclose(draws.natural_mortality.sel(age=8).to_numpy().ravel(), table["M"])
    xr.testing.assert_allclose(draws, read_posterior(DRAWS.with_name("cod.nc")).draws)


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
@pytest.mark.parametrize("plus_group", [True, False])
def test_steepness_keeps_its_definition(bring, cod, curve, plus_group):
    tree = bring('"beverton_holt"', f'"{curve}"\nplus_group = {str(plus_group).lower()}')
    draw, r0 = tree.posterior.isel(chain=1, draw=2), np.exp(float(cod.log_R0[1, 2]))
    ages = np.arange(400 if plus_group else 7)
    fecundity = (draw.weight * draw.maturity).to_numpy()[np.minimum(ages, 6)]
    ssb = np.array([1, 0.2]) * r0 * (np.exp(-float(cod.M[1, 2]) * ages) @ fecundity)
    crowding = np.exp(-float(draw.b) * ssb) if curve == "ricker" else 1 / (1 + float(draw.b) * ssb)
    assert np.exp(float(draw.ln_alpha)) * ssb * crowding == pytest.approx([r0, r0 * float(cod.h[1, 2])])


@pytest.mark.parametrize(
    ("entry", "sd"),
    [
        ('value = 4, spread = "sd"', 4),
        ('value = 4, spread = "variance"', 2),
        ('value = 4, spread = "precision"', 0.5),
        ('value = 0, transform = "exp", scale = 0.25, spread = "variance"', 0.5),
    ],
)
def test_spreads(bring, entry, sd):
    np.testing.assert_allclose(bring('name = "tau_R", spread = "precision"', entry).posterior.recruitment_sd, sd)


def test_a_bias_corrected_curve_is_the_mean(bring, cod):
    median, mean = bring().posterior, bring("[options]", "[options]\nbias_corrected = true").posterior
    np.testing.assert_allclose(median.ln_alpha - mean.ln_alpha, 0.5 / cod.tau_R)


def test_other_layouts_give_the_same_posterior(bring, cod):
    expected = bring().posterior.to_dataset()
    swapped = cod.assign(N=cod.N.transpose("chain", "draw", "N_dim_1", "N_dim_0"))
    labelled = swapped.rename(N_dim_0="year", N_dim_1="age").assign_coords(year=range(2019, 2026), age=range(2, 9))
    listed = str([f"sel[{age}]" for age in range(1, 8)])
    trees = [
        bring("N[7,]", "N[:,7]", '"N", first', '"N", dims = ["age", "year"], first', source=swapped),
        bring("N[7,]", "N[,2025]", ", first_year = 2019", "", source=labelled),
        bring('"sel"', listed),
    ]
    for tree in trees:
        xr.testing.assert_allclose(tree.posterior.to_dataset(), expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (('{ name = "tau_R", spread = "precision" }', '"tau_R"'), "an sd, a variance or a precision"),
        (("steepness =", "stepness ="), "Did you mean 'steepness'"),
        (('"sel"', '"sell"'), "Did you mean 'sel'"),
        (
            ('selectivity = "sel"', ""),
            "selectivity: the fishery's selectivity at age, dead discards included. Monitor it, or map it",
        ),
        (("N[7,]", "N[8,]"), "index 8 is not among 1 to 7"),
        (("N[7,]", "N"), "it has 2 indices"),
        (("0.6, 1.3, ", "1.3, "), "6 values along age"),
        (("0.97, 1, 1", "97, 100, 100"), "from 0 to 1, but the fixed value, age 6 gives 97"),
        (('steepness = "h"', "steepness = 1"), "between 0.2 and 1"),
        (('steepness = "h"', 'steepness = "h"\nb = 1'), "not both"),
        (('"rho"', '"tau_R"'), "between -1 and 1, but chain 1, draw 1"),
        ((", first_year = 2019", ""), "differ in length"),
        ((", first_year = 2019", "", "\nf = ", "\n# "), "last value is that of 2025 itself"),
        (("year = 2025", "year = 2026"), "lacks 2025"),
        (("numbers_history =", "#"), "ssb: spawning biomass"),
    ],
)
def test_faulty_mappings(bring, changes, message):
    with pytest.raises(InputError, match=message):
        bring(*changes)


def test_an_element_that_was_not_monitored_is_named(bring, tmp_path):
    pd.read_csv(DRAWS, comment="#", nrows=5).drop(columns="N[3,2]").to_csv(tmp_path / "draws.csv")
    with pytest.raises(InputError, match="no number at chain 1, draw 1, year 2021, age 3"):
        bring(source=[tmp_path / "draws.csv"])


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (("[options]", "[options]\nplus_group = false"), "does not reproduce"),
        (('natural_mortality = "M"', "natural_mortality = 0.2"), "does not reproduce"),
        (("N[7,]", "N[6,]"), "survivors of 2024"),
        (('"beverton_holt"', '"ricker"'), "miss the youngest age"),
        (('"exp"', '"exp", scale = 1e-3', "last_deviation =", "#"), "matching units"),
        (("\nf = ", "\n# "), "not checked"),
    ],
)
def test_mistakes_that_still_import_carry_a_warning(bring, changes, warning):
    assert warning in bring(*changes).warnings


def test_divergences_and_stuck_chains_are_reported(bring):
    source = xr.Dataset(read_draws(DRAWS).variables)
    source = source.assign(rho=source.rho + 0.1 * (source.chain == 0), divergent__=(source.M * 0 + source.draw < 3) * 1)
    warnings = bring(source=source).warnings
    assert "for recruitment_autocorrelation" in warnings and "12 of 600 draws diverged" in warnings


def test_skate_draws_by_mapping(bring):
    rng = np.random.default_rng(1)
    sizes = {"z": (3, 3), "r": (), "move": (2,), "tau": (3,), "J0": (2,), "A0": (5,), "N": (35, 3)}
    source = xr.Dataset(
        {
            name: (("chain", "draw", *(f"{name}{i}" for i in range(len(size)))), rng.uniform(0.2, 0.8, (1, 4, *size)))
            for name, size in sizes.items()
        }
    )
    text = f"""model = "stage_structured"
    data.indices = '{ROOT / "data" / "skate" / "winter_skate.csv"}'
    [variables]
    Z = {{ name = "z", dims = ["period", "stage"] }}
    recruitment_rate = "r"
    transition = "move"
    q = 1
    process_sd = {{ name = "tau", spread = "precision" }}
    observation_sd = {{ value = 0.7, spread = "sd" }}
    earlier_juveniles = "J0"
    earlier_adults = "A0"
    abundance = "N"
    """
    tree = bring(text=text, source=source)
    np.testing.assert_array_equal(tree.posterior.Z.sel(stage="adult", period=1970), source.z[..., 0, 2])
    np.testing.assert_allclose(load_model(Posterior(tree, "skate")).history.ssb.T, source.N[0, ..., 2])


def test_ricker_draws_get_their_walk_from_the_brood_table(bring, tmp_path):
    spawners = np.arange(1.0, 13) * 100
    ln_alpha = np.linspace(2, 1, 12)
    recruits = spawners * np.exp(ln_alpha - 0.001 * spawners)
    pd.DataFrame({"year": range(2000, 2012), "spawners": spawners, "recruits": recruits}).to_csv(
        tmp_path / "broods.csv"
    )
    (tmp_path / "draws.csv").write_text("sd_walk,beta,a0\n0.3,-0.001,2\n0.4,-0.001,1\n")
    text = """model = "dynamic_ricker"
    data.brood_table = "broods.csv"
    options = { ages = [3, 4], age_shares = [0.5, 0.5] }
    [variables]
    r = { value = 1e-4, spread = "sd" }
    q = { name = "sd_walk", spread = "sd" }
    b = { name = "beta", scale = -1 }
    a_start = "a0"
    """
    draws = bring(text=text, source=[tmp_path / "draws.csv"]).posterior
    np.testing.assert_allclose(draws.q, [[0.09, 0.16]])
    np.testing.assert_allclose(draws.productivity[0], [ln_alpha] * 2, atol=1e-3)
