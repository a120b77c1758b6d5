"""Stocks with one age: odd-year pink salmon in both salmon families, and an annual species."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse_base.errors import InputError
from tests.operating_models.real_tables import CATCH, RECRUITS, SPAWNERS, fit_file, salmon, table, warned
from tests.support import command, course, project, toml

ODD = pd.Index(range(1989, 2021, 2), name="year")
PINKS = table(spawners=SPAWNERS, recruits=RECRUITS, catch=CATCH).set_axis(ODD)
RATE = {"type": "constant_f", "harvest_rate": 0.4}
CALM = {"process_error": False}


def imported(file, variables, **draws):
    pd.DataFrame(draws, range(4)).to_csv(file.parent / "draws.csv", index=False)
    file.write_text(f"{file.read_text()}variables = {toml(variables)}\n")
    tree = mse.import_posterior(file, file.parent / "draws.csv", out := file.parent / "fit.nc")
    return {"posterior": str(out)}, tree


@pytest.mark.parametrize("even_rows", [None, 0, np.nan])
def test_odd_year_broods_gain_no_even_years(tmp_path, even_rows):
    content = PINKS.drop(columns="catch").assign(recruits=PINKS.recruits.loc[:2017])
    content = content if even_rows is None else content.reindex(range(1989, 2020), fill_value=even_rows)
    file = fit_file(tmp_path, "dynamic_ricker", {"ages": [2]}, brood_table=content)
    model, tree = imported(file, {}, r=1e-12, q=0, b=2e-4, a_start=1.5)
    assert "no run in 1990, 1992" in tree.attrs["warnings"] and "interpolated" not in tree.attrs["warnings"]
    catch = course(model, [RATE], options=CALM)["yield"][0, 0]
    assert not catch[::2].any()
    assert catch[1] == pytest.approx(0.4 * 5400 * np.exp(1.5 - 2e-4 * 5400), rel=1e-5)


def test_a_gap_is_filled_from_its_own_line(tmp_path):
    content = pd.concat([PINKS.drop(2015), (PINKS / 100).set_axis(ODD + 1)]).drop(columns="catch")
    file = fit_file(tmp_path, "dynamic_ricker", {"ages": [2]}, brood_table=content)
    spawners = imported(file, {}, r=0.1, q=0, b=2e-4, a_start=1.5)[1]["posterior"].spawners
    np.testing.assert_allclose(spawners.sel(year=2015), np.sqrt(4800 * 6000))


def pink_file(folder):
    options = {"age_min": 2, "age_max": 2, "recruitment": "ricker"}
    return fit_file(folder, "salmon_ipm", options, escapement=PINKS[["spawners"]], catch=PINKS[["catch"]])


@pytest.fixture(scope="module")
def pinks(tmp_path_factory):
    """Draws of a model that counts runs, not years. The last brood's deviation is 0.4."""
    runs = (PINKS.spawners + PINKS.catch).to_numpy()
    recruits = [*runs[1:], 4 * 5400 * np.exp(-5400 / 5000 + 0.4)]
    draws = {f"spawners[{i}]": x for i, x in enumerate(PINKS.spawners, 1)}
    draws |= {f"recruits_at_age[{i}]": x for i, x in enumerate(recruits, 1)}
    draws |= {"alpha": 4, "capacity_spawners": 5000, "phi": 0.5, "process_variance": 1e-14}
    return imported(pink_file(tmp_path_factory.mktemp("pinks")), {}, **draws)


def test_an_odd_year_population_model_steps_from_run_to_run(pinks):
    model, tree = pinks
    assert tree.attrs["replay_difference"] < 1e-9
    first = 4 * 5400 * np.exp(-5400 / 5000 + 0.4)
    second = 4 * 0.6 * first * np.exp(-0.6 * first / 5000 + 0.5 * 0.4)
    np.testing.assert_allclose(course(model, [RATE])["abundance"][0, 0, :4], [0, first, 0, second], rtol=1e-5)


@pytest.mark.parametrize("management", [{"assessment": "ricker"}, {"control": "effort", "observation_sd": 0.3}])
def test_empty_years_leave_the_loop_finite(pinks, management):
    found = course(pinks[0], [RATE, {"type": "escapement_goal", "goal_smsy": 1}], management)
    assert all(np.isfinite(values).all() for values in found.values())
    assert not found["yield"][..., ::2].any() and found["yield"][0, :, 1::2].all()


