"""Every family's compiled year: against plain arithmetic, and in any units."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.plain_numpy import PlainLoop
from harvest_rules.view import KNOWN
from operating_models.family import FAMILIES
from operating_models.posterior import read_posterior
from tests.support import (
    MODELS,
    RAMP,
    SALMON,
    course,
    edited,
    every_model,
    project,
    size_of,
    world_of,
)


def test_every_family_is_covered():
    assert {read_posterior(Path(entry["posterior"])).family for entry in MODELS.values()} == set(FAMILIES)


IN_UNITS = {
    "walleye": ((), (), ("weight", "kg_per_fecundity")),
    "steelhead": (("spawners", "run", "recruits_at_age", "capacity_spawners"), (), ()),
    "sockeye": (("spawners", "run", "recruits_at_age"), ("b",), ()),
    "yukon": (("spawners", "run", "recruits"), ("beta",), ()),
    "skate": (("abundance", "earlier_adults"), (), ()),
    "cod": (("weight", "ssb", "abundance", "catch"), ("b",), ()),
    "swordfish": (("K", "biomass"), (), ("catch",)),
}
IN_UNITS["flounder"] = IN_UNITS["cod"]


@every_model
def test_units_change_no_ratio(tmp_path, model):
    def rescale(draws, constant, attrs):
        larger, smaller, constants = IN_UNITS.get(model, IN_UNITS["walleye"])
        draws.update({name: draws[name] * 1000 for name in larger if name in draws})
        draws.update({name: draws[name] / 1000 for name in smaller})
        constant.update({name: constant[name] * 1000 for name in constants})
        if model in ("cod", "flounder"):
            draws["ln_alpha"] = draws.ln_alpha - np.log(1000)

    rules = [RAMP, {"type": "index_target"}, {"type": "index_slope"}, {"type": "tier3"}]
    management = {
        "observation_sd": 0.3,
        "hyperstability": 0.7,
        "assessment": "ricker" if model in SALMON else "biomass",
    }
    before, after = (project(x, rules, management) for x in (model, edited(model, tmp_path / "p.nc", rescale)))
    # The Ricker refit keeps about 8 digits, and a ramp's F near 0 is a small difference of those.
    least = 1e-7 if model in SALMON else 1e-9
    for name in ("f", "f_fmsy", "ssb_ssbmsy"):
        np.testing.assert_allclose(after.trajectories[name], before.trajectories[name], rtol=1e-6, atol=least)
    if model not in SALMON:
        np.testing.assert_allclose(after.trajectories["yield"], 1000 * before.trajectories["yield"], 1e-6, 1e-6)
    run = 1000 * before.trajectories["abundance"] + 1e-6
    shares = after.trajectories["yield"] / run, 1000 * before.trajectories["yield"] / run
    np.testing.assert_allclose(*shares, rtol=1e-6, atol=1e-7)
    for name in ("p_green", "risk1", "aav", "yield_msy", "p_quasi_extinction"):
        np.testing.assert_allclose(after.metrics[name], before.metrics[name], rtol=1e-6)


@pytest.mark.parametrize("model", [name for name in MODELS if name != "catch and release"])
@pytest.mark.parametrize("slope", [0.1, 0.7])
def test_kernel_agrees_with_plain_numpy(model, slope):
    threshold = 0.2 * size_of(model)
    arguments = {"rules": [{"type": "linear", "slope": slope, "threshold": threshold}], "draws": 64, "years": 25}
    arguments["management"] = {"observation_sd": 0.4, "implementation_sd": 0.2}
    ours, plain = project(model, **arguments), PlainLoop(world_of(model, **arguments), KNOWN)
    expected = plain.project(slope, threshold)
    for name, values in expected.items():
        np.testing.assert_allclose(
            ours.trajectories[name][0], values.T, rtol=2e-6, atol=1e-7 * values.max(), err_msg=name
        )
    for name, value in plain.summarise(expected)[1].items():
        assert ours.metrics[name][0, 0] == pytest.approx(value, rel=1e-5, abs=1e-8), name


@pytest.mark.parametrize("max_f", [0.3, 3, 20])
def test_the_series_holds_for_any_selectivity_and_cap(tmp_path, max_f):
    def by_length(draws, constant, attrs):
        constant["selectivity"] = (1 - np.exp(-0.3 * constant.age)) ** 2

    model = edited("walleye", tmp_path / "p.nc", by_length)
    arguments = {
        "rules": [{"type": "linear", "slope": 0.8}],
        "draws": 32,
        "management": {"observation_sd": 0.5, "max_f": max_f},
    }
    expected = PlainLoop(world_of(model, **arguments), KNOWN).project(0.8, 0)
    np.testing.assert_allclose(course(model, **arguments)["ssb"][0], expected["ssb"].T, rtol=1e-5)


@pytest.mark.parametrize("dying", [0, 0.3])
def test_dead_releases_count_in_f_and_not_in_yield(dying):
    """Worked from the anglers' side: fish are hooked at a rate, and a share of the legal ones is kept."""
    options = {"capture_rate": 0.5, "release_mortality": dying}
    rules = [{"type": "constant_catch", "catch": catch} for catch in (0, 5, 1e6)]
    result, stock = project("walleye", rules, options=options), world_of("walleye").model
    first = {name: x[..., 0] for name, x in result.trajectories.items()}
    constant, hooked = stock.posterior.data.constant, np.log(2)
    w, v, m, fecundity = (
        constant[x].to_numpy()[:, None] for x in ("weight", "selectivity", "natural_mortality", "fecundity")
    )
    legal = 1 / (1 + np.exp(-(np.arange(2, 21)[:, None] - 5) / 0.5))
    np.testing.assert_allclose(first["f"][[0, 2]], np.outer([hooked * dying, hooked], np.ones(37)), atol=1e-12)
    for rule in range(3):
        numbers = stock.numbers[:, result.reference_points["posterior_draw"].astype(int)]
        numbers[0] = first["recruits"][rule]
        kept = legal * (first["f"][rule] / hooked - dying) / (1 - dying)
        landing, deaths = v * hooked * kept, v * hooked * (kept + (1 - kept) * dying) + 1e-300
        landed = (numbers * w * landing / deaths * -np.expm1(-deaths)).sum(axis=0)
        np.testing.assert_allclose(first["yield"][rule], landed, rtol=1e-8, atol=1e-12)
        spawners = ((numbers * np.exp(-m - deaths))[:-1] * fecundity[1:]).sum(axis=0) * float(constant.kg_per_fecundity)
        np.testing.assert_allclose(result.trajectories["ssb"][rule, :, 1], spawners, rtol=1e-10)
