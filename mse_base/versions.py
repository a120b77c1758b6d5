"""The versions that results depend on. Another NumPy may draw other noise; another Numba may round otherwise."""

import sys
from collections.abc import Mapping
from importlib.metadata import version

from mse_base import __version__
from mse_base.source import source_digest

LIBRARIES = ("numpy", "numba", "scipy")
VERSIONS = {
    "fishmse": __version__,
    "fishmse source": source_digest(),
    "python": "{}.{}".format(*sys.version_info),
    **{name: version(name) for name in LIBRARIES},
}


def differences(here: Mapping[str, str], there: Mapping[str, str]) -> str:
    """Empty if there are none."""
    return ", ".join(f"{name} {there.get(name)} (here {own})" for name, own in here.items() if there.get(name) != own)
