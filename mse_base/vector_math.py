"""exp and log over the lanes of a block, good to about two units in the last place. Numba has no vector versions."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from mse_base.jit import inline
from mse_base.lanes import Lanes, fma, maximum, minimum, on_bits, spread, where


def _fitted(function: Any, degree: int, low: float, high: float) -> tuple[float, ...]:
    """The polynomial through Chebyshev's points, highest power first."""
    return tuple(Chebyshev.interpolate(function, degree, [low, high]).convert(kind=Polynomial).coef[::-1].tolist())


_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has spare bits, so k x it is exact
_ROUNDER = 1.5 * 2**52 + 1023  # adding it leaves the nearest integer, plus a float's exponent bias, in the low bits
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, 0, -1))
_ATANH_SERIES = tuple(2 / k for k in range(19, 0, -2))
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))
_DECAY = _fitted(lambda x: np.exp(-x), 9, -0.35, 0.35)
_TENTH_ROOT = _fitted(lambda x: x**-0.1, 4, 0.7, 1.4)

_ONE, _ROOT_HALF, _TWO_52 = (int(np.float64(x).view(np.int64)) for x in (1.0, math.sqrt(0.5), 2.0**52))
_centre, _uncentre, _as_float = (on_bits("add", bits) for bits in (_ONE - _ROOT_HALF, _ROOT_HALF, _TWO_52))
_to_exponent, _from_exponent, _mantissa = on_bits("shl", 52), on_bits("lshr", 52), on_bits("and_", 2**52 - 1)
_to_top, _from_top = on_bits("shl", 12), on_bits("lshr", 12)

TINY = 1e-300
"""Added to a divisor that may be zero."""


@inline
def _polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    value = spread(coefficients[0])
    for k in range(1, len(coefficients)):
        value = fma(value, x, coefficients[k])
    return value


@inline
def _exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """2^k and e^r - 1, where x = k ln 2 + r. For |x| <= 700."""
    rounded = fma(x, 1 / math.log(2), _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    return _to_exponent(rounded), r * _polynomial(r, _EXP_SERIES)


@inline
def exp(x: Lanes) -> Lanes:
    scale, rest = _exp_parts(minimum(maximum(x, -700.0), 700.0))
    return fma(scale, rest, scale)


@inline
def decay(rate: Lanes) -> tuple[Lanes, Lanes]:
    """The shares that survive and that die at a rate >= 0: e^-rate and 1 - e^-rate, each to full precision."""
    scale, rest = _exp_parts(-minimum(rate, 700.0))
    return fma(scale, rest, scale), fma(-scale, rest, 1.0 - scale)


@inline
def quick_decay(rate: Lanes) -> Lanes:
    """e^-rate for a rate >= 0, to 13 digits, in two thirds of the work."""
    rate = minimum(rate, 700.0)
    rounded = fma(rate, -1 / math.log(2), _ROUNDER)
    return _to_exponent(rounded) * _polynomial(fma(rounded - _ROUNDER, math.log(2), rate), _DECAY)


@inline
def _split(x: Lanes) -> tuple[Lanes, Lanes]:
    """k and m, where x = 2^k m and m is within a factor of root two of 1."""
    centred = _centre(x)
    return _as_float(_from_exponent(centred)) - (2.0**52 + 1023), _uncentre(_mantissa(centred))


@inline
def _join(k: Lanes, m_less_one: Lanes) -> Lanes:
    s = m_less_one / (m_less_one + 2.0)
    return fma(k, math.log(2), s * _polynomial(s * s, _ATANH_SERIES))


@inline
def log(x: Lanes) -> Lanes:
    """For x >= 0. Zero gives -709, not minus infinity."""
    k, m = _split(x)
    return _join(k, m - 1.0)


@inline
def rate_of(share: Lanes) -> Lanes:
    """The rate at which a share in [0, 1] dies: -ln(1 - share), to full precision for small shares too."""
    k, m = _split(1.0 - share)
    return 0.0 - _join(k, where(k == 0.0, -share, m - 1.0))


@inline
def power_three_tenths(x: Lanes) -> Lanes:
    """x^0.3 for x >= 0, as x y^7 with y = x^-0.1. That takes no division, and half the work of exp and log."""
    # A float's bits are nearly its logarithm, so scaling them gives y to within 4%.
    y = _to_top(fma(_as_float(_from_top(x)), -0.1, 1.1 * (2.0**52 + (1023 - 0.045) * 2.0**40)))
    y2 = y * y
    y4 = y2 * y2
    y *= _polynomial(x * y2 * (y4 * y4), _TENTH_ROOT)
    y2 = y * y
    y3 = y2 * y
    rough = x * y3 * (y2 * y2)
    e = fma(-rough, y3, 1.0)  # below 3e-4; what is left is (1 - e)^-0.7
    return where(x > TINY, fma(rough * e, _polynomial(e, (0.4953375, 0.5355, 0.595, 0.7)), rough), 0.0)


@inline
def sine(x: Lanes) -> Lanes:
    """For |x| <= pi / 2."""
    return x * _polynomial(x * x, _SINE_SERIES)


@inline
def small_decay(rate: Lanes) -> Lanes:
    """e^-rate for |rate| < 0.007."""
    return _polynomial(rate, (-1 / 120, 1 / 24, -1 / 6, 0.5, -1.0, 1.0))
