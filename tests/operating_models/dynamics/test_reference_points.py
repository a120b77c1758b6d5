"""What every operating model must get right of its reference points."""

import numpy as np
import pytest

from tests.operating_models.dynamics.settings import CALM, MEAN, PERFECT
from tests.support import (
    FMSY,
    LIGHT,
    MODELS,
    ONE_OF_EACH,
    SALMON,
    course,
    project,
    world_of,
)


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


@pytest.mark.parametrize("model", [name for name in SALMON if name != "yukon"])
def test_sgen_returns_smsy_in_one_generation(model):
    stock = world_of(model, options={"reference_basis": "median"}).model
    points = stock.reference_points
    np.testing.assert_allclose(stock.curve(points["sgen"], stock.every), points["ssbmsy"], rtol=1e-9, atol=1e-9)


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
