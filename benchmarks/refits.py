"""The production assessment's refits beside SciPy's, on one core.

    python -m benchmarks.refits

The run is 1,000 draws x 30 years x 100 rules of the swordfish, refitted every year to 67 to 96 years of data. A refit's
cost is that run's CPU time less that of the same run with no assessment. SciPy fits 200 of the last year's series,
from the answer of the year before.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from typing import Any

import numpy as np
from numba import types
from scipy.optimize import minimize

from benchmarks.cases import DATA
from benchmarks.timing import best_of
from harvest_rules import view
from harvest_rules.assessments import production
from harvest_rules.assessments.production_settings import ProductionSettings
from harvest_rules.assessments.registry import compile_assessment, memory_rows
from mse.loop.projection import run_rules
from mse.scenario.file import load_scenario
from mse_base.blocks import Array, from_blocks, padded, to_blocks
from mse_base.jit import compiled
from mse_base.lanes import rows_of, scalars_of
from operating_models.dynamics.stepping import BLOCKS, TABLE


@compiled(types.void(types.FunctionType(view.ASSESSMENT), BLOCKS, BLOCKS, BLOCKS, TABLE), cache=False)
def _assess(assess: Any, seen: Array, known: Array, memory: Array, settings: Array) -> None:
    depth = seen.shape[1] // view.SERIES - 1
    for i in range(len(seen)):
        latest = rows_of(seen, i) + depth * view.SERIES
        assess(latest, rows_of(known, i), rows_of(memory, i), scalars_of(settings, 0), depth, 0)


def our_fit(catch: Array, index: Array, **settings: Any) -> dict[str, Array]:
    """The loop's estimator on series[year, case], from its cold start."""
    years, cases = index.shape
    lanes = np.arange(padded(cases)) % cases
    seen, known = np.zeros((years, view.SERIES, len(lanes))), np.zeros((len(view.KNOWN), len(lanes)))
    seen[:, view.INDEX], seen[1:, view.CATCH] = index[:, lanes], catch[: years - 1, lanes]
    known[view.INDEX_MEAN] = index.mean(axis=0)[lanes]
    memory, numbers = to_blocks(np.zeros((memory_rows(years), len(lanes)))), ProductionSettings(**settings)
    table = np.array([numbers.production_numbers({}, 0, 1, 0)])
    _assess(compile_assessment("production"), to_blocks(seen), to_blocks(known), memory, table)
    names = ("R", "K", "BIOMASS", "MISFIT", "FAILED")
    return {name.lower(): from_blocks(memory)[getattr(production, name), :cases] for name in names}


def plain_course(r: float, k: float, catch: Array, m: float = 2, depletion: float = 1) -> Array:
    """Biomass at the start of each year and after the last, or NaN if a catch is impossible."""
    biomass = [depletion * k]
    for taken in catch.tolist():
        b = biomass[-1]
        surplus = -r * b * np.log(b / k) if m == 1 else r / (m - 1) * b * (1 - (b / k) ** (m - 1))
        biomass.append(b + surplus - taken if taken <= 0.975 * b and b + surplus > taken else np.nan)
    return np.array(biomass)


def plain_misfit(r: float, k: float, catch: Array, index: Array, **shape: float) -> float:
    """-ln likelihood. The index is NaN in years with no survey."""
    surveyed = ~np.isnan(index)
    errors = np.log(index / plain_course(r, k, catch[: len(index) - 1], **shape))[surveyed]
    return float(np.nan_to_num(len(errors) / 2 * (np.log(2 * np.pi * errors.var()) + 1), nan=1e6))


def scipy_fit(misfit: Any, r: float, k: float) -> tuple[float, float, float]:
    """r, K and the least misfit(r, K). Nelder and Mead's method is the one that the cliff at collapse does not stop."""
    options = {"xatol": 1e-5, "fatol": 1e-7, "maxfev": 2000}
    found = minimize(lambda x: misfit(*np.exp(x)), np.log([r, k]), method="Nelder-Mead", options=options)
    return *np.exp(found.x), found.fun


def _seconds(scenario: dict[str, Any]) -> tuple[float, Any]:
    loaded = load_scenario(scenario)
    world, rules = loaded.world(loaded.cases[0]), loaded.batch(loaded.cases[0])
    run_rules(world, rules[:1])
    return best_of(2, lambda: run_rules(world, rules))[0], (world, rules)


def main() -> None:
    rule = {"type": "hockey_stick", "f_fmsy": {"from": 0.3, "to": 1.2, "steps": 100}, "limit": 0.4, "trigger": 1}
    model = {"posterior": str(DATA / "swordfish/swordfish.nc")}
    scenario = {"draws": 1000, "years": 30, "operating_model": [model], "rule": [rule]}
    without, _ = _seconds(scenario | {"management": {"observation_sd": 0.2}})
    for shape in ("schaefer", "fox", 1.188):
        management = {"observation_sd": 0.2, "assessment": "production", "production_shape": shape}
        whole, (world, rules) = _seconds(scenario | {"management": management})
        print(f"{shape}: the run takes {whole:.1f} s, and a refit {(whole - without) / 3:.2f} microseconds")

    result = run_rules(world, rules[50:51], ("yield", "abundance"))
    past, used = world.model.history, result.reference_points["posterior_draw"].astype(int)[:200]
    catch, index = (
        np.vstack([before[:, used], result.trajectories[name][0, :200].T])
        for before, name in ((past.catch, "yield"), (past.abundance, "abundance"))
    )
    index *= np.random.default_rng(1).lognormal(0, 0.2, index.shape)
    last, ours = (our_fit(catch[:end], index[:end], production_shape=1.188) for end in (-1, None))
    both = np.flatnonzero(last["failed"] + ours["failed"] == 0)

    def fit(i: int) -> float:
        return scipy_fit(
            lambda r, k: plain_misfit(r, k, catch[:, i], index[:, i], m=1.188), last["r"][i], last["k"][i]
        )[2]

    seconds, theirs = best_of(1, lambda: np.array([fit(i) for i in both]))
    gap = (ours["misfit"][both] - theirs).max()
    print(f"SciPy: {seconds / len(both) * 1e6:,.0f} microseconds, and at best {gap:.1e} better in log-likelihood")


if __name__ == "__main__":
    main()
