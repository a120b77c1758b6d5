"""Where the stage-structured model keeps its numbers."""

from operating_models.dynamics.catch_equation import CLASS_ROWS
from operating_models.dynamics.layout import COMMON_ROWS

STAGES = 3
# Rows of the state. FECUNDITY is half the recruitment rate. CLASSES are the stages as Baranov's equation wants them.
# NUMBERS are last year's survivors, which the census turns into those that face this year's deaths.
# From ADULTS come this and earlier years' adults.
FECUNDITY = COMMON_ROWS
TRANSITION = FECUNDITY + 1
NATURAL = TRANSITION + STAGES - 1
CLASSES = NATURAL + STAGES
NUMBERS = CLASSES + STAGES * CLASS_ROWS
ADULTS = NUMBERS + STAGES

# Shared numbers.
LAG, M_FACTOR, M_ADDED = range(3)

# Rows of a year's noise: a multiplier for each stage, then one for births.
BIRTHS = STAGES
