"""The public plots draw the cube's numbers, on the caller's Axes."""

import io

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from mse import plots
from mse_base.errors import InputError
from tests.mse.reporting.cases import NAMES, WEIGHTS, results, weighted
from tests.support import course


@pytest.fixture
def ax():
    return Figure().add_subplot()


def line(ax, label):
    """The line that the legend gives this label."""
    legend = ax.get_legend()
    key = legend.legend_handles[[text.get_text() for text in legend.get_texts()].index(label)]
    return next(x for x in ax.lines if (x.get_color(), x.get_marker()) == (key.get_color(), key.get_marker()))


@pytest.mark.parametrize("name", plots.__all__)
def test_each_plot_draws_on_the_given_axes_and_leaves_matplotlib_alone(name, ax):
    before, figures = dict(matplotlib.rcParams.copy()), pyplot.get_fignums()
    assert getattr(plots, name)(results("swept" if name == "heat_map" else "names"), ax) is ax
    ax.figure.savefig(io.BytesIO(), format="svg")  # a name read as mathematics would fail here
    assert ax.has_data() and ax.get_xlabel()
    assert pyplot.get_fignums() == figures
    assert [key for key, value in before.items() if key != "backend" and matplotlib.rcParams[key] != value] == []


def test_without_axes_it_makes_a_figure():
    ax = plots.trade_off(results("names"))
    pyplot.close(ax.figure)
    labels = {text.get_text() for text in ax.get_legend().get_texts()}
    assert {name for name in NAMES if len(name) < 30} <= labels


def test_fan_joins_the_history_to_the_quantiles_of_the_draws(ax):
    plots.fan(results("plain"), ax, scenario="ricker", rule="heavy", series="yield")
    past, future = ax.lines[0].get_xydata(), ax.lines[1].get_xydata()
    np.testing.assert_array_equal(past[-1], future[0])
    np.testing.assert_array_equal(future[:, 0], np.arange(2015, 2036))
    draws = results("plain")["trajectories"]["yield"].values[1, 3]
    np.testing.assert_allclose(future[1:, 1], np.median(draws, axis=0), rtol=0.03)
    assert (draws == ax.lines[2].get_ydata()).all(axis=1).any()
    assert ax.get_ylabel() == "Yield (kg/ha)"


def test_weighted_fan_mixes_the_models_by_weight():
    mixed = results("plain")["shortlist/pooled_fans"]["ssb"].values[0]
    draws = results("plain")["trajectories"]["ssb"].values[:2]
    # The weighted share of all draws that lie below each quantile is that quantile's level.
    below = np.tensordot(WEIGHTS, (draws[:, :, None] <= mixed[None, :, :, None]).mean(axis=3), 1)
    np.testing.assert_allclose(below.mean(axis=(0, 2)), [0.05, 0.25, 0.5, 0.75, 0.95], atol=0.025)


def test_kobe_phase_places_a_rule_at_its_medians(ax):
    plots.kobe_phase(results("plain"), ax, scenario="holt", rules=["moderate"])
    paths = results("plain")["trajectories"]
    expected = [np.median(paths[name].values[0, 2, :, -1]) for name in ("ssb_ssbmsy", "f_fmsy")]
    np.testing.assert_allclose(line(ax, "moderate").get_xydata()[0], expected, rtol=0.02)


def test_kobe_shares_and_matrix_show_the_yearly_probabilities(ax):
    green = np.tensordot(WEIGHTS, results("plain")["yearly"]["p_green"].values[:2], 1)
    plots.kobe_shares(results("plain"), ax, rule="moderate")
    np.testing.assert_allclose(ax.patches[0].get_data().values, green[2])
    np.testing.assert_allclose(ax.patches[-1].get_data().values, 1)
    matrix = plots.kobe_matrix(results("plain"), Figure().add_subplot(), rules=["heavy", "light"])
    years = [int(label.get_text()) - 2016 for label in matrix.get_xticklabels()]
    shown = [float(text.get_text()) for text in matrix.texts]
    np.testing.assert_allclose(shown, 100 * green[[3, 0]][:, years].ravel(), atol=0.501)


def test_frontier_holds_exactly_the_unbeaten_rules(ax):
    plots.trade_off(results("swept"), ax)
    risk, gain = weighted("swept", "risk3"), weighted("swept", "mean_yield")
    expected = sorted({(r, g) for r, g in zip(risk, gain, strict=True) if not ((risk <= r) & (gain > g + 1e-12)).any()})
    np.testing.assert_allclose(np.unique(line(ax, "Frontier").get_xydata(), axis=0), expected)
    assert len(ax.collections[0].get_offsets()) == 1000


def test_heat_map_lays_out_the_sweep(ax):
    plots.heat_map(results("swept"), ax, scenario="ricker", metric="mean_ssb", period="late")
    cube = results("swept")["metrics"]["mean_ssb"].values[1, :, 1].reshape(100, 41)
    np.testing.assert_array_equal(ax.collections[0].get_array()[:, [0, -1]], cube[[0, -1]].T)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("slope", "threshold")


def test_robustness_and_shapes(ax):
    plots.robustness(results("plain"), ax, metric="p_red")
    expected = results("plain")["metrics"]["p_red"].values[2, :, 0]
    np.testing.assert_array_equal(line(ax, "poor: robustness model").get_xdata(), expected)
    shapes = plots.rule_shapes(results("plain"), Figure().add_subplot(), rules=["light", "heavy"])
    rules = [{"type": "constant_f", "f": times * results("plain")["beliefs"]["fmsy"][0].item()} for times in (0.3, 2.5)]
    first = course("walleye", rules, draws=500, years=1)
    shares = np.median(first["yield"] / first["abundance"], axis=(1, 2))
    np.testing.assert_allclose([x.get_ydata()[0] for x in shapes.lines], shares, rtol=0.01)


@pytest.mark.parametrize(
    ("plot", "run", "arguments", "message"),
    [
        (plots.fan, "plain", {"rule": "hevy"}, "Did you mean 'heavy'"),
        (plots.fan, "plain", {"series": "biomass"}, "Choose from: ssb"),
        (plots.fan, "plain", {"pool": "pigeon lake", "scenario": "holt"}, "not both"),
        (plots.fan, "swept", {"rule": "tags(slope=0.6, threshold=1)"}, "not on the short list"),
        (plots.fan, "crowded", {"scenario": "beverton_holt(productivity=1.5)"}, "first 24 scenarios"),
        (plots.trade_off, "plain", {"period": "later"}, "Did you mean 'late'"),
        (plots.heat_map, "plain", {}, "two swept settings"),
        (plots.rule_shapes, "least", {}, "reference set"),
    ],
)
def test_a_bad_choice_names_its_cure(plot, run, arguments, message, ax):
    with pytest.raises(InputError, match=message):
        plot(results(run), ax, **arguments)
