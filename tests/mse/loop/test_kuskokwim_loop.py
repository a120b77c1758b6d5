"""The closed loop of Connors et al. (2020), under that program's own conventions."""

import numpy as np
import pytest

from mse_base.streams import Streams
from tests.operating_models.mixed_stock.kuskokwim import answers, import_kuskokwim
from tests.support import own_rule, project, world_of

# Its middle branch knows the true run. So the loop's survey is exact, and the rule adds the program's errors itself.
RULE = """rng, run = np.random.default_rng(seen.year), np.where(seen.abundance > 999_000, 1e6, seen.abundance)
forecast = run * np.exp(0.27 * rng.standard_normal(len(run)))
target = np.where(forecast <= goal, 0, np.where(forecast > goal + cap, cap, run - goal))
rate = np.clip(target / (run + 1e-300), 0, 1) * np.maximum(1 + 0.1 * rng.standard_normal(len(run)), 0)
return np.minimum(rate, 1)"""
DRAWS, YEARS = 4992, 43


@pytest.fixture(scope="module")
def river(reference_dir, tmp_path_factory):
    return {"posterior": str(import_kuskokwim(reference_dir, tmp_path_factory.mktemp("kuskokwim"))), "lost_below": 50}


@pytest.mark.parametrize("policy", ["p1", "p2", "p3"])
def test_the_published_policies(reference_dir, river, tmp_path, policy):
    known = answers(reference_dir)["closed_loop"]["policies"][policy]
    goal, cap = known["escapement_goal"], known["harvest_goal"]
    rule = own_rule(tmp_path, RULE, "goal, cap", "rate", compiled=False, goal=goal, cap=cap)
    management, judged = {"max_f": 20, "subsistence": min(cap, 45_000)}, {"periods": {"late": [23, YEARS]}}
    top = {"draws": DRAWS, "years": YEARS, "performance": judged | {"subsistence_met_at": 0.9}}
    result, stock = project(river, [rule], management, **top), world_of(river).model

    used = result.reference_points["posterior_draw"].astype(int)
    futures, points = stock.futures(used, Streams(1, range(DRAWS // 32)), YEARS, 20), stock.population_points(used)
    fish = stock.fish_at(futures, result.trajectories["f"][0].T, 8, stock.tallies)
    typical = fish.mean_ssb.sel(year=slice(20, 50)).median("year").to_numpy().T
    cells, catch = fish.mean_yield.sel(year=slice(30, 50)).to_numpy(), result.trajectories["yield"][0, :, 22:]
    with np.errstate(invalid="ignore"):
        ours = {
            "mean_harvest": result.by_draw["mean_yield"][0, 1],
            "share_years_subsistence_missed": 1 - result.by_draw["p_subsistence_met"][0, 1],
            "share_at_Smsy": (typical >= points["ssbmsy"]).mean(axis=0),
            "share_extirpated": (typical < 0.05 * points["ssb0"]).mean(axis=0),
            "cv_total_harvest": catch.std(axis=1, ddof=1) / catch.mean(axis=1),
            "cv_pooled_cells": cells.std(axis=(1, 2), ddof=1) / cells.mean(axis=(1, 2)),
        }
    for name, values in ours.items():
        for source, theirs in ((x, known[x][name]) for x in ("authors_program", "our_rewrite")):
            error = np.hypot(theirs["se"], np.nanstd(values) / np.sqrt(DRAWS))
            assert np.nanmean(values) == pytest.approx(theirs["mean"], abs=3.5 * error), (name, source)
    spawners = np.quantile(result.by_draw["mean_ssb"][0, 1], [0.25, 0.5, 0.75])
    np.testing.assert_allclose(spawners, known["our_rewrite"]["mean_spawners"]["quartiles"], rtol=0.04)
