"""Where a salmon model keeps its numbers."""

from operating_models.dynamics.layout import COMMON_ROWS

# Rows of the state. From BROODS comes a ring with each recent brood's recruits on the median curve.
ALPHA, B, BROODS = range(COMMON_ROWS, COMMON_ROWS + 3)

# Shared numbers. The ring's size is a power of two, and WRAP is one less. From AGE come the ages at return.
RICKER, WRAP, MAX_RATE, AGES, AGE = range(5)

# Rows of a year's noise: what multiplies this year's brood in all, then the returning part of each earlier one.
WHOLE_BROOD, RETURNING = range(2)
