"""The kernel compiled for CPUs with narrower vectors."""

import os
import platform

import numpy as np
import pytest

from tests.support import ROOT, python

pytestmark = [pytest.mark.slow, pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 CPUs")]

PROGRAM = """
import sys
import numpy as np
from tests.support import ONE_OF_EACH, RAMP, project
results = [project(model, [RAMP, {"type": "index_slope"}], {"observation_sd": 0.3}) for model in ONE_OF_EACH]
groups = [group for result in results for group in (result.trajectories, result.yearly, result.by_draw)]
np.savez(sys.argv[1], *(values for group in groups for values in group.values()))
"""


@pytest.mark.parametrize("cpu", ["haswell", "x86-64"], ids=["AVX2", "SSE2, with no fused multiply-add"])
def test_results_hold_without_avx512(tmp_path, cpu):
    other = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for name, settings in {"native": {}, "other": other}.items():
        done = python("-c", PROGRAM, tmp_path / name, cwd=ROOT, env=os.environ | settings)
        assert done.returncode == 0, done.stderr
    native, compiled = (np.load(tmp_path / f"{name}.npz") for name in ("native", "other"))
    for key, values in native.items():
        np.testing.assert_allclose(compiled[key], values, rtol=1e-7, atol=1e-9 * np.abs(values).max())
