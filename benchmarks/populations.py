"""A mixed stock on one core: 13 populations beside plain NumPy, and the kernel's cost for 100 against 10.

    python -m benchmarks.populations

Each is 2,048 draws x 50 years x 200 `linear` rules on an invented posterior of as many draws, with the noise made
beforehand.
"""

import os
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import xarray as xr

from benchmarks.cases import MODELS, linear_sweep
from benchmarks.timing import best_of
from mse.loop.inputs import make_inputs
from mse.loop.projection import chunks, run_rules
from mse.scenario.file import load_scenario
from operating_models.family import Data
from operating_models.mixed_stock.correlation import PAIRS
from operating_models.mixed_stock.options import Options
from operating_models.posterior import assemble, write_posterior
from operating_models.tables.broods.reading import age_constants


def synthetic_posterior(
    folder: Path, populations: int, draws: int = 200, correlation: float = 0.4, phi: float = 0.3, **options: object
) -> Path:
    """Invented populations, P1 and so on, of a few thousand spawners each. They start in 2021 near their Smsy."""
    rng, names = np.random.default_rng(populations), [f"P{n}" for n in range(1, populations + 1)]
    chosen = Options.model_validate({"ages": [4, 5, 6, 7], "age_shares": [0.2, 0.4, 0.35, 0.05]} | options)
    assert chosen.ages
    years = np.arange(2021 - chosen.ages[-1], 2021)

    def scatter(centre: xr.DataArray | float, sd: float, **coords: np.ndarray) -> xr.DataArray:
        axes = {"chain": [0], "draw": np.arange(draws), **coords, "population": names}
        return xr.DataArray(rng.lognormal(0, sd, [len(x) for x in axes.values()]), axes, list(axes)) * centre

    def between(low: float, high: float) -> xr.DataArray:
        return xr.DataArray(rng.uniform(low, high, populations), {"population": names}, "population")

    umsy, smsy = scatter(between(0.25, 0.55), 0.07).clip(max=0.9), scatter(between(500, 5000), 0.2)
    spawners, run = scatter(smsy, 0.1, year=years), smsy / (1 - umsy)
    variables = {
        "ln_alpha": umsy - np.log1p(-umsy),
        "beta": umsy / smsy,
        "sigma": scatter(between(0.4, 0.7), 0.05),
        "phi": xr.full_like(umsy.isel(population=0, drop=True), phi),
        "spawners": spawners,
        "run": spawners / (1 - umsy),
        "recruits": scatter(run, 0.3, brood_year=years[years <= 2020 - chosen.ages[0]]),
    }
    matrix = xr.DataArray(correlation + (1 - correlation) * np.eye(populations), dict.fromkeys(PAIRS, names), PAIRS)
    data = Data("Invented", xr.Dataset(), age_constants(chosen).assign(correlation=matrix))
    path = folder / f"populations_{populations}.nc"
    write_posterior(assemble("mixed_stock", data, chosen, {}, {"posterior": xr.Dataset(variables)}, []), path)
    return path


def kernel_cost(name: str) -> float:
    """In ns per draw-year."""
    scenario = load_scenario(linear_sweep(name))
    world, rules, run = scenario.world(scenario.cases[0]), scenario.batch(scenario.cases[0]), scenario.run
    prepared = [make_inputs(world, blocks, rules.points, False) for blocks in chunks(world)]
    return (
        best_of(3, lambda: run_rules(world, rules, prepared=prepared))[0] * 1e9 / (len(rules) * run.draws * run.years)
    )


if __name__ == "__main__":
    from benchmarks.kernel import measure

    with tempfile.TemporaryDirectory() as scratch:
        for size in (10, 13, 100):
            MODELS[f"{size} pops"] = {"posterior": str(synthetic_posterior(Path(scratch), size, 2048))}, 2700 * size
        print("ns per draw-year\nmodel       kernel   NumPy   ratio   noise")
        measure("13 pops")
        few, many = kernel_cost("10 pops"), kernel_cost("100 pops")
        print(f"Kernel: {few:.1f} for 10 populations and {many:.1f} for 100, which is {many / few:.1f} times as much")
