"""The take-aways: CSV, workbook, NetCDF, images and the terminal's table."""

import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import mse
from mse.reporting.advice import advice_of
from mse.reporting.answer import answers
from mse.reporting.study import Study
from mse.reporting.tables import netcdf
from mse.reporting.terminal import risk_text
from mse.reporting.wording import number
from mse.scenario.caveats import merged
from mse.scenario.metrics import metrics_with
from tests.mse.reporting.cases import NAMES, WEIGHTS, passing, results, weighted, written
from tests.support import LIGHT, tables


def csv(name, file="risk_table.csv"):
    return pd.read_csv(written(name) / file)


def test_risk_table_holds_the_cube_and_the_weighted_set():
    table, cube = csv("plain").set_index(["scenario", "rule", "period"]), results("plain")["metrics"]
    assert len(table) == (3 + 1) * 4 * 2
    for name in (name + end for name in metrics_with(()) for end in ("", "_se")):
        expected = cube[name].to_series()
        np.testing.assert_allclose(table[name].reindex(expected.index), expected, rtol=1e-12)
    whole = table.query("set == 'weighted'").xs("late", level="period")
    for name in ("mean_yield", "risk3"):
        np.testing.assert_allclose(whole[name], weighted("plain", name, "late"))
    labels = whole[["year_first", "year_last", "units", "caveats"]].drop_duplicates().values.tolist()
    assert labels == [[2026, 2035, "kg/ha", "prior-driven Fmsy"]]


def test_kobe_matrix_equals_shares_of_the_trajectories():
    table, paths = csv("plain", "kobe_matrix.csv"), results("plain")["trajectories"]
    gentle, plenty = paths["f_fmsy"].values <= 1, paths["ssb_ssbmsy"].values >= 1
    for name, safe in (("p_not_overfishing", gentle), ("p_not_overfished", plenty), ("p_green", gentle & plenty)):
        shares = safe.mean(axis=2).reshape(3, -1)
        np.testing.assert_allclose(table.query("scenario == 'poor'")[name], shares[2], atol=1e-12)
        np.testing.assert_allclose(table.query("set == 'weighted'")[name], WEIGHTS @ shares[:2], atol=1e-12)


def test_stocks_keep_their_own_years_units_and_plots():
    years = csv("stocks", "kobe_matrix.csv").groupby("pool").year.agg(["min", "max"])
    assert years.T.to_dict("list") == {"pigeon lake": [2016, 2021], "Winter skate": [2005, 2010]}
    table = csv("stocks")
    assert set(zip(table.pool, table.units, strict=True)) == {("pigeon lake", "kg/ha"), ("Winter skate", "millions")}
    assert set(table.query("set == 'reference'").fishing_share.dropna()) == {0.3, 0.7}
    assert table.query("set == 'weighted'").fishing_share.isna().all()
    first, second = ((written("stocks") / f"plots/trade_off{x}.svg").read_text("utf-8") for x in ("", "_2"))
    assert "kg/ha" in first and "millions" not in first
    assert "millions" in second and "stand-in" in second


def test_a_large_sweep_is_cut_by_stated_rules_and_keeps_its_best_rule():
    table, page = csv("swept"), (written("swept") / "report.html").read_text("utf-8")
    best = np.where(passing("swept"), weighted("swept", "mean_yield"), -1).argmax()
    label = results("swept")["metrics"]["rule"].values[best]
    assert label in set(table.rule) and table.rule.nunique() < 4100
    assert {"slope", "threshold"} <= set(table)
    assert f"risk_table.csv holds {table.rule.nunique()} of 4,100 rules" in page
    assert f"{passing('swept').sum():,} of 4,100 rules meet both objectives. Of these, “tags (" in page
    slope, threshold = (results("swept")["metrics"][name].values[best] for name in ("slope", "threshold"))
    assert f"Of these, “tags ({100 * slope:.4g}% of the surplus, threshold {threshold:g})”" in page
    assert len(page) < 1e6
    assert len(risk_text(results("swept")).splitlines()) < 80


@pytest.mark.slow
def test_scenarios_past_the_short_list_still_count_in_the_weighted_set():
    table, page = csv("crowded"), (written("crowded") / "report.html").read_text("utf-8")
    expected = results("crowded")["metrics"]["mean_yield"].values.mean()
    assert table.query("set == 'weighted'").mean_yield.item() == pytest.approx(expected)
    assert len(table) == 27 and "first 24 of 26 scenarios" in page


