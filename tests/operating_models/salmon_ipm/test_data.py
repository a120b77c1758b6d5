"""Reading salmon data: joins on year, impossible values, and priors that do not suit."""

from pathlib import Path

import numpy as np
import pytest

from mse_base.errors import InputError
from operating_models.fitting.fit_file import read_fit_file
from operating_models.salmon_ipm.data import standardised
from tests.operating_models.salmon_ipm.files import SMALL_WITH_SMOLTS, read_tables, tables_of

ROOT = Path(__file__).parents[3]


def test_series_are_joined_on_year(tmp_path):
    tables = tables_of(SMALL_WITH_SMOLTS)
    given = tables | {
        "escapement": tables["escapement"].drop(2004).iloc[::-1],
        "catch": tables["catch"].loc[2002:],
        "smolts": tables["smolts"].loc[:2007],
        "ages": tables["ages"].drop(2006).sample(frac=1, random_state=0),
    }
    data = read_tables(tmp_path, given).data
    for name in ("escapement", "catch", "smolts"):
        np.testing.assert_array_equal(data.observed[name], given[name][name].reindex(range(2000, 2011)))
    np.testing.assert_array_equal(data.observed.age_counts.sel(year=2007), tables["ages"].loc[2007])
    assert data.observed.age_counts.sel(year=2006).isnull().all()
    assert len(data.warnings) == 1 and "2000, 2001" in data.warnings[0]
    assert set(data.constant) == {"covariate_mean", "covariate_sd"}


def test_age_samples_that_are_early_small_or_incomplete_are_not_used(tmp_path):
    tables = tables_of()
    tables["ages"].loc[2005], tables["ages"].loc[2006] = [0, 1, 1], [0, 2, 1]
    tables["ages"].loc[2008, "age2"] = np.nan
    data = read_tables(tmp_path, tables, age_skip=1).data
    used = data.observed.age_counts.dropna("year").year
    assert used.values.tolist() == [2003, 2004, 2006, 2007, 2009, 2010]
    assert "blank in 2008" in data.warnings[0]


def test_covariates_are_standardised_over_all_rows_given(tmp_path):
    tables = tables_of()
    tables["covariates"].loc[2004, "NPGO"] = np.nan
    data = read_tables(tmp_path, tables, first_year=2002, last_year=2009, covariates=["NPGO"]).data
    raw = tables["covariates"].NPGO
    np.testing.assert_allclose(standardised(data).sel(covariate="NPGO"), ((raw - raw.mean()) / raw.std()).fillna(0))
    assert data.constant.year.values.tolist() == list(range(2002, 2010))
    assert "'NPGO' is missing in 2004" in data.warnings[0]


@pytest.mark.parametrize(
    ("table", "rows", "column", "value", "options", "words"),
    [
        ("escapement", 2003, "escapement", -1, {}, "column 'escapement', year 2003"),
        ("catch", 2004, "catch", -1, {}, "column 'catch', year 2004"),
        ("smolts", 2005, "smolts", -5, {}, "column 'smolts', year 2005"),
        ("ages", 2006, "age3", -2, {}, "column 'age3', year 2006"),
        ("ages", slice(2000, 2002), "age4", 0, {"age_max": 3}, "column 'age4', year 2003: this age is outside"),
        ("ages", 2006, "age3", 1, {"age_max": 5}, "no column for age 5"),
        ("ages", 2006, "age3", 1, {"age_prior": [1, 1]}, "age_prior has 2 weights. Give 3"),
        ("covariates", slice(2009, None), "NPGO", np.nan, {}, "column 'NPGO', year 2009: the covariate stops too"),
        ("covariates", 2000, "NPGO", np.nan, {}, "column 'NPGO', year 2000: the covariate starts too late"),
        ("covariates", slice(None), "flow_sum", 7, {}, "column 'flow_sum', year 2000: the covariate is constant"),
        ("covariates", 2000, "NPGO", 1, {"covariates": ["NPG"]}, "Did you mean 'NPGO'"),
        ("catch", slice(None), "catch", np.nan, {}, "catch"),
        ("escapement", slice(2004, None), "escapement", np.nan, {}, "not all back until 2004"),
    ],
)
def test_impossible_data_are_named(tmp_path, table, rows, column, value, options, words):
    tables = tables_of(SMALL_WITH_SMOLTS)
    tables[table].loc[rows, column] = value
    with pytest.raises(InputError, match=rf"{table}\.csv: .*{words}"):
        read_tables(tmp_path, tables, **options)


@pytest.mark.parametrize("factor", [0.01, 100])
def test_the_advised_capacity_prior_silences_the_warning_on_scale(tmp_path, factor):
    tables = tables_of()
    assert not read_tables(tmp_path, tables).data.warnings
    tables["escapement"] *= factor
    tables["catch"] *= factor
    (warning,) = read_tables(tmp_path, tables).data.warnings
    spec = read_tables(tmp_path, tables, "[priors]\n" + warning.split("set ")[1].rstrip("."))
    assert not spec.data.warnings
    assert 3 < spec.priors["capacity_spawners"].sigma / tables["escapement"].escapement.median() < 8


def test_smolt_priors(tmp_path):
    tables = tables_of(SMALL_WITH_SMOLTS)
    default, published = (read_tables(tmp_path, tables, priors=choice) for choice in ("default", "published"))
    assert default.priors["smolt_survival"].marginal().support() == (0, 1)
    assert 0.05 < default.priors["smolts_per_spawner"].marginal().cdf(200) < 0.5
    assert not default.data.warnings
    assert published.priors["smolt_survival"].sigma == pytest.approx(31.6, abs=0.05)
    assert "capacity_smolts" in published.data.warnings[0]


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ('phi = { distribution = "normal", mu = 0, sigma = 1 }', "between -1 and 1"),
        ('alpha = { distribution = "normal", mu = 4, sigma = 1 }', "between 0 and inf"),
        ("gamma = { sigma = [1, 2] }", "lists of 3 values"),
        ("alpha = { sigma = [1, 2] }", "single numbers"),
        ("age_mean = { alpha = 2 }", "lists of 3 values"),
        ('age_mean = { distribution = "beta", alpha = 1, beta = 1 }', "dirichlet"),
    ],
)
def test_priors_that_the_model_cannot_take(tmp_path, prior, words):
    with pytest.raises(InputError, match=rf"fit\.toml: priors\.{prior.split()[0]}: .*{words}"):
        read_tables(tmp_path, tables_of(), f"[priors]\n{prior}")


@pytest.mark.parametrize(("example", "ages"), [("steelhead", 6), ("chinook", 4)])
def test_example_fit_files_are_clean(example, ages):
    data = read_fit_file(ROOT / "scenarios" / f"{example}_fit.toml").data
    assert (data.constant.sizes["age"], data.warnings) == (ages, [])
