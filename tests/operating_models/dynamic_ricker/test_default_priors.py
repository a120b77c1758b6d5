"""Where the data are informative, the default priors leave the estimates alone."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats
from scipy.special import lambertw

from operating_models.dynamic_ricker.cautions import cautions
from operating_models.fitting.fit_file import read_fit_file
from tests.support import write_toml


def spec_of(folder, table, **file):
    table.to_csv(folder / "broods.csv", index=False)
    return read_fit_file(
        write_toml(folder / "fit.toml", {"model": "dynamic_ricker", "data": {"brood_table": "broods.csv"}} | file)
    )


def pulls(spec, spawners, recruits):
    """ln alpha, b and the sd of a plain regression, and how many standard errors the priors move each."""
    y, unit = np.log(recruits / spawners), spawners.mean()
    priors = [spec.priors[name].marginal() for name in ("a_start", "b", "r")]

    def loss(x, with_priors):
        # On the sd itself, so that both modes are in the same coordinates.
        prior = priors[0].logpdf(x[0]) + priors[1].logpdf(x[1] / unit) + priors[2].logpdf(x[2] ** 2) + np.log(x[2])
        return -stats.norm.logpdf(y, x[0] - x[1] * spawners / unit, x[2]).sum() - with_priors * prior

    (slope, level), covariance = np.polyfit(spawners / unit, y, 1, cov=True)
    sd = np.std(y - level - slope * spawners / unit)
    best, errors = np.array([level, -slope, sd]), np.sqrt([covariance[1, 1], covariance[0, 0], sd**2 / 2 / len(y)])
    mode = optimize.minimize(loss, best, (1,), "Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10}).x
    return mode / [1, unit, 1], np.abs(mode - best) / errors


@pytest.mark.parametrize(("ln_alpha", "crowding", "sd"), [(1, 0.7, 0.4), (2, 1, 1.1), (3.5, 3, 0.6), (2.5, 2, 1.5)])
@pytest.mark.parametrize("unit", [1, 1e6])
def test_no_default_moves_an_estimate_by_a_quarter_of_its_error(tmp_path, ln_alpha, crowding, sd, unit):
    rng = np.random.default_rng(1)
    spawners = unit * rng.lognormal(0, 0.7, 30)
    recruits = spawners * np.exp(ln_alpha - crowding * spawners / unit + rng.normal(0, sd, 30))
    spec = spec_of(tmp_path, pd.DataFrame({"year": range(1980, 2010), "spawners": spawners, "recruits": recruits}))
    assert pulls(spec, spawners, recruits)[1].max() < 0.25


def test_coghill_agrees_with_its_agency(reference_dir, tmp_path):
    table = pd.read_csv(reference_dir / "data/sockeye/Coghill_Sock.csv").dropna()
    table = table.set_axis(["year", "spawners", "recruits"], axis=1)
    (ln_alpha, b, sd), moved = pulls(spec_of(tmp_path, table), table.spawners.to_numpy(), table.recruits.to_numpy())
    assert moved.max() < 0.25
    assert (1 - lambertw(np.exp(1 - ln_alpha - sd**2 / 2)).real) / b == pytest.approx(55_700, rel=0.05)


@pytest.mark.parametrize("b", [-1e-4, 9e-4])
def test_the_warning_gives_a_line_that_a_fit_file_takes(tmp_path, b):
    table = pd.DataFrame({"year": range(1980, 1990), "spawners": range(100, 1100, 100), "recruits": [900, 700] * 5})
    best = xr.Dataset({"b": b, "b_se": 1e-4, "ljung_box_p": 0.5, "shapiro_p": 0.5})
    summary = xr.Dataset({"prior_overlap": ("parameter", [0.1]), "median": ("parameter", [4e-4])}, {"parameter": ["b"]})
    (note,) = cautions({"maximum_likelihood": best}, summary, spec_of(tmp_path, table).options)
    prior = spec_of(tmp_path, table, priors=tomllib.loads(note[note.index("b = {") :])).priors["b"].marginal()
    assert prior.median() == pytest.approx(4e-4, rel=0.01) if b < 0 else prior.median() > 3 * b
