"""JABBA users' three files, and the options and priors that go with them."""

import numpy as np
import pytest
import xarray as xr

from mse_base.errors import InputError
from operating_models.fitting.fit_file import read_fit_file
from tests.operating_models.surplus_production.stock import CATCH, CPUE, SE, spec_of
from tests.support import ROOT, command, write_toml

TOTAL = CATCH.Longline + CATCH.Other


def changed(table, year, column, value):
    table = table.astype(float)
    table.loc[year, column] = value
    return table


def as_r_writes(table):
    frame = table.reset_index().rename(columns={"Year": "Yr"})
    return frame.set_axis([str(i + 1) for i in range(len(frame))]).to_csv(na_rep="NA", quoting=2)


def test_the_example_is_read_with_jabbas_defaults(tmp_path):
    spec = spec_of(tmp_path)
    np.testing.assert_array_equal(spec.data.constant.catch, TOTAL)
    np.testing.assert_array_equal(spec.data.observed.indices, CPUE)
    np.testing.assert_array_equal(spec.data.observed.errors, SE)
    assert (spec.options.m, spec.options.fixed_sd, spec.data.warnings) == (2, 0.01, [])
    assert spec_of(tmp_path, errors=None).options.fixed_sd == 0.1
    medians = [spec.priors[name].marginal().median() for name in ("r", "K", "psi")]
    assert medians == pytest.approx([0.2, 8 * TOTAL.max(), 0.9])
    assert [spec.priors[name].sigma for name in ("r", "K", "psi")] == pytest.approx([0.5, 0.832555, 0.246221], rel=1e-5)


@pytest.mark.parametrize(
    "tables",
    [
        {"catch": as_r_writes(CATCH), "indices": as_r_writes(CPUE), "errors": as_r_writes(SE)},
        {"catch": CATCH[::-1], "indices": CPUE.dropna(how="all").sample(frac=1, random_state=1), "errors": SE[3:]},
        {"errors": SE.set_axis(["se", "se", "se"], axis=1).fillna(0.9)},
        {"catch": TOTAL.rename("Catch (t)").reindex(range(1960, 2019))},
        {"catch": CATCH.assign(Unused=np.nan), "sources": {"catch": {"blank_is_zero": True}}},
        {
            "indices": CPUE.assign(Poor=1.0).iloc[:, [3, 0, 1, 2]],
            "errors": SE.assign(Poor=0.9).iloc[:, [3, 0, 1, 2]].set_axis(list("abcd"), axis=1),
            "sources": {"indices": {"ignore": ["Poor"]}},
        },
    ],
)
def test_files_as_people_keep_them_give_the_same_data(tmp_path, tables):
    clean, data = spec_of(tmp_path).data, spec_of(tmp_path, **tables).data
    xr.testing.assert_identical(data.observed, clean.observed)
    xr.testing.assert_identical(data.constant, clean.constant)
    assert data.warnings == []


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"catch": CATCH.assign(Total=TOTAL)}, "'Total' is the sum of the other columns"),
        ({"catch": CATCH.assign(catch_cv=0.1)}, "'catch_cv' does not look like a catch"),
        ({"errors": SE.iloc[:, ::-1]}, "paired by name"),
        (
            {
                "indices": CPUE.assign(Empty=np.nan).iloc[:, [3, 0, 1, 2]],
                "errors": SE.assign(Empty=np.nan).iloc[:, [3, 0, 1, 2]].set_axis(list("abcd"), axis=1),
            },
            "'Empty' has no value above 0",
        ),
        ({"indices": changed(CPUE, 2016, "Survey", 15)}, "values in 2016, outside the years of the catch"),
    ],
)
def test_what_is_passed_over_is_named(tmp_path, tables, words):
    clean, data = spec_of(tmp_path).data, spec_of(tmp_path, **tables).data
    xr.testing.assert_identical(data.observed, clean.observed)
    xr.testing.assert_identical(data.constant, clean.constant)
    assert words in " ".join(data.warnings)


