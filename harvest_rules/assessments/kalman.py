"""The Kalman filter that the assessments share. Its rows hold n states, their n x n covariance, and n of scratch."""

from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows, fma, spread


def filter_rows(states: int) -> int:
    return states * (states + 2)


@inline
def covariance(states: int, i: int, j: int) -> int:
    return states * (1 + i) + j


@inline
def start(own: Rows, means: tuple[float, ...], variances: tuple[float, ...]) -> None:
    n = len(means)
    for i in range(n):
        own[i] = means[i]
        for j in range(n):
            own[covariance(n, i, j)] = variances[i] if i == j else 0.0


@inline
def variance_of(own: Rows, loadings: tuple[Lanes, ...]) -> tuple[Lanes, Rows]:
    """Of the sum of loading x state; and its covariance with each state."""
    n, variance = len(loadings), spread(0.0)
    shared = own + n * (n + 1)
    for i in range(n):
        total = spread(0.0)
        for j in range(n):
            total = fma(own[covariance(n, i, j)], loadings[j], total)
        shared[i], variance = total, fma(total, loadings[i], variance)
    return variance, shared


@inline
def update(own: Rows, n: int, variance: Lanes, shared: Rows, error: Lanes, weight: Lanes) -> None:
    """Learn from an error that has that variance and those covariances with the n states, where weight is 1."""
    gain = weight / variance
    for i in range(n):
        own[i] += shared[i] * gain * error
        for j in range(n):
            own[covariance(n, i, j)] -= shared[i] * shared[j] * gain
