"""Where a mixed stock keeps its numbers."""

from operating_models.dynamics.layout import COMMON_ROWS

# Rows of the state. EXPOSED is the sum of each run times its vulnerability.
EXPOSED, TABLES = range(COMMON_ROWS, COMMON_ROWS + 2)

# From TABLES come tables with one row for each population. The census leaves each run in SPAWNERS.
# From BROODS they are a ring, with the recruits of each of the last SPAN broods.
CATCHES, SPAWNERS, BETA, BROODS = range(4)

# Shared numbers. From AGE come the ages at return, then each population's vulnerability, and then the row of the
# noise at which its shares by age start.
POPULATIONS, SPAN, MAX_RATE, LOST_BELOW, GROUPS, AGES, AGE = range(7)

# A year's noise is each population's recruits per spawner at low density, and then the shares by age as `broods`
# lays them out. Those stand twice, as two GROUPS, if only some populations suffer added mortality.