def test_blanks_and_zeros(tmp_path):
    indices, errors = changed(CPUE, 2001, "Survey", 0), changed(SE, 1980, "Longline_early", np.nan)
    data = spec_of(tmp_path, catch=changed(CATCH, 1966, ["Longline", "Other"], 0), indices=indices, errors=errors).data
    assert data.constant.catch[0] == 0
    assert data.observed.errors.sel(year=1980, index="Longline_early") == 0.3
    assert data.observed.indices.sel(year=2001, index="Survey") == CPUE.Survey.drop(2001).min() / 2
    assert len(data.warnings) == 2


def test_one_table_can_hold_the_catch_and_the_indices(tmp_path):
    CPUE.assign(catch=TOTAL).to_csv(tmp_path / "all.csv")
    file = {"model": "surplus_production", "data": {"catch": "all.csv", "indices": "all.csv"}}
    data = read_fit_file(write_toml(tmp_path / "fit.toml", file)).data
    np.testing.assert_array_equal(data.constant.catch, TOTAL)
    np.testing.assert_array_equal(data.observed.indices, CPUE)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"catch": CATCH.drop([1990, 1991])}, "no catch for 1990, 1991"),
        ({"catch": changed(CATCH, 1990, "Other", np.nan)}, "no catch for 1990.*blank_is_zero"),
        ({"catch": changed(CATCH, 1990, "Other", -5)}, "line 26, column 'Other'.*at least 0"),
        ({"catch": 0 * CATCH}, "no year has a catch"),
        ({"indices": changed(CPUE, 2001, "Survey", -0.2)}, "column 'Survey'.*at least 0"),
        ({"indices": CPUE.rename(index={1981: 1980})}, "year 1980 is repeated"),
        ({"indices": CPUE.loc[2012:]}, "4 years of the catch have an index"),
        ({"errors": 100 * SE}, "in percent"),
        ({"errors": SE * CPUE}, "in the index's own units"),
        ({"errors": CPUE}, "repeats the index"),
        ({"errors": SE.iloc[:, :2]}, "paired by position"),
        ({"indices": None}, "errors of indices"),
        ({"errors": None, "options": {"fixed_sd": 0, "extra_variance": False}}, "no error at all"),
        ({"options": {"shape": "shaefer"}}, "Did you mean 'schaefer'"),
        ({"options": {"shape": "fox", "bmsy_k": 0.4}}, "either shape or bmsy_k"),
        ({"options": {"catch_sd": 10}}, "catch_sd"),
        ({"options": {"process_error_from": 89}}, "a year from 1966 to 2015"),
        ({"priors": {"K": {"mu": 250000}}}, "write median"),
        ({"priors": {"K": {"median": 250000, "mu": 12}}}, "either median or mu"),
        ({"priors": {"r": {"distribution": "normal", "mu": 0.2, "sigma": 1}}}, "must stay between"),
    ],
)
def test_faults_are_refused(tmp_path, tables, words):
    with pytest.raises(InputError, match=words):
        spec_of(tmp_path, **tables)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"errors": SE.assign(Longline_early=0.15 * CPUE.Longline_early)}, "rises and falls with its index"),
        ({"catch": changed(CATCH, 1990, "Longline", 1e7)}, "catch of 1990 is over 50 times"),
        ({"indices": changed(CPUE, 2001, "Survey", 2e4)}, "50 times off its median"),
        ({"indices": CPUE.loc[:2010]}, "No index goes beyond 2010"),
        ({"options": {"shape": 0.4}}, "write bmsy_k = 0.4"),
        ({"priors": {"r": {"mu": 0.42}}}, "r has a median of 1.52"),
        ({"priors": {"K": {"median": 250}}}, "K has a median of 250"),
    ],
)
def test_likely_slips_are_warned_of(tmp_path, tables, words):
    assert words in " ".join(spec_of(tmp_path, **tables).data.warnings)


@pytest.mark.parametrize(
    ("options", "m"), [({"shape": "Fox"}, 1.001), ({"shape": 1}, 1.001), ({"shape": 3}, 3), ({"bmsy_k": 0.4}, 1.188)]
)
def test_shapes(tmp_path, options, m):
    assert spec_of(tmp_path, options=options).options.m == m


def test_check_says_what_each_column_is(capsys):
    code, out, _ = command(capsys, "check", ROOT / "scenarios/swordfish_fit.toml")
    assert code == 0 and "No faults found" in out
    assert "'Other' as the catch (summed)" in out and "'Survey' as the standard error of 'Survey'" in out
