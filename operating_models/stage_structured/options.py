"""The options of the three-stage model."""

from itertools import pairwise

from pydantic import Field, field_validator

from mse_base.limits import LIMITS
from mse_base.schema import Settings

STAGES = ("juvenile1", "juvenile2", "adult")
MIN_YEARS = 5
"""Of each stage's index. The priors on the start are centred on so many."""


class Options(Settings):
    """The [options] of `stage_structured`."""

    stock: str | None = Field(None, description="The stock, where the file holds several.")
    periods: list[int] | None = Field(
        None,
        min_length=1,
        description="First year of each period of constant mortality. By default 1970, 1980 and 1990 where the data "
        "span them, and otherwise the decades of the data.",
    )
    recruitment_lag: int = Field(
        5, ge=1, le=LIMITS["ages"], description="Years from spawning until the young enter the first stage."
    )
    units: str = Field("millions", description="Label for the indices, and so for abundance and catch.")

    @field_validator("periods")
    @classmethod
    def _rising(cls, periods: list[int] | None) -> list[int] | None:
        if any(later <= earlier for earlier, later in pairwise(periods or ())):
            raise ValueError("the years must rise. List each period's first year once, earliest first.")
        return periods
