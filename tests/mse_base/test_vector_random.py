"""The vector generator against NumPy's, and its shares against their known distribution."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from mse_base.lanes import rows_of, spread
from mse_base.streams import Streams
from mse_base.vector_random import uniform


def test_each_lane_is_numpys_sfc64():
    @njit
    def fill(states, out):
        for i in range(out.shape[1]):
            rows_of(out, 0)[i] = uniform(rows_of(states, 0), spread(1.0) > 0.0)

    generators, out = [np.random.SFC64(lane) for lane in range(32)], np.zeros((1, 50, 32))
    fill(np.array([x.state["state"]["state"] for x in generators]).T[None].copy().view(float), out)
    np.testing.assert_array_equal(out[0].T, [1 - (x.random_raw(50) >> 12) / 2**52 for x in generators])


@pytest.mark.parametrize("weights", [(0.1, 0.6, 0.999), (1, 2.5, 40), (0.3, 3000, 7)])
def test_shares_have_their_beta_margins_and_are_independent(weights):
    shares = Streams(1, range(8)).dirichlet("x", 400, np.array(weights)[:, None])
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    for own, weight in zip(shares.swapaxes(0, 1), weights, strict=True):
        ranks = stats.beta.cdf(own, weight, sum(weights) - weight)
        assert stats.kstest(ranks.ravel(), "uniform").pvalue > 0.001
        for axis in (0, 1):
            assert abs(np.corrcoef(ranks.ravel(), np.roll(ranks, 1, axis).ravel())[0, 1]) < 0.012


def test_a_draws_shares_owe_nothing_to_other_draws_or_later_years():
    weights = np.random.default_rng(0).uniform(0.2, 5, (3, 96))
    whole, changed = Streams(1, range(3)).dirichlet("x", 9, weights), weights[:, 32:].copy()
    changed[:, 1:] = 1
    np.testing.assert_array_equal(Streams(1, range(1, 3)).dirichlet("x", 5, changed)[..., 0], whole[:5, :, 32])