def test_empty_years_are_no_risk_and_no_comfort(pinks):
    rules = [{"type": "constant_f", "harvest_rate": x} for x in (0.1, 0.62)]
    result = project(pinks[0], rules, options={"productivity": 0.7}, years=20)
    ssb, points = result.trajectories["ssb"][:, 0, 1::2], {name: x[0] for name, x in result.reference_points.items()}
    held = np.column_stack([ssb[:, 0], ssb.repeat(2, axis=1)[:, :-1]])
    expected = {"risk3": [0, 1], "p_green": [1, 0], "p_decline": [0, 1], "mean_ssb": held.mean(axis=1)}
    expected |= {"risk1": (held < 0.4 * points["ssbmsy"]).mean(axis=1), "p_quasi_extinction": [0, 0]}
    for name, values in expected.items():
        np.testing.assert_allclose(result.metrics[name][:, 0], values, rtol=1e-5, err_msg=name)
    assert not result.yearly["mean_ssb"][:, ::2].any() and not result.trajectories["ssb"][..., ::2].any()


def test_lines_that_the_population_model_would_invent(tmp_path):
    tables = {"escapement": PINKS[["spawners"]], "catch": PINKS[["catch"]].reindex(range(1989, 2020), fill_value=0)}
    two_ages = table(age2=0 * PINKS.spawners + 50, age3=0)
    assert warned(salmon(tmp_path, ages=two_ages, **tables), "only every 2 years")
    assert salmon(tmp_path, ages=two_ages[["age2"]], **tables).observed.year.values.tolist() == list(ODD)
    coho = table(escapement=SPAWNERS, catch=CATCH)[SPAWNERS.index % 3 > 0]
    with pytest.raises(InputError, match="no fish return in 1992, 1995"):
        salmon(tmp_path, {"age_min": 3, "age_max": 3}, escapement=coho, catch=coho, ages=None)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:invalid value:RuntimeWarning")
def test_odd_year_pinks_are_fitted_and_reported(tmp_path, capsys):
    file = pink_file(tmp_path)
    file.write_text(file.read_text() + "sampler = { chains = 2, draws = 300, tune = 300 }\n")
    code, out, _ = command(capsys, "fit", file, "--out", tmp_path / "fit.nc", "--hindcast", 2, "--self-test", 1)
    assert code == 0 and "Forecast run for 2021" in out
    catch = course({"posterior": str(tmp_path / "fit.nc")}, [RATE], draws=200)["yield"][0]
    assert not catch[:, ::2].any() and 0.4 * 3000 < np.median(catch[:, 1]) < 0.4 * 9000
    assert command(capsys, "report", tmp_path / "fit.nc")[0] == 0


ANNUAL = {"natural_mortality": 0.2, "selectivity": 1, "weight": 2, "maturity": 1, "numbers": [900], "b": 1e-3}
ANNUAL["recruitment_sd"] = {"value": 0, "spread": "sd"}


def test_an_annual_species(tmp_path):
    file = fit_file(tmp_path, "age_structured", {"year": 2025, "plus_group": False})
    model, tree = imported(file, ANNUAL | {"ln_alpha": "a"}, a=[0.0, 1e-9, 2e-9, 3e-9])
    assert "all fish spawn at the start of the year" in tree.attrs["warnings"]
    for management in ({}, {"assessment": "shortcut", "data_lag": 1}):
        found = course(model, [{"type": "constant_f", "f": 0.3}], management)
        np.testing.assert_allclose(found["ssb"][0, 0, :2], [1800, 2 * 1800 / 2.8])
        assert np.isfinite(found["yield"]).all()
    caught = course(model, [{"type": "constant_f", "f": 0.3}])["yield"][0, 0, 0]
    assert caught == pytest.approx(1800 * 0.3 / 0.5 * (1 - np.exp(-0.5)))


def test_one_age_cannot_keep_its_survivors(tmp_path):
    with pytest.raises(InputError, match="plus_group = false"):
        imported(fit_file(tmp_path, "age_structured", {"year": 2025}), ANNUAL | {"ln_alpha": "a"}, a=0.0)
