"""The first rows of every family's state. `stepping` says who sets them."""

SSB, ABUNDANCE, RECRUITS, ORDER, F, CATCH = range(COMMON_ROWS := 6)
