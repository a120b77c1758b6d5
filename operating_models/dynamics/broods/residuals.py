"""Deviations from a recruitment curve that follow a stationary AR(1), in one population or in several together.

Arrays are [draw, brood, population], with a row for every year. The innovations' precision is [draw or 1, ...].
"""

import numpy as np

from mse_base.blocks import Array


def _own_weight(phi: Array, broods: int) -> Array:
    """[draw, brood, 1]: the diagonal of the precision over time, whose neighbours are -phi."""
    inner = np.ones(broods)
    inner[[0, -1]] = 0
    return (1 + phi[:, None] ** 2 * inner)[..., None]


def _pull(w: Array, phi: Array, precision: Array) -> Array:
    """The precision of all the deviations, times the deviations."""
    neighbours = np.pad(w, ((0, 0), (1, 1), (0, 0)))
    return (
        _own_weight(phi, w.shape[1]) * w - phi[:, None, None] * (neighbours[:, 2:] + neighbours[:, :-2])
    ) @ precision


def fill_gaps(w: Array, phi: Array, precision: Array, rng: np.random.Generator) -> Array:
    """Each NaN is drawn given all the rest. Years are eliminated one by one, and then drawn backwards."""
    gaps = [np.flatnonzero(row) for row in np.isnan(w[0])]
    w = np.nan_to_num(w)
    pull, weight = -_pull(w, phi, precision), _own_weight(phi, len(gaps))

    def link(t: int, other: int) -> Array:
        return -phi[:, None, None] * precision[:, gaps[t][:, None], gaps[other]]

    steps: list[tuple[np.ndarray, Array]] = []
    for t, own in enumerate(gaps):
        left, shift = weight[:, t, None] * precision[:, own[:, None], own], pull[:, t, own, None]
        if t:
            passed = link(t, t - 1) @ steps[-1][0]
            left, shift = left - passed @ link(t - 1, t), shift - passed @ steps[-1][1]
        steps.append((np.linalg.inv(left), shift))
    for t, (covariance, shift) in reversed(list(enumerate(steps))):
        if t + 1 < len(gaps):
            shift = shift - link(t, t + 1) @ w[:, t + 1, gaps[t + 1], None]
        w[:, t, gaps[t]] = (covariance @ shift + np.linalg.cholesky(covariance) @ rng.normal(size=shift.shape))[..., 0]
    return w


def given_the_rest(w: Array, phi: Array, precision: Array) -> Array:
    """Each deviation's log density given all the others, which is what PSIS-LOO needs when they are correlated."""
    own = _own_weight(phi, w.shape[1]) * np.diagonal(precision, axis1=1, axis2=2)[:, None]
    return 0.5 * (np.log(own / (2 * np.pi)) - _pull(w, phi, precision) ** 2 / own)
