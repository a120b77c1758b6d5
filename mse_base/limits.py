"""Sizes past which input is refused before anything is allocated. All lie well above real use."""

import os

from mse_base.errors import InputError

LIMITS = {
    "bytes in a scenario, fit or rule file": 5_000_000,
    "bytes in a data table": 50_000_000,
    "cells in a data table": 2_000_000,
    "bytes in a posterior or a file of draws": 2_000_000_000,
    "draws": 1_000_000,
    "years": 2_000,
    "ages": 200,
    "fleets": 100,
    "rules": 200_000,
    "scenarios": 20_000,
    "rule-scenario pairs": 10_000_000,
    "draw-years in one rule's trajectories": 20_000_000,
}
PROCESS_BYTES = 450e6
"""Of Python with the libraries loaded."""
_MEMORY, _MEMORY_GB = "MSE_MEMORY_GB", 6


def check_limit(what: str, size: float, where: object) -> None:
    if size > LIMITS[what]:
        raise InputError(f"{where}: {size:,.0f} {what} is past the limit of {LIMITS[what]:,}. Use fewer.")


def most_memory() -> float:
    try:
        return 1e9 * float(os.environ.get(_MEMORY) or _MEMORY_GB)
    except ValueError:
        raise InputError(f"{_MEMORY} is '{os.environ[_MEMORY]}'. Set it to a number, such as 32.") from None


def check_memory(nbytes: float, where: object, cure: str) -> None:
    """Sizes that are each within their limit can still be too much together."""
    if (needed := PROCESS_BYTES + nbytes) > most_memory():
        raise InputError(
            f"{where}: this would take about {needed / 1e9:,.1f} GB of memory, and the limit is "
            f"{most_memory() / 1e9:g} GB. {cure}, or set the environment variable {_MEMORY} to what this machine has."
        )
