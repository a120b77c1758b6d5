"""Ricker model of a brood table, with productivity that is constant or changes through time."""
