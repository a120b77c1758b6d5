"""The sampler's log density against the model as published, stated here year by year with SciPy."""

from dataclasses import replace

import numpy as np
import pytensor
import pytest
import xarray as xr
from scipy import stats

from operating_models.salmon_ipm import fit, observation, states
from operating_models.salmon_ipm.hindcast import before
from tests.operating_models.salmon_ipm.files import SMALL, SMALL_WITH_SMOLTS, read_tables, tables_of

TYPICAL = {
    "capacity_spawners": 8,
    "capacity_smolts": 13,
    "smolts_per_spawner": 5,
    "age_concentration": 3,
    "early_sd": -4,
}
STATES = ("_ln_spawners", "_ln_run", "_ln_returns", "_spare")


def evaluator(spec):
    """A function from a flat vector to the log density and the named values, and a typical vector."""
    model = fit.build(spec.data, spec.options, spec.priors)
    names = [*spec.priors, *STATES]
    mode = pytensor.compile.Mode(linker="py", optimizer=None)
    outputs = {"values": model.replace_rvs_by_values([model[name] for name in names]), "logp": [model.logp()]}
    functions = {
        k: pytensor.function(model.value_vars, v, mode=mode, on_unused_input="ignore") for k, v in outputs.items()
    }
    sizes = {"age": len(model.coords["age"]) - 1}  # a simplex has one free share fewer
    shapes = [
        [sizes.get(dim, len(model.coords[dim])) for dim in model.named_vars_to_dims.get(rv.name, ())] or rv.type.shape
        for rv in model.free_RVs
    ]
    parts = [np.full(shape, TYPICAL.get(rv.name, 0.0)) for rv, shape in zip(model.free_RVs, shapes, strict=True)]

    def evaluate(vector, what="values"):
        pieces = np.split(vector, np.cumsum([part.size for part in parts])[:-1])
        result = functions[what](*(piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)))
        return dict(zip(names, result, strict=True)) if what == "values" else result[0]

    return evaluate, np.concatenate([part.ravel() for part in parts])


def unknowns(values, spec, years):
    """The published model's own unknowns. A brood's fish that are still at sea count as one last age."""
    lag, ages = int(spec.data.constant.age[0]), spec.data.constant.sizes["age"]
    returns = np.exp(values["_ln_returns"])
    broods = [np.diagonal(returns[brood : years - lag + 1]) for brood in range(years - lag)]
    return {
        "first_runs": values["_ln_run"][:lag],
        "early": np.log(returns[np.triu_indices(ages, 1)]),
        "harvest": 1 - np.exp(values["_ln_spawners"] - values["_ln_run"])[:years],
        "ln_recruits": np.log([brood.sum() for brood in broods]),
        "shares": [brood / brood.sum() for brood in broods],
    }


def deviation_covariance(p, errors, size):
    """Each column is the response of w to one shock: the value before the first year, then each innovation."""
    phi = float(p.get("phi", 0))
    start, *innovations = np.eye(size + 1)
    w = [phi * start / np.sqrt(1 - phi**2) + innovations[0]]
    for t in range(1, size):
        past = {
            "iid": 0,
            "ar1": phi * w[-1],
            "ma1": phi * innovations[t - 1],
            "arma11": phi * w[-1] + p.get("theta", 0) * innovations[t - 1],
        }
        w.append(past[errors] + innovations[t])
    return p["process_variance"] * np.array(w) @ np.array(w).T


