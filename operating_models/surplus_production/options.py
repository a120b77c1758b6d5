"""The options of the production model. Their defaults are JABBA's."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from mse_base.errors import suggest
from mse_base.schema import Settings
from operating_models.surplus_production.curve import bmsy_share

SHAPES = {"schaefer": 2.0, "fox": 1.001}
_LEAST_M, _MOST_M = 0.1, 10.0


class Options(Settings):
    """The [options] of `surplus_production`."""

    stock: str | None = Field(None, description="The stock's name. It picks the rows where a file holds several.")
    shape: Literal["schaefer", "fox"] | float | None = Field(
        None, description='`"schaefer"` (the default), `"fox"`, or the Pella-Tomlinson exponent m.'
    )
    bmsy_k: float | None = Field(None, ge=0.08, le=0.77, description="In place of `shape`: Bmsy / K.")
    fixed_sd: float | None = Field(
        None, ge=0, le=2, description="Log sd that every index value has. By default 0.01 with `errors`, else 0.1."
    )
    extra_variance: bool = Field(True, description="Whether each index has a further, estimated variance.")
    catch_sd: float = Field(0.1, ge=0, le=1, description="Log sd of the true catch about the reported; 0 if exact.")
    q_prior: Literal["flat", "flat_log"] = Field(
        "flat", description="Each catchability is flat on q, as in JABBA, which favours a small K; or flat on ln q."
    )
    process_error_from: int | Literal["first_index"] | None = Field(
        None, description="The first year with process error; before it the sd is 0.01. By default the first of all."
    )
    p_bounds: list[float] = Field([0.02, 1.3], description="Soft bounds on each fitted B / K.")
    process_sd_bound: float = Field(0.2, gt=0, le=2, description="Soft upper bound on `process_sd`.")
    extra_sd_bound: float = Field(1, gt=0, le=5, description="Soft upper bound on each `extra_sd`.")
    units: str = Field("tonnes", description="Label for the catch, and so for biomass.")

    @field_validator("shape", mode="before")
    @classmethod
    def _known_shape(cls, shape: Any) -> Any:
        if isinstance(shape, str):
            if shape.lower() not in SHAPES:
                raise ValueError(f"'{shape}' is not a shape. {suggest(shape, SHAPES)} Or give m, or bmsy_k.")
            return shape.lower()
        if shape is not None and not (isinstance(shape, int | float) and _LEAST_M <= shape <= _MOST_M):
            raise ValueError(f'give "schaefer", "fox", or an m from {_LEAST_M:g} to {_MOST_M:g}.')
        return shape

    @field_validator("process_error_from", mode="before")
    @classmethod
    def _a_year(cls, year: Any) -> Any:
        if year not in (None, "first_index") and not isinstance(year, int):
            raise ValueError('give a year, or "first_index".')
        return year

    @field_validator("p_bounds")
    @classmethod
    def _two_shares(cls, bounds: list[float]) -> list[float]:
        if len(bounds) != 2 or not 0 < bounds[0] < bounds[1] <= 10:
            raise ValueError("give the lower and the upper bound as shares of K above 0, as in [0.02, 1.3].")
        return bounds

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.shape is not None and self.bmsy_k is not None:
            raise ValueError("give either shape or bmsy_k.")
        return self

    @property
    def m(self) -> float:
        """Fox's curve is the limit at 1, for which 1.001 stands. From Bmsy / K it is found to 0.001, as JABBA does."""
        if self.bmsy_k is not None:
            grid = np.setdiff1d(np.arange(1000 * _LEAST_M, 1000 * _MOST_M + 1), [1000]) / 1000
            return float(grid[np.abs(bmsy_share(grid) - self.bmsy_k).argmin()])
        m = self.shape if isinstance(self.shape, float) else SHAPES[self.shape or "schaefer"]
        return SHAPES["fox"] if abs(m - 1) < 1e-4 else m