def test_workbook_holds_whole_numbers_verdicts_and_caveats():
    book = openpyxl.load_workbook(written("plain") / "tables.xlsx")
    rows = list(book["Decision table"].iter_rows(min_row=2, max_row=5))
    assert [row[2].value for row in rows] == ["pass" if met else "fail" for met in passing("plain")]
    np.testing.assert_allclose([row[3].value for row in rows], weighted("plain", "mean_yield"))
    np.testing.assert_allclose([row[5].value for row in rows], weighted("plain", "risk3"))
    assert rows[0][5].number_format.endswith("%")
    assert any("Too few draws" in text for _, text in book["Caveats"].values)
    green = [row[3:] for row in book["Kobe matrix"].values if "green" in row[2]]
    np.testing.assert_allclose(green, np.tensordot(WEIGHTS, results("plain")["yearly"]["p_green"].values[:2], 1))


def test_names_stay_text_in_spreadsheets_and_plots():
    folder = written("names")
    cells = [x for sheet in openpyxl.load_workbook(folder / "tables.xlsx") for row in sheet.iter_rows() for x in row]
    assert set(NAMES) <= {cell.value for cell in cells}
    assert not [cell for cell in cells if cell.data_type == "f"]
    for file in ("risk_table.csv", "kobe_matrix.csv"):
        assert set(csv("names", file).rule) == set(NAMES) - {"=1+1"} | {"'=1+1"}
        assert "'=2+2" in set(csv("names", file).scenario)
    drawn = "".join(ElementTree.parse(folder / "plots/kobe_phase.svg").getroot().itertext())
    assert all(re.sub(r"\s", "", name) in re.sub(r"\s", "", drawn) for name in NAMES)


def test_every_plot_comes_as_png_and_svg():
    folder = written("plain")
    stems = {path.stem for path in folder.glob("plots/*.png")}
    assert stems == {path.stem for path in folder.glob("plots/*.svg")}
    assert {"kobe_phase", "kobe_shares", "kobe_matrix", "fan_ssb", "trade_off", "rule_shapes", "robustness"} <= stems
    assert (folder / "kobe.png").read_bytes().startswith(b"\x89PNG")
    assert (written("swept") / "plots/heat_map_risk3.png").exists()


def test_netcdf_equals_the_results_in_plain_types():
    with xr.open_datatree(written("stocks") / "results.nc", engine="h5netcdf", decode_timedelta=False) as stored:
        for node in results("stocks").descendants:
            xr.testing.assert_identical(stored[node.path].to_dataset(), node.to_dataset())
            assert not [x for x in stored[node.path].variables.values() if x.dtype in (np.int64, bool)]


def test_netcdf_leaves_out_a_large_node_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "MOST_BYTES", 1e6)
    netcdf.write_netcdf(results("plain"), tmp_path / "results.nc")
    with xr.open_datatree(tmp_path / "results.nc", engine="h5netcdf") as stored:
        assert "trajectories" not in stored and "metrics" in stored
        assert "trajectories" in stored.attrs["left_out"]


def test_r_opens_the_netcdf_file():
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(ncdf4)"], check=False).returncode:
        pytest.skip("needs R with the ncdf4 package")
    script = (
        "options(warn = 2); f <- ncdf4::nc_open('results.nc'); "
        "cat(f$dim[['metrics/rule']]$vals[4], ncdf4::ncvar_get(f, 'metrics/mean_yield')[2, 4, 3])"
    )
    done = subprocess.run(["Rscript", "-e", script], cwd=written("plain"), capture_output=True, text=True, check=True)
    rule, value = done.stdout.split()
    assert rule == "heavy"
    assert float(value) == pytest.approx(results("plain")["metrics"]["mean_yield"].values[2, 3, 1], rel=1e-6)