def published_density(p, state, spec, years):
    observed, options = spec.data.observed, spec.options
    ages = observed.age.to_numpy()
    total = sum(prior.marginal().logpdf(p[name]).sum() for name, prior in spec.priors.items() if name != "age_mean")
    if len(ages) > 1:
        total += stats.dirichlet.logpdf(p["age_mean"], spec.priors["age_mean"].alpha)
        for shares in state["shares"]:
            weights = p["age_mean"] * p["age_concentration"]
            total += stats.dirichlet.logpdf(shares, [*weights[: len(shares) - 1], weights[len(shares) - 1 :].sum()])
    total += stats.norm.logpdf(state["early"], p["early_mean"], p["early_sd"]).sum()
    mean, sd = p["early_run_multiplier"] * p["early_mean"], p["early_sd"] * np.sqrt(p["early_run_variance_ratio"])
    total += stats.norm.logpdf(state["first_runs"], mean, sd).sum()

    early, w = iter(np.exp(state["early"])), []
    for t in range(years):
        now = observed.isel(year=t)
        if t < ages[0]:
            run = np.exp(state["first_runs"][t])
        else:
            by_age = [
                np.exp(state["ln_recruits"][t - age]) * state["shares"][t - age][i] if t >= age else next(early)
                for i, age in enumerate(ages)
            ]
            run = sum(by_age)
            if now.age_counts.notnull().all():
                total += stats.multinomial.logpmf(now.age_counts, int(now.age_counts.sum()), np.divide(by_age, run))
        young = spawners = run * (1 - state["harvest"][t])
        if now.escapement > 0:
            variance = p["escapement_variance"] + np.log(1 + float(now.get("escapement_cv", 0)) ** 2)
            total += stats.norm.logpdf(np.log(now.escapement), np.log(spawners), np.sqrt(variance))
        if now.catch > 0:
            total += stats.norm.logpdf(np.log(now.catch), np.log(run - spawners), np.sqrt(options.catch_variance))
        if "smolts" in now:
            young, slope, capacity = p["smolts_per_spawner"] * spawners, p["smolt_survival"], p["capacity_smolts"]
            if now.smolts > 0:
                total += stats.norm.logpdf(np.log(now.smolts), np.log(young), np.sqrt(p["smolt_variance"]))
        else:
            slope, capacity = p["alpha"], p["capacity_spawners"]
        if t < years - ages[0]:
            survival = np.exp(-young / capacity) if options.recruitment == "ricker" else 1 / (1 + young / capacity)
            w.append(state["ln_recruits"][t] - np.log(slope * young * survival))
    if "gamma" in p:
        w -= stats.zscore(observed.covariates.to_numpy(), ddof=1)[: len(w)] @ p["gamma"]
    return total + stats.multivariate_normal.logpdf(w, cov=deviation_covariance(p, options.errors, len(w)))


def expected_logp(evaluate, vector, spec, years):
    """The published density, standard normals for what the sampler adds, and a Jacobian by finite differences."""
    fished = spec.data.observed.catch.to_numpy()[:years] != 0
    rows = years - int(spec.data.constant.age[0])

    def flat(vector):
        values = evaluate(vector)
        state = unknowns(values, spec, years)
        parameters = [values[name][:-1] if name == "age_mean" else np.ravel(values[name]) for name in spec.priors]
        latent = [state["first_runs"], state["early"], state["harvest"][fished], state["ln_recruits"]]
        return np.concatenate([*parameters, *latent, *(p[:-1] for p in state["shares"]), values["_spare"][:rows]])

    here, step = flat(vector), 1e-7
    jacobian = np.array([flat(vector + nudge) - here for nudge in step * np.eye(len(vector))]) / step
    idle = ~jacobian.any(axis=1)
    values = evaluate(vector)
    added = stats.norm.logpdf([*vector[idle], *values["_spare"][:rows]]).sum()
    density = published_density(values, unknowns(values, spec, years), spec, years)
    return density + added + np.linalg.slogdet(jacobian[~idle])[1]


def with_gaps(tables):
    tables["escapement"].loc[[2004, 2006]] = np.nan
    tables["catch"].loc[[2002, 2006]] = np.nan
    tables["catch"].loc[[2001, 2007]] = 0
    tables["ages"].loc[2005] = np.nan
    if "smolts" in tables:
        tables["smolts"].loc[2003] = np.nan
    return tables


