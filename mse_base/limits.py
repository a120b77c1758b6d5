"""Sizes past which input is refused before anything is allocated. All lie well above real use."""

from mse_base.errors import InputError

LIMITS = {
    "bytes in a scenario, fit or rule file": 5_000_000,
    "bytes in a data table": 50_000_000,
    "cells in a data table": 2_000_000,
    "bytes in a posterior or a file of draws": 2_000_000_000,
    "draws": 1_000_000,
    "years": 2_000,
    "ages": 200,
    "rules": 200_000,
    "scenarios": 20_000,
    "rule-scenario pairs": 10_000_000,
    "draw-years in one rule's trajectories": 20_000_000,
}


def check_limit(what: str, size: float, where: object) -> None:
    if size > LIMITS[what]:
        raise InputError(f"{where}: {size:,.0f} {what} is past the limit of {LIMITS[what]:,}. Use fewer.")
