"""The page, as a browser shows it."""

import shutil
import tomllib
from contextlib import contextmanager

import numpy as np
import pytest

from tests.mse.reporting.cases import NAMES, SCENARIOS, WEIGHTS, passing, results, weighted, written

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs Playwright: pip install playwright")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@contextmanager
def opened(browser, name, **options):
    """Fails on any console message, script error or request beyond the file itself."""
    url, noise = (written(name) / "report.html").as_uri(), []
    with browser.new_context(**options) as context:
        page = context.new_page()
        page.on("console", lambda message: noise.append(message.text))
        page.on("pageerror", lambda error: noise.append(str(error)))
        page.on("request", lambda request: request.url == url or noise.append(request.url))
        page.goto(url)
        yield page
    assert not noise


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def attribute(page, selector, name):
    return page.locator(selector).evaluate_all(f"nodes => nodes.map(node => +node.dataset.{name})")


def test_numbers_equal_the_cubes_as_the_reader_chooses(browser):
    cube = results("plain")["metrics"]
    with opened(browser, "plain") as page:
        cells = "#risk-table [data-metric=mean_yield]"
        np.testing.assert_allclose(attribute(page, cells, "value"), weighted("plain", "mean_yield"), rtol=1e-5)
        shown = [float(text) for text in texts(page, cells)]
        np.testing.assert_allclose(shown, weighted("plain", "mean_yield"), atol=0.5)
        assert texts(page, "#risk-table td:nth-child(2)") == ["✓ Pass" if x else "✗ Fail" for x in passing("plain")]
        points = "#trade-off-chart [data-rule]"
        np.testing.assert_allclose(attribute(page, points, "x"), weighted("plain", "risk3"), rtol=1e-5)
        np.testing.assert_allclose(attribute(page, "#robustness-table td", "value")[3::4], cube["risk3"][2, :, 0])

        page.select_option("#view", label="poor: robustness model")
        page.select_option("#period", label="late (2026-2035)")
        np.testing.assert_allclose(attribute(page, cells, "value"), cube["mean_yield"][2, :, 1], rtol=1e-5)
        assert "poor: robustness model · 2026-2035" in page.inner_text("#risk .showing")
        medians = results("plain")["trajectories"]["ssb_ssbmsy"][2, :, :, -1].median("draw")
        np.testing.assert_allclose(attribute(page, "#kobe-phase [data-rule]", "x"), medians, rtol=0.03)

        page.check("#every-metric")
        page.check("#errors")
        late = cube["rebuild_time"][2, :, 1]
        np.testing.assert_allclose(attribute(page, "[data-metric=rebuild_time]", "value"), late, rtol=1e-5)
        noise = [float(text[1:]) for text in texts(page, f"{cells} small")]
        np.testing.assert_allclose(noise, 2 * cube["mean_yield_se"][2, :, 1], rtol=0.34)


def test_kobe_matrix_is_shaded_by_tens(browser):
    green = np.tensordot(WEIGHTS, results("plain")["yearly"]["p_green"].values[:2], 1)
    with opened(browser, "plain") as page:
        years = [int(text) for text in texts(page, "[data-matrix=p_green] thead th")[1:]]
        shown = np.reshape([int(text) for text in texts(page, "[data-matrix=p_green] td")], (4, -1))
        np.testing.assert_allclose(shown, 100 * green[:, np.subtract(years, 2016)], atol=0.501)
        page.select_option("#view", label="poor: robustness model")
        cells = page.locator(".matrix td").evaluate_all("xs => xs.map(x => [+x.textContent, x.style.background])")
    bands = {(min(max(value // 10, 4), 9), colour) for value, colour in cells}
    assert len(bands) == len(dict(bands)) == len({colour for _, colour in bands}) > 3
    assert dict(bands)[4] == ""


def test_sorting_and_choosing_rules(browser):
    with opened(browser, "plain") as page:
        for sign in (1, -1):
            page.click("[data-sort=mean_yield]")
            order = np.argsort(sign * weighted("plain", "mean_yield"), kind="stable")
            assert attribute(page, "#risk-table tbody tr", "rule") == order.tolist()
        page.click("#rule-picker summary")
        page.click("#passing-rules")
        page.get_by_label("twin", exact=False).and_(page.locator("input")).uncheck()
        for part in ("#robustness-table", "#trade-off-chart", "#kobe-phase", "#rule-shapes", "[data-matrix=p_green]"):
            assert attribute(page, f"{part} [data-rule]", "rule") == [0, 2]
        assert page.locator("#fan-charts svg").count() == 6
        page.click("#no-rules")
        assert "No rule is chosen" in page.inner_text("#risk")
        page.click("#all-rules")
        assert page.locator("#kobe-shares figure").count() == 4


@pytest.mark.slow
@pytest.mark.parametrize("name", ["swept", "least", "stocks", "odd"])
def test_every_choice_draws_and_fits_a_phone(browser, name):
    with opened(browser, name, viewport={"width": 360, "height": 700}) as page:
        for view in range(page.locator("#view option").count()):
            page.select_option("#view", index=view)
            page.select_option("#period", index=page.locator("#period option").count() - 1)
            drawn = page.inner_html("main")
            assert not [word for word in ("NaN", "undefined", "Infinity", "nan%") if word in drawn]
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.locator("#heat-maps svg").count() == 2 * (name in ("swept", "odd"))
        assert page.locator("#frontier").is_visible() == (name in ("swept", "odd"))


def test_names_stay_text(browser):
    with opened(browser, "names") as page:
        assert page.title() == page.text_content("h1") == SCENARIOS["names"]["title"]
        assert [text[1:] for text in texts(page, "#risk-table tbody th")] == NAMES
        assert {text[1:] for text in texts(page, "#answer tbody th")} == set(NAMES)
        assert texts(page, "#priors tbody th") == NAMES
        assert page.evaluate("window.broken") is None
        assert page.locator("b:text-is('bold'), u, em, h1 i").count() == 0
        assert tomllib.loads(page.text_content("#scenario")) == SCENARIOS["names"]


def test_answer_and_caveats_need_no_scripts_and_print_drops_the_controls(browser):
    with opened(browser, "plain", java_script_enabled=False) as page:
        assert "3 of 4 rules meet both objectives" in page.inner_text("#answer")
        assert "Too few draws" in page.inner_text("#caveats") and "prior" in page.inner_text("#caveats")
    with opened(browser, "plain", viewport={"width": 688, "height": 1000}) as page:  # A4, less its margins
        page.emulate_media(media="print")
        assert not page.locator("#controls").is_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 688
