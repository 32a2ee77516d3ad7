"""Modulation and coding schemes: their table, the effective SINR, and block errors.

The schemes are those of 3GPP TS 38.214, Table 5.1.3.1-1. Their EESM parameters, and the curves that
the thresholds are fitted to, come from Sionna 1.2.1 and 2.2.0 (copyright NVIDIA, Apache-2.0):
LDPC blocks of 2,000 bits in white noise, with no implementation margin.
"""

import math
from statistics import NormalDist

import numpy as np
from numba import njit

from uav_env.arrays import Array
from uav_env.scenario.parameters import Link

_TABLE = np.array(
    [
        # bit/s/Hz, EESM's β, SINR in dB at 10% block errors, dB from 50% to 10%
        (0.2344, 1.6, -6.05, 0.21),
        (0.3066, 1.61, -4.84, 0.21),
        (0.377, 1.63, -4.02, 0.22),
        (0.4902, 1.65, -2.74, 0.22),
        (0.6016, 1.67, -1.69, 0.22),
        (0.7402, 1.7, -0.51, 0.23),
        (0.877, 1.73, 0.44, 0.23),
        (1.0273, 1.76, 1.43, 0.24),
        (1.1758, 1.79, 2.34, 0.24),
        (1.3262, 1.82, 3.2, 0.24),
        (1.3281, 3.97, 3.55, 0.24),
        (1.4766, 4.27, 4.18, 0.25),
        (1.6953, 4.71, 5.14, 0.25),
        (1.9141, 5.16, 6.04, 0.26),
        (2.1602, 5.66, 7.03, 0.27),
        (2.4063, 6.16, 8.01, 0.28),
        (2.5703, 6.5, 8.62, 0.28),
        (2.5664, 9.95, 9.14, 0.28),
        (2.7305, 10.97, 9.69, 0.28),
        (3.0293, 12.92, 10.77, 0.29),
        (3.3223, 14.96, 11.7, 0.3),
        (3.6094, 17.06, 12.69, 0.31),
        (3.9023, 19.33, 13.63, 0.32),
        (4.2129, 21.85, 14.57, 0.33),
        (4.5234, 24.51, 15.55, 0.34),
        (4.8164, 27.14, 16.5, 0.34),
        (5.1152, 29.94, 17.61, 0.35),
        (5.332, 32.05, 18.38, 0.36),
        (5.5547, 34.28, 19.48, 0.37),
    ]
)
EFFICIENCY, BETA, SINR_DB_AT_10, DB_FROM_50_TO_10 = _TABLE.T.copy()

USED_SHARE = 0.01
"""A UAV's block covers the segments with more than this share of its strongest one's power."""

_Z_AT_10 = 1.2816  # the Gaussian tail holds 10% beyond this


def thresholds_db(link: Link) -> Array:
    """Return the effective SINR at which each scheme meets the target of block errors."""
    margin = -NormalDist().inv_cdf(link.block_error_rate) / _Z_AT_10 - 1
    return SINR_DB_AT_10 + link.curve_shift_db + margin * DB_FROM_50_TO_10


@njit(cache=True, error_model="numpy")
def block_error_rate(scheme: int, sinr_db: float) -> float:
    """Return the chance that a block fails at this effective SINR, on the unshifted curve."""
    z = _Z_AT_10 * (1 + (sinr_db - SINR_DB_AT_10[scheme]) / DB_FROM_50_TO_10[scheme])
    return math.erfc(z / math.sqrt(2)) / 2


@njit(cache=True, fastmath=True, error_model="numpy")
def effective_sinr(sinr: Array, beta: float) -> float:
    """Return EESM's −β ln(mean exp(−SINR / β)) of linear SINRs."""
    lowest, total = sinr[0], 0.0
    for k in range(len(sinr)):
        lowest = min(lowest, sinr[k])
    for k in range(len(sinr)):  # measured from the lowest, so that a high SINR cannot underflow
        total += math.exp((lowest - sinr[k]) * (1 / beta))
    return lowest - beta * math.log(total / len(sinr))


@njit(cache=True, inline="always")
def highest_scheme(thresholds: Array, sinr: float, at_most: int) -> int:
    """Return the highest scheme whose threshold this SINR meets, or else the lowest."""
    scheme = at_most
    while scheme > 0 and thresholds[scheme] > sinr:
        scheme -= 1
    return scheme


@njit(cache=True, fastmath=True, error_model="numpy")
def best_scheme(thresholds: Array, sinr: Array) -> tuple[int, float]:
    """Return the highest scheme that its own effective SINR allows, and that SINR. All linear."""
    effective = 0.0
    for k in range(len(sinr)):
        effective += sinr[k] / len(sinr)
    # β grows with the scheme, and the effective SINR with β, up to the mean. So each figure bounds
    # those of all lower schemes, and a few tries are enough.
    scheme = highest_scheme(thresholds, effective, len(thresholds) - 1)
    while True:
        effective = effective_sinr(sinr, BETA[scheme])
        allowed = highest_scheme(thresholds, effective, scheme)
        if allowed == scheme:
            return scheme, effective
        scheme = allowed
