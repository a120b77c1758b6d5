"""The hindcast's bookkeeping, around a forecaster whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from mse_base.errors import InputError
from operating_models.salmon_ipm.hindcast import hindcast
from tests.operating_models.salmon_ipm.files import SMALL_WITH_SMOLTS, read_tables, tables_of


class LastEscapement:
    """Forecasts a run between half and one and a half times the last escapement that it is shown."""

    def __init__(self, spec):
        self.spec, self.last_years = spec, []

    def fit(self, data):
        series = [data.observed[name].dropna("year") for name in ("escapement", "catch", "smolts", "age_counts")]
        self.last_years.append(max(int(values.year[-1]) for values in series))
        run = (
            xr.DataArray(np.linspace(0.5, 1.5, 201), dims="draw")
            * series[0][-1].item()
            * xr.ones_like(data.observed.year)
        )
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs={"warnings": "[]"}), "posterior": xr.Dataset({"run": run})})


@pytest.fixture
def fitter(tmp_path):
    tables = tables_of(SMALL_WITH_SMOLTS)
    tables["escapement"].loc[2006:, "escapement"] = [1000, 900, 1200, 400, 400]
    tables["catch"].loc[2006:, "catch"] = [0, 100, 0, 0, np.nan]
    return LastEscapement(read_tables(tmp_path, tables))


def test_forecasts_see_no_later_data_and_are_scored(fitter):
    table = hindcast(fitter, 4)
    assert fitter.last_years == [2006, 2007, 2008, 2009]
    np.testing.assert_allclose(table.forecast, [1000, 900, 1200, 400])
    np.testing.assert_allclose(table.upper_95 / table.forecast, 1.475)
    np.testing.assert_array_equal(table.observed, [1000, 1200, 400, np.nan])
    assert table.covered.values.tolist() == [True, True, False, False]
    # The errors are ln 1, ln 0.75 and ln 3, with mean 0.27031 and variance 0.53525.
    expected = {"observation_sd": 0.7316, "observation_bias": 1.7125, "coverage_50": 1 / 3, "coverage_95": 2 / 3}
    assert table.attrs == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("years", "words"), [(1, "Ask for 2 to 6"), (7, "Ask for 2 to 6"), (2, "fewer than 2")])
def test_impossible_hindcasts_are_refused_before_any_fit(fitter, years, words):
    with pytest.raises(InputError, match=words):
        hindcast(fitter, years)
    assert not fitter.last_years


def test_only_salmon_have_a_hindcast(fitter):
    fitter.spec = replace(fitter.spec, file=fitter.spec.file.model_copy(update={"model": "berta"}))
    with pytest.raises(InputError, match="needs 'salmon_ipm'"):
        hindcast(fitter, 3)
