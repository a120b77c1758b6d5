"""The fishery in NumPy, for equilibria and fitted years. `step.py` is the same for the loop.

Its effort is the F of the most fished class. Everything takes complex numbers, which is how it is differentiated.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mse_base.blocks import Array
from operating_models.age_structured.options import Options
from operating_models.age_structured.schedules import Schedules
from operating_models.dynamics.equilibrium import over_ages
from operating_models.dynamics.stress import Mortality

_SHARE_TOLERANCE, _MAX_STEPS = 1e-13, 200


class Year(NamedTuple):
    """What a year does to given numbers."""

    ssb: Any
    landed: Any
    """[fleet, draw]"""
    dead: Any
    f: Any
    """On the assessment's basis."""
    survivors: Any


def over_fleets(fs: Any, by_fleet: Any) -> Any:
    return sum(f * own for f, own in zip(fs, by_fleet, strict=True))


def scaled_to(effort: Any, pattern: Any, selectivity: Array) -> Any:
    """The fleets' Fs, as [fleet, 1, draw], in the proportions of `pattern`."""
    by_class = over_fleets(pattern, selectivity)
    return effort * pattern / (np.take_along_axis(by_class, by_class.real.argmax(axis=0)[None], 0) + 1e-300)


@dataclass(frozen=True)
class Fishery:
    options: Options
    ages: Any
    recruit_shares: Array
    """[sex]: the numbers that enter the first age for each recruit."""
    allocation: Array | None = None
    binds_landings: bool = True

    @property
    def is_pope(self) -> bool:
        return self.options.catch_equation == "pope"

    @property
    def counted(self) -> range:
        """The places among the ages of those that F is taken over."""
        first, last = self.options.f_ages or (self.ages[0], self.ages[-1])
        return range(max(first - self.ages[0], 0), min(last, self.ages[-1]) - self.ages[0] + 1)

    def _by_sex(self, values: Any) -> Any:
        return values.reshape(self.options.sexes, len(self.ages), -1)

    def rates(self, natural: Any, fishing: Any) -> tuple[Any, Any]:
        """Each class's survival, and its deaths by fishing for each unit of F."""
        if self.is_pope:
            return np.exp(-natural) * (1 - fishing), np.exp(-natural / 2)
        total = natural + fishing + 1e-15
        return np.exp(-total), -np.expm1(-total) / total

    def year(self, numbers: Any, own: Schedules, fs: Any, natural: Any) -> Year:
        fishing = over_fleets(fs, own.selectivity)
        survival, exposure = self.rates(natural, fishing)
        spawning = numbers * own.fecundity
        if own.m_before.any() or own.f_before.any():
            spawning = spawning * np.exp(-own.f_before * fishing - own.m_before * natural)
        landed, dead = (fs[:, 0] * over_ages((x * (numbers * exposure)).swapaxes(0, 1)) for x in (own.landed, own.dead))
        return Year(over_ages(spawning), landed, dead, self._f(numbers, own, fs, natural, dead), numbers * survival)

    def _f(self, numbers: Any, own: Schedules, fs: Any, natural: Any, dead: Any) -> Any:
        basis, counted, fishing = self.options.f_basis, self.counted, over_fleets(fs, own.selectivity)
        if basis in ("apical", "sum"):
            return fishing.real.max(axis=0) if basis == "apical" else over_ages(fs[:, 0])
        if basis == "exploitation":
            biomass = over_ages(over_ages(self._by_sex(numbers * own.weight))[counted])
            return over_ages(dead) / (biomass + 1e-300)
        unfished, fished = (
            over_ages(self._by_sex((numbers + 1e-200) * self.rates(natural, x)[0]))[counted]
            for x in (0 * fishing, fishing)
        )
        if basis == "mean":
            return over_ages(np.log(unfished / fished)) / len(counted)
        return np.log(over_ages(unfished) / over_ages(fished))

    def per_recruit(self, effort: Any, own: Schedules, mortality: Mortality) -> Year:
        natural = mortality.of(own.natural)
        if self.allocation is None:
            fs = scaled_to(effort, own.fleet_f, own.selectivity)
        else:
            fs = self._allocated(effort, own, natural)
        return self.year(self._settled(own, fs, natural), own, fs, natural)

    def _settled(self, own: Schedules, fs: Any, natural: Any) -> Any:
        """Numbers per recruit."""
        survival = self._by_sex(self.rates(natural, over_fleets(fs, own.selectivity))[0])
        numbers = np.concatenate([np.ones_like(survival[:, :1]), np.cumprod(survival[:, :-1], axis=1)], axis=1)
        if self.options.plus_group:
            numbers[:, -1] /= 1 + 1e-12 - survival[:, -1]
        return (numbers * self.recruit_shares[:, None, None]).reshape(-1, numbers.shape[-1])

    def _allocated(self, effort: Any, own: Schedules, natural: Any) -> Any:
        """The Fs at which the fleets' equilibrium catches are in the allocation's shares."""
        assert self.allocation is not None
        wanted, bound = self.allocation[:, None], own.landed if self.binds_landings else own.dead
        pattern = wanted + 0 * effort
        for _ in range(_MAX_STEPS):
            fs = scaled_to(effort, pattern[:, None], own.selectivity)
            exposed = self._settled(own, fs, natural) * self.rates(natural, over_fleets(fs, own.selectivity))[1]
            per_f = over_ages((bound * exposed).swapaxes(0, 1)) + 1e-200
            shares = pattern * per_f / over_ages(pattern * per_f)
            # The imaginary part, where there is one, is a derivative times 1e-30.
            gap = np.abs(shares.real - wanted) + 1e28 * np.abs(np.imag(shares))
            if (done := gap.max(axis=0) < _SHARE_TOLERANCE).all():
                break
            pattern = np.where(done, pattern, wanted / per_f)
        return fs
