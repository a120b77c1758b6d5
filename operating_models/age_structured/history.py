"""The fitted years. What an import lacks of them is filled in from the rest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mse_base.blocks import Array, Indices
from operating_models.age_structured.fishery import Fishery, Year, over_fleets, scaled_to
from operating_models.age_structured.schedules import Schedules, Stock
from operating_models.dynamics.operating_model import History


class Past:
    """Draws may share one best fit's numbers and Fs. Those are then scaled to each draw's SSB, at the same catch."""

    def __init__(self, stock: Stock, fishery: Fishery, schedules: Schedules) -> None:
        self.stock, self.fishery, self.schedules = stock, fishery, schedules
        self.every = np.arange(stock.posterior.size)
        numbers = stock.get("numbers_history")
        self._numbers = stock.by_class(stock.need("numbers") if numbers is None else numbers)[:, 0]
        self._fs = stock.get("f")
        self.history, self._scale, self.effort = self._fitted()

    def series(self, name: str) -> Array | None:
        """[year, draw]"""
        values = self.stock.get(name)
        return None if values is None else values[:, 0, 0, 0] + np.zeros(len(self.every))

    def numbers(self, year: int, draws: Indices) -> Array:
        """[class, draw], for a year's place among the fitted ones."""
        own = self._numbers[year % len(self._numbers)]
        return own[:, draws % own.shape[1]] * self._scale[year, draws]

    def schedules_in(self, year: int) -> Schedules:
        """With that year's Fs, if they are known, as the fleets' shares."""
        draws = self.every if self.stock.varies_by_draw else self.every[:1]
        own = self.stock.schedules(draws, *[np.full(len(draws), year)] * 2)
        if self._fs is None:
            return own
        fs = self._fs[year, :, 0]
        return replace(own, fleet_f=fs if len(fs) == len(own.fleet_f) > 1 else fs * own.fleet_f)

    def _years(self) -> Iterator[tuple[Year, Array, Array]]:
        """Each with its effort and exploitable abundance."""
        own = self.schedules
        exploitable = over_fleets(scaled_to(1.0, own.fleet_f, own.selectivity), own.dead)
        for year in range(len(self.stock.years)):
            own, numbers = self.schedules_in(year), self._numbers[year % len(self._numbers)]
            fs = own.fleet_f * (self._fs is not None)
            effort = over_fleets(fs, own.selectivity).max(axis=0)
            yield self.fishery.year(numbers, own, fs, own.natural), effort, (numbers * exploitable).sum(axis=0)

    def _fitted(self) -> tuple[History, Array, Array]:
        rows = [(x.ssb, x.landed.sum(axis=0), x.dead.sum(axis=0), x.f, *rest) for x, *rest in self._years()]
        spawning, landed, dead, f, effort, abundance = (
            np.array([x + np.zeros(len(self.every)) for x in column]) for column in zip(*rows, strict=True)
        )
        ssb, landings, given_dead, given_abundance = map(self.series, ("ssb", "catch", "dead_catch", "abundance"))
        scale = np.ones_like(spawning) if ssb is None else ssb / (spawning + 1e-300)
        if given_abundance is None:
            abundance *= scale
        else:
            abundance = given_abundance / over_fleets(self.schedules.fleet_f, self.schedules.selectivity).max(axis=0)
        if "f" in self.stock.posterior.data.constant:
            f, effort = f / scale, effort / scale
        else:
            landed, dead = landed * scale, dead * scale
        if landings is not None:
            dead = np.divide(dead, landed, out=np.ones_like(dead), where=landed > 0) * landings
            landed, dead = landings, dead if given_dead is None else given_dead
            if self._fs is None:
                effort = -np.log1p(-np.minimum(dead / (abundance + 1e-300), 0.95))
                f = np.array([self._f_at(year, own, scale[year]) for year, own in enumerate(effort)])
        catch = landed if self.fishery.binds_landings else dead
        return (
            History(self.stock.years, spawning * scale if ssb is None else ssb, abundance, catch, f, landed),
            scale,
            effort,
        )

    def _f_at(self, year: int, effort: Array, scale: Array) -> Array:
        own, numbers = self.schedules, self._numbers[year % len(self._numbers)] * scale
        return self.fishery.year(numbers, own, scaled_to(effort, own.fleet_f, own.selectivity), own.natural).f
