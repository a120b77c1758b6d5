"""Rules that set a harvest rate from the forecast run, as salmon fisheries do."""

import math
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from harvest_rules.rule import Returns, Rule, Share
from harvest_rules.view import ABUNDANCE, ADVICE, number, scaled
from mse_base.lanes import Rows, Scalars, maximum, minimum, spread, where
from mse_base.vector_math import TINY


class RateRule(Rule):
    @property
    def returns(self) -> Returns:
        return "rate"


class EscapementGoal(RateRule):
    """rate = (run - goal) / run, held between min_rate and max_rate

    With an upper_goal, what is left is escapement_share x run, held between goal and upper_goal

    With a harvest_cap, run - goal counts up to that
    """

    goal: float | None = Field(None, ge=0, description="Spawners to leave, in the stock's units.")
    goal_smsy: float | None = Field(None, ge=0, description="The goal as a multiple of Smsy.")
    upper_goal: float | None = Field(None, ge=0, description="Top of a goal range, in the same terms as the goal.")
    escapement_share: float = Field(0.5, ge=0, le=1, description="Within a range, the share of the run to leave.")
    min_rate: float = Field(0, ge=0, le=1, description="Rate taken whatever the run, as by other fisheries.")
    max_rate: float = Field(1, ge=0, le=1, description="Highest rate.")
    harvest_cap: float | None = Field(None, ge=0, description="The most that is sought, however large the run.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        goal = getattr(self, str(self.exactly_one("goal", "goal_smsy")))
        if self.upper_goal is not None and self.upper_goal < goal:
            raise ValueError(f"upper_goal ({self.upper_goal:g}) is below the goal ({goal:g}). Raise it.")
        if self.min_rate > self.max_rate:
            raise ValueError(f"min_rate ({self.min_rate:g}) is above max_rate ({self.max_rate:g}). Lower it.")
        return self.only_with("upper_goal", "escapement_share")

    def parameters(self) -> list[Share]:
        goal = Share(self.goal or 0) if self.goal_smsy is None else Share(self.goal_smsy, "ssbmsy")
        upper = goal if self.upper_goal is None else Share(self.upper_goal, goal.of)
        cap = math.inf if self.harvest_cap is None else self.harvest_cap
        return [goal, upper, *map(Share, (self.escapement_share, self.min_rate, self.max_rate, cap))]

    @staticmethod
    def advise(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
        run = seen[ABUNDANCE]
        goal = minimum(maximum(run * number(parameters, 2), scaled(parameters, 0, known)), scaled(parameters, 1, known))
        rate = minimum(run - goal, number(parameters, 5)) / (run + TINY)
        known[ADVICE] = minimum(maximum(rate, number(parameters, 3)), number(parameters, 4))


class Tiered(RateRule):
    """rate = the one of rates for the band of up_to in which the run falls"""

    up_to: list[NonNegativeFloat] = Field(description="The top of each band but the last; a band includes its top.")
    rates: list[Annotated[float, Field(ge=0, le=1)]] = Field(
        description="The rate in each band: one more than `up_to`."
    )

    @model_validator(mode="after")
    def _banded(self) -> Self:
        if len(self.rates) != len(self.up_to) + 1:
            raise ValueError(
                f"up_to makes {len(self.up_to) + 1} bands, but rates has {len(self.rates)}. Give one each."
            )
        if any(high <= low for low, high in pairwise(self.up_to)):
            raise ValueError("up_to must rise. List the smallest run first.")
        return self

    def parameters(self) -> list[Share]:
        return list(map(Share, [len(self.up_to), *self.up_to, *self.rates]))

    @staticmethod
    def advise(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
        tops = int(number(parameters, 0))
        rate = spread(number(parameters, 1 + tops))
        for i in range(1, tops + 1):
            rate = where(seen[ABUNDANCE] > number(parameters, i), number(parameters, 1 + tops + i), rate)
        known[ADVICE] = rate
