import numpy as np
import pytest
from numba import njit

from mse_base.blocks import LANES
from mse_base.lanes import rows_of
from mse_base.vector_math import decay, exp, log, power_three_tenths, quick_decay, rate_of


@njit(error_model="numpy")
def evaluate(x, out):
    for i in range(len(x)):
        value, rows = rows_of(x, i)[0], rows_of(out, i)
        rows[0], rows[1], rows[2], rows[3] = exp(value), log(value), rate_of(value), power_three_tenths(value)
        rows[4], rows[5] = decay(value)
        rows[6] = quick_decay(value)


def ours(row, x):
    out = np.empty((len(x) // LANES, 7, LANES))
    evaluate(x.reshape(-1, LANES), out)
    return out[:, row].ravel()


WIDE, RATES = np.geomspace(1e-290, 1e290, 6400), np.geomspace(1e-200, 690, 6400)
SHARES = np.concatenate([np.geomspace(1e-200, 0.5, 3200), 1 - np.geomspace(1e-15, 0.5, 3200)])


@pytest.mark.parametrize(
    ("row", "x", "exact", "tolerance"),
    [
        (0, np.linspace(-690, 690, 64000), np.exp, 6e-16),
        (1, np.concatenate([WIDE, np.linspace(0.5, 2, 6400)]), np.log, 7e-16),
        (2, SHARES, lambda x: -np.log1p(-x), 9e-16),
        (3, np.geomspace(1e-9, 1e9, 64000), lambda x: x**0.3, 1.5e-15),
        (3, WIDE, lambda x: x**0.3, 1e-14),
        (4, np.concatenate([RATES, np.linspace(0, 5, 6400)]), lambda x: np.exp(-x), 6e-16),
        (5, np.concatenate([RATES, np.linspace(0, 5, 6400)]), lambda x: -np.expm1(-x), 1.2e-15),
        (6, np.concatenate([RATES, np.linspace(0, 5, 6400)]), lambda x: np.exp(-x), 2e-13),
    ],
)
def test_agrees_with_the_c_library(row, x, exact, tolerance):
    np.testing.assert_allclose(ours(row, x), exact(x), rtol=tolerance)


def test_zero_is_exact_and_the_ends_are_finite():
    zeros, ones = np.zeros(LANES), np.ones(LANES)
    assert [ours(row, zeros)[0] for row in (0, 2, 3, 4, 5)] == [1, 0, 0, 1, 0]
    assert np.isfinite([ours(1, zeros), ours(2, ones), ours(0, ones * 1e300), ours(4, ones * np.inf)]).all()
