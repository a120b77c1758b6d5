"""The skate model, against the published posterior and against a plain statement of its density."""

import numpy as np
import pandas as pd
import pytensor
import pytest
import xarray as xr
from scipy import stats

from mse_base.errors import InputError
from operating_models.fitting.fit_file import read_fit_file
from operating_models.fitting.fitter import Fitter
from operating_models.posterior import read_posterior
from operating_models.stage_structured import fit, observation
from operating_models.stage_structured.data import default_periods
from tests.support import DATA, ROOT, write_toml

SKATE = pd.read_csv(DATA / "skate/winter_skate.csv", index_col="year")
# Means and standard deviations of the published JAGS posterior (Davies and Martell 2013).
PUBLISHED = {
    "recruitment_rate": (4.49, 2.24),
    "transition": ([0.21, 0.25], [0.04, 0.04]),
    "Z": (
        [[1.48, 0.72, 0.61], [0.43, 0.42, 0.46], [0.14, 0.22, 0.43]],
        [[0.54, 0.38, 0.30], [0.30, 0.26, 0.22], [0.09, 0.13, 0.13]],
    ),
}


def spec_of(folder, table, options=(), **tables):
    table.to_csv(folder / "indices.csv")
    file = {"model": "stage_structured", "data": {"indices": "indices.csv"}, "options": dict(options), **tables}
    return read_fit_file(write_toml(folder / "fit.toml", file))


def assert_published(draws):
    for name, (mean, sd) in PUBLISHED.items():
        assert np.all(np.abs(draws[name].mean(("chain", "draw")).to_numpy() - mean) < np.divide(sd, 4)), name


def plain_density(p, table, periods):
    """The log density of the parameters, of ln abundance and of the ln indices, as the model is published."""
    total = (
        stats.uniform(0, 3).logpdf(p["Z"]).sum()
        + stats.lognorm(0.5, scale=np.exp(1.178655)).logpdf(p["recruitment_rate"])
        + stats.beta([20, 25], [80, 75]).logpdf(p["transition"]).sum()
        + stats.lognorm(0.1).logpdf(p["q"]).sum()
        + stats.uniform(0, 5).logpdf(p["process_sd"]).sum()
        - np.log(2 - np.array([0.497, 0.586, 0.513])).sum()
        + stats.lognorm(0.4, scale=[1, 0.3]).logpdf(p["earlier_juveniles"]).sum()
        + stats.lognorm(0.3, scale=3.5).logpdf(p["earlier_adults"]).sum()
    )
    (n1, n2), adults, (theta1, theta2) = p["earlier_juveniles"], list(p["earlier_adults"]), p["transition"]
    for t, (year, now) in enumerate(zip(range(1970, 2005), p["abundance"], strict=True)):
        before = [
            n1 * (1 - theta1) + p["recruitment_rate"] * adults[t] / 2,
            n2 * (1 - theta2) + n1 * theta1,
            adults[-1] + n2 * theta2,
        ]
        z = p["Z"][:, sum(year >= start for start in periods) - 1]
        total += stats.norm.logpdf(np.log(now), np.log(before) - z, p["process_sd"]).sum()
        if year in table.index:
            total += np.nansum(stats.norm.logpdf(np.log(table.loc[year]), np.log(p["q"] * now), p["observation_sd"]))
        n1, n2 = now[:2]
        adults.append(now[2])
    return total


@pytest.mark.parametrize(("lag", "periods"), [(5, [1970, 1980, 1990]), (1, [1960, 1995])])
def test_density_and_gradient_are_those_of_the_published_model(tmp_path, lag, periods):
    table = SKATE.drop(1983)
    table.loc[1991, "adult"] = np.nan
    spec = spec_of(tmp_path, table.iloc[::-1], {"recruitment_lag": lag, "periods": periods})
    model, rng = fit.build(spec.data, spec.options, spec.priors), np.random.default_rng(1)
    names, values = [*spec.priors, "abundance"], model.value_vars
    density, variables = model.logp(jacobian=False), model.replace_rvs_by_values([model[name] for name in names])
    compiled = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}
    evaluate = pytensor.function(values, [density, *variables], **compiled)
    start = model.initial_point(0)
    point = [np.asarray(start[v.name] + rng.normal(0, 0.5, start[v.name].shape)) for v in values]
    ours, *found = evaluate(*point)

    # The change of variables from the sampler's states to ln abundance, measured by nudging each state in turn.
    ln_abundance = pytensor.function(values, variables[-1].log().ravel(), **compiled)
    state = point[-1]
    nudges = 1e-6 * np.eye(state.size).reshape(-1, *state.shape)
    jacobian = (np.array([ln_abundance(*point[:-1], state + nudge) for nudge in nudges]) - ln_abundance(*point)) / 1e-6
    expected = plain_density(dict(zip(names, found, strict=True)), table, periods) + np.linalg.slogdet(jacobian)[1]
    assert ours == pytest.approx(expected, abs=1e-4)

    gradients = pytensor.function(values, pytensor.grad(density, values), **compiled)(*point)
    for i, gradient in enumerate(gradients):
        nudge = 1e-6 * rng.normal(size=point[i].shape)
        up, down = (evaluate(*point[:i], point[i] + sign * nudge, *point[i + 1 :])[0] for sign in (1, -1))
        assert np.sum(gradient * nudge) == pytest.approx((up - down) / 2, rel=1e-4), values[i].name


