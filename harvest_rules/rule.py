"""What every rule has: constraints on its advice, parameters, and a compiled function."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, NonNegativeFloat, model_validator

from harvest_rules.view import RULE
from mse_base.jit import compiled
from mse_base.limits import LIMITS
from mse_base.schema import Settings

Returns = Literal["catch", "f", "rate"]
"""A rule advises a catch, a fishing mortality, or a harvest rate."""

NO_SHARE = 5
"""From here up, a number is no plausible multiple of a reference point."""
_SUSPENDING = {"suspend_below", "suspend_below_ssb"}


class Share(NamedTuple):
    """A parameter that is so many times a reference point."""

    value: float
    of: str = "one"


class Constraints(Settings):
    """Limits on advice, in its own unit: catch, or F for an F rule under effort control."""

    interval: int = Field(1, ge=1, le=LIMITS["years"], description="Years for which advice holds.")
    management_lag: int = Field(0, ge=0, le=LIMITS["years"], description="Years from a decision until it applies.")
    max_increase: float | None = Field(None, ge=0, description="Largest rise from the last advice, as a share of it.")
    max_decrease: float | None = Field(None, ge=0, le=1, description="Largest fall, likewise.")
    suspend_below: float = Field(0, ge=0, description="Estimated SSB / SSBmsy below which those two do not apply.")
    suspend_below_ssb: float | None = Field(None, ge=0, description="That level in the stock's units, instead.")
    floor: float = Field(0, ge=0, description="Least advice.")
    ceiling: float | None = Field(None, ge=0, description="Greatest advice.")
    fixed_catches: list[NonNegativeFloat] = Field([], description="Catches already set for the first years.")
    initial_advice: float | None = Field(
        None, ge=0, description="The advice in force at the start; by default the last fitted year's catch or F."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.ceiling is not None and self.floor > self.ceiling:
            raise ValueError(f"floor ({self.floor:g}) is above ceiling ({self.ceiling:g}). Lower it.")
        if self.suspend_below and self.suspend_below_ssb is not None:
            raise ValueError("give either suspend_below or suspend_below_ssb.")
        return self


class Rule(Constraints):
    """A subclass states its parameters, and `advise` with the signature `view.RULE`."""

    @property
    def returns(self) -> Returns:
        return "f"

    @property
    def cuts_catch(self) -> bool:
        """Whether its catch is a share of the catch at some F."""
        return False

    @property
    def uses_survey(self) -> bool:
        return True

    @property
    def uses_assessment(self) -> bool:
        return True

    @property
    def uses_history(self) -> bool:
        return False

    @classmethod
    def formula(cls) -> str:
        return ". ".join(" ".join(part.split()) for part in (cls.__doc__ or "").split("\n\n"))

    def under(self, defaults: Constraints) -> Self:
        """With the constraints that it does not set itself."""
        own = self.model_fields_set | (_SUSPENDING if self.model_fields_set & _SUSPENDING else set())
        inherited = (defaults.model_fields_set & set(Constraints.model_fields)) - own
        return self.model_copy(update={key: getattr(defaults, key) for key in inherited}) if inherited else self

    def where_f_is_rate(self) -> Self:
        """For a model whose F is a share of the stock."""
        rate = getattr(self, "harvest_rate", None) if isinstance(self, TargetF) else None
        return self if rate is None else self.model_copy(update={"f": rate, "harvest_rate": None})

    def suspension(self) -> Share:
        """The stock size below which change limits are lifted."""
        if self.suspend_below_ssb is not None:
            return Share(self.suspend_below_ssb)
        absolute = getattr(self, "relative_to", "") == "absolute" and self.suspend_below >= NO_SHARE
        return Share(self.suspend_below, "one" if absolute else "ssbmsy")

    def parameters(self) -> list[Share]:
        raise NotImplementedError

    @staticmethod
    def advise(seen: Any, known: Any, parameters: Any, depth: int, year: int) -> None:
        raise NotImplementedError

    def function(self) -> Any:
        """Its class, or a user's source. Rules whose functions are equal run in one call of the kernel."""
        return type(self)

    def exactly_one(self, *keys: str, or_none: bool = False) -> str | None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1 or not (given or or_none):
            raise ValueError(
                f"give exactly one of {', '.join(keys)}" + (f", not {' and '.join(given)}." if given else ".")
            )
        return given[0] if given else None


@cache
def compile_rule(advise: Callable[..., None]) -> Any:
    return compiled(RULE)(advise)


class TargetF(Rule):
    """A rule with a target fishing mortality."""

    f_fmsy: float | None = Field(None, ge=0, description="Target F as a multiple of Fmsy.")
    f: float | None = Field(None, ge=0, description="Target F itself.")
    harvest_rate: float | None = Field(
        None, ge=0, lt=1, description="Target as a rate: F = -ln(1 - rate), unless F is a rate itself."
    )
    f_spr: float | None = Field(
        None, gt=0, le=1, description="Target as the F that leaves this spawning potential ratio."
    )
    f_f01: float | None = Field(None, ge=0, description="Target as a multiple of F0.1.")
    f_fcrash: float | None = Field(None, ge=0, description="Target as a multiple of Fcrash.")

    def default_target(self) -> Share | None:
        return None

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        self.target()
        return self

    def target(self) -> Share:
        default = self.default_target()
        key = self.exactly_one("f_fmsy", "f", "harvest_rate", "f_spr", "f_f01", "f_fcrash", or_none=bool(default))
        if key is None:
            assert default is not None
            return default
        value = getattr(self, key)
        if key == "harvest_rate":
            return Share(-math.log1p(-value))
        if key == "f_spr":
            return Share(1, f"f_spr:{value!r}")
        return Share(value, key.removeprefix("f_")) if key != "f" else Share(value)


class ControlPoints(TargetF):
    """A rule that cuts its target at low stock size."""

    relative_to: Literal["ssbmsy", "ssb0", "absolute"] = Field(
        "ssbmsy", description="Whether control points are shares of SSBmsy or of SSB0, or in the stock's own units."
    )

    def point(self, value: float) -> Share:
        return Share(value, "one" if self.relative_to == "absolute" else self.relative_to)

    def in_order(self, lower: str, upper: str) -> Self:
        if (low := getattr(self, lower)) > (high := getattr(self, upper)):
            raise ValueError(f"{lower} ({low:g}) is above {upper} ({high:g}). Lower it.")
        return self
