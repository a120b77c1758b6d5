"""The manager's production model, and how well it fits the data. With P = B / K at the start of a year,

    P(t + 1) = P + r P (1 - P^(m - 1)) / (m - 1) - catch / K        ln index = ln(q P) + normal error

The likelihood is at the best q and the best sd, which leaves ln r and ln K to search for.
"""

import math
from typing import NamedTuple

from harvest_rules.view import CATCH, SERIES
from mse_base.jit import inline
from mse_base.lanes import Lanes, Mask, Rows, Scalars, fma, maximum, minimum, spread, where
from mse_base.vector_math import exp, log

SHAPE, DEPLETION, DATA_LAG, SURVEY_INTERVAL, FIRST_SURVEY, OF_R = range(6)
"""Settings. From OF_R come those of ln r, and from OF_K those of ln K."""
MEAN, PRECISION, LOWEST, HIGHEST = range(4)
OF_K = OF_R + 4

MOST_RATE = 0.975
"""Of the stock, that a year's catch can take."""
IMPOSSIBLE = 1e300
_LEAST_VARIANCE = 1e-8


class Data(NamedTuple):
    """Years are counted from the first catch."""

    seen: Rows
    ln_index: Rows
    projected: int
    """The first year that is not a fitted one."""
    years: int
    """Up to the last survey that can have arrived."""


class Curvature(NamedTuple):
    rr: Lanes
    rk: Lanes
    kk: Lanes


class Misfit(NamedTuple):
    """-ln(likelihood x prior) and its derivatives by ln r and ln K."""

    value: Lanes
    r: Lanes
    k: Lanes
    exact: Curvature
    rough: Curvature
    """Gauss and Newton's, which never bends the wrong way."""
    turn: Lanes
    """Good fits lie along a narrow valley. This is the second derivative of its ln K by ln r."""
    depletion: Lanes
    """In the data's last year."""
    highest_rate: Lanes


@inline
def catch_in(data: Data, year: int) -> Lanes:
    return data.seen[(year + 1) * SERIES + CATCH]


@inline
def is_surveyed(data: Data, year: int, settings: Scalars) -> bool:
    interval, since = int(settings[SURVEY_INTERVAL]), year - data.projected
    return year >= settings[FIRST_SURVEY] and (interval == 1 or since < 0 or since % interval == 0)


@inline
def _room(p: Lanes, ln_p: Lanes, m: float) -> Lanes:
    """(1 - P^(m - 1)) / (m - 1)"""
    if m == 2:
        return 1.0 - p
    return -ln_p if m == 1 else (1.0 - exp((m - 1) * ln_p)) / (m - 1)


@inline
def grown(biomass: Lanes, catch: Lanes, r: Lanes, k: Lanes, m: float) -> Lanes:
    """A year on."""
    surplus = r * biomass * _room(biomass / k, log(biomass / k), m)
    return maximum(biomass + surplus - minimum(catch, MOST_RATE * biomass), (1 - MOST_RATE) * biomass)


@inline
def misfit(data: Data, ln_r: Lanes, ln_k: Lanes, settings: Scalars) -> Misfit:
    """One pass through the years, which carries P's first and second derivatives along with it."""
    m, r, per_k, n = settings[SHAPE], exp(ln_r), exp(-ln_k), 0
    p = spread(settings[DEPLETION])
    possible: Mask = p > 0.0
    highest = p_r = p_k = p_rr = p_rk = p_kk = spread(0.0)
    # Sums over the surveys: of the residual e, of the derivatives of ln P, and of their products.
    e = r_ = k_ = rr = rk = kk = e_e = e_r = e_k = e_rr = e_rk = e_kk = r_r = r_k = k_k = spread(0.0)
    k_rr = k_rk = k_kk = spread(0.0)
    for year in range(data.years):
        ln_p, per_p = log(p), 1.0 / p
        if is_surveyed(data, year, settings):
            error, by_r, by_k = data.ln_index[year] - ln_p, p_r * per_p, p_k * per_p
            by_rr, by_rk, by_kk = p_rr * per_p - by_r * by_r, p_rk * per_p - by_r * by_k, p_kk * per_p - by_k * by_k
            n, e, r_, k_, rr, rk, kk = n + 1, e + error, r_ + by_r, k_ + by_k, rr + by_rr, rk + by_rk, kk + by_kk
            e_e, e_r, e_k = fma(error, error, e_e), fma(error, by_r, e_r), fma(error, by_k, e_k)
            e_rr, e_rk, e_kk = fma(error, by_rr, e_rr), fma(error, by_rk, e_rk), fma(error, by_kk, e_kk)
            r_r, r_k, k_k = fma(by_r, by_r, r_r), fma(by_r, by_k, r_k), fma(by_k, by_k, k_k)
            k_rr, k_rk, k_kk = fma(by_k, by_rr, k_rr), fma(by_k, by_rk, k_rk), fma(by_k, by_kk, k_kk)
        if year < data.years - 1:
            room, taken = _room(p, ln_p, m), catch_in(data, year) * per_k
            surplus, slope, bend = r * p * room, r * (m * room - 1.0), r * m * ((m - 1) * room - 1.0) * per_p
            p_rr = fma(1.0 + slope, p_rr, fma(fma(bend, p_r, 2.0 * slope), p_r, surplus))
            p_rk = fma(1.0 + slope, p_rk, fma(bend, p_r, slope) * p_k)
            p_kk = fma(1.0 + slope, p_kk, fma(bend * p_k, p_k, -taken))
            p_r, p_k = fma(1.0 + slope, p_r, surplus), fma(1.0 + slope, p_k, taken)
            highest = maximum(highest, taken * per_p)
            possible = possible & (highest <= MOST_RATE) & (p + surplus > taken)
            p = where(possible, p + surplus - taken, 1.0)

    ln_q = e / n
    variance = maximum((e_e - ln_q * e) / n, 0.0) + _LEAST_VARIANCE
    weight, r_weight, k_weight = 1.0 / variance, settings[OF_R + PRECISION], settings[OF_K + PRECISION]
    off_r, off_k = ln_r - settings[OF_R + MEAN], ln_k - settings[OF_K + MEAN]
    value = n * (log(variance) + (1 + math.log(2 * math.pi))) + r_weight * off_r * off_r + k_weight * off_k * off_k
    rough = Curvature(
        weight * (r_r - r_ * r_ / n) + r_weight, weight * (r_k - r_ * k_ / n), weight * (k_k - k_ * k_ / n) + k_weight
    )
    exact = Curvature(
        rough.rr - weight * (e_rr - ln_q * rr),
        rough.rk - weight * (e_rk - ln_q * rk),
        rough.kk - weight * (e_kk - ln_q * kk),
    )
    by_r, by_k = r_weight * off_r - weight * (e_r - ln_q * r_), k_weight * off_k - weight * (e_k - ln_q * k_)
    tilt = -rough.rk / (rough.kk + 1e-9)
    bend = (k_rr - k_ * rr / n) + tilt * (2.0 * (k_rk - k_ * rk / n) + tilt * (k_kk - k_ * kk / n))
    turn = -weight * bend / (rough.kk + 1e-9)
    return Misfit(where(possible, value / 2, IMPOSSIBLE), by_r, by_k, exact, rough, turn, p, highest)
