"""What the short-listed rules advise: in words, at each stock size, and for the first year that is not yet set."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from harvest_rules.assessments.production import bmsy_share
from harvest_rules.sentences import Stock, in_words
from harvest_rules.shape import advice_for
from mse.loop.projection import Projected, run_rules
from mse.scenario.beliefs import shares_taken, weighted_median
from mse.scenario.case import Case, World
from mse.scenario.expanded import Scenario
from mse.scenario.metrics import STOCK, Variable
from mse_base.blocks import Array

_POINTS, _MOST_DRAWS = 61, 1024
_EXACT = {"observation_sd": 0, "observation_bias": 1, "implementation_sd": 0, "implementation_bias": 1}
_EXACT |= {"hyperstability": 1, "catchability_creep": 0}
ABOUT = {
    "stock_size": Variable("Estimated stock size", STOCK, "SSB, or for salmon the run."),
    "rate": Variable("Advised harvest rate", "ratio", "Advised catch over estimated abundance, before constraints."),
    "sentence": Variable("The rule in words", "1", "With the reference points that the manager starts from."),
    "advised_year": Variable("First advised year", "calendar year", "The first whose catch is not already set."),
    "advice": Variable("First advice", STOCK, "The median over draws, from a survey with no error."),
    "advice_low": Variable("First advice, 5%", STOCK, "As the stock, and any refit to its past, is uncertain."),
    "advice_high": Variable("First advice, 95%", STOCK, "Likewise."),
}


def describe_advice(scenario: Scenario, pool: str) -> xr.Dataset:
    """For all the scenario's rules, which should be few."""
    cases = sorted(scenario.pool(pool), key=lambda case: (-case.weight, case.model.digest))
    limits = scenario.batch(case := cases[0]).limits
    first = np.maximum(limits["fixed_years"], limits["management_lag"])
    results = [_first_years(scenario, x, int(first.max()) + 1) for x in cases]
    weights, world = [x.weight for x in cases], scenario.world(case)

    def quantile(series: str, rule: int, year: int, share: float = 0.5) -> float:
        return weighted_median([x.trajectories[series][rule, :, year] for x in results], weights, share)

    known = dict(world.beliefs)
    if case.management.estimates_points:  # rules go by the first fit, not by the beliefs
        decided = int(first[0] - limits["management_lag"][0])
        known |= _fitted_points(world, *(quantile(f"estimated_{name}", 0, decided) for name in ("fmsy", "ssbmsy")))
    stock = _stock(world, case, known)
    # Under effort control the advice is an F, so the catch that it would take stands for it.
    series = ["advice" if stock.by_quota or x.rule.returns == "catch" else "yield" for x in scenario.rules]
    advice = {
        name: ("rule", [quantile(own, i, first[i], share) for i, own in enumerate(series)])
        for name, share in {"advice": 0.5, "advice_low": 0.05, "advice_high": 0.95}.items()
    }
    rules = [x.rule.under(case.management) for x in scenario.rules]
    sentences = [in_words(rule.where_f_is_rate() if case.f_is_rate else rule, stock) for rule in rules]
    said: dict[str, Any] = {"sentence": np.array(sentences, object), "advised_year": case.first_year + first * 1.0}
    return _shapes(scenario, case, stock).assign(advice | {name: ("rule", x) for name, x in said.items()})


def _fitted_points(world: World, fmsy: float, size: float) -> dict[str, float]:
    """From an assessment's Fmsy, as the loop records it, and its stock size at MSY."""
    rate = fmsy if world.model.f_is_rate else -np.expm1(-fmsy)
    if world.management.refits:
        k = size / bmsy_share.py_func(world.management.production_m(world.beliefs))
        return {"fmsy": rate, "ssbmsy": size, "msy": rate * size, "ssb0": k}
    return {"fmsy": fmsy, "ssbmsy": size, "msy": size * np.expm1(fmsy), "ssb0": size * (1 + fmsy / (rate or 1))}


def _first_years(scenario: Scenario, case: Case, years: int) -> Projected:
    run, model = scenario.run, case.model._replace(options=case.model.options.unstressed())
    performance = run.performance.model_copy(update={"periods": {}})
    run = run.model_copy(update={"years": years, "draws": min(run.draws, _MOST_DRAWS), "performance": performance})
    calm = replace(case, model=model, management=case.management.model_copy(update=_EXACT))
    series = ("advice", "yield", "estimated_fmsy", "estimated_ssbmsy")
    return run_rules(World.of(run, calm, scenario.posteriors), scenario.batch(case), series)


def _stock(world: World, case: Case, known: dict[str, float]) -> Stock:
    salmon, size, settings = bool(world.model.brood_span), "spawning stock", case.management
    names = {"fmsy": "Fmsy", "ssbmsy": "SSBmsy", "ssb0": "unfished SSB", "msy": "MSY"}
    if salmon:
        size = "escapement that this leaves" if world.on_escapement else "run"
        names |= {"ssbmsy": "Smsy", "ssb0": "unfished spawners"}
    elif settings.refits or world.model.posterior.family == "surplus_production":
        size, names = "biomass", names | {"ssbmsy": "Bmsy", "ssb0": "unfished biomass"}
    moving = "estimated anew at each decision" if settings.estimates_points else ""
    if settings.reference_points == "true":
        moving = "of which each future has its own"
    by_quota = settings.control == "quota"
    return Stock(case.units, known, _share_at(world), size, salmon, by_quota, names if moving else {}, moving)


def _share_at(world: World) -> Callable[[Any], Any]:
    """The share of today's fishable stock that an F takes, as the manager turns one into the other."""
    model, settings = world.model, world.management
    by_abundance = settings.quota_from == "abundance" and settings.control == "quota"
    if settings.refits or (by_abundance and model.f_is_rate):
        return lambda f: np.minimum(f, 1)
    if by_abundance:
        return lambda f: -np.expm1(-np.maximum(f - world.beliefs["release_f"], 0) * world.beliefs["landed_per_f"])
    return shares_taken(model, settings.max_f)


def _shapes(scenario: Scenario, case: Case, stock: Stock) -> xr.Dataset:
    """Each rule's response to this year's estimate, with earlier years and the last advice as they last were."""
    world, batch = scenario.world(case), scenario.batch(case)
    past, known = world.model.history, {**stock.points, "on_escapement": world.on_escapement}
    sizes = past.abundance if stock.salmon or case.management.refits else past.ssb
    size, abundance = np.median(sizes[-1]), np.median(past.abundance[-1])
    known |= {"last_advice": np.median(past.catch[-1]), "index_mean": np.median(past.abundance.mean(axis=0))}
    grid = np.linspace(0.002, 1, _POINTS) * max(known["ssb0"], 2 * known["ssbmsy"], np.median(sizes.max(axis=0)))
    record: Array = np.stack([np.full(_POINTS, size), grid])
    exploitable = record * abundance / size if size else record
    rates = []
    for i, rule in enumerate(scenario.rules):
        advice = advice_for(batch[i : i + 1], record, exploitable, known, case.first_year, stock.share_at)
        rates.append(
            {"f": stock.share_at(advice), "rate": advice, "catch": advice / exploitable[-1]}[rule.rule.returns]
        )
    return xr.Dataset({"stock_size": ("point", grid), "rate": (("rule", "point"), np.clip(rates, 0, 1))})
