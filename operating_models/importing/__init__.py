"""Draws from Stan, JAGS or any other sampler, as a posterior of ours.

A family that can be imported has a module `imported.py` with:

    VARIABLES                     what it takes, as a `Wanted` for each of our names
    wanted(options)               optional: those, as the options shape them
    PUBLISHED_MARKS               names by which its published program is known
    convert(source, spec, rng) -> Converted
"""

from operating_models.importing.conversion import check_mapping, import_draws
from operating_models.importing.readers import read_draws

__all__ = ["check_mapping", "import_draws", "read_draws"]
