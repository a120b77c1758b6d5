"""What every operating model must get right."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.plain_numpy import PlainLoop
from harvest_rules.view import KNOWN
from mse_base.streams import Streams
from operating_models.dynamic_ricker.states import complete
from operating_models.family import FAMILIES
from operating_models.fitting.fit_file import read_fit_file
from operating_models.posterior import assemble, read_posterior, write_posterior
from tests.support import (
    DATA,
    FMSY,
    LIGHT,
    MODELS,
    ONE_OF_EACH,
    RAMP,
    SALMON,
    course,
    edited,
    every_model,
    project,
    size_of,
    world_of,
    write_toml,
)

PERFECT = {"control": "effort", "reference_points": "true", "max_f": 10}
MEAN = {"reference_basis": "mean"}
CALM = {"process_error": False}


def test_every_family_is_covered():
    assert {read_posterior(Path(entry["posterior"])).family for entry in MODELS.values()} == set(FAMILIES)


@pytest.mark.parametrize("model", [name for name in MODELS if name != "skate"])
@pytest.mark.parametrize(
    "options",
    [
        MEAN,
        {"reference_basis": "median"},
        {"productivity": 0.8, "added_mortality": 0.02, "stress_ramp": 3, "status": "shifted"},
    ],
)
def test_fmsy_settles_at_msy_and_is_the_best(model, options):
    rules = [FMSY | {"f_fmsy": share} for share in (1, 0.9, 1.1, 0)]
    result = project(model, rules, PERFECT, CALM | options, years=1500, draws=128 if model == "yukon" else 37)
    points, last = result.reference_points, {name: x[..., -1] for name, x in result.trajectories.items()}
    # A stock that barely replaces itself takes thousands of years to settle.
    firm = points["fmsy"] > 0.06
    if model == "yukon":  # so does one population on the edge of being lost
        firm &= abs(result.trajectories["ssb"][0, :, -100] / last["ssb"][0] - 1) < 1e-7
    assert firm.sum() > 15
    np.testing.assert_allclose(result.trajectories["f_fmsy"][0, firm], 1, rtol=1e-12)
    np.testing.assert_allclose(last["ssb"][0, firm], points["ssbmsy"][firm], rtol=1e-5)
    np.testing.assert_allclose(last["yield"][0, firm], points["msy"][firm], rtol=1e-5)
    assert (last["yield"][1:3, firm] < last["yield"][0, firm]).all()
    assert not result.by_draw["p_overfishing"][0].any()
    if model == "yukon":  # unfished, a Ricker population with ln alpha much above 2 cycles for ever
        firm = np.ptp(result.trajectories["ssb"][3, :, -20:], axis=1) < 1e-6 * points["ssb0"]
        assert firm.sum() > 3
    if model != "catch and release":  # anglers hook fish even when they may keep none
        np.testing.assert_allclose(last["ssb"][3, firm], points["ssb0"][firm], rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"reference_basis": "median", "fishing_share": [0.2, 0.5, 0.9]}])
def test_skate_replaces_itself_at_its_stand_in_and_grows_at_its_rate(options):
    result = project("skate", [FMSY, FMSY | {"f_fmsy": 0}], PERFECT, CALM | options, years=300)
    points, ssb = result.reference_points, result.trajectories["ssb"]
    growth, viable = ssb[..., -1] / ssb[..., -2], points["fmsy"] > 0
    np.testing.assert_allclose(growth[0, viable], 1, rtol=1e-6)
    np.testing.assert_allclose(growth[1], points["growth_rate"], rtol=1e-6)
    per_adult = result.trajectories["yield"][0, :, -1] / ssb[0, :, -1]
    np.testing.assert_allclose(per_adult * points["ssbmsy"], points["msy"], rtol=1e-5)
    assert (viable == (points["growth_rate"] > 1)).all()


def test_draws_that_decline_unfished_stay_in_the_risks():
    result = project("skate", [FMSY | {"f_fmsy": 0}, LIGHT], options={"fishing_share": 0.05}, draws=200)
    doomed = result.reference_points["fmsy"] == 0
    assert 100 < doomed.sum() < 200
    assert (result.by_draw["p_overfished"][:, 0, doomed] == 1).all()
    assert (result.by_draw["p_overfishing"][:, 0, doomed] == [[0], [1]]).all()
    for group in (result.trajectories, result.yearly, result.reference_points, result.by_draw):
        assert all(np.isfinite(values).all() for values in group.values())
    np.testing.assert_allclose(result.metrics["p_overfished"], result.by_draw["p_overfished"].mean(axis=-1))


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


def assert_lognormal(multipliers, mean, sd, correlation):
    """Over [draw, year], each year by itself."""
    logs = np.log(multipliers)
    np.testing.assert_allclose(multipliers.mean(axis=0), mean, rtol=4 * np.sqrt(np.expm1(sd**2) / len(logs)))
    np.testing.assert_allclose(logs.std(axis=0), sd, rtol=0.04)
    np.testing.assert_allclose(np.diag(np.corrcoef(logs.T), 1), correlation, atol=0.045)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_multipliers_have_their_stated_mean_and_spread(correlation):
    management = {"observation_sd": 0.4, "observation_bias": 1.2, "observation_autocorrelation": correlation}
    management |= {"implementation_sd": 0.2, "implementation_bias": 0.9, "control": "effort"}
    options = {"recruitment_autocorrelation": correlation}
    noisy, calm = (course("walleye", [LIGHT], management, options | x, draws=8000, years=4) for x in ({}, CALM))
    assert_lognormal((noisy["estimate"] / noisy["ssb"])[0], 1.2, 0.4, correlation)
    assert_lognormal(noisy["f"][0] / 0.15, 0.9, 0.2, 0)
    # Until the first projected recruits spawn, both runs have the same spawners.
    assert_lognormal((noisy["recruits"] / calm["recruits"])[0], 1, 1.2, correlation)


@pytest.mark.parametrize("errors", ["ar1", "ma1", "arma11", "iid"])
@pytest.mark.parametrize("phi", [0.5, 0.9])
def test_salmon_errors_follow_their_time_series(tmp_path, errors, phi):
    def fix(draws, constant, attrs):
        attrs["options"] = json.dumps(json.loads(attrs["options"]) | {"errors": errors})
        for name, value in {
            "phi": phi,
            "process_variance": 0.04,
            "w": 0.3,
            "innovation": 0.1,
            "covariate_effect": 0,
        }.items():
            draws[name] = draws[name] * 0 + value
        draws["theta"] = draws.phi * 0 + 0.4

    stock = world_of(edited("steelhead", tmp_path / "p.nc", fix)).model
    w, _ = stock.deviations(np.arange(8000) % 500, Streams(1, range(250)), stock.timeline(60))
    ar, ma = {"ar1": (phi, 0), "ma1": (0, phi), "arma11": (phi, 0.4), "iid": (0, 0)}[errors]
    variance = 0.04 * (1 + (ar + ma) ** 2 / (1 - ar**2))
    assert (w[0].mean(), w[0].std()) == pytest.approx((0.3 * ar + 0.1 * ma, 0.2), abs=0.01)
    assert w[-1].var() == pytest.approx(variance, rel=0.06)
    assert np.corrcoef(w[-2:])[0, 1] == pytest.approx(ar + ma * 0.04 / variance, abs=0.04)
    assert stock.ln_alpha(np.arange(3)) - stock.median_ln_alpha[:3] == pytest.approx(variance / 2)


@every_model
@pytest.mark.parametrize("scale", [1, 0.5])
def test_noise_averages_to_the_reference_curve(model, scale):
    noisy, calm = (world_of(model, options=x | MEAN).model for x in ({"process_error_scale": scale}, CALM))
    draws, streams = np.full(3200, 7), Streams(3, range(100))
    rows = slice(0, 3 if model == "skate" else 1)
    means = [x.futures(draws, streams, 120, 3).noise[60:, rows].mean(axis=(0, 2)) for x in (noisy, calm)]
    np.testing.assert_allclose(*means, rtol=0.04)


def test_resampled_recruitment_is_runs_of_the_draws_own():
    stock = world_of("walleye", options={"recruitment_future": "resample", "block_length": 4}).model
    future = stock.deviations(np.arange(32), Streams(1, range(1)), 8)
    for draw in range(32):
        places = np.array([np.flatnonzero(stock.w[:, draw] == w)[0] for w in future[:, draw]]).reshape(2, 4)
        assert (np.diff(places) % len(stock.w) == 1).all()


def test_productivity_futures():
    streams, draws = Streams(1, range(200)), np.full(6400, 5)
    stocks = {
        x: world_of("sockeye", options={"productivity_future": x} | MEAN).model
        for x in ("revert", "hold", "random_walk")
    }
    drift = {name: stock.deviations(draws, streams, stock.timeline(50))[1] for name, stock in stocks.items()}
    fitted = stocks["hold"].posterior.draws.stack(sample=("chain", "draw")).isel(sample=5)
    path = fitted.productivity.to_numpy().astype(float)
    level = {name: x + path.mean() + path.var() / 2 for name, x in drift.items()}
    np.testing.assert_allclose(level["hold"], path[-1], atol=1e-6)
    assert level["random_walk"][-1].var() == pytest.approx(50 * float(fitted.q), rel=0.06)
    assert (level["revert"][-1].mean(), level["revert"][-1].std()) == pytest.approx((path.mean(), path.std()), abs=0.04)
    assert np.corrcoef(level["revert"][-2:])[0, 1] == pytest.approx(np.corrcoef(path[1:], path[:-1])[0, 1], abs=0.1)


def test_a_covariate_path_is_in_raw_units(tmp_path):
    stock = world_of("steelhead").model
    constant = stock.posterior.data.constant
    raw = constant.covariate_mean + constant.covariate_sd * [1, 0, -2]
    rows = "".join(f"{year},{','.join(map(str, raw.values))}\n" for year in range(2021, 2033))
    (tmp_path / "path.csv").write_text(f"year,{','.join(constant.covariate.values).upper()}\n{rows}")
    path = {"covariate_future": "path", "covariate_path": str(tmp_path / "path.csv")}
    moved, usual = (project("steelhead", options=x) for x in (path, {"covariate_future": "mean"}))
    gamma = stock.posterior.values("gamma", "covariate")[:, moved.reference_points["posterior_draw"].astype(int)]
    ratio = moved.trajectories["recruits"] / usual.trajectories["recruits"]
    np.testing.assert_allclose(np.log(ratio[0, :, 0]), gamma[0] - 2 * gamma[2], atol=1e-9)
    with pytest.raises(ValueError, match="no row for brood year 2033"):
        project("steelhead", options=path, years=13)


@pytest.mark.parametrize("model", [name for name in SALMON if name != "yukon"])
def test_sgen_returns_smsy_in_one_generation(model):
    stock = world_of(model, options={"reference_basis": "median"}).model
    points = stock.reference_points
    np.testing.assert_allclose(stock.curve(points["sgen"], stock.every), points["ssbmsy"], rtol=1e-9, atol=1e-9)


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
    for name in ("f", "f_fmsy", "ssb_ssbmsy"):
        np.testing.assert_allclose(after.trajectories[name], before.trajectories[name], rtol=1e-6, atol=1e-7)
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


@pytest.mark.parametrize("model", [name for name in ONE_OF_EACH if name != "swordfish"])
def test_proxies_do_what_they_say(model):
    """The swordfish has no Fcrash. Its family's tests check its proxies."""
    rules = [{"type": "constant_f", "f_fcrash": share} for share in (0.9, 1.1)] + [{"type": "constant_f", "f_spr": 0.4}]
    result = course(model, rules, PERFECT, CALM | {"reference_basis": "median"}, years=600)
    ssb, f = result["ssb"], result["f"][..., 0]
    open_ = (f[0] > 0.1) & (f[1] < (0.69 if model == "catch and release" else 4.9))
    assert open_.sum() > 5
    growth = ssb[..., -1] / ssb[..., -61]
    assert (growth[0, open_] > 0.95).all()
    assert (growth[1, open_] < 0.95).all()
    if model in SALMON:
        np.testing.assert_allclose(f[2], -np.log(0.4))
    elif model in ("walleye", "cod"):
        unfished = course(model, [FMSY | {"f_fmsy": 0}], PERFECT, CALM, years=600)
        per_recruit = [x["ssb"][-1, :, -1] / x["recruits"][-1, :, -1] for x in (result, unfished)]
        np.testing.assert_allclose(per_recruit[0] / per_recruit[1], 0.4, rtol=1e-4)


