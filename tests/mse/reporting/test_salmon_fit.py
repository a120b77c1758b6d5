"""What the report on a salmon posterior adds."""

import re

import numpy as np
import pytest

from mse.reporting.fit import sections
from mse.reporting.fit.report import fit_page
from operating_models.posterior import Posterior, read_posterior
from tests.operating_models.dynamic_ricker import test_constant
from tests.operating_models.mixed_stock.files import spec_of, true_posterior
from tests.support import DATA


@pytest.fixture
def drawn(monkeypatch):
    axes = []
    monkeypatch.setattr(sections.Figure, "savefig", lambda figure, *_, **__: axes.append(figure.axes[0]))
    return axes


def cells(page, label):
    return re.findall(r"<td[^>]*>(.*?)</td>", re.search(f"<tr><th>{re.escape(label)}</th>.*?</tr>", page)[0])


def test_a_brood_table_without_ages_gives_its_goals(tmp_path, drawn):
    """With one draw's numbers, ln alpha 1.3 and b 8e-5, each range is that curve's own."""
    spec = test_constant.spec_of(tmp_path, test_constant.gappy(), test_constant.IID)
    page = fit_page(Posterior(test_constant.posterior_of(spec), "x.nc"))
    spawners = np.arange(20_000)
    for basis, ln_alpha in (("median", 1.3), ("mean", 1.45)):
        surplus = spawners * np.expm1(ln_alpha - 8e-5 * spawners)
        smsy, chance, *ranges = cells(page, f"90% of MSY, {basis} basis")
        assert float(smsy.replace(",", "")) == pytest.approx(surplus.argmax(), abs=6) and chance == "100%"
        ends = [float(x.replace(",", "")) for x in ranges[0].split(" to ")]
        assert ends == pytest.approx(spawners[surplus >= 0.9 * surplus.max()][[0, -1]], rel=0.01)
    assert "no history of runs" in page and "Harvest rate" not in page


def test_salmon_are_spawners_and_harvest_rates(drawn):
    posterior = read_posterior(DATA / "chinook/plausible.nc")
    page = fit_page(posterior)
    labels = " ".join(ax.get_xlabel() + ax.get_ylabel() for ax in drawn)
    assert not re.search(
        r"SSB|\bF\b|Spawning stock", labels + page[page.index('id="status"') : page.index('id="priors"')]
    )
    rate = np.median(1 - posterior.values("spawners", "year") / posterior.values("run", "year"), axis=1)
    np.testing.assert_allclose(
        next(x for x in drawn if x.get_ylabel() == "Share of the run").lines[0].get_ydata(), rate
    )


def test_a_mixed_stock_names_its_weakest_first(tmp_path, drawn):
    page = fit_page(Posterior(true_posterior(spec_of(tmp_path)), "x.nc"))
    table = page[page.index('id="populations"') : page.index('id="trade-off"')]
    assert re.findall("<tr><th>(.*?)</th><td", table) == ["Spruce", "Cedar", "Birch", "Willow", "Alder", "The mixture"]
    assert cells(table, "Spruce")[6].startswith(f"{1.1 / 0.15:.3g} (") and cells(table, "Spruce")[0] == "100%"
    # At a rate of 70%, only Spruce's ln alpha is below -ln(0.3).
    assert cells(page, "70%")[3] == "20%" and "Escapement goals" in page
