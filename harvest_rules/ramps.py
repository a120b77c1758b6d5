"""Rules that cut fishing as estimated spawning stock falls."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from harvest_rules.rule import ControlPoints, Returns, Share, TargetF
from harvest_rules.view import ADVICE, SSB, catch_at, number, scaled
from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, Scalars, maximum, minimum, where
from mse_base.vector_math import TINY


@inline
def _ramp(ssb: Lanes, limit: Lanes, trigger: Lanes) -> Lanes:
    return where(ssb >= trigger, 1.0, maximum(ssb - limit, 0.0) / (trigger - limit + TINY))


class HockeyStick(ControlPoints):
    """F = target x (SSB - limit) / (trigger - limit), held between 0 and the target"""

    limit: float = Field(0, ge=0, description="SSB at and below which F is 0.")
    trigger: float = Field(ge=0, description="SSB at and above which F is the target.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        return self.in_order("limit", "trigger")

    def parameters(self) -> list[Share]:
        return [self.target(), self.point(self.limit), self.point(self.trigger)]

    @staticmethod
    def advise(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
        share = _ramp(seen[SSB], scaled(parameters, 1, known), scaled(parameters, 2, known))
        known[ADVICE] = scaled(parameters, 0, known) * share


class Precautionary(HockeyStick):
    """Canada's precautionary approach: `hockey_stick` from 0.4 to 0.8 SSBmsy, up to Fmsy"""

    limit: float = Field(0.4, ge=0, description="Limit reference point.")
    trigger: float = Field(0.8, ge=0, description="Upper stock reference.")

    def default_target(self) -> Share:
        return Share(1, "fmsy")


class FortyTen(HockeyStick):
    """The Pacific Council's 40-10: the catch at the target F is cut from 40% of SSB0, to nothing at 10%"""

    limit: float = Field(0.1, ge=0, description="SSB at and below which there is no catch.")
    trigger: float = Field(0.4, ge=0, description="SSB below which the cut starts.")
    relative_to: Literal["ssbmsy", "ssb0", "absolute"] = Field("ssb0", description="As for `hockey_stick`.")
    ramp: Literal["catch", "f"] = Field("catch", description="What falls in a straight line: the catch, or F.")

    def default_target(self) -> Share:
        return Share(1, "fmsy")

    @property
    def returns(self) -> Returns:
        return self.ramp

    def parameters(self) -> list[Share]:
        return [*super().parameters(), Share(self.ramp == "catch")]

    @staticmethod
    def advise(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
        ssb, target, trigger = seen[SSB], scaled(parameters, 0, known), scaled(parameters, 2, known)
        share = _ramp(ssb, scaled(parameters, 1, known), trigger)
        if number(parameters, 3):
            # The line runs from no catch at the limit to the target's catch at the trigger.
            multiplier = where(ssb >= trigger, 1.0, share * trigger / (ssb + TINY))
            known[ADVICE] = catch_at(target, seen, known) * multiplier
        else:
            known[ADVICE] = target * share


class Ices(ControlPoints):
    """The ICES advice rule: F = target x min(1, SSB / btrigger), with a choice below blim"""

    btrigger: float = Field(ge=0, description="SSB below which F is cut in proportion.")
    blim: float = Field(0, ge=0, description="SSB below which `below_blim` applies.")
    below_blim: Literal["zero", "continue", "hold"] = Field(
        "zero", description="Below blim: no fishing, the same line on to the origin, or the F reached at blim."
    )

    def default_target(self) -> Share:
        return Share(1, "fmsy")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        return self.in_order("blim", "btrigger")

    def parameters(self) -> list[Share]:
        closed, held = (self.point(self.blim * (self.below_blim == choice)) for choice in ("zero", "hold"))
        return [self.target(), self.point(self.btrigger), closed, held]

    @staticmethod
    def advise(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
        ssb = maximum(seen[SSB], scaled(parameters, 3, known))
        share = minimum((ssb + TINY) / (scaled(parameters, 1, known) + TINY), 1.0)
        open_ = (ssb > 0.0) & (ssb >= scaled(parameters, 2, known))
        known[ADVICE] = where(open_, scaled(parameters, 0, known) * share, 0.0)


class Tier3(TargetF):
    """The North Pacific's tier 3: F = F40% x (SSB / B40% - 0.05) / 0.95, held between 0 and F40%"""

    spr: float = Field(0.4, gt=0, le=1, description="The spawning potential ratio behind both F40% and B40%.")
    alpha: float = Field(0.05, ge=0, lt=1, description="SSB / B40% at and below which F is 0.")

    def default_target(self) -> Share:
        return Share(1, f"f_spr:{self.spr!r}")

    def parameters(self) -> list[Share]:
        return [self.target(), Share(self.alpha, f"b_spr:{self.spr!r}"), Share(1, f"b_spr:{self.spr!r}")]

    advise: ClassVar[Any] = staticmethod(HockeyStick.advise)
