"""How much of each compiled function's floating-point arithmetic is vector code, counted in its assembly.

python -m benchmarks.assembly
NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES= python -m benchmarks.assembly
"""

import os
import re
import tempfile
from collections import Counter
from importlib import import_module

_ARITHMETIC = re.compile(
    r"^\s+v?(?:add|sub|mul|div|min|max|fn?m(?:add|sub)\d+|cmp\w*)([ps])d\s.*%([xyz]mm)\d+", re.MULTILINE
)
_STEPS = ("dynamics.ages.pulse_step", "dynamics.ages.baranov_step", "dynamics.broods.step", "stage_structured.step")

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty  # cached code cannot be inspected
        functions = {"kernel.project": import_module("mse.loop.kernel").project}
        for step in _STEPS:
            functions |= {
                f"{step}.{x}": getattr(import_module(f"operating_models.{step}"), x) for x in ("census", "harvest")
            }
        for name, function in functions.items():
            found = _ARITHMETIC.findall(function.inspect_asm(function.signatures[0]))
            kinds = Counter(register if kind == "p" else "scalar" for kind, register in found)
            print(f"{name:40}", ", ".join(f"{kind} {n}" for kind, n in kinds.most_common()))
