"""SINR and spectral efficiency, for every face of the environment.

Gains are scaled so that a segment's noise is 1, and powers are in milliwatts.
"""

import math

import numpy as np
from numba import njit

from uav_env.arrays import Array

# The attenuated Shannon bound of TR 36.942, uplink.
ATTENUATION, MIN_SINR, MAX_SE = 0.4, 0.1, 2.0


@njit(cache=True, fastmath=True)
def interference_and_noise(cross: Array, power: Array, sending: Array, total: Array) -> None:
    """Set total[s, i] = 1 + Σ_j power[j, s] cross[j, s, i], over the rows j that are sending."""
    rows, segments = power.shape
    total[:] = 1.0
    senders = np.flatnonzero(sending)
    whole = len(senders) - len(senders) % 4
    # Four senders a pass: these loops are short, and entering one costs as much as running it.
    for first in range(0, whole, 4):
        a, b, c, d = senders[first : first + 4]
        for s in range(segments):
            pa, pb, pc, pd = power[a, s], power[b, s], power[c, s], power[d, s]
            for rx in range(rows):
                pair = pa * cross[a, s, rx] + pb * cross[b, s, rx]
                total[s, rx] += pair + pc * cross[c, s, rx] + pd * cross[d, s, rx]
    for tx in senders[whole:]:
        for s in range(segments):
            sent = power[tx, s]
            for rx in range(rows):
                total[s, rx] += sent * cross[tx, s, rx]


@njit(cache=True, fastmath=True, error_model="numpy")
def spectral_efficiency(
    serving: Array, power: Array, total: Array, attenuated: bool, se: Array
) -> None:
    """Set se[i] = mean_s log2(1 + serving[s, i] power[i, s] / total[s, i]), in bit/s/Hz."""
    rows, segments = power.shape
    se[:] = 0.0
    if attenuated:
        for segment in range(segments):
            for row in range(rows):
                sinr = serving[segment, row] * power[row, segment] / total[segment, row]
                if sinr >= MIN_SINR:
                    se[row] += min(ATTENUATION * math.log2(1 + sinr), MAX_SE) / segments
        return
    # One logarithm serves ten segments; a longer product could overflow.
    product = np.empty(rows)
    for first in range(0, segments, 10):
        product[:] = 1.0
        for segment in range(first, min(first + 10, segments)):
            for row in range(rows):
                signal = serving[segment, row] * power[row, segment]
                product[row] *= 1 + signal / total[segment, row]
        for row in range(rows):
            se[row] += math.log2(product[row]) / segments
