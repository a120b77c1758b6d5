"""Settings that every operating model has: its process error, and the stresses that can be laid on it."""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse_base.blocks import Array
from mse_base.limits import LIMITS
from mse_base.schema import Settings
from mse_base.streams import Streams


class Mortality(NamedTuple):
    """A change to natural mortality: M becomes M x factor + added."""

    factor: float = 1.0
    added: float = 0.0

    def of(self, natural: Array) -> Array:
        return natural * self.factor + self.added


UNCHANGED = Mortality()


class Stress(Settings):
    """What goes wrong in the projection, unknown to the manager."""

    stress_from: int | None = Field(None, description="Calendar year in which stresses start; by default the first.")
    stress_ramp: int = Field(
        1,
        ge=1,
        le=LIMITS["years"],
        description="Years over which productivity and mortality reach their new level: 1 is a step.",
    )
    productivity: float = Field(1, gt=0, le=1000, description="Multiplies recruitment.")
    natural_mortality: float = Field(1, ge=0, le=100, description="Multiplies M. Salmon have none to multiply.")
    added_mortality: float = Field(0, ge=0, le=10, description="Added to M each year; for salmon, each year at sea.")
    process_error_scale: float = Field(
        1, ge=0, le=10, description="Multiplies the sd of process error. The reference curve stays as it is."
    )
    failure_probability: float = Field(0, ge=0, le=1, description="Yearly chance that a run of failures starts.")
    failure_length: int = Field(3, ge=1, le=100, description="Years in a run of recruitment failure.")
    failure_recruitment: float = Field(0.1, ge=0, le=1, description="Share of recruitment left in a failed year.")
    unreported_catch: float = Field(0, ge=0, le=100, description="Catch taken but not reported, per unit reported.")
    status: Literal["original", "shifted"] = Field(
        "original",
        description="Judge status by the original reference points, or by those of each year's own conditions.",
    )


class ModelOptions(Stress):
    """What a scenario can say of any operating model."""

    process_error: bool = Field(True, description="If false, the stock follows the curve of its reference points.")
    reference_basis: Literal["mean", "median"] = Field(
        "mean", description="Whether reference points use the mean or the median recruitment curve."
    )

    @model_validator(mode="after")
    def _failures(self) -> Self:
        return self.only_with("failure_probability", "failure_length", "failure_recruitment")

    def unstressed(self) -> Self:
        return self.model_copy(update=dict(Stress()))


class Timeline:
    """The stresses year by year, over some calendar years."""

    def __init__(self, options: ModelOptions, first_projected: int, years: range) -> None:
        self.options = options
        self.since = np.array(years) - (first_projected if options.stress_from is None else options.stress_from) + 1
        self.active = self.since > 0
        level = np.clip(self.since / options.stress_ramp, 0, 1)
        self.productivity = 1 + level * (options.productivity - 1)
        self.mortality = [
            Mortality(1 + x * (options.natural_mortality - 1), x * options.added_mortality) for x in level
        ]
        self.unreported = self.active * options.unreported_catch
        self.error_scale = np.where(self.active, options.process_error_scale, 1.0)[:, None] * options.process_error

    def recruitment(self, streams: Streams) -> Array:
        """The multiplier of recruitment by [year, draw], from productivity and failures."""
        options, multiplier = self.options, self.productivity[:, None]
        if not options.failure_probability:
            return multiplier
        starts = (streams.uniform("failure", len(self.since)) < options.failure_probability) & self.active[:, None]
        failed = starts.copy()
        for back in range(1, options.failure_length):
            failed[back:] |= starts[:-back]
        return multiplier * np.where(failed, options.failure_recruitment, 1.0)

    def expected_recruitment(self) -> Array:
        """The mean of `recruitment`, by year."""
        options = self.options
        failed = 1 - (1 - options.failure_probability) ** np.clip(self.since, 0, options.failure_length)
        return self.productivity * (1 - failed * (1 - options.failure_recruitment))
