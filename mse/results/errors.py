"""Monte Carlo error. Future i uses the same posterior draw as future i + size, so those two are not independent."""

from collections.abc import Iterable

import numpy as np

from mse_base.blocks import Array


def clustered_error(sums: Array, mean: Array, futures: int) -> Array:
    """Of a mean over futures, from their sums by posterior draw along the last axis."""
    size, (least, extra) = sums.shape[-1], divmod(futures, sums.shape[-1])
    # The sum of (sum - count x mean)^2, opened out so that nothing as large as `sums` is made.
    counted = least * futures * mean + sums[..., :extra].sum(axis=-1)
    counts = size * least**2 + extra * (2 * least + 1)
    with np.errstate(over="ignore", invalid="ignore"):  # AAV has no bound where a catch collapses
        squares = np.einsum("...i,...i->...", sums, sums) - 2 * mean * counted + mean**2 * counts
    return np.sqrt(np.maximum(np.where(np.isnan(squares), np.inf, squares), 0) * size / (size - 1 or np.nan)) / futures


def standard_error(values: np.ndarray, size: int) -> Array:
    """Of the mean of values[..., future]. A posterior of one draw is taken as certain."""
    futures = values.shape[-1]
    size = min(size, futures) if size > 1 else futures
    sums = np.zeros((*values.shape[:-1], size))
    for start in range(0, futures, size):
        sums[..., : futures - start] += values[..., start : start + size]
    return clustered_error(sums, sums.sum(axis=-1) / futures, futures)


def pooled_error(parts: Iterable[tuple[int, Array]]) -> Array:
    """Of the mean of a sum of several models' values[..., future], each given with the size of its posterior."""
    by_size: dict[int, Array] = {}
    for size, values in parts:
        by_size[size] = by_size.get(size, 0) + values
    shared = sum(standard_error(x, size) ** 2 - standard_error(x, 1) ** 2 for size, x in by_size.items())
    return np.sqrt(np.maximum(standard_error(np.sum(list(by_size.values()), axis=0), 1) ** 2 + shared, 0))


def median_with_error(values: Array, size: int) -> tuple[Array, Array]:
    """Over the last axis; NaN where it is boundless. Futures past the posterior's size are given no credit."""
    futures = values.shape[-1]
    reach = 0.5 / np.sqrt(min(size, futures) if size > 1 else futures)
    low, median, high = np.quantile(np.minimum(values, 1e300), [0.5 - reach, 0.5, 0.5 + reach], axis=-1)
    return np.where(median < 1e100, median, np.nan), np.where((high < 1e100) & (futures > 1), (high - low) / 2, np.nan)
