"""Every assessment, by the name that scenario files give it. Each has the signature `view.ASSESSMENT`."""

from collections.abc import Callable
from functools import cache
from typing import Any

from harvest_rules.assessments import biomass, production, ricker
from harvest_rules.view import ASSESSMENT
from mse_base.jit import compiled
from mse_base.lanes import Rows, Scalars


def memory_rows(years: int) -> int:
    """The most that any of them keeps, over so many fitted and projected years."""
    return max(ricker.MEMORY_ROWS, biomass.MEMORY_ROWS, production.MEMORY_ROWS + years)


def _none(seen: Rows, known: Rows, memory: Rows, settings: Scalars, depth: int, year: int) -> None:
    """The survey is taken as it stands."""


# The shortcut needs the family's own step, so the loop runs it.
_ASSESSMENTS = {
    "none": _none,
    "shortcut": _none,
    "biomass": biomass.assess,
    "production": production.assess,
    "ricker": ricker.assess,
    "ricker_kalman": ricker.assess,
}


def compile_assessment(name: str) -> Any:
    return _compile(_ASSESSMENTS[name])


@cache
def _compile(assess: Callable[..., None]) -> Any:
    return compiled(ASSESSMENT)(assess)