def test_f01_is_where_yield_per_recruit_has_a_tenth_of_its_first_slope():
    f01 = course("walleye", [{"type": "constant_f", "f_f01": 1}], {"control": "effort"})["f"][0, 0, 0]
    rules = [{"type": "constant_f", "f": f} for f in (1e-5, f01 - 1e-5, f01 + 1e-5)]
    result = course("walleye", rules, {"control": "effort"}, CALM, years=600)
    first, below, above = result["yield"][:, 0, -1] / result["recruits"][:, 0, -1]
    assert (above - below) / 2 / first == pytest.approx(0.1, rel=1e-3)
    with pytest.raises(ValueError, match="does not define the reference point 'f01'"):
        course("steelhead", [{"type": "constant_f", "f_f01": 1}])


@pytest.mark.parametrize("model", [name for name in MODELS if name != "skate"])
def test_fishing_at_fmsy_yields_nearly_the_most_in_a_long_noisy_run(model):
    """The skate has no MSY."""
    rules = [FMSY | {"f_fmsy": share} for share in (1, 0.5, 0.6, 0.7, 0.8, 0.9, 1.1, 1.25, 1.5)]
    late = {"periods": {"late": [101, 300]}}
    yields = project(model, rules, PERFECT, draws=512, years=300, performance=late, keep="summary").metrics[
        "mean_yield"
    ][:, 1]
    assert yields[0] >= 0.9 * yields.max()
