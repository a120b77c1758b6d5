import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_dir():
    """The folder of real data and independent answers, which is not part of the repository."""
    folder = os.environ.get("MSE_REFERENCE_DIR")
    if not folder or not (Path(folder) / "reference").is_dir():
        pytest.skip("set MSE_REFERENCE_DIR to the folder with data/, posteriors/ and reference/")
    return Path(folder).resolve()
