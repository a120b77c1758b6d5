"""The sampler's coordinates for ln P. They change how fast it mixes, and leave the posterior as it is.

Sampling ln P itself gives a funnel where the process error is small. Sampling the errors gives cliffs, where the
stock collapses. So ln P is sampled as it is only in every few years, the knots. Between them it is measured from
the course that the dynamics would take from one knot to the next, in units of its spread about that course.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from mse_base.blocks import Array

KNOT_SPACING = 6
_MEMORY = 0.8
"""About how much of a change in ln P is left a year later."""


class Bridges(NamedTuple):
    """For a state z with one value a year, and a process precision:

        line = START + to_line z
        stiffness = fixed + precision x scaled
        ln P = line + shapes (pull (weighted misfit of the line to the dynamics) / stiffness + z / root stiffness)

    A knot's column of `shapes` is 0, and any other year's column of `to_line`.
    """

    to_line: Array
    shapes: Array
    pull: Array
    fixed: Array
    scaled: Array


def bridges(early_precision: Array, information: Array, size: int, unit: float) -> Bridges:
    """The fitted years' process precision where it is fixed, else 0, and about what the indices say of each ln P.

    The arrays are padded to `size` years. One step in a knot's z moves its ln P by `unit`.
    """
    years = np.arange(len(information))
    knots = np.union1d(years[::KNOT_SPACING], years[-1:])
    between = np.setdiff1d(years, knots)
    to_line, shapes, pull = np.zeros((3, size, size))
    for knot in knots:
        to_line[years, knot] = unit * np.interp(years, knots, knots == knot)

    # The process errors that a change in ln P makes. One basis turns both parts of the precision diagonal.
    errors = (np.eye(len(years)) - _MEMORY * np.eye(len(years), k=-1))[:, between]
    scaled_part = errors.T * (early_precision == 0) @ errors
    fixed_part = errors.T * early_precision @ errors + np.diag(information[between])
    fixed, scaled = np.ones(size), np.zeros(size)
    for gap in range(1, len(knots)):
        own = np.flatnonzero(np.searchsorted(knots, between) == gap)
        if own.size:
            block = np.ix_(own, own)
            share, basis = linalg.eigh(scaled_part[block], scaled_part[block] + fixed_part[block])
            at = between[own]
            shapes[np.ix_(at, at)], pull[np.ix_(at, years)] = basis, (errors[:, own] @ basis).T
            scaled[at], fixed[at] = share.clip(0), (1 - share).clip(0)
    return Bridges(to_line, shapes, pull, fixed, scaled)
