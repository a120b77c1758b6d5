"""The two-state Kalman filter that the assessments share."""

from mse_base.jit import inline
from mse_base.lanes import Lanes, Rows

# A filter's rows: two states, their covariance, and the sums that make up its likelihood.
FIRST, SECOND, P11, P12, P22, SQUARES, LN_VARIANCES, BROODS = range(FILTER_ROWS := 8)


@inline
def update(own: Rows, loading: Lanes, error: Lanes, noise: float, weight: Lanes) -> Lanes:
    """Learn from an observation of FIRST + loading x SECOND, where weight is 1. Gives the error's variance."""
    first, second = own[P11] + loading * own[P12], own[P12] + loading * own[P22]
    variance = first + loading * second + noise
    gain = weight / variance
    own[FIRST] += first * gain * error
    own[SECOND] += second * gain * error
    own[P11] -= first * first * gain
    own[P12] -= first * second * gain
    own[P22] -= second * second * gain
    return variance
