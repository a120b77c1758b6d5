"""Whole fits as R saves them, against the draws that R itself gave. `r_fits/make.R` made them."""

import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse_base.errors import InputError
from operating_models.importing import read_draws
from operating_models.tables.compressed import unpacked
from operating_models.tables.r_files import read_r

FITS = Path(__file__).parent / "r_fits"
JAGS = {"b[1]": ("b", 0), "b[2]": ("b", 1), "tau": ("tau", ...)}
STAN = {"(Intercept)": ("(Intercept)", ...), "x": ("x", ...), "sigma": ("sigma", ...)}


def content_of(path):
    return read_r(path, unpacked(path, "bytes in a data table"))


@pytest.mark.parametrize(
    ("file", "answers", "places"),
    [
        ("jagsUI.rds", "jagsUI.csv", JAGS),
        ("R2jags.RData", "jagsUI.csv", JAGS),
        ("runjags.rds", "jagsUI.csv", JAGS),
        ("rstanarm.rds", "rstanarm.csv", STAN),
    ],
)
def test_a_whole_fit_gives_its_draws(file, answers, places):
    draws, expected = read_draws(FITS / file), pd.read_csv(FITS / answers)
    assert draws.shape == (2, 6)
    for column, (name, index) in places.items():
        values = draws.variables[name].to_numpy()[:, :, index]
        np.testing.assert_allclose(values, expected[column].to_numpy().reshape(2, 6), rtol=1e-13)


def test_a_stanfits_divergences_are_those_after_the_warm_up():
    assert read_draws(FITS / "rstanarm.rds").variables["divergent__"].sum() == 3  # as make.R prints


def test_an_object_without_draws_gets_the_line_of_r():
    with pytest.raises(InputError, match=r"no_draws\.rds.*saveRDS\(coda\.samples\("):
        read_draws(FITS / "no_draws.rds")


@pytest.mark.parametrize("file", ["odd.rds", "odd_ascii.rds"])
def test_slots_and_attributes_are_read_past_code(file):
    content = content_of(FITS / file)
    stock = content.get("stock")
    harvest = stock.attribute("harvest")
    assert (stock.texts("class"), stock.texts("name"), harvest.texts("units")) == (["Stock"], ["plaice"], ["f"])
    assert harvest.value().sel(age="1", year="2002") == 0.3
    assert [x.value() for x in (content.get("nested"), content.get("raw"), stock.attribute("rule"))] == [None] * 3


def test_real_assessments_open(reference_dir):
    folder = reference_dir / "data/ices"
    sam = content_of(folder / "cod_2021_sam.rds")
    assert sam.get("pl").get("logN").numbers().shape[1] == len(sam.get("data").get("years").numbers())
    assert content_of(folder / "ple4sex.RData").items()[0][1].attribute("harvest").texts("units") == ["f"]


@pytest.mark.parametrize("file", ["jagsUI.rds", "rstanarm.rds"])
@given(data=st.data())
def test_damage_gives_only_our_error(tmp_path_factory, damaged, file, data):
    path = tmp_path_factory.getbasetemp() / "damaged.rds"
    path.write_bytes(data.draw(damaged(lzma.decompress((FITS / file).read_bytes()))))
    try:
        assert read_draws(path).variables
    except InputError as error:
        assert "damaged.rds" in str(error)
