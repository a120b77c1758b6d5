"""The constant form's errors: a stationary AR(1), seen in some years only. Independent errors have phi = 0."""

from typing import Any

import numpy as np

from mse_base.blocks import Array


def links(seen: np.ndarray, phi: Any) -> tuple[Any, Any]:
    """For each seen brood: the share of the last seen deviation that it inherits, and its own variance at r = 1."""
    years = np.flatnonzero(seen)
    inherited = phi ** np.diff(years, prepend=years[0] - 1) * (years > years[0])
    return inherited, (1 - inherited**2) / (1 - phi**2)


def previous(values: Array) -> Array:
    """Each seen brood's predecessor along the last axis. The first inherits nothing from its stand-in."""
    return np.roll(values, 1, axis=-1)


def given_the_rest(residual: Array, seen: np.ndarray, r: Array, phi: Array) -> tuple[Array, Array]:
    """The diagonal of the residuals' precision, and that precision times them, for [..., seen brood]."""
    inherited, variance = links(seen, phi[..., None])
    precision = 1 / (r[..., None] * variance)
    pull = (residual - inherited * previous(residual)) * precision
    # The first brood inherits nothing, so it adds nothing to the last.
    passed = (np.roll(x, -1, axis=-1) for x in (inherited**2 * precision, inherited * pull))
    return precision + next(passed), pull - next(passed)