def test_terminal_table_leads_with_the_weighted_set():
    assert "holt:" not in risk_text(results("plain")) and "--each-model" in risk_text(results("plain"))
    text = risk_text(results("plain"), each_model=True)
    assert text.index("weighted reference set") < text.index("holt:") < text.index("poor: robustness")
    heavy = next(line for line in text.splitlines() if line.startswith("heavy")).split()
    assert float(heavy[4].rstrip("%")) == pytest.approx(100 * weighted("plain", "risk3")[3], abs=0.51)
    assert heavy[-2:] == ["FAIL", "1,2"]
    assert "stand-in reference points" in risk_text(results("stocks"))
    for name in ("plain", "swept", "names", "least", "crowded"):
        assert max(map(len, risk_text(results(name)).splitlines())) <= 100


def test_answer_names_the_best_rule_its_ties_and_its_weak_spot():
    assert passing("plain").tolist() == [True, True, True, False]
    (answer,) = answers(Study(results("plain")))
    assert answer.headline.startswith("3 of 4 rules meet both objectives")
    assert "“moderate” yields the most" in answer.headline
    ties = answer.points["Telling rules apart"]
    assert "“light” and “twin”" in ties and "heavy" not in ties
    assert "falls short in “poor”" in answer.points["If the stock behaves otherwise"]
    yields = weighted("plain", "mean_yield")
    assert f"gives up {1 - yields[2] / yields[3]:.0%}" in answer.points["The cost in yield"]


def test_answer_without_objectives_or_noise():
    found = answers(Study(results("stocks")))
    assert [answer.view.pool for answer in found] == ["pigeon lake", "Winter skate"]
    assert "No objectives were stated" in found[1].headline and "millions" in found[1].headline
    assert [x.headline[:28] for x in answers(Study(results("odd")))] == ["No rule meets the objective."] * 2
    (answer,) = answers(Study(results("least")))
    assert answer.headline.startswith("The only rule, “only”, meets the objective")


@pytest.mark.parametrize(
    ("metric", "value", "error", "shown"),
    [
        ("risk3", 0.0526, 0.0049, "5.3%"),
        ("risk3", 0.0526, 0.016, "5%"),
        ("risk3", 0.0002, 0.0002, "<0.1%"),
        ("risk3", 0, 0, "0%"),
        ("p_green", 0.9991, 0.0004, ">99%"),
        ("mean_yield", 8.1234, 0.002, "8.12"),
        ("mean_yield", 8.1234, 0.08, "8.1"),
        ("mean_yield", 11_148, 600, "11,000"),
        ("mean_yield", 11_148, 90_000, "10,000"),
        ("mean_yield", 8.1234, float("nan"), "8.1"),
    ],
)
def test_digits_follow_the_monte_carlo_error(metric, value, error, shown):
    assert number(metric, value, error) == shown


def test_rules_are_stated_with_the_managers_numbers_and_first_advice():
    """With no error, the first quota is the advice, and the share that it takes is in the sentence."""
    rule = {"name": "ramp", "type": "hockey_stick", "f_fmsy": {"sweep": [0.6]}, "limit": 0.1, "trigger": 0.3}
    management = {"management_lag": 1, "assessment": "shortcut"}
    found = mse.run(tables("cod", [rule, LIGHT], management, draws=600, record=["advice", "abundance"]))
    study, series = Study(found), found["trajectories"].to_dataset().isel(scenario=0, year=1)
    assert study.name(0) == "ramp (60% of Fmsy)"
    ramp, light = advice_of(study, study.leads[0]).values()
    ssbmsy = found["beliefs"]["ssbmsy"].item()
    assert (
        f"above {round(0.3 * ssbmsy, -2):,.0f} t, falling to none at {round(0.1 * ssbmsy, -2):,.0f}." in ramp.sentence
    )
    assert light.sentence == f"Take {(series['yield'] / series.abundance)[1].median():.0%} of the stock every year."
    assert (ramp.year, float(ramp.catch.replace(",", ""))) == (
        2026,
        pytest.approx(series.advice[0].median().item(), rel=0.04),
    )


def test_caveats_that_differ_only_in_a_figure_are_merged():
    said = [("a", "Overlap is 74%."), ("b", "Overlap is 9%."), ("a", "4 of 2,000 draws fail."), ("c", "Set mu = 1.")]
    said += [("b", "1,200 of 2,000 draws fail."), ("d", "Set mu = 2."), ("e", "Overlap is 74%.")]
    assert merged(said) == [
        "a, b, e: Overlap is 9% to 74%.",
        "a, b: 4 to 1,200 of 2,000 draws fail.",
        "c: Set mu = 1.",
        "d: Set mu = 2.",
    ]
