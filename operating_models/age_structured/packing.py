"""Schedules and numbers, laid out for the compiled step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from mse_base.blocks import Array
from operating_models.age_structured import layout
from operating_models.age_structured.fishery import Fishery, over_fleets, scaled_to
from operating_models.age_structured.options import Options
from operating_models.age_structured.schedules import Schedules
from operating_models.dynamics.catch_equation import CLASS_ROWS
from operating_models.dynamics.layout import COMMON_ROWS
from operating_models.dynamics.stress import Mortality

_BASES = get_args(Options.model_fields["f_basis"].annotation)


def _stacked(arrays: Sequence[Array], draws: int = 1) -> Array:
    rows = [x.reshape(-1, x.shape[-1]) for x in arrays]
    draws = max(draws, *(x.shape[1] for x in rows))
    return np.vstack([np.broadcast_to(x, (len(x), draws)) for x in rows])


@dataclass(frozen=True)
class Packing:
    fishery: Fishery
    schedules: Schedules
    """Those to project with. The schedules of any one year have the same parts."""
    tallied: bool
    """Whether landings and discards are worked out by fleet."""
    discards: bool
    varying: bool
    """Whether the schedules come with each year's noise."""

    def _parts(self, own: Schedules) -> dict[int, Array]:
        """The table's parts, by the shared number that holds their place. The first has none."""
        fishery, assessed = self.fishery, scaled_to(1.0, own.fleet_f, own.selectivity)
        selectivity, dead, landed = (over_fleets(assessed, x) for x in (own.selectivity, own.dead, own.landed))
        bound = (landed if fishery.binds_landings else dead) / (selectivity + 1e-300)
        parts = {-1: np.stack(np.broadcast_arrays(own.fecundity, dead, selectivity, bound), axis=1)}
        # Under an allocation the step works out the fleets' relative Fs; otherwise they are 1, and the table has them.
        relative = assessed if fishery.allocation is None else np.ones((len(assessed), 1, 1))
        if self.tallied:
            parts[layout.FLEET_LANDED] = relative * own.landed
        if self.tallied and self.discards:
            parts[layout.FLEET_DEAD] = relative * own.dead
        if fishery.allocation is not None:
            parts[layout.FLEET_SELECTIVITY] = own.selectivity
        if fishery.options.f_basis == "exploitation":
            counted = np.isin(np.arange(len(own.weight)) % len(fishery.ages), fishery.counted)
            parts[layout.COUNTED_WEIGHT] = own.weight * counted[:, None]
        if fishery.options.f_basis == "sum":
            parts[layout.FLEET_SUM] = relative
        if self._late:
            parts[layout.BEFORE_SPAWNING] = np.stack(np.broadcast_arrays(own.f_before, own.m_before), axis=1)
        return parts

    @property
    def _late(self) -> bool:
        return bool(self.schedules.f_before.any() or self.schedules.m_before.any())

    @cached_property
    def _table(self) -> Array:
        return _stacked(list(self._parts(self.schedules).values()))

    @property
    def _by_draw(self) -> bool:
        return self.varying or self._table.shape[1] > 1

    def rows(self, own: Schedules) -> Array:
        """M and the table, as [row, draw]."""
        return _stacked([own.natural, *self._parts(own).values()])

    @cached_property
    def places(self) -> dict[int, int]:
        fleets, classes = self.schedules.selectivity.shape[:2]
        sizes = {
            layout.PAST: self.fishery.options.lag + 1,
            layout.NUMBERS: classes,
            layout.SPAWNING: classes * self._late,
            layout.PATTERN: fleets,
            layout.CLASSES: classes * CLASS_ROWS,
            layout.EXPOSED: classes * self.tallied,
            layout.NATURAL: classes,
            layout.TABLE: 0,
        }
        in_table = {key: x.size // x.shape[-1] for key, x in self._parts(self.schedules).items()}
        places: dict[int, int] = {}
        for first, own in ((layout.BY_FLEET + 2 * fleets, sizes), (0, in_table)):
            places |= dict(zip(own, np.cumsum([first, *own.values()]).tolist(), strict=False))
        places.setdefault(layout.FLEET_DEAD, places.get(layout.FLEET_LANDED, 0))
        return {key: place for key, place in places.items() if key >= 0}

    def state(self, own: Schedules, curve: Array, past_ssb: Array, numbers: Array, last_effort: Array) -> Array:
        """From curve[(alpha, b, kind), draw], the ring of past SSB, and numbers[class, draw]."""
        fleets, classes = own.selectivity.shape[:2]
        fishing = over_fleets(scaled_to(last_effort, own.fleet_f, own.selectivity), own.selectivity)
        spawning = np.exp(-own.f_before * fishing - own.m_before * own.natural)[: classes * self._late]
        first, by_fleet, scratch = (
            np.zeros((n, 1)) for n in (COMMON_ROWS + 1, 2 * fleets, classes * (CLASS_ROWS + self.tallied))
        )
        schedules = self.rows(own) if self._by_draw else own.natural
        return _stacked([first, curve, by_fleet, past_ssb, numbers, spawning, np.ones((fleets, 1)), scratch, schedules])

    def shared(self, mortality: Sequence[Mortality], given: int, only_curve: int) -> Array:
        """By year. The first `given` years keep the recruits that the state holds."""
        fishery, options, own = self.fishery, self.fishery.options, self.schedules
        fleets, youngest = len(own.selectivity), slice(None, None, len(fishery.ages))
        settings = {
            layout.RECRUIT: 1,
            layout.AGES: len(fishery.ages),
            layout.SEXES: options.sexes,
            layout.FLEETS: fleets,
            layout.LAG: options.lag,
            layout.PLUS_GROUP: options.plus_group,
            layout.ONLY_CURVE: only_curve,
            layout.YOUNG_SPAWN: options.lag == 0 and own.fecundity[youngest].any(),
            layout.LATE_SPAWNING: self._late,
            layout.POPE: fishery.is_pope,
            layout.BASIS: _BASES.index(options.f_basis),
            layout.FIRST_COUNTED: fishery.counted.start,
            layout.STOP_COUNTED: fishery.counted.stop,
            layout.ALLOCATED: fishery.allocation is not None,
            layout.BINDS_LANDINGS: fishery.binds_landings,
            layout.TALLIED: self.tallied,
            layout.DISCARDS: self.discards,
            layout.TABLE_BY_DRAW: self._by_draw,
            layout.VARYING: (len(own.natural) + len(self._table)) * self.varying,
            **self.places,
            **dict(enumerate(fishery.recruit_shares, layout.RECRUIT_SHARES)),
            **dict(enumerate(() if fishery.allocation is None else fishery.allocation, layout.ALLOCATION)),
        }
        header = np.zeros(layout.ALLOCATION + fleets)
        header[list(settings)] = list(settings.values())
        shared = np.tile(header if self._by_draw else np.concatenate([header, self._table[:, 0]]), (len(mortality), 1))
        shared[:, [layout.M_FACTOR, layout.M_ADDED]] = mortality
        shared[:given, layout.RECRUIT] = 0
        return shared
