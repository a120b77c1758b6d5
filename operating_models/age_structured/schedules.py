"""Schedules by class, from a posterior's variables. A class is one age of one sex, with the females first."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from mse_base.blocks import Array, Indices
from mse_base.errors import InputError
from operating_models.posterior import Posterior

BIOLOGY = ("natural_mortality", "weight", "maturity", "fecundity", "catch_weight", "landed_weight")
SELECTIVITY = ("selectivity", "landed_share")
"""Each of these may also come by year, as NAME_history."""
_DIMS = ("year", "fleet", "sex", "age")


@dataclass(frozen=True)
class Schedules:
    """Each is [class, draw] or [fleet, class, draw], with a single draw where all are alike."""

    natural: Array
    fecundity: Array
    weight: Array
    f_before: Array
    """The share of a year's F that comes before spawning."""
    m_before: Array
    selectivity: Array
    """By fleet: the death rate at an F of 1."""
    dead: Array
    """By fleet: selectivity x the mean weight of a dead fish."""
    landed: Array
    """By fleet: selectivity x the weight that is landed for each dead fish."""
    fleet_f: Array
    """[fleet, 1, draw]: how the assessment shares the fishery."""

    def of(self, draws: Indices) -> Self:
        arrays = (getattr(self, field.name) for field in fields(self))
        return type(self)(*(x if x.shape[-1] == 1 else x[..., draws] for x in arrays))


class Stock:
    """Reads the variables. Each is draws or a constant, and may lack a dimension along which it is alike."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, options = posterior, posterior.options
        self.ages = posterior.draws.age.to_numpy().astype(int)
        self.sexes, self.fleets = options.sexes, len(options.fleets) or 1
        groups = (posterior.draws, posterior.data.constant)
        self.years = next((x.year.to_numpy() for x in groups if "year" in x.dims), np.array([options.year - 1]))
        self._values: dict[str, Array | None] = {}

    def get(self, name: str) -> Array | None:
        """As [year, fleet, sex, age, draw], with a length of 1 wherever it does not vary."""
        if name not in self._values:
            self._values[name] = self._read(name)
        return self._values[name]

    def _read(self, name: str) -> Array | None:
        draws, constant = self.posterior.draws, self.posterior.data.constant
        if name not in draws and name not in constant:
            return None
        sizes = (draws if name in draws else constant)[name].sizes
        dims = [dim for dim in _DIMS if dim in sizes]
        values = self.posterior.values(name, *dims) if name in draws else constant[name].transpose(*dims).to_numpy()
        values = values.astype(float).reshape(*(sizes.get(dim, 1) for dim in _DIMS), -1)
        return values[..., :1] if (values == values[..., :1]).all() else values

    def need(self, name: str) -> Array:
        if (values := self.get(name)) is None:
            raise InputError(f"{self.posterior.source}: the posterior lacks '{name}'. Import it again.")
        return values

    def by_class(self, values: Array) -> Array:
        """[..., sex, age, draw] as [..., class, draw]."""
        whole = np.broadcast_to(values, (*values.shape[:-3], self.sexes, len(self.ages), values.shape[-1]))
        return whole.reshape(*values.shape[:-3], -1, values.shape[-1])

    @property
    def varies_by_draw(self) -> bool:
        names = [*BIOLOGY, *SELECTIVITY, *(f"{name}_history" for name in (*BIOLOGY, *SELECTIVITY))]
        others = ("mortality_scale", "fleet_f", "f_before_spawning", "m_before_spawning")
        return any(x is not None and x.shape[-1] > 1 for x in map(self.get, (*names, *others)))

    def schedules(
        self, draws: Indices, biology: Indices | None = None, selectivity: Indices | None = None
    ) -> Schedules:
        """Those to project with; or with each draw, those of a fitted year, given by its place among them."""

        def take(name: str, default: Array | float | None = None) -> Array:
            years = biology if name in BIOLOGY else selectivity if name in SELECTIVITY else None
            history = None if years is None else self.get(f"{name}_history")
            if history is not None:
                return np.moveaxis(history[years, ..., draws % history.shape[-1]], 0, -1)
            values = self.need(name) if default is None else self.get(name)
            if values is None:
                return np.zeros((1, 1, 1, 1)) + np.asarray(default)
            return values[0] if values.shape[-1] == 1 else values[0][..., draws]

        options, weight, v = self.posterior.options, take("weight"), take("selectivity")
        females = np.array([1.0, 0.0][: self.sexes]).reshape(1, -1, 1, 1)
        fecundity = take("fecundity") if self.get("fecundity") is not None else weight * take("maturity")
        catch_weight = take("catch_weight", weight)
        by_fleet = (v, v * catch_weight, v * take("landed_share", 1.0) * take("landed_weight", catch_weight))
        alike = (
            take("natural_mortality") * take("mortality_scale", 1.0),
            fecundity * females,
            weight,
            *(take(f"{rate}_before_spawning", options.spawning_time) for rate in "fm"),
        )
        fleets = np.ones((self.fleets, 1, 1))
        tables = [*(self.by_class(x)[0] for x in alike), *(self.by_class(x) * fleets for x in by_fleet)]
        tables.append(take("fleet_f", 1.0)[:, 0] * fleets)
        return Schedules(*tables)
