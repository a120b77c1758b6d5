"""Rules that scale the last advice by what a survey index shows. They need no reference points."""

from typing import Literal

from pydantic import Field

from harvest_rules.constant import CatchRule
from harvest_rules.rule import Share
from harvest_rules.view import ADVICE, INDEX, LAST_ADVICE, number, past, scaled
from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, Scalars, fma, maximum, minimum, spread, where
from mse_base.limits import LIMITS
from mse_base.vector_math import TINY, log

# A stock that is gone has an index of 0, and its ratios must stay finite.
_MOST_CHANGE = 1e6


@inline
def _scale_advice(seen: Rows, known: Rows, parameters: Scalars, multiplier: Lanes) -> None:
    last = known[LAST_ADVICE]
    base = where(last > 0.0, last, number(parameters, 0) * seen[INDEX])
    # Advice that runs away upward is cut where it no longer differs from taking everything.
    known[ADVICE] = minimum(base * minimum(maximum(multiplier, 0.0), _MOST_CHANGE), 1e150)


@inline
def _mean_index(seen: Rows, start: int, stop: int, depth: int) -> Lanes:
    total = spread(0.0)
    for years_ago in range(start, stop):
        total += past(seen, INDEX, years_ago, depth)
    return total / (stop - start)


class IndexRule(CatchRule):
    reopen_rate: float = Field(
        0.01, gt=0, le=1, description="After a closure, this share of the index is the last advice."
    )

    @property
    def uses_assessment(self) -> bool:
        return False

    @property
    def uses_history(self) -> bool:
        return True


class IndexSlope(IndexRule):
    """catch = last advice x (1 + gain x slope of the log index over so many years), with gain_down in a fall"""

    years: int = Field(5, ge=2, le=LIMITS["years"], description="Years in the regression.")
    gain: float = Field(1, ge=0, description="Response to the slope.")
    gain_down: float | None = Field(None, ge=0, description="Response to a falling index; by default `gain`.")

    def parameters(self) -> list[Share]:
        down = self.gain if self.gain_down is None else self.gain_down
        return list(map(Share, [self.reopen_rate, self.years, self.gain, down]))

    @staticmethod
    def advise(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
        n, slope = int(number(parameters, 1)), spread(0.0)
        for years_ago in range(n):
            weight = ((n - 1) / 2 - years_ago) * 12 / (n * (n * n - 1))
            slope = fma(log(past(seen, INDEX, years_ago, depth)), weight, slope)
        gain = where(slope < 0.0, number(parameters, 3), number(parameters, 2))
        _scale_advice(seen, known, parameters, fma(gain, slope, 1.0))


class IndexTarget(IndexRule):
    """catch = last advice x (1 + gain x (mean index of the last years / target - 1))"""

    target: float = Field(1, gt=0, description="The index to steer to.")
    relative_to: Literal["index_mean", "absolute"] = Field(
        "index_mean", description="Whether the target is a multiple of the index's past mean, or in the stock's units."
    )
    years: int = Field(3, ge=1, le=LIMITS["years"], description="Years in the recent mean.")
    gain: float = Field(0.5, ge=0, description="Response to the distance from the target.")

    def parameters(self) -> list[Share]:
        target = Share(self.target, "one" if self.relative_to == "absolute" else self.relative_to)
        return [Share(self.reopen_rate), target, Share(self.years), Share(self.gain)]

    @staticmethod
    def advise(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
        recent = _mean_index(seen, 0, int(number(parameters, 2)), depth)
        ratio = minimum(recent / (scaled(parameters, 1, known) + TINY), _MOST_CHANGE)
        _scale_advice(seen, known, parameters, fma(ratio - 1.0, number(parameters, 3), 1.0))


class TwoOverThree(IndexRule):
    """catch = last advice x multiplier x mean of the last two indices / mean of the three before"""

    multiplier: float = Field(1, ge=0, description="A precautionary factor on each advice.")

    def parameters(self) -> list[Share]:
        return [Share(self.reopen_rate), Share(self.multiplier)]

    @staticmethod
    def advise(seen: Rows, known: Rows, parameters: Scalars, depth: int, year: int) -> None:
        ratio = minimum(_mean_index(seen, 0, 2, depth) / (_mean_index(seen, 2, 5, depth) + TINY), _MOST_CHANGE)
        _scale_advice(seen, known, parameters, ratio * number(parameters, 1))
