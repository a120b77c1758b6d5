"""Where an age-structured model keeps its numbers. `tables` fills these places and the steps read them."""

from operating_models.dynamics.layout import COMMON_ROWS

# Rows of the state. From PAST come `lag` + 1 rows for a ring of the last years' spawners, then numbers at age,
# then the step's own rows.
ALPHA, B, PAST = range(COMMON_ROWS, COMMON_ROWS + 3)

# Shared numbers of both steps. RECRUIT is 0 in a year whose recruits are given.
AGES, LAG, RICKER, RECRUIT = range(HEADER := 4)

# The pulse step's further shared numbers. From BY_AGE come AGE_SIZE for each age; after those, for each power
# of F, the number of ages that need it and each age's coefficient.
DIRECT, DEGREE, BY_AGE = range(HEADER, HEADER + 3)
MAX_DEGREE = 12
FECUNDITY, WEIGHT, EXPLOITABLE, SELECTIVITY, TERMS, SURVIVAL = range(6)
AGE_SIZE = SURVIVAL + MAX_DEGREE + 1

# The Baranov step's further shared numbers, and its rows for each age.
M_FACTOR, M_ADDED, RELEASE_F, MOST_F = range(HEADER, HEADER + 4)
FECUNDITY_ROW, LANDED_ROW, EXPLOITABLE_ROW, SELECTIVITY_ROW, NATURAL_ROW, RELEASED_ROW = range(AGE_ROWS := 6)
