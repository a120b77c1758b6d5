"""The scenarios that the benchmarks share."""

from pathlib import Path
from typing import Any

DATA = Path(__file__).parent.parent / "data"

# Each model, and the highest threshold of its rules: about its SSBmsy, or its present size where that is far below.
MODELS: dict[str, tuple[dict[str, Any], float]] = {
    "walleye": ({"posterior": str(DATA / "walleye/beverton_holt.nc")}, 27),
    "steelhead": ({"posterior": str(DATA / "steelhead/ar1.nc")}, 3000),
    "chinook": ({"posterior": str(DATA / "chinook/plausible.nc")}, 6000),
    "sockeye": ({"posterior": str(DATA / "sockeye/kvichak.nc")}, 4000),
    "skate": ({"posterior": str(DATA / "skate/skate.nc"), "fishing_share": 0.5}, 2),
    "cod": ({"posterior": str(DATA / "age_structured/cod.nc")}, 120_000),
    "flounder": ({"posterior": str(DATA / "age_structured/flounder.nc")}, 40_000),
    "swordfish": ({"posterior": str(DATA / "swordfish/swordfish.nc")}, 43_000),
}


def linear_sweep(model: str, slopes: int = 20, thresholds: int = 10, **top: Any) -> dict[str, Any]:
    entry, threshold = MODELS[model]
    rule = {
        "type": "linear",
        "slope": {"from": 0.05, "to": 0.6, "steps": slopes},
        "threshold": {"from": 0, "to": threshold, "steps": thresholds},
    }
    scenario = {"draws": 2048, "years": 50, "keep": "summary", "management": {"observation_sd": 0.3}}
    return scenario | {"operating_model": [entry], "rule": [rule]} | top
