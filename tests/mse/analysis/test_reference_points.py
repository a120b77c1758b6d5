"""Reference points by simulation, for every family."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import mse
from tests.support import MODELS, command, course, every_model, world_of

COD = MODELS["cod"]["posterior"]


def points_of(model, **arguments):
    options = {key: x for key, x in MODELS[model].items() if key != "posterior"} | arguments.pop("options", {})
    return mse.reference_points(MODELS[model]["posterior"], options=options, **arguments)


@every_model
def test_every_family_has_curves_and_points_in_order(model):
    points = points_of(
        model, blim=0.2 * np.median(world_of(model).model.reference_points["ssbmsy"]), draws=96, f_cv=0.2
    )
    if model == "skate":
        assert np.isnan(points.fmsy) and "no density dependence" in points.warnings
        return
    assert points.fmsy_lower <= points.fmsy <= points.fmsy_upper and points.msy > 0
    assert (
        np.isfinite(points.ssb).all()
        and points.ssb[0, 1, 0] > points.ssbmsy
        and points.risk[0, -1] >= points.risk[0, 0]
    )
    assert points.f_advice == np.fmin(points.fmsy, points.f05) and np.isnan(points.fp05)


def test_one_draw_without_noise_gives_the_deterministic_points():
    tree = world_of("flounder").model.posterior.tree.isel(chain=[0], draw=[5])
    points = mse.reference_points(tree, blim=2e4, draws=20, years=300, options={"process_error": False})
    for name in ("fmsy", "msy", "ssbmsy"):
        assert points[name] == pytest.approx(float(points[f"deterministic_{name}"]), rel=0.005)
    crossing = np.interp(-2e4, -points.ssb[0, 1], points.f)
    assert abs(points.f05 - crossing) < points.f[1] and points.fmsy_se == 0


def test_standard_errors_match_the_spread_over_seeds():
    grid = np.linspace(0, 0.5, 21)
    tree = world_of("cod").model.posterior.tree.isel(chain=[0], draw=[0])
    runs = [
        mse.reference_points(tree, blim=5e4, f_cv=0.3, f=grid, draws=128, years=70, seed=seed) for seed in range(24)
    ]
    for name in ("fmsy_upper", "f05", "msy"):
        assert np.mean([x[f"{name}_se"] for x in runs]) == pytest.approx(np.std([x[name] for x in runs]), rel=0.4), name


def test_the_advice_error_is_eqsims():
    sd = 0.212 / np.sqrt(1 - 0.423**2)
    management = {"control": "effort", "implementation_sd": sd, "implementation_autocorrelation": 0.423}
    f = course("cod", [{"type": "constant_f", "f": 0.2}], management, draws=4000)["f"][0]
    errors = np.log(f / 0.2) + sd**2 / 2
    assert errors[:, 0].std() == pytest.approx(sd, rel=0.03)
    assert (errors[:, 1:] - 0.423 * errors[:, :-1]).std() == pytest.approx(0.212, rel=0.01)


def test_answers_at_the_edge_are_named():
    low = points_of("cod", blim=5e4, f=np.linspace(0, 0.08, 9), draws=64)
    assert (
        low.at_edge.split()[:3] == ["fmsy", "fmsy_upper", "f05"] and np.isnan(low.f05) and "still below" in low.warnings
    )
    high = points_of("cod", blim=5e7, draws=64)
    assert high.f05 == high.f_advice == 0 and "already above" in high.warnings and "Check its unit" in high.warnings
    assert "finer grid" in points_of("cod", f=np.linspace(0, 1, 6), draws=64).warnings
    assert "not settled" in points_of("cod", years=51, draws=320).warnings


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--blim", "-1"], "blim"),
        (["--f-cv", "21"], "f_cv"),
        (["--option", "productivity"], "KEY=VALUE"),
        (["--option", "productivty=0.5"], "Did you mean 'productivity'"),
    ],
)
def test_bad_requests(capsys, arguments, said):
    code, _, error = command(capsys, "refpoints", COD, *arguments)
    assert code == 2 and said in error


def test_the_command_and_its_lines_for_a_scenario(capsys, tmp_path):
    arguments = ("--blim", 50000, "--btrigger", 70000, "--f-cv", 0.212, "--f-phi", 0.423, "--draws", 300)
    code, printed, _ = command(capsys, "refpoints", COD, *arguments, "--out", tmp_path)
    assert code == 0 and (lines := (tmp_path / "scenario_lines.toml").read_text()) in printed
    assert {x.stem for x in tmp_path.glob("*.png")} == {"yield", "ssb", "risk", "stock_recruit"}
    table, scenario = pd.read_csv(tmp_path / "reference_points.csv", index_col="point"), tomllib.loads(lines)
    assert scenario["rule"][0]["f"] == pytest.approx(table.simulated["f_advice"], rel=0.005)

    scenario["rule"][0]["f"], scenario["performance"]["periods"] = table.simulated["fp05"], {"long": [51, 100]}
    results = mse.run(scenario | {"draws": 300, "years": 100, "operating_model": [{"posterior": COD}]})
    assert results["metrics"].risk1.sel(period="long").item() == pytest.approx(0.05, abs=0.004)


def test_an_import_ends_with_the_status(capsys, tmp_path):
    folder = COD.removesuffix("cod.nc")
    printed = command(capsys, "import", "cod_import", f"{folder}simulated_draws.csv", "--out", tmp_path / "p.nc")[1]
    fmsy = np.median(world_of("cod").model.reference_points["fmsy"])
    assert f"{fmsy:.4g}" == next(x.split()[1] for x in printed.splitlines() if x.startswith("Fmsy"))
    assert "SSB in 2024" in printed and "P(F > Fmsy)" in printed