def test_shipped_posterior_is_the_published_one():
    shipped = read_posterior(DATA / "skate/skate.nc")
    assert_published(shipped.draws)
    assert not any("did not converge" in warning for warning in shipped.warnings)
    assert list(shipped.draws.period) == [1970, 1980, 1990] and list(shipped.draws.earlier_year[[0, -1]]) == [
        1965,
        1969,
    ]


def test_simulated_indices_scatter_about_abundance_and_keep_the_gaps(tmp_path):
    spec, rng = spec_of(tmp_path, SKATE.drop(1983)), np.random.default_rng(1)
    draw = read_posterior(DATA / "skate/skate.nc").draws.isel(chain=0, draw=0, drop=True)
    draw = draw.assign(q=("stage", [0.5, 1, 2]), observation_sd=("stage", [0.1, 0.3, 0.6]))
    sets = xr.concat([observation.simulate(draw, spec.data, spec.options, rng).observed for _ in range(50)], "set")
    errors = np.log(sets.indices / draw.abundance)
    assert errors.sel(year=1983).isnull().all() and errors.count() == 50 * 34 * 3
    np.testing.assert_allclose(errors.mean(("set", "year")), np.log([0.5, 1, 2]), atol=0.04)
    np.testing.assert_allclose(errors.std(("set", "year")), [0.1, 0.3, 0.6], rtol=0.06)


@pytest.mark.parametrize(
    ("years", "periods"),
    [
        ((1970, 2004), [1970, 1980, 1990]),
        ((1964, 2020), [1964, 1980, 1990]),
        ((1987, 2022), [1987, 2000, 2010]),
        ((1994, 2015), [1994, 2000, 2010]),
        ((2008, 2014), [2008]),
    ],
)
def test_default_periods(years, periods):
    assert default_periods(*years) == periods


def test_periods_that_were_not_given_are_reported(tmp_path):
    assert spec_of(tmp_path, SKATE).data.warnings == []
    assert "[2000, 2010, 2020]" in spec_of(tmp_path, SKATE.set_axis(SKATE.index + 30)).data.warnings[0]


def test_priors_on_the_start_follow_the_unit_or_else_the_data(tmp_path):
    thousands = spec_of(tmp_path, SKATE * 1000)
    assert np.exp(thousands.priors["earlier_juveniles"].mu) == pytest.approx([1000, 300])
    assert thousands.priors["earlier_adults"].sigma == 0.3 and not thousands.data.warnings
    other = spec_of(tmp_path, SKATE * 30)
    assert np.exp(other.priors["earlier_adults"].mu) == pytest.approx(30 * stats.gmean(SKATE.adult.iloc[:5]))
    assert "centred on the first surveys" in other.data.warnings[0]


@pytest.mark.parametrize(
    ("table", "options", "priors", "words"),
    [
        (SKATE, {"periods": [1980, 1970]}, {}, "must rise"),
        (SKATE, {"periods": [1975, 1990]}, {}, "Start options.periods with 1970"),
        (SKATE, {"periods": [1970, 2005]}, {}, "from 2005 lies outside"),
        (SKATE, {"periods": [1950, 1970]}, {}, "from 1950 lies outside"),
        (SKATE, {"recruitment_lag": 0}, {}, "recruitment_lag"),
        (SKATE.iloc[:4], {}, {}, "has 4 values"),
        (SKATE.assign(adult=0), {}, {}, "above 0"),
        (SKATE.drop(columns="juvenile2"), {}, {}, "no column 'juvenile2'"),
        (SKATE, {}, {"Z": {"upper": [2, 3]}}, "lists of 3"),
        (SKATE, {}, {"transition": {"upper": 2}}, "between 0 and 1"),
    ],
)
def test_bad_input_is_refused(tmp_path, table, options, priors, words):
    with pytest.raises(InputError, match=words):
        spec_of(tmp_path, table, options, priors=priors)


@pytest.mark.slow
def test_the_fit_converges_on_the_published_posterior():
    tree = Fitter(read_fit_file(ROOT / "scenarios/skate_fit.toml")).fit()
    assert_published(tree["posterior"])
    assert tree["summary"].r_hat.max() < 1.01 and tree["summary"].ess.min() > 400
    assert tree["sample_stats"].diverging.mean() < 0.005
