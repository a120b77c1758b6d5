"""What the manager's work costs in the kernel, in ns per draw-year, and against a catch rule on the same stock.

python -m benchmarks.manager
"""

from typing import Any

from benchmarks.cases import linear_sweep
from benchmarks.runs import kernel_seconds

RAMP = {"type": "hockey_stick", "f_fmsy": {"from": 0.3, "to": 1.2, "steps": 64}, "limit": 0.2, "trigger": 0.8}
LAGS = {"observation_sd": 0.3, "data_lag": 1, "management_lag": 1}
CASES: dict[str, dict[str, Any]] = {
    "catch rule": {},
    "F rule": {"rule": [RAMP]},
    "with lags": {"rule": [RAMP], "management": LAGS},
    "shortcut": {"rule": [RAMP], "management": LAGS | {"assessment": "shortcut"}},
}

if __name__ == "__main__":
    for model in ("walleye", "cod", "skate", "steelhead"):
        cases = {name: x for name, x in CASES.items() if model != "steelhead" or name != "shortcut"}
        ns = {
            name: kernel_seconds(linear_sweep(model, 8, 8, **x), repeats=7) * 1e9 / 64 / 2048 / 50
            for name, x in cases.items()
        }
        print(f"{model:10}", *(f"{name} {x:.1f} ({x / ns['catch rule']:.2f});" for name, x in ns.items()), flush=True)
