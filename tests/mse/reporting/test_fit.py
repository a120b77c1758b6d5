"""The report on a posterior."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from mse.reporting.fit import sections
from mse.reporting.fit.likelihood import likelihood_sections
from mse.reporting.fit.observations import data_sections
from mse.reporting.fit.report import fit_page, is_fit_page
from operating_models.dynamic_ricker.maximum_likelihood import maximum_likelihood
from operating_models.dynamic_ricker.regression import regression
from operating_models.fitting.fit_file import read_fit_file
from operating_models.posterior import Posterior, read_posterior
from tests.mse.reporting.cases import ROOT, written

FILES = {
    "walleye": "walleye/ricker",
    "steelhead": "steelhead/ar1",
    "sockeye": "sockeye/kvichak",
    "skate": "skate/skate",
    "cod": "age_structured/cod",
}


def shipped(name):
    return read_posterior(ROOT / "data" / f"{FILES[name]}.nc")


def with_data(name):
    """A shipped posterior beside the example's data, as a user's own fit would hold them."""
    tree, spec = shipped(name).tree.copy(), read_fit_file(ROOT / "scenarios" / f"{name}_fit.toml")
    observed = spec.data.observed
    tree["observed_data"] = observed.sel(survey=slice(2015)) if name == "walleye" else observed
    if name == "sockeye":
        tree["maximum_likelihood"] = maximum_likelihood(regression(spec.data, spec.options))
    return Posterior(tree, name)


@pytest.fixture
def drawn(monkeypatch):
    """The Axes of each panel, in order. They are not rendered, which is most of the time."""
    axes = []
    monkeypatch.setattr(sections.Figure, "savefig", lambda figure, *_, **__: axes.append(figure.axes[0]))
    return axes


@pytest.mark.parametrize("name", FILES)
def test_every_family_gets_a_page_that_says_what_it_lacks(name, drawn):
    posterior = shipped(name)
    page = fit_page(posterior)
    assert "This file holds no observations" in page and "Status history" in page
    assert f"The worst R-hat is {np.nanmax(posterior.tree['summary']['r_hat']):.3f}" in page
    assert ("does not record its priors" in page) == (name == "cod")
    assert ("They are stand-ins" in page) == (name == "skate")
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in drawn)


@pytest.mark.parametrize("name", ["walleye", "steelhead", "sockeye", "skate"])
def test_data_are_set_against_the_fit(name, drawn):
    fit, residuals = data_sections(with_data(name), "fish")
    assert len(fit.panels) == {"walleye": 3, "steelhead": 4, "sockeye": 1, "skate": 3}[name]
    assert len(residuals.panels) == {"walleye": 1, "steelhead": 3, "sockeye": 1, "skate": 3}[name]


def test_data_without_their_fitted_values_are_reported():
    tree = with_data("skate").tree
    tree["posterior"] = tree["posterior"].to_dataset().drop_vars("q")
    (section,) = data_sections(Posterior(tree, "x.nc"), "millions")
    assert "it lacks 'q'" in section.text


def test_skate_panels_show_the_index_its_fit_and_their_log_ratio(drawn):
    posterior = with_data("skate")
    data_sections(posterior, "millions")
    index = posterior.data.observed.indices.values[:, 0]
    median = np.median((posterior.draws.abundance * posterior.draws.q).isel(stage=0).values, axis=(0, 1))
    fitted, observed = (line.get_ydata() for line in drawn[0].lines)
    np.testing.assert_array_equal(observed, index)
    np.testing.assert_allclose(fitted, median, rtol=1e-5)
    np.testing.assert_allclose(drawn[1].lines[-1].get_ydata(), np.log(index / median), atol=1e-5)


def test_one_step_forecasts_are_drawn_against_the_brood_table(drawn):
    posterior = with_data("sockeye")
    (section,) = likelihood_sections(posterior)
    assert [panel.title.split()[0] for panel in section.panels] == [
        "Smoothed",
        "One-step",
        "Forecast",
        "Normal",
        "Autocorrelation",
    ]
    seen = posterior.data.observed
    expected = np.log(seen.recruits.values / seen.spawners.sel(year=seen.brood_year).values)
    np.testing.assert_allclose(drawn[1].lines[-1].get_ydata(), expected)


def test_a_failed_fit_says_so_first_and_names_stay_text(drawn):
    tree = shipped("sockeye").tree.copy(deep=True)
    tree["summary"]["r_hat"][0] = 1.5
    tree.attrs |= {"warnings": json.dumps(["The fit did not converge: R-hat is 1.500."]), "stock": "<b>Lake"}
    page = fit_page(Posterior(tree, "x.nc"))
    assert re.search(r'class="headline">The fit did not converge', page)
    assert "✗ 1.500" in page and "&lt;b&gt;Lake" in page and "<b>Lake" not in page
    tree["summary"] = xr.Dataset()
    assert "Convergence cannot be judged" in fit_page(Posterior(tree, "x.nc"))


def test_a_fit_page_is_known_again_and_needs_neither_pymc_nor_arviz(tmp_path):
    script = (
        "import sys, pathlib, mse.plots; from mse.reporting.fit.report import fit_page; "
        "from operating_models.posterior import read_posterior; "
        "page = fit_page(read_posterior(pathlib.Path(sys.argv[1]))); "
        "pathlib.Path(sys.argv[2]).write_text(page, 'utf-8'); assert not {'pymc', 'arviz'} & set(sys.modules)"
    )
    page = tmp_path / "fit.html"
    subprocess.run([sys.executable, "-c", script, ROOT / "data/sockeye/kvichak.nc", page], check=True, cwd=ROOT)
    assert is_fit_page(page) and "data:image/svg+xml;base64,PD94" in page.read_text("utf-8")
    assert not is_fit_page(written("names") / "report.html") and not is_fit_page(tmp_path)
