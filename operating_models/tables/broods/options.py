"""The options of every model that is fitted to a brood table."""

from itertools import pairwise
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import Field, model_validator

from mse_base.limits import LIMITS
from mse_base.schema import Settings


class BroodOptions(Settings):
    stock: str | None = Field(None, description="The river, where the file holds several.")
    ages: list[Annotated[int, Field(ge=1, le=LIMITS["ages"])]] | None = Field(
        None,
        min_length=1,
        description="Ages at return, rising. Needed to project, unless the table has recruits by age.",
    )
    age_shares: list[Annotated[float, Field(gt=0)]] | None = Field(
        None, description="Mean share of a brood that returns at each of `ages`. They sum to 1."
    )
    units: str = Field("fish", description="Label for spawners and recruits, such as `thousand fish`.")
    first_year: int | None = Field(None, description="Brood years before this one are left out.")
    last_year: int | None = Field(None, description="Brood years after this one are left out.")
    last_brood: int | None = Field(
        None, description="The last brood that is all back. Later ones keep their spawners. By default, from the ages."
    )

    @model_validator(mode="before")
    @classmethod
    def _one_age(cls, raw: Any) -> Any:
        one = isinstance(raw, dict) and isinstance(raw.get("ages"), list) and len(raw["ages"]) == 1
        return {"age_shares": [1.0]} | raw if one else raw

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.ages or ()) != len(self.age_shares or ()):
            raise ValueError("ages and age_shares go together. Give one share for each age.")
        if any(older <= younger for younger, older in pairwise(self.ages or ())):
            raise ValueError("ages must rise. List each once, youngest first.")
        # Shares that were rounded for a table may miss 1 by a little.
        if self.age_shares and abs(sum(self.age_shares) - 1) > 0.025:
            raise ValueError(f"age_shares sum to {sum(self.age_shares):g}. Give shares that sum to 1.")
        if self.first_year is not None and self.last_year is not None and self.last_year <= self.first_year:
            raise ValueError("last_year must be after first_year.")
        return self

    def with_ages(self, shares: pd.Series) -> Self:
        return self.model_copy(update={"ages": shares.index.tolist(), "age_shares": shares.tolist()})
