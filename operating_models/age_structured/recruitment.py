"""The three stock-recruit curves. A segmented one is level above an SSB of 1 / b."""

from typing import Any

import numpy as np

from operating_models.age_structured.layout import BEVERTON_HOLT, RICKER
from operating_models.dynamics.equilibrium import equilibrium_spawners, recruitment


def median_recruits(ssb: Any, ln_alpha: Any, b: Any, curve: Any) -> Any:
    smooth = [recruitment(ssb, ln_alpha, b, ricker) for ricker in (False, True)]
    return np.select([curve == BEVERTON_HOLT, curve == RICKER], smooth, np.exp(ln_alpha) * np.minimum(ssb, 1 / b))


def settled_ssb(per_recruit: Any, ln_alpha: Any, b: Any, curve: Any) -> Any:
    """A segmented curve's is that of its level part, which holds as long as the stock replaces itself."""
    smooth = [equilibrium_spawners(per_recruit, ln_alpha, b, ricker) for ricker in (False, True)]
    return np.select([curve == BEVERTON_HOLT, curve == RICKER], smooth, np.exp(ln_alpha) * per_recruit / b)
