import hashlib
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent

# Numba's cache does not notice an edit to a helper in another file, so each state of the kernels gets its own.
_kernels = [text for path in sorted(ROOT.glob("[mho]*/**/*.py")) if b"mse_base.lanes" in (text := path.read_bytes())]
_state = hashlib.sha256(b"".join([*_kernels, *(p.read_bytes() for p in sorted(ROOT.glob("mse_base/[jlv]*.py")))]))
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(tempfile.gettempdir()) / "fishmse-numba" / _state.hexdigest()[:12]))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_dir():
    """The folder of real data and independent answers, which is not part of the repository."""
    folder = os.environ.get("MSE_REFERENCE_DIR")
    if not folder or not (Path(folder) / "reference").is_dir():
        pytest.skip("set MSE_REFERENCE_DIR to the folder with data/, posteriors/ and reference/")
    return Path(folder).resolve()
