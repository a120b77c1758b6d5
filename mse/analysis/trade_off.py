"""A mixed stock at equilibrium: what each harvest rate yields, and what it costs in populations."""

import numpy as np
import xarray as xr

from mse.analysis.escapement_goals import evenly
from mse.scenario.metrics import UPPER_BENCHMARK
from mse_base.blocks import Array, Indices
from operating_models.dynamics.equilibrium import over_ages
from operating_models.mixed_stock.model import Model

RATES = np.arange(100) / 100
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
SUMS = {"harvest": "Equilibrium harvest", "spawners": "Equilibrium spawners"}
SHARES = {
    "overfished": "Share of populations fished above their own Umsy",
    "extirpated": "Share of populations that cannot replace themselves",
    "above_sgen": "Share of populations above Sgen",
    "above_upper": "Share of populations above 0.8 Smsy",
}


def equilibria(model: Model, rates: Array, draws: Indices, years: int = 1) -> dict[str, Array]:
    """At equilibrium under each rate below 1: sums as [rate, draw], and states as [rate, population, draw].

    Any stress stays as it is after that many years.
    """
    timeline = model.timeline(years)
    stress = np.log(np.maximum(timeline.expected_recruitment()[-1:], 1e-100)), timeline.mortality[-1]
    mixture = model.mixture(draws, *stress)
    points = model.population_points(draws, *stress if model.options.status == "shifted" else ())
    rows = []
    for rate in rates:
        spawners = mixture.spawners(rate)
        rows.append(
            {
                "harvest": over_ages(mixture.catches(rate)),
                "spawners": over_ages(spawners),
                "overfished": mixture.overfished(rate, points["umsy"]),
                "extirpated": spawners == 0,
                "above_sgen": spawners > points["sgen"],
                "above_upper": spawners > UPPER_BENCHMARK * points["ssbmsy"],
            }
        )
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def trade_off(model: Model, years: int = 1) -> xr.Dataset:
    """By `harvest_rate`, that on a fully vulnerable population.

    `harvest` and `spawners` are by `quantile` over the draws too. Each `share_...` of populations is a mean over them.
    """
    draws, parts = evenly(model.every), []
    for rates in np.array_split(RATES, 1 + len(draws) * len(model.populations) // 100_000):
        if len(rates):
            states = equilibria(model, rates, draws, years)
            sums = {name: np.quantile(states[name], QUANTILES, axis=1).T for name in SUMS}
            parts.append(sums | {name: states[name].mean(axis=(1, 2)) for name in SHARES})
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    variables = {
        name: xr.Variable(("harvest_rate", "quantile"), joined[name], {"long_name": text, "units": model.units})
        for name, text in SUMS.items()
    } | {
        f"share_{name}": xr.Variable("harvest_rate", joined[name], {"long_name": text, "units": "ratio"})
        for name, text in SHARES.items()
    }
    return xr.Dataset(variables, {"harvest_rate": RATES, "quantile": list(QUANTILES)})
