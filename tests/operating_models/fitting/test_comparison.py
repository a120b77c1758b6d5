"""Model comparison, against cases with a closed form."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, special, stats

from mse_base.errors import InputError
from operating_models.fitting.comparison import compare, pointwise_loo
from operating_models.posterior import FORMAT_VERSION, Posterior

ROOT = Path(__file__).parents[3]
Y = np.array([0.3, -1.2, np.nan, 0.8, 1.5, -0.4, 0.1, -0.9, 0.6, 0.2, -0.1])


def posterior(name="fit.nc", **groups):
    root = xr.Dataset(attrs={"model": "berta", "format_version": FORMAT_VERSION, "stock": "stock"})
    draws = xr.Dataset({"x": (("chain", "draw"), [[0.0]])})
    return Posterior(xr.DataTree.from_dict({"/": root, "posterior": draws, **groups}), name)


def scored(elpd, pareto_k=0.0, **groups):
    scores = {"elpd": elpd, "p_loo": np.full(len(elpd), 0.5), "pareto_k": np.broadcast_to(pareto_k, len(elpd))}
    loo = xr.Dataset({k: ("observation", v) for k, v in scores.items()}, {"observation": list("abcdefgh")[: len(elpd)]})
    return posterior(loo=loo, **groups)


def normal_mean(y, draws=2000):
    """The likelihood and observations of a unit normal whose mean has a flat prior."""
    seen = y[~np.isnan(y)]
    mean = np.random.default_rng(0).normal(seen.mean(), len(seen) ** -0.5, (2, draws, 1))
    years = {"year": 2000 + np.arange(len(y))}
    terms = xr.Dataset({"y": (("chain", "draw", "year"), stats.norm.logpdf(y, mean))}, years)
    return terms, xr.Dataset({"y": ("year", y)}, years)


@pytest.mark.parametrize(("draws", "tolerance", "trusted"), [(2000, 0.02, True), (40, 0.2, False)])
def test_pointwise_loo_matches_exact_refits(draws, tolerance, trusted):
    loo, y = pointwise_loo(normal_mean(Y, draws)[0]), Y[~np.isnan(Y)]
    np.testing.assert_allclose(loo.elpd, stats.norm.logpdf(y, (y.sum() - y) / 9, np.sqrt(1 + 1 / 9)), atol=tolerance)
    assert loo.observation.values[:3].tolist() == ["y[2000]", "y[2001]", "y[2003]"]
    assert ((loo.pareto_k < 0.7) == trusted).all()


def test_table_is_sorted_and_counts_high_pareto_k():
    table = compare({"worse": scored([-2.0, -1, -6], [0.9, 0.2, np.inf]), "better": scored([-1.0, -2, -3])})
    assert table.index.tolist() == ["better", "worse"]
    expected = {"elpd": -9, "se": 14**0.5, "difference": 3, "difference_se": 8**0.5, "p_loo": 1.5, "high_pareto_k": 2}
    assert table.loc["worse"].drop("weight").to_dict() == pytest.approx(expected)
    assert "worse 2" in table.attrs["warnings"][0]


def test_pseudo_bma_averages_over_the_bayesian_bootstrap():
    """With two observations the bootstrap's share of the first is uniform."""
    models = {"one": scored([-1.0, -3]), "other": scored([-4.0, -2])}
    exact = integrate.quad(lambda u: special.expit(2 * (3 * u - (1 - u))), 0, 1)[0]
    weights = compare(models).weight
    assert weights.to_dict() == pytest.approx({"one": exact, "other": 1 - exact}, abs=0.01)
    assert compare(dict(reversed(models.items()))).weight.to_dict() == pytest.approx(weights.to_dict(), abs=1e-12)


def test_stacking_finds_the_best_mixture():
    """3 ln(0.1 + 0.8 w) + ln(0.9 - 0.8 w) peaks at w = 13/16, and a model that is worse everywhere gets nothing."""
    densities = {"one": [0.9, 0.9, 0.9, 0.1], "other": [0.1, 0.1, 0.1, 0.9], "poor": [0.05] * 4}
    table = compare({name: scored(np.log(values)) for name, values in densities.items()}, "stacking")
    assert table.weight.to_dict() == pytest.approx({"one": 13 / 16, "other": 3 / 16, "poor": 0}, abs=1e-6)


def test_maximum_likelihood_fits_get_akaike_weights():
    def fitted(aicc):
        return scored([-1.0], maximum_likelihood=xr.Dataset({"log_likelihood": -50, "aicc": aicc, "r": 0.2, "q": 0.3}))

    table = compare({"far": fitted(110 + 2 * np.log(3)), "near": fitted(110)})
    assert list(table.weight.items()) == [("near", pytest.approx(0.75)), ("far", pytest.approx(0.25))]
    assert compare({"with": fitted(110), "without": scored([-2.0])}).attrs["criterion"] == "PSIS-LOO"


@pytest.mark.parametrize(("other", "words"), [(Y + 0.01, "their values differ"), (Y[:-1], r"only one has y\[2010\]")])
def test_different_observations_are_refused(other, words):
    terms, observed = normal_mean(Y, 100)
    stored = posterior("a.nc", loo=pointwise_loo(terms, observed))
    with_covariate = posterior(log_likelihood=terms, observed_data=observed.assign(x=observed.y * 2))
    assert compare({"a": stored, "b": with_covariate}).weight.tolist() == pytest.approx([0.5, 0.5])
    with pytest.raises(InputError, match=f"a.nc and b.nc .*{words}"):
        compare({"a": stored, "b": posterior("b.nc", loo=pointwise_loo(*normal_mean(other, 100)))})


def test_what_cannot_be_compared():
    with pytest.raises(InputError, match="imported.nc: it holds no pointwise likelihood"):
        compare({"a": scored([-1.0]), "b": posterior("imported.nc")})
    with pytest.raises(InputError, match="Did you mean 'stacking'"):
        compare({"a": scored([-1.0])}, "stack")
    with pytest.raises(InputError, match="b: some of its draws rule out"):
        compare({"a": scored([-1.0]), "b": scored([-np.inf])})


def test_shipped_posteriors_are_weighted_without_arviz():
    script = """
import sys
from pathlib import Path
from operating_models.fitting.comparison import compare
from operating_models.posterior import read_posterior
table = compare({path.stem: read_posterior(path) for path in Path("data/steelhead").glob("*.nc")})
assert len(table) == 3 and abs(table.weight.sum() - 1) < 1e-12
assert not {"arviz", "pymc"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_unreliable_scores_from_unequal_draws_are_refused():
    def fits(pareto_k):
        both = {name: scored([-1.0, -2.0], pareto_k) for name in ("long", "short")}
        for fit, draws in zip(both.values(), (1500, 150), strict=True):
            fit.tree.attrs["sampler"] = f'{{"chains": 4, "draws": {draws}}}'
        return both

    assert list(compare(fits(0.1)).weight) == pytest.approx([0.5, 0.5])
    with pytest.raises(InputError, match=r"different numbers of draws \(long 6,000, short 600\)"):
        compare(fits(0.9))
