"""Management strategy evaluation for fisheries. The names here are the whole public interface."""

from importlib import import_module
from typing import Any

from mse_base import __version__

# Each is imported on first use, so that `mse --help` is quick and running a scenario never loads PyMC.
_HOMES = {
    "run": "mse.sweep.run",
    "open_results": "mse.results.store",
    "fit": "mse.posteriors",
    "import_posterior": "mse.posteriors",
    "rule": "harvest_rules.own.source",
    "tune": "mse.analysis.tuning",
    "reference_points": "mse.analysis.reference_points",
    "pooled": "mse.results.pooling",
    "decision_table": "mse.analysis.choosing",
    "value_of_information": "mse.analysis.choosing",
    "paired_difference": "mse.analysis.by_draw",
    "risk_drivers": "mse.analysis.by_draw",
    "write_report": "mse.reporting.publish",
    "InputError": "mse_base.errors",
    "RunError": "mse_base.errors",
}
__all__ = [*_HOMES, "plots", "__version__"]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("mse.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'mse' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
