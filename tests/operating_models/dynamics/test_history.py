"""How every operating model replays its fitted years, and carries on from them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from operating_models.dynamic_ricker.states import complete
from operating_models.fitting.fit_file import read_fit_file
from operating_models.posterior import assemble, write_posterior
from tests.operating_models.dynamics.settings import CALM
from tests.support import (
    DATA,
    SALMON,
    course,
    project,
    size_of,
    world_of,
    write_toml,
)


@pytest.mark.parametrize(
    ("model", "ours", "fitted"),
    [
        ("walleye", "ssb", "ssb"),
        ("walleye ricker", "recruits", "recruits"),
        ("steelhead", "run", "run"),
        ("steelhead", "spawners", "spawners"),
        ("chinook", "run", "run"),
        ("skate", "ssb", "abundance"),
        ("cod", "ssb", "ssb"),
        ("swordfish", "ssb", "biomass"),
    ],
)
def test_replaying_the_history_gives_the_fit(model, ours, fitted):
    stock = world_of(model).model
    replayed, states = stock.replay()[ours], stock.posterior.draws[fitted]
    states = (states.isel(stage=-1) if model == "skate" else states).sel(year=replayed.year)
    assert replayed.sizes["year"] >= 4
    # Shipped posteriors are single precision, and the cod's draws were printed with few digits.
    np.testing.assert_allclose(
        replayed, states.stack(sample=("chain", "draw")).T, rtol=1e-3 if model == "cod" else 2e-5
    )


@pytest.mark.parametrize("form", [{}, {"form": "covariate", "covariate": "ocean"}, {"form": "level"}])
def test_a_brood_table_replays_and_projects_in_each_form(tmp_path, form):
    """The shipped sockeye has no broods left in it, so this posterior is made from a table and fixed parameters."""
    table = pd.read_csv(DATA / "sockeye/simulated_brood_table.csv")
    table.assign(ocean=2 * np.cos(np.arange(len(table)))).to_csv(tmp_path / "broods.csv", index=False)
    options = form | {"ages": [3, 5], "age_shares": [0.3, 0.7]}
    file = {"model": "dynamic_ricker", "data": {"brood_table": "broods.csv"}, "options": options}
    spec = read_fit_file(write_toml(tmp_path / "fit.toml", file))
    draws = xr.Dataset(
        {name: (("chain", "draw"), np.full((1, 40), 1e-4 if name == "b" else 0.1)) for name in spec.priors}
    )
    draws = complete(draws, spec.data, spec.options, np.random.default_rng(1))
    write_posterior(
        assemble(spec.family, spec.data, spec.options, spec.priors, {"posterior": draws}, []), tmp_path / "p.nc"
    )
    model = {"posterior": str(tmp_path / "p.nc")}
    if form.get("form") == "level":
        with pytest.raises(ValueError, match='has no MSY.*Fit form = "level_density"'):
            world_of(model)
        return
    stock = world_of(model).model
    replayed = stock.replay()
    assert replayed.sizes["year"] > 20
    np.testing.assert_allclose(replayed.run, draws.run.sel(year=replayed.year)[0], rtol=1e-10)
    np.testing.assert_allclose(stock.step_sd**2, 0.1 * (2 if form else 1), rtol=0.04)
    assert np.isfinite(course(model)["ssb"]).all()


@pytest.mark.parametrize(("model", "lag"), [("walleye", 3), ("cod", 3), ("steelhead", 3), ("sockeye", 4), ("skate", 5)])
def test_a_pulse_in_spawners_reaches_recruits_after_the_lag(model, lag):
    """Fishing in the first year alone. It takes that year's salmon, and next year's spawners of the others."""
    nothing = {"type": "constant_catch", "catch": 0}
    result = course(model, [nothing, nothing | {"fixed_catches": [0.3 * size_of(model)]}])
    quiet, pulsed = result["abundance" if model in SALMON else "recruits"]
    assert (quiet[:, :lag] == pulsed[:, :lag]).all()
    assert (quiet[:, lag] != pulsed[:, lag]).all()


def test_the_first_recruits_come_from_fitted_spawners():
    result, posterior = project("walleye", options=CALM), world_of("walleye").model.posterior
    used = result.reference_points["posterior_draw"].astype(int)
    spawners = posterior.values("ssb", "year")[-2:, used] / float(posterior.data.constant.kg_per_fecundity)
    alpha, b = np.exp(posterior.values("ln_alpha")[used]), posterior.values("b")[used]
    expected = alpha * spawners / (1 + b * spawners) * np.exp(1.2**2 / 2)
    np.testing.assert_allclose(result.trajectories["recruits"][0, :, :2].T, expected, rtol=1e-5)


@pytest.mark.parametrize("model", [name for name in SALMON if name != "yukon"])
def test_the_first_run_is_of_the_broods_at_sea(model):
    result, stock = project(model, options=CALM | {"reference_basis": "median"}), world_of(model).model
    used, draws = result.reference_points["posterior_draw"].astype(int), stock.posterior.draws
    expected = 0
    for i, age in enumerate(stock.ages):
        brood = stock.first_year - age
        if brood in draws.brood_year:
            expected += draws.recruits_at_age.sel(brood_year=brood, age=age).to_numpy().ravel()[used]
        elif model == "sockeye":
            spawners, level = (
                x.to_numpy().ravel()[used]
                for x in (draws.spawners.sel(year=brood), draws.productivity.mean(draws.productivity.dims[-1]))
            )
            expected += spawners * np.exp(level - stock.b[used] * spawners) * [0.27, 0.64, 0.09][i]
    np.testing.assert_allclose(result.trajectories["abundance"][0, :, 0], expected, rtol=1e-5)
