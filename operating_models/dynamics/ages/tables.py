"""An age-structured stock's schedules, and their layout for the two compiled steps."""

from dataclasses import dataclass

import numpy as np

from mse_base.blocks import Array, Indices
from operating_models.dynamics.ages import layout
from operating_models.dynamics.stress import Mortality

_ROUNDING = 1e-15


@dataclass(frozen=True)
class Schedules:
    """Each is [age, draw]."""

    natural: Array
    fecundity: Array
    landed: Array
    """Weight landed for each fish that dies of the F which the manager sets."""
    exploitable: Array
    selectivity: Array
    released: Array
    """Death rate from being caught and released, whatever is kept."""

    def rows(self, draws: Indices) -> Array:
        """The Baranov step's rows after the numbers: these schedules, then its scratch space."""
        by_age = np.stack(
            [self.fecundity, self.landed, self.exploitable, self.selectivity, self.natural, self.released]
        )
        rows = by_age[..., draws].swapaxes(0, 1).reshape(-1, len(draws))
        return np.vstack([rows, np.zeros_like(rows)])


def pulse_table(schedules: Schedules, mortality: Mortality, max_f: float) -> Array:
    """The pulse step's shared numbers after the header, for a year. Draws must share their schedules."""
    selectivity, weight = schedules.selectivity[:, 0], schedules.landed[:, 0]
    powers = np.arange(layout.MAX_DEGREE + 2)
    series = (1 - selectivity[:, None]) ** powers / np.cumprod(np.maximum(powers, 1))
    needed = np.abs(series) * max_f**powers > _ROUNDING
    # Each age takes as many terms as any older one, so that the ages that need a power are consecutive.
    terms = np.maximum.accumulate((needed * powers).max(axis=1)[::-1])[::-1]
    direct = max(np.sum(terms > layout.MAX_DEGREE), 1)  # recruits arrive after the series is summed
    degree = max(terms[direct:].max(initial=0), 2)

    by_age = np.zeros((len(weight), layout.AGE_SIZE))
    by_age[:, layout.FECUNDITY] = schedules.fecundity[:, 0]
    by_age[:, layout.WEIGHT] = weight
    by_age[:, layout.EXPLOITABLE] = schedules.exploitable[:, 0]
    by_age[:, layout.SELECTIVITY] = selectivity
    by_age[:, layout.TERMS] = terms
    by_age[:, layout.SURVIVAL :] = np.exp(-mortality.of(schedules.natural[:, :1])) * series[:, :-1]
    by_power = [[np.sum(terms >= power), *(weight * series[:, power])] for power in range(degree + 1)]
    return np.concatenate([[direct, degree], by_age.ravel(), np.ravel(by_power)])
