"""From powers to rates, in NumPy: the SINR, the spectral efficiency (SE), and their slopes.

    interference[s, i] = 1 + Σ_j power[s, j] cross[s, j, i]
    SINR[s, i]         = serving[s, i] power[s, i] / interference[s, i]
    SE[i]              = mean_s log2(1 + SINR[s, i])

A slot s is a transmission time interval (TTI), a segment of the band, or one segment of one TTI.
Gains are signal-to-noise ratios (SNRs) at a power of 1, so the noise is 1, and `interference`
always includes it. Where the gains are the same in all slots, their slot axis has length 1.
`rate_kernels.py` has the same formulas in single precision, for compiled loops.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from baselines.numerics.jit import formula
from uav_env.arrays import Array

LN2 = math.log(2)
LEAST_START = 0.05  # of a random power: every link starts audible in every slot
NO_CEILING = 1e30  # an SINR that is never reached, and that fits in single precision


class RateCurve(NamedTuple):
    """A smooth stand-in for a rate model: SE = slope × log2(1 + min(SINR / gap, ceiling))."""

    slope: float = 1.0
    gap: float = 1.0
    ceiling: float = NO_CEILING

    def se(self, sinr: Array) -> Array:
        """Return each link's SE on this curve, for SINRs [slot, link]."""
        return self.slope * shannon_se(np.minimum(sinr / self.gap, self.ceiling))


def split(snr: Array) -> tuple[Array, Array]:
    """Return the serving gains [slot, link] and the cross gains [slot, tx, rx] of all the SNRs.

    `snr` is [slot, tx, rx], or [tx, rx]. The cross gains are zero where tx = rx.
    """
    cross, own = np.array(snr, order="C", ndmin=3), np.arange(snr.shape[-1])
    serving = cross[:, own, own]
    cross[:, own, own] = 0
    return serving, cross


@lru_cache(maxsize=64)
def random_powers(seed: int, shape: tuple[int, ...]) -> Array:
    """Return read-only powers to start from. Equal slots would stay equal on a flat channel."""
    power = np.random.default_rng(seed).uniform(LEAST_START, 1, shape)
    power.flags.writeable = False
    return power


def interference(cross: Array, power: Array) -> Array:
    """Return the interference plus noise at each receiver, [slot, link]."""
    return 1 + through(cross, power)


def through(gains: Array, values: Array) -> Array:
    """Return values[slot] @ gains[slot], where one matrix of gains may stand for all the slots."""
    return values @ gains[0] if len(gains) == 1 else (values[:, None] @ gains)[:, 0]


def receive(serving: Array, cross: Array, power: Array) -> tuple[Array, Array]:
    """Return the SINR, and the interference plus noise, at each receiver. Both are [slot, link]."""
    total = interference(cross, power)
    return serving * power / total, total


def sinr(serving: Array, cross: Array, power: Array) -> Array:
    """Return the signal-to-interference-plus-noise ratios (SINRs), [slot, link]."""
    return receive(serving, cross, power)[0]


def shannon_se(sinr: Array) -> Array:
    """Return each link's SE in bit/s/Hz, for SINRs [slot, link]."""
    return np.log1p(sinr).sum(axis=0) / (LN2 * len(sinr))


def equivalent_sinr(se: Any) -> Array:
    """Return the SINR that gives this SE on a flat channel: the inverse of `shannon_se`."""
    return np.exp2(se) - 1


@formula
def slopes(sinr: Any, interference: Any, weight: Any = 1.0) -> tuple[Any, Any]:
    """Return what weight × ln(1 + SINR) gains per unit of signal, and loses per interference.

    The second is the receiver's interference price. A power's gradient is its serving gain times
    the first, less the sum of its cross gains times the other receivers' prices.
    """
    by_signal = weight / (interference + interference * sinr)
    return by_signal, by_signal * sinr