def test_yearly_cvs_add_to_the_escapements_variance(tmp_path):
    tables = with_gaps(tables_of())
    tables["escapement"]["cv"] = cv = np.linspace(0, 1, 11)
    spec = read_tables(tmp_path, tables, errors="iid", covariates=[])
    evaluate, typical = evaluator(spec)
    points = typical + np.random.default_rng(1).normal(0, 0.5, (2, len(typical)))
    ours, theirs = zip(*((evaluate(x, "logp"), expected_logp(evaluate, x, spec, 11)) for x in points), strict=True)
    assert ours[1] - ours[0] == pytest.approx(theirs[1] - theirs[0], abs=1e-3)

    values, dims = evaluate(points[0]), {"age_mean": ["age"]}
    point = xr.Dataset({k: (dims.get(k, [f"{k}{i}" for i in range(v.ndim)]), v) for k, v in values.items()})
    draws = point.expand_dims(chain=[0], draw=[0])
    scores = fit.derive(draws, spec.data, spec.options, spec.priors, np.random.default_rng(3))["log_likelihood"]
    sd = np.sqrt(values["escapement_variance"] + np.log(1 + cv**2))
    expected = stats.norm.logpdf(np.log(tables["escapement"].escapement), values["_ln_spawners"], sd)
    np.testing.assert_allclose(scores.escapement[0, 0], expected)


ONE_AGE = replace(SMALL, ages=range(2, 3), truth=SMALL.truth | {"age_mean": [1.0]})
BOUNDED = """[priors]
smolt_survival = { alpha = 2, beta = 3, lower = 0.005, upper = 0.3 }
early_mean = { lower = -2 }
"""


@pytest.mark.parametrize(
    ("stock", "options", "tail", "cut"),
    [
        (SMALL, {"errors": "ar1", "age_prior": [1, 5, 2]}, "", 0),
        (SMALL, {"errors": "arma11", "recruitment": "ricker", "catch_variance": 0.2}, "", 2),
        (SMALL_WITH_SMOLTS, {"errors": "ma1", "covariates": [], "age_skip": 1}, BOUNDED, 0),
        (ONE_AGE, {"errors": "iid"}, "", 0),
    ],
    ids=["ar1", "arma11-ricker-hindcast", "ma1-smolts", "iid-one-age"],
)
def test_sampled_density_is_the_published_one(tmp_path, stock, options, tail, cut):
    spec = read_tables(tmp_path, with_gaps(tables_of(stock)), tail, **options)
    spec = replace(spec, data=before(spec.data, stock.years.stop - cut))
    evaluate, typical = evaluator(spec)
    points = typical + np.random.default_rng(1).normal(0, 0.5, (2, len(typical)))
    ours = [evaluate(point, "logp") for point in points]
    theirs = [expected_logp(evaluate, point, spec, len(stock.years) - cut) for point in points]
    assert ours[1] - ours[0] == pytest.approx(theirs[1] - theirs[0], abs=1e-3)


@pytest.fixture(scope="module")
def derived(tmp_path_factory):
    """The groups that follow from 4,000 copies of one point, with the last two years left out of the fit."""
    tables = with_gaps(tables_of(SMALL_WITH_SMOLTS))
    spec = read_tables(tmp_path_factory.mktemp("salmon"), tables, errors="arma11")
    spec = replace(spec, data=before(spec.data, 2009))
    evaluate, typical = evaluator(spec)
    values = evaluate(typical + np.random.default_rng(2).normal(0, 0.5, len(typical)))
    dims = {"gamma": ["covariate"], "age_mean": ["age"]}
    point = xr.Dataset({k: (dims.get(k, [f"{k}{i}" for i in range(v.ndim)]), v) for k, v in values.items()})
    draws = point.expand_dims(chain=[0, 1], draw=np.arange(2000))
    return spec, values, fit.derive(draws, spec.data, spec.options, spec.priors, np.random.default_rng(3))


