"""Random numbers that are correlated among populations."""

import numpy as np

from mse_base.blocks import LANES, Array

PAIRS = ("population", "other_population")
"""The dimensions of a correlation matrix."""


def root(correlation: Array) -> Array:
    """Cholesky's, over the last two axes. The ridge lets populations be perfectly correlated."""
    return np.asarray(np.linalg.cholesky(correlation + 1e-12 * np.eye(correlation.shape[-1])), float)


def correlated(normals: Array, roots: Array) -> Array:
    """normals[brood, population, draw], given one root or [draw, ...]. No draw's bits depend on how many there are."""
    broods, size, draws = normals.shape
    if roots.ndim == 2:
        blocks = normals.reshape(broods, size, -1, LANES).swapaxes(1, 2)
        return (roots @ blocks).swapaxes(1, 2).reshape(broods, size, draws)
    mixed, roots = np.zeros_like(normals), np.ascontiguousarray(roots.T)
    for k in range(size):
        mixed[:, k:] += roots[k, k:] * normals[:, k, None]
    return mixed


def fault_in(correlation: Array) -> str:
    """Why these are no correlation matrices, and the cure; or nothing."""
    if np.abs(np.diagonal(correlation, axis1=-2, axis2=-1) - 1).max() > 1e-4:
        return "a correlation matrix has 1 on its diagonal. Divide a covariance by both standard deviations."
    if np.abs(correlation - correlation.swapaxes(-1, -2)).max() > 1e-4:
        return "the matrix is not symmetric. Check that rows and columns are the same populations."
    try:
        root(correlation)
    except np.linalg.LinAlgError:
        return (
            "no populations can have all these correlations at once (the matrix is not positive definite). "
            "Give more digits, or shrink the correlations a little towards their mean."
        )
    return ""
