"""How fleets share a fishery. These keys are the manager's, but they shape the model's reference points."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from mse_base.blocks import Array
from mse_base.errors import InputError, suggest
from mse_base.schema import Settings

Share = Annotated[float, Field(ge=0, le=1)]


class Sharing(Settings):
    allocation: Share | list[Share] | dict[str, Share] | None = Field(
        None,
        description="Each fleet's share of the catch: a list, a table by name, or the first of two fleets' share. "
        "By default fleets keep the assessment's ratios of F.",
    )
    quota_binds: Literal["landings", "dead_catch"] = Field(
        "landings", description="What a quota and the allocation count: landings, or those and dead discards."
    )

    @field_validator("allocation", mode="before")
    @classmethod
    def _sums_to_one(cls, given: Any) -> Any:
        shares = list(given.values()) if isinstance(given, dict) else given if isinstance(given, list) else None
        if not all(type(x) in (int, float) and 0 <= x <= 1 for x in ([given or 0] if shares is None else shares)):
            raise ValueError("give shares from 0 to 1, not percentages.")
        if shares is not None and abs(sum(shares) - 1) > 0.011:
            raise ValueError(f"the shares sum to {sum(shares):g}. Make them sum to 1.")
        return given

    def shares(self, fleets: Sequence[str], catching: Any) -> Array | None:
        """In the order of the fleets. `catching` is whether each has any catch of the kind that is counted."""
        given = self.allocation if len(fleets) > 1 else None
        if isinstance(given, dict):
            for name in given.keys() - set(fleets):
                raise InputError(f"allocation: there is no fleet '{name}'. {suggest(name, fleets)}")
            given = [given.get(name, 0.0) for name in fleets]
        if given is None:
            return None
        shares = np.array(given if isinstance(given, list) else [given, 1 - given])
        if len(shares) != len(fleets):
            raise InputError(f"allocation: give one share for each fleet, in this order: {', '.join(fleets)}.")
        for name in np.array(fleets)[(shares > 0) & ~np.array(catching)]:
            raise InputError(
                f"allocation: the fleet '{name}' has no {self.quota_binds}. Give it 0, or change quota_binds."
            )
        return shares / shares.sum()