def test_states_follow_the_equations(derived):
    spec, _, groups = derived
    d = groups["posterior"].isel(chain=1, draw=7)
    assert d.brood_year.values.tolist() == list(range(2000, 2010))
    runs = {year: d.run.sel(year=year) for year in range(2004, 2011)} | {2011: d.forecast_run}
    for year, run in runs.items():
        assert sum(d.recruits_at_age.sel(brood_year=year - age, age=age) for age in (2, 3, 4)) == pytest.approx(run)
    smolts = d.smolts_per_spawner.item() * d.spawners.values[:-1]
    x = stats.zscore(spec.data.observed.covariates.values, ddof=1)
    np.testing.assert_allclose(d.covariate_effect, x @ d.gamma.values)
    recruits = d.smolt_survival.item() * smolts / (1 + smolts / d.capacity_smolts.item())
    np.testing.assert_allclose(d.recruits_at_age.sum("age"), recruits * np.exp(x[:-1] @ d.gamma.values + d.w.values))
    w, e = d.w.values, d.innovation.values
    np.testing.assert_allclose(w[1:], d.phi.item() * w[:-1] + d.theta.item() * e[:-1] + e[1:])
    assert (d.run == d.spawners).sel(year=[2001, 2007]).all()


def test_unseen_fish_follow_their_priors(derived):
    _, values, groups = derived
    draws = groups["posterior"].stack(sample=("chain", "draw"))
    weights = values["age_mean"] * values["age_concentration"]
    at_sea, unborn = (draws.recruits_at_age.sel(brood_year=year) for year in (2006, 2007))
    checks = [
        (at_sea.sel(age=3) / at_sea.sel(age=[3, 4]).sum("age"), stats.beta(weights[1], weights[2])),
        (unborn.sel(age=2) / unborn.sum("age"), stats.beta(weights[0], weights[1:].sum())),
        (draws.innovation.sel(brood_year=2007), stats.norm(0, np.sqrt(values["process_variance"]))),
        ((draws.spawners / draws.run).sel(year=2009), stats.uniform()),
    ]
    assert min(stats.kstest(sample, law.cdf).pvalue for sample, law in checks) > 0.001


def test_pointwise_likelihood(derived):
    spec, values, groups = derived
    observed, scores = spec.data.observed, groups["log_likelihood"].isel(chain=0, draw=0)
    for name, young in (("escapement", 1), ("smolts", values["smolts_per_spawner"])):
        sd = np.sqrt(values["escapement_variance" if name == "escapement" else "smolt_variance"])
        expected = stats.norm.logpdf(np.log(observed[name]), values["_ln_spawners"] + np.log(young), sd)
        np.testing.assert_allclose(scores[name], expected)
    assert scores.year[scores.age_counts.notnull()].values.tolist() == [2002, 2003, 2004, 2006, 2007, 2008]
    for year in (2002, 2008):
        returns = np.exp(values["_ln_returns"][year - 2002])
        expected = stats.multinomial.logpmf(observed.age_counts.sel(year=year), 150, returns / returns.sum())
        assert scores.age_counts.sel(year=year) == pytest.approx(expected)


def test_simulated_observations_keep_the_design_and_have_the_stated_error(derived):
    spec, values, groups = derived
    draw, rng = groups["posterior"].isel(chain=0, draw=0), np.random.default_rng(4)
    new = xr.concat([observation.simulate(draw, spec.data, spec.options, rng).observed for _ in range(30)], "copy")
    assert (new.isnull() == spec.data.observed.isnull()).all().to_dataarray().all()
    assert (new.catch.sel(year=[2001, 2007]) == 0).all()
    assert (new.age_counts.sum("age") == spec.data.observed.age_counts.sum("age")).all()
    error = np.log(new.escapement / draw.spawners) / np.sqrt(values["escapement_variance"])
    assert stats.kstest(error.values[~np.isnan(error.values)], "norm").pvalue > 0.001


@pytest.mark.parametrize(("ar", "ma"), [(0.9, 0), (0, 0.9), (0.8, -0.5)])
def test_innovations_drawn_back_are_independent_normals(ar, ma):
    rng, size, phi = np.random.default_rng(5), 20_000, ar or ma
    e = rng.normal(0, 0.5, (size, 4))
    w = e.copy()
    w[:, 0] += phi * rng.normal(0, 0.5 / np.sqrt(1 - phi**2), size)
    for t in range(1, 4):
        w[:, t] += ar * w[:, t - 1] + ma * e[:, t - 1]
    drawn = states._innovations(w, *(np.full(size, value) for value in (ar, ma, phi, 0.5)), rng)
    np.testing.assert_allclose(np.cov(drawn.T), 0.25 * np.eye(4), atol=0.01)
