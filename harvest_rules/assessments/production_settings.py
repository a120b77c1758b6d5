"""What a scenario can say of the production assessment."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from mse_base.schema import Settings

Pair = Annotated[list[PositiveFloat], Field(min_length=2, max_length=2)]
_SHAPES = {"schaefer": 2.0, "fox": 1.0}


class ProductionSettings(Settings):
    production_shape: Literal["schaefer", "fox"] | float | None = Field(
        None,
        description='Production assessment: its curve, "schaefer", "fox" or the Pella-Tomlinson shape m. By default '
        "the reference models' own, if they are production models, and else Schaefer's.",
    )
    production_depletion: float = Field(1, gt=0, le=1.5, description="Its B / K in the first fitted year.")
    production_index_from: int | None = Field(
        None, description="The calendar year in which its index starts; by default the first fitted year."
    )
    production_r_prior: Pair | None = Field(None, description="A lognormal prior on its r, as [median, log sd].")
    production_k_prior: Pair | None = Field(None, description="Likewise on its K, in the stock's units.")
    production_r_bounds: Pair | None = Field(None, description="[lowest, highest] r. A fit may end on these.")
    production_k_bounds: Pair | None = Field(None, description="Likewise for K.")

    @field_validator("production_shape", mode="before")
    @classmethod
    def _known_shape(cls, shape: object) -> object:
        if shape is not None and not (
            shape in _SHAPES if isinstance(shape, str) else isinstance(shape, int | float) and 0.2 <= shape <= 10
        ):
            raise ValueError('give "schaefer", "fox", or a shape m from 0.2 to 10.')
        return shape

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for key in ("production_r_bounds", "production_k_bounds"):
            if (bounds := getattr(self, key)) and bounds[0] > bounds[1]:
                raise ValueError(f"{key}: give the lower number first.")
        return self

    def production_m(self, beliefs: Mapping[str, float]) -> float:
        shape = self.production_shape or beliefs.get("shape", 2.0)
        return _SHAPES[shape] if isinstance(shape, str) else shape

    def production_numbers(
        self, beliefs: Mapping[str, float], data_lag: int, survey_interval: int, first_year: int
    ) -> list[float]:
        """In the order of `production_model`'s settings."""
        start = (self.production_index_from or first_year) - first_year
        numbers = [self.production_m(beliefs), self.production_depletion, data_lag, survey_interval, start]
        for prior, bounds in (
            (self.production_r_prior, self.production_r_bounds),
            (self.production_k_prior, self.production_k_bounds),
        ):
            numbers += [math.log(prior[0]), prior[1] ** -2] if prior else [0, 0]
            numbers += map(math.log, bounds) if bounds else [-math.inf, math.inf]
        return numbers
