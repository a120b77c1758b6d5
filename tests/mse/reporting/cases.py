"""Small runs that the report's tests share. Each is run, and written, once."""

import atexit
import shutil
import tempfile
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from unittest.mock import patch

import mse
from mse.reporting.files import write_files

ROOT = Path(__file__).parents[3]
HOLT, RICKER, SKATE, SOCKEYE = (
    str(ROOT / "data" / f"{name}.nc")
    for name in ("walleye/beverton_holt", "walleye/ricker", "skate/skate", "sockeye/kvichak")
)
NAMES = ["<b>bold</b>", "=1+1", "</script><script>window.broken=1</script>", "Réserve", r"$5 to $\oops", "_hidden"]
WEIGHTS = [0.75, 0.25]
_MODELS = [
    {"name": "holt", "posterior": HOLT, "weight": 3},
    {"name": "ricker", "posterior": RICKER, "weight": 1},
    {"name": "poor", "posterior": HOLT, "set": "robustness", "productivity": 0.3},
]
_OBJECTIVES = [{"metric": "risk3", "max": 0.05}, {"metric": "p_green", "period": "late", "min": 0.5}]
_PERFORMANCE = {"periods": {"late": [11, 20]}, "objectives": _OBJECTIVES}


def fixed(name, f):
    return {"name": name, "type": "constant_f", "f_fmsy": f}


SCENARIOS = {
    "plain": {
        "title": "Plain",
        "draws": 200,
        "years": 20,
        "operating_model": _MODELS,
        "management": {"observation_sd": 0.2},
        "rule": [fixed("light", 0.3), fixed("twin", 0.3), fixed("moderate", 0.55), fixed("heavy", 2.5)],
        "performance": _PERFORMANCE,
    },
    "swept": {
        "draws": 16,
        "years": 20,
        "operating_model": _MODELS[:2],
        "rule": [
            {
                "name": "tags",
                "type": "linear",
                "slope": {"from": 0.02, "to": 0.6, "steps": 100},
                "threshold": {"from": 0, "to": 40, "steps": 41},
            }
        ],
        "performance": _PERFORMANCE,
    },
    "names": {
        "title": "</title><i>$x^{$ & é",
        "draws": 16,
        "years": 4,
        "operating_model": [{"name": "=2+2", "stock": "<u>$lake$\\no", "posterior": HOLT}],
        "rule": [fixed(name, 0.2 * i) for i, name in enumerate(NAMES, 1)],
        "performance": {"periods": {"<em>": [1, 2]}},
    },
    "least": {
        "draws": 1,
        "years": 1,
        "operating_model": [{"posterior": HOLT, "set": "robustness"}],
        "rule": [fixed("only", 0.5)],
        "performance": {"objectives": _OBJECTIVES[:1]},
    },
    "stocks": {
        "draws": 16,
        "years": 6,
        "operating_model": [{"posterior": HOLT}, {"posterior": SKATE, "fishing_share": {"sweep": [0.3, 0.7]}}],
        "rule": [fixed("low", 0.2), fixed("high", 0.9)],
    },
    "odd": {
        "draws": 4,
        "years": 9,
        "operating_model": [{"posterior": SOCKEYE, "set": "robustness"}],
        "management": {"control": {"sweep": ["quota", "effort"]}},
        "rule": [
            {
                "type": "tiered",
                "up_to": {"sweep": [[2000], [4000], [6000], [8000]]},
                "rates": {"sweep": [[0, 0.2], [0.1, 0.3], [0.1, 0.5]]},
                "interval": {"sweep": [1, 2]},
            }
        ],
        "performance": {
            "periods": {f"year {i}": [i, i] for i in range(1, 9)},
            "objectives": [{"metric": "mean_yield", "period": "year 8", "min": 1e9}],
        },
    },
    "crowded": {
        "draws": 4,
        "years": 3,
        "operating_model": [{"posterior": HOLT, "productivity": {"from": 0.5, "to": 1.5, "steps": 26}}],
        "rule": [fixed("low", 0.2)],
    },
}


@cache
def results(name):
    return mse.run(SCENARIOS[name])


@cache
def written(name):
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    # Plots take most of the time, and these runs add nothing to what the others show of them.
    with patch("mse.reporting.plots.image_files.write_plots") if name in ("crowded", "odd") else nullcontext():
        write_files(results(name), folder)
    return folder


def weighted(name, metric, period="all"):
    """A metric by rule over the two reference models, from the cubes and the weights alone."""
    if metric != "risk3":
        return WEIGHTS @ results(name)["metrics"][metric].sel(period=period).values[:2]
    below = results(name)["yearly"]["p_below_limit"].values
    return (WEIGHTS[0] * below[0] + WEIGHTS[1] * below[1])[:, 0 if period == "all" else 10 :].max(axis=1)


def passing(name):
    return (weighted(name, "risk3") <= 0.05 + 1e-12) & (weighted(name, "p_green", "late") >= 0.5 - 1e-12)
