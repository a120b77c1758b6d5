"""Rules with no control points on spawning stock."""

from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from harvest_rules.rule import Returns, Rule, Share, TargetF
from harvest_rules.view import ABUNDANCE, ADVICE, number, scaled
from mse_base.lanes import Rows, Scalars, maximum


class ConstantF(TargetF):
    """F = target"""

    def parameters(self) -> list[Share]:
        return [self.target()]

    @property
    def uses_survey(self) -> bool:
        return False

    @staticmethod
    def advise(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
        known[ADVICE] = scaled(parameters, 0, known)


class CatchRule(Rule):
    @property
    def returns(self) -> Returns:
        return "catch"


class ConstantCatch(CatchRule):
    """catch = the same amount every year"""

    catch: float | None = Field(None, ge=0, description="The catch, in the stock's units.")
    catch_msy: float | None = Field(None, ge=0, description="The catch as a multiple of MSY.")

    @model_validator(mode="after")
    def _one_catch(self) -> Self:
        self.exactly_one("catch", "catch_msy")
        return self

    def parameters(self) -> list[Share]:
        return [Share(self.catch or 0) if self.catch_msy is None else Share(self.catch_msy, "msy")]

    @property
    def uses_survey(self) -> bool:
        return False

    @property
    def uses_assessment(self) -> bool:
        return self.catch_msy is not None

    advise: ClassVar[Any] = staticmethod(ConstantF.advise)


class Linear(CatchRule):
    """catch = slope x (abundance - threshold), at least 0"""

    slope: float = Field(ge=0, description="Share of the abundance above the threshold that may be caught.")
    threshold: float = Field(0, ge=0, description="Estimated abundance below which there is no catch.")

    def parameters(self) -> list[Share]:
        return [Share(self.slope), Share(self.threshold)]

    @staticmethod
    def advise(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
        known[ADVICE] = maximum(number(parameters, 0) * (seen[ABUNDANCE] - number(parameters, 1)), 0.0)
