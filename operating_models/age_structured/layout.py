"""Where the general age-structured model keeps its numbers. `packing.py` fills these places."""

from operating_models.dynamics.layout import COMMON_ROWS

# Rows of the state. LANDED is the yield, where CATCH is what a quota counts. From BY_FLEET come each fleet's landings,
# then its discards. The places of the rows after those are shared numbers.
LANDED, ALPHA, B, CURVE, BY_FLEET = range(COMMON_ROWS, COMMON_ROWS + 5)
BEVERTON_HOLT, RICKER, SEGMENTED = range(3)
APICAL, SUM, MEAN, POOLED, EXPLOITATION = range(5)

# Shared numbers. RECRUIT is 0 in a year whose recruits are given, and ONLY_CURVE is -1 where draws differ in it.
# VARYING is how many rows, from NATURAL on, are taken afresh from each year's noise.
RECRUIT, M_FACTOR, M_ADDED, AGES, SEXES, FLEETS, LAG, PLUS_GROUP, ONLY_CURVE, YOUNG_SPAWN, LATE_SPAWNING = range(11)
POPE, BASIS, FIRST_COUNTED, STOP_COUNTED, ALLOCATED, BINDS_LANDINGS, TALLIED, DISCARDS = range(11, 19)
TABLE_BY_DRAW, VARYING = range(19, 21)
# Places in the state: a ring of past SSB, then by class the numbers and last year's survival to spawning; each
# fleet's relative F; the classes as Baranov's equation wants them; by class, the fish lost for each unit of F, and M;
# and the table, if draws differ in it.
PAST, NUMBERS, SPAWNING, PATTERN, CLASSES, EXPOSED, NATURAL, TABLE = range(21, 29)
# Places in the table of what only some stocks have. Each is by class, and the first three by fleet too.
FLEET_DEAD, FLEET_LANDED, FLEET_SELECTIVITY, COUNTED_WEIGHT, BEFORE_SPAWNING, FLEET_SUM = range(29, 35)
# Then each sex's share of the recruits, the allocation, and the table if all draws share it.
RECRUIT_SHARES, ALLOCATION = 35, 37

# The table starts with these for each class in turn, for all fleets together at an effort of 1. BOUND is the weight
# that a quota counts for each dead fish.
FECUNDITY, EXPLOITABLE, SELECTIVITY, BOUND = range(CLASS_COLUMNS := 4)
