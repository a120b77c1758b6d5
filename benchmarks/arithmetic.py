"""How far the kernel is from the machine's arithmetic limit.

    python -m benchmarks.arithmetic

It times independent fused multiply-adds, then compiles the kernel with a counter beside each vector operation.
The limit is the time that the multiplications alone would take, at that peak rate.
"""

import os
import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

COUNTS = np.zeros(3, np.int64)
MULTIPLY, DIVIDE, OTHER = range(3)


def counting(emit: Callable[..., Any], kind: int) -> Callable[..., Any]:
    def counted(builder: Any, *arguments: Any, **keywords: Any) -> Any:
        result = emit(builder, *arguments, **keywords)
        is_call = emit.__name__ == "call"
        if isinstance(result.type, ir.VectorType) and (not is_call or "fmuladd" in arguments[0].name):
            place = ir.IntType(64)(COUNTS.ctypes.data + 8 * kind).inttoptr(ir.IntType(64).as_pointer())
            builder.store(builder.add(builder.load(place), ir.IntType(64)(1)), place)
        return result

    return counted


def peak_ns() -> float:
    """For one multiply-add in one lane."""
    from numba import njit

    from benchmarks.timing import best_of
    from mse_base.blocks import LANES
    from mse_base.lanes import fma, rows_of

    @njit
    def spin(x: Any, times: int) -> None:
        rows = rows_of(x, 0)
        a, b, c = rows[0], rows[1], rows[2]
        for _ in range(times):
            a, b, c = fma(a, 0.999, 0.1), fma(b, 0.999, 0.1), fma(c, 0.999, 0.1)
        rows[0] = a + b + c

    return best_of(20, lambda: spin(np.ones((1, 3, LANES)), 10**7))[0] * 1e9 / (3 * LANES * 10**7)


def count_operations() -> None:
    from benchmarks.cases import MODELS, linear_sweep
    from mse.loop.projection import run_rules
    from mse.scenario.file import load_scenario
    from mse_base.blocks import LANES

    for name in MODELS:
        scenario = load_scenario(linear_sweep(name))
        COUNTS[:] = 0
        run_rules(scenario.world(scenario.cases[0]), scenario.batch(scenario.cases[0]))
        each = COUNTS * LANES / (len(scenario.rules) * scenario.run.draws * scenario.run.years)
        print(f"{name:10} {each[MULTIPLY]:.0f} multiplications, {each[DIVIDE]:.1f} divisions, {each[OTHER]:.0f} others")


if __name__ == "__main__":
    if os.fork() == 0:  # the counters would slow the timing
        print(f"peak: {peak_ns():.4f} ns for each multiply-add", flush=True)
        os._exit(0)
    os.wait()
    kinds = {"fmul": MULTIPLY, "call": MULTIPLY, "fdiv": DIVIDE, "fadd": OTHER, "fsub": OTHER, "fcmp_ordered": OTHER}
    for method, own in kinds.items():
        setattr(ir.IRBuilder, method, counting(getattr(ir.IRBuilder, method), own))
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        count_operations()
