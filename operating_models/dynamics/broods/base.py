"""What holds for any salmon run, of one population or of several."""

from abc import abstractmethod
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from mse_base.blocks import Array, Indices
from mse_base.streams import Streams
from operating_models.dynamics.operating_model import OperatingModel
from operating_models.dynamics.stress import ModelOptions, Mortality


def ln_ratio(fish: Array, spawners: Array) -> Array:
    """0 in a year with no run, such as an even year of odd-year pink salmon."""
    return np.log((fish + 1e-300) / (spawners + 1e-300))


def curve_points(ln_alpha: Array, b: Array, ricker: bool) -> dict[str, Array]:
    """One population's reference points. All are 0 if it cannot replace itself."""
    from scipy.special import lambertw

    ln_alpha = np.maximum(ln_alpha, 0)
    alpha = np.exp(ln_alpha)
    if ricker:
        umsy = np.where(ln_alpha > 0, 1 - lambertw(np.exp(1 - ln_alpha)).real, 0)
        smsy, unfished, sgen = umsy / b, ln_alpha / b, -lambertw(-umsy / alpha).real / b
    else:
        umsy, smsy, unfished = -np.expm1(-ln_alpha / 2), np.expm1(ln_alpha / 2) / b, np.expm1(ln_alpha) / b
        sgen = smsy / (alpha - b * smsy)
    points = {"fmsy": -np.log1p(-umsy), "msy": smsy * umsy / (1 - umsy), "ssbmsy": smsy, "ssb0": unfished}
    return points | {"umsy": umsy, "sgen": sgen}


class SalmonOptions(ModelOptions):
    natural_mortality: float = Field(1, description="Salmon have no M to multiply: use `added_mortality`.")

    @field_validator("natural_mortality")
    @classmethod
    def _no_m(cls, factor: float) -> float:
        if factor != 1:
            raise ValueError(
                "a salmon model has no M to multiply. Use added_mortality, the extra rate per year at sea."
            )
        return factor


class BroodModel(OperatingModel):
    ages: Indices
    age_weights: Array
    """[age, draw]: the Dirichlet weights of a brood's shares by age."""
    ages_vary = True
    pending: int
    """Broods that have spawned, but of whose recruits the fit knows nothing."""

    f_means = "rate -ln(1 - harvested share of the run)"

    def expected(self, draws: Indices, max_f: float) -> tuple[Array, Array]:
        """A harvest rate on the run needs neither."""
        return np.zeros((1, len(draws))), np.zeros(1)

    def has_run(self, years: int) -> np.ndarray:
        lines: Any = self.history.ssb[-self.brood_span :].any(axis=1)
        return (
            np.resize(lines, years) if len(self.ages) == 1 and len(lines) == self.brood_span else np.ones(years, bool)
        )

    @abstractmethod
    def sustained_yield(self, spawners: Array, draws: Indices) -> Array:
        """[escapement, draw]: the catch at equilibrium, on the curve that reference points use; 0 if there is none."""

    def age_shares(self, draws: Indices, streams: Streams, broods: int) -> Array:
        """[brood, age, draw], or [age, draw] where all broods are alike."""
        weights = self.age_weights[:, draws]
        if self.options.process_error and self.ages_vary:
            return streams.dirichlet("age at return", broods, weights)
        return weights / weights.sum(axis=0)

    def survival_at_sea(self, back: int, years: int) -> Array:
        """[brood, age, 1]: what `added_mortality` leaves. Broods start `back` years before the projection."""
        added = [change.added for change in self.timeline(years + self.brood_span).mortality]
        at_sea = np.cumsum(np.concatenate([np.zeros(back), added]))
        born = np.arange(back + years)[:, None]
        return np.exp(at_sea[born] - at_sea[born + self.ages])[..., None]

    def mean_survival(self, draws: Indices, mortality: Mortality) -> Array:
        weights = self.age_weights[:, draws]
        return (weights * np.exp(-mortality.added * self.ages[:, None])).sum(axis=0) / weights.sum(axis=0)

    def by_return_year(self, returns: Array, back: int) -> Array:
        """[brood, age, draw] as each year's rows of noise: its own brood in all, then what returns of earlier ones."""
        years = len(returns) - back
        returning = [returns[back - age : back - age + years, i] for i, age in enumerate(self.ages)]
        return np.stack([returns[back:].sum(axis=1), *returning], axis=1)
