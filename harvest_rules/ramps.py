"""Rules that cut fishing as estimated spawning stock falls."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from harvest_rules.escapement import ramped_catch, ramped_f
from harvest_rules.rule import ControlPoints, Returns, Share, TargetF
from harvest_rules.view import ADVICE, CATCH_SHARE, SSB, number, on_escapement, scaled
from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, Scalars, maximum, minimum, spread, where
from mse_base.vector_math import TINY, log


@inline
def _ramp(ssb: Lanes, limit: Lanes, trigger: Lanes) -> Lanes:
    return where(ssb >= trigger, 1.0, maximum(ssb - limit, 0.0) / (trigger - limit + TINY))


@inline
def _ramped(seen: Rows, known: Rows, target: Lanes, limit: Lanes, trigger: Lanes) -> Lanes:
    if on_escapement(known):
        return ramped_f(seen[SSB], target, limit, trigger)
    return target * _ramp(seen[SSB], limit, trigger)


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
        limit, trigger = scaled(parameters, 1, known), scaled(parameters, 2, known)
        known[ADVICE] = _ramped(seen, known, scaled(parameters, 0, known), limit, trigger)


class Precautionary(HockeyStick):
    """Canada's precautionary approach: F rises from 0 at the limit (0.4 SSBmsy) to Fmsy at the trigger (0.8)"""

    limit: float = Field(0.4, ge=0, description="Limit reference point.")
    trigger: float = Field(0.8, ge=0, description="Upper stock reference.")

    def default_target(self) -> Share:
        return Share(1, "fmsy")


class FortyTen(HockeyStick):
    """The Pacific Council's 40-10: the catch, or by ramp F, is cut from the trigger (40% of SSB0) to 0 at the limit"""

    limit: float = Field(0.1, ge=0, description="SSB at and below which there is no catch.")
    trigger: float = Field(0.4, ge=0, description="SSB below which the cut starts.")
    relative_to: Literal["ssbmsy", "ssb0", "absolute"] = Field("ssb0", description="As for `hockey_stick`.")
    ramp: Literal["catch", "f"] = Field("catch", description="What falls in a straight line: the catch, or F.")

    def default_target(self) -> Share:
        return Share(1, "fmsy")

    @property
    def returns(self) -> Returns:
        return self.ramp

    @property
    def cuts_catch(self) -> bool:
        return self.ramp == "catch"

    def parameters(self) -> list[Share]:
        return [*super().parameters(), Share(self.cuts_catch)]

    @staticmethod
    def advise(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
        ssb, target = seen[SSB], scaled(parameters, 0, known)
        limit, trigger = scaled(parameters, 1, known), scaled(parameters, 2, known)
        known[ADVICE] = target
        if not number(parameters, 3):
            known[ADVICE] = _ramped(seen, known, target, limit, trigger)
        elif on_escapement(known):
            known[CATCH_SHARE] = ramped_catch(ssb, target, limit, trigger)
        else:
            # The line runs from no catch at the limit to the target's catch at the trigger.
            known[CATCH_SHARE] = where(ssb >= trigger, 1.0, _ramp(ssb, limit, trigger) * trigger / (ssb + TINY))


class Ices(ControlPoints):
    """The ICES advice rule: F = target x min(1, SSB / btrigger); below blim, as below_blim says"""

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
        target, btrigger = scaled(parameters, 0, known), scaled(parameters, 1, known)
        closed, held = scaled(parameters, 2, known), scaled(parameters, 3, known)
        ssb = maximum(seen[SSB], held)
        if on_escapement(known):
            f = maximum(ramped_f(seen[SSB], target, spread(0.0), btrigger), target * held / (btrigger + TINY))
            if number(parameters, 2):
                f = minimum(f, log(ssb / (closed + TINY)))
        else:
            f = target * minimum((ssb + TINY) / (btrigger + TINY), 1.0)
        known[ADVICE] = where((ssb > 0.0) & (ssb >= closed), maximum(f, 0.0), 0.0)


class Tier3(TargetF):
    """The North Pacific's tier 3: F = target x (SSB / B at spr - alpha) / (1 - alpha), from 0 to the target"""

    spr: float = Field(0.4, gt=0, le=1, description="The spawning potential ratio behind both F40% and B40%.")
    alpha: float = Field(0.05, ge=0, lt=1, description="SSB / B40% at and below which F is 0.")

    def default_target(self) -> Share:
        return Share(1, f"f_spr:{self.spr!r}")

    def parameters(self) -> list[Share]:
        return [self.target(), Share(self.alpha, f"b_spr:{self.spr!r}"), Share(1, f"b_spr:{self.spr!r}")]

    advise: ClassVar[Any] = staticmethod(HockeyStick.advise)
