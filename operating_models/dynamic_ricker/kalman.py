"""Kalman filter for y(t) = loading(t) x walk(t) + noise, where the random walk leaves from 0 at t = 0.

Time is the first axis of every array. Further axes, such as posterior draws, are filtered side by side.
"""

from dataclasses import dataclass

import numpy as np

from mse_base.blocks import Array


@dataclass(frozen=True)
class Filtered:
    """The walk given the data so far, and the one-step forecasts of y."""

    mean: Array
    variance: Array
    forecast: Array
    forecast_variance: Array
    q: Array | float

    def smooth(self) -> tuple[Array, Array]:
        """The walk's mean and variance given all the data (Rauch, Tung and Striebel)."""
        mean, variance = self.mean.copy(), self.variance.copy()
        for t in reversed(range(len(mean) - 1)):
            gain = self._gain(t)
            mean[t] += gain * (mean[t + 1] - mean[t])
            variance[t] = gain * self.q + gain**2 * variance[t + 1]
        return mean, variance

    def draw(self, rng: np.random.Generator) -> Array:
        """A whole path given all the data, sampled backwards."""
        path, noise = self.mean.copy(), rng.standard_normal(self.mean.shape)
        path[-1] += np.sqrt(self.variance[-1]) * noise[-1]
        for t in reversed(range(len(path) - 1)):
            gain = self._gain(t)
            path[t] += gain * (path[t + 1] - path[t]) + np.sqrt(gain * self.q) * noise[t]
        return path

    def _gain(self, t: int) -> Array:
        predicted = self.variance[t] + self.q
        return self.variance[t] / np.where(predicted > 0, predicted, 1)


def kalman_filter(y: Array, loading: Array, r: Array | float, q: Array | float) -> Filtered:
    """`r` and `q` are the variances of the noise and of a step. Where y is NaN the walk goes on unobserved."""
    mean, variance = np.zeros(y.shape[1:]), np.zeros(y.shape[1:])
    rows = []
    for value, z in zip(y, loading, strict=True):
        variance = variance + q
        forecast, forecast_variance = z * mean, z**2 * variance + r
        if not np.isnan(value).any():
            mean = mean + variance * z / forecast_variance * (value - forecast)
            variance = variance * r / forecast_variance
        rows.append((mean, variance, forecast, forecast_variance))
    means, variances, forecasts, forecast_variances = (np.array(column) for column in zip(*rows, strict=True))
    return Filtered(means, variances, forecasts, forecast_variances, q)
