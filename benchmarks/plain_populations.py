"""Several salmon populations under one quota, in plain NumPy: a stock for `plain_numpy.PlainLoop`."""

from typing import Any

import numpy as np

from mse_base.blocks import Array


class Populations:
    """`tallies` gets each year's catches and then spawners, as [2 x population, draw]."""

    def __init__(self, model: Any, draws: Any, futures: Any, max_f: float) -> None:
        self.model, self.max_f, self.size = model, max_f, len(model.populations)
        self.beta, self.v, self.points = model.beta[:, draws], model.vulnerability, model.population_points(draws)
        self.fitted = model.population_spawners.mean(axis=0)[:, draws]
        self.at_sea = futures.start[-model.brood_span * self.size :].reshape(model.brood_span, self.size, -1)
        # Recruits per spawner at low density; and each age's share, of the spared populations and then the stressed.
        self.productivity, returning = futures.noise[:, : self.size], futures.noise[:, self.size :]
        self.shares = returning.reshape(len(returning), -1, 1 + len(model.ages), len(draws))[:, :, 1:]
        self.group = model.stressed.astype(int) if self.shares.shape[1] > 1 else 0

    def start(self) -> None:
        self.broods = list(self.at_sea)
        self.tallies = np.empty((len(self.productivity), 2 * self.size, self.beta.shape[1]))

    def census(self, year: int) -> Array:
        ages, shares = self.model.ages, self.shares[year]
        self.runs = self.broods[-ages[0]] * shares[self.group, 0]
        for i in range(1, len(ages)):
            self.runs += self.broods[-ages[i]] * shares[self.group, i]
        return self.runs.sum(axis=0)

    def harvest(self, year: int, quota: Array) -> tuple[Array, Array, Array]:
        exposed = self.v @ self.runs
        rate = np.minimum(quota / (exposed + 1e-300), -np.expm1(-self.max_f))
        catches, spawners = self.tallies[year, : self.size], self.tallies[year, self.size :]
        np.multiply(self.runs, np.multiply.outer(self.v, rate), out=catches)
        np.subtract(self.runs, catches, out=spawners)
        if self.model.options.lost_below:
            spawners[spawners < self.model.options.lost_below] = 0
        self.broods.append(self.productivity[year] * spawners * np.exp(-self.beta * spawners))
        return spawners.sum(axis=0), -np.log1p(-rate), rate * exposed

    def summarise(self, course: dict[str, Array], lost_level: float) -> dict[str, float]:
        """The shares of populations at risk. `parts` gets each population's own means."""
        points, spawners = self.points, self.tallies[:, self.size :]
        rates = np.multiply.outer(self.v, -np.expm1(-course["f"]).mean(axis=0))
        viable, years = points["umsy"] > 0, len(spawners)

        def below(values: Array, level: Array) -> Array:
            return values < np.where(viable, level * (1 - 1e-9), np.inf)

        usual = np.where(viable, points["ssb0"], self.fitted)
        risks = {
            "share_overfished": rates > points["umsy"] * (1 + 1e-9),
            "share_below_sgen": below(spawners, points["sgen"]).sum(axis=0, dtype=np.int16) / years,
            "share_below_upper": below(spawners, 0.8 * points["ssbmsy"]).sum(axis=0, dtype=np.int16) / years,
            "share_lost": spawners[-self.model.brood_span :].mean(axis=0) < lost_level * (1 - 1e-9) * usual,
        }
        each = risks | dict(zip(("mean_yield", "mean_ssb"), np.split(self.tallies.mean(axis=0), 2), strict=True))
        self.parts = {name: (x.mean(axis=1), x.std(axis=1, ddof=1) / np.sqrt(x.shape[1])) for name, x in each.items()}
        return {name: self.parts[name][0].mean() for name in risks}
