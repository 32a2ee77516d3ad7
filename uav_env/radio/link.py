"""SINR and spectral efficiency. The environment works them out nowhere else.

Gains are scaled so that a segment's noise is 1, and powers are in milliwatts.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from uav_env.arrays import Array
from uav_env.kernels import vector_stage

# The attenuated Shannon bound of TR 36.942, uplink.
ATTENUATION, MIN_SINR, MAX_SE = 0.4, 0.1, 2.0

SEGMENTS_A_LOGARITHM = 10
"""One logarithm serves the product of this many segments; a longer product could overflow."""


class RateBound(NamedTuple):
    """A segment carries slope × log2(1 + min(SINR, max_sinr)), and nothing below `min_sinr`."""

    slope: float = 1.0
    min_sinr: float = 0.0
    max_sinr: float = 1e30


SHANNON = RateBound()
ATTENUATED = RateBound(ATTENUATION, MIN_SINR, 2 ** (MAX_SE / ATTENUATION) - 1)


@vector_stage
def add_interference(cross: Array, power: Array, senders: Array, total: Array) -> None:
    """Add Σ_j power[j, s] cross[j, s, i] to total[s, i], over the rows j in `senders`."""
    rows, segments = power.shape
    whole = len(senders) - len(senders) % 4
    # Four senders a pass: these loops are short, and entering one costs as much as running it.
    for k in range(0, whole, 4):
        a, b, c, d = senders[k], senders[k + 1], senders[k + 2], senders[k + 3]
        for s in range(segments):
            pa, pb, pc, pd = power[a, s], power[b, s], power[c, s], power[d, s]
            for rx in range(rows):
                pair = pa * cross[a, s, rx] + pb * cross[b, s, rx]
                total[s, rx] += pair + pc * cross[c, s, rx] + pd * cross[d, s, rx]
    for k in range(whole, len(senders)):
        tx = senders[k]
        for s in range(segments):
            sent = power[tx, s]
            for rx in range(rows):
                total[s, rx] += sent * cross[tx, s, rx]


@vector_stage
def signal_over(serving: Array, power: Array, total: Array, sinr: Array) -> None:
    """Set sinr[s, i] = serving[s, i] power[i, s] / total[s, i]."""
    rows, segments = power.shape
    for row in range(rows):  # transposed first, so that the divisions can use SIMD
        for s in range(segments):
            sinr[s, row] = power[row, s]
    for s in range(segments):
        for row in range(rows):
            sinr[s, row] *= serving[s, row] / total[s, row]


@njit(cache=True, inline="always")
def shannon(sinr: float) -> float:
    """Return Shannon's spectral efficiency at one linear SINR, in bit/s/Hz."""
    return math.log2(1 + sinr)


def shannon_se(sinr: Array) -> Array:
    """Return se[n, i] = mean_s log2(1 + sinr[n, s, i]), in bit/s/Hz."""
    networks, _, rows = sinr.shape
    _add_shannon(sinr, np.empty(rows), se := np.zeros((networks, rows)))
    return se


@vector_stage
def _add_shannon(sinr: Array, product: Array, se: Array) -> None:
    networks, segments, rows = sinr.shape
    for n in range(networks):
        for first in range(0, segments, SEGMENTS_A_LOGARITHM):
            product[:] = 1.0
            for s in range(first, min(first + SEGMENTS_A_LOGARITHM, segments)):
                for row in range(rows):
                    product[row] *= 1 + sinr[n, s, row]
            for row in range(rows):
                if product[row] > 1:
                    se[n, row] += math.log2(product[row]) / segments


def attenuated_se(sinr: Array) -> Array:
    """Return se[n, i] = mean_s min(0.4 log2(1 + sinr[n, s, i]), 2), with nothing below −10 dB."""
    networks, _, rows = sinr.shape
    _add_attenuated(sinr, se := np.zeros((networks, rows)))
    return se


@vector_stage
def _add_attenuated(sinr: Array, se: Array) -> None:
    networks, segments, rows = sinr.shape
    for n in range(networks):
        for s in range(segments):
            for row in range(rows):
                if sinr[n, s, row] >= MIN_SINR:
                    bound = ATTENUATION * shannon(sinr[n, s, row])
                    se[n, row] += min(bound, MAX_SE) / segments
