"""Where the production model keeps its numbers."""

from operating_models.dynamics.layout import COMMON_ROWS

# Rows of the state. GROWTH is r / (m - 1), and POWER is m - 1. BIOMASS is what last year left, until the census adds
# this year's process error.
GROWTH, POWER, PER_K, BIOMASS = range(COMMON_ROWS, COMMON_ROWS + 4)
# Rows of a year's noise: the multipliers of biomass, and of a positive surplus.
ERROR, PRODUCTIVITY = range(2)
# A year's shared numbers. SURVIVAL is that of added mortality. MOST_F is 1, but for the replay of a fit.
IS_SCHAEFER, SURVIVAL, MOST_F = range(3)
