"""Laplace's approximation with the states integrated out, from a density's gradient alone.

A joint mode of states and parameters is no estimate of a variance: it lies at or near 0, where the states fit their
own equation exactly. Integrating the states out first, as ADMB and TMB do, removes that.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from mse_base.blocks import Array

Loss = Callable[[Array], tuple[float, Array]]
"""Minus a log density, and its gradient."""

_MAX_DISTANCE = 0.1
"""How many standard errors the search may end from the mode."""
_NEWTON_STEPS = 6


class NoMode(ArithmeticError):
    """The search ended somewhere other than at a peak."""


def approximate(
    loss: Loss, start: Array, is_state: NDArray[np.bool_], size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The mode, and `size` draws as rows.

    Parameters are normal around their marginal mode, and states are normal around their mode given those parameters.
    """
    marginal = _Marginal(loss, start, is_state)
    best, root = start[~is_state], np.eye((~is_state).sum())
    with np.errstate(all="ignore"):  # trial steps may overflow, and are then refused
        for _ in range(3):
            best = _minimise(marginal, best, root, tolerance=1e-3)
            gradient = marginal(best)[1]
            curvature = root.T @ _jacobian(marginal, best, gradient, root, step=1e-3)
            root = root @ _inverse_root(curvature, repair=True)
            if np.linalg.norm(root.T @ gradient) < _MAX_DISTANCE and np.linalg.eigvalsh(curvature + curvature.T)[0] > 0:
                break
        else:
            raise NoMode("the search did not settle on a peak")
        marginal(best)
        draws = np.array([marginal.near(root @ z) for z in rng.standard_normal((size, len(best)))])
    draws[:, is_state] += rng.standard_normal((size, is_state.sum())) @ marginal.root.T
    return marginal.point, draws


class _Marginal:
    """The loss of the parameters alone, which leaves their states' mode in `point`.

    Each search for the states starts from the best point so far: after a wild trial, the last would lead it astray.
    """

    def __init__(self, loss: Loss, start: Array, is_state: NDArray[np.bool_]) -> None:
        self.loss, self.point, self.is_state = loss, start, is_state
        self.root = np.eye(is_state.sum())
        self.slope = np.zeros((is_state.sum(), (~is_state).sum()))
        """How the states' mode moves with the parameters."""
        self.best = np.inf, start, self.root

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        inner, (least, point, root) = self.is_state, self.best
        point = point.copy()
        point[~inner] = parameters
        if not inner.any():
            self.point = point
            return self.loss(point)

        def given_parameters(states: Array) -> tuple[float, Array]:
            point[inner] = states
            return self.loss(point)

        def of_states(states: Array) -> tuple[float, Array]:
            value, gradient = given_parameters(states)
            return value, gradient[inner]

        states = _minimise(of_states, point[inner], root, tolerance=1e-5)
        gradient = given_parameters(states)[1]
        hessian = _jacobian(given_parameters, states, gradient, np.eye(len(states)), step=1e-6)
        try:
            root = _inverse_root(hessian[inner])
        except NoMode:
            return np.inf, np.full(len(parameters), np.nan)
        value, gradient = given_parameters(states - root @ (root.T @ gradient[inner]))
        self.point, self.root, self.slope = point, root, -root @ root.T @ hessian[~inner].T

        # The gradient of half the log determinant: second differences of the gradient along the root's columns.
        step, moves = 0.01, np.zeros((len(states), len(point)))
        moves[:, inner] = step * root.T
        bends = [self.loss(point + move)[1] + self.loss(point - move)[1] - 2 * gradient for move in moves]
        gradient = gradient + np.sum(bends, axis=0) / (2 * step**2)
        value -= np.log(np.diag(root)).sum()
        if value < least:
            self.best = value, point, root
        return value, gradient[~inner] + self.slope.T @ gradient[inner]

    def near(self, shift: Array) -> Array:
        """The last point with its parameters shifted, and its states a few Newton steps towards their new mode."""
        inner, point = self.is_state, self.point.copy()
        point[~inner] += shift
        point[inner] += self.slope @ shift
        (value, gradient), length = self.loss(point), 1.0
        for _ in range(_NEWTON_STEPS if inner.any() else 0):
            trial = point.copy()
            trial[inner] -= self.root @ (length * gradient[inner] @ self.root)
            if (found := self.loss(trial))[0] < value:
                point, (value, gradient) = trial, found
            else:
                length /= 3
        return point


def _minimise(loss: Loss, start: Array, root: Array, tolerance: float) -> Array:
    """Search in the coordinates that `root` makes roughly standard normal."""
    # L-BFGS-B stops at an infinite loss, but backs away from a finite one.
    wall = loss(start)[0] + 100

    def scaled(z: Array) -> tuple[float, Array]:
        value, gradient = loss(start + root @ z)
        return (value, root.T @ gradient) if np.isfinite(value + gradient.sum()) else (wall, 0 * z)

    options = {"gtol": tolerance, "ftol": 1e-12, "maxcor": 30, "maxiter": 500}
    return start + root @ optimize.minimize(scaled, 0 * start, jac=True, method="L-BFGS-B", options=options).x


def _jacobian(loss: Loss, at: Array, gradient: Array, directions: Array, step: float) -> Array:
    """The change in the gradient along each column of `directions`."""
    return np.column_stack([loss(at + step * direction)[1] - gradient for direction in directions.T]) / step


def _inverse_root(hessian: Array, repair: bool = False) -> Array:
    """A triangular R with R R' the inverse of the Hessian. `repair` turns a saddle into a bowl, to search on from."""
    if not np.isfinite(hessian).all():
        raise NoMode("the density is not finite where the search ended")
    hessian = (hessian + hessian.T) / 2
    if repair:
        values, vectors = np.linalg.eigh(hessian)
        hessian = (vectors * np.maximum(np.abs(values), 1e-6)) @ vectors.T
    try:
        return np.linalg.inv(linalg.cholesky(hessian))
    except linalg.LinAlgError:
        raise NoMode("the density is flat or hollow where the search ended") from None
