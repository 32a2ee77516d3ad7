"""Two classical methods for the sum rate, with one power for each link.

WMMSE is the weighted minimum mean-square error method (Shi, Razaviyayn, Luo and He, 2011). The
other is closed-form fractional programming (Shen and Yu, 2018). With one antenna at each end, a
round of either is the same update, so they differ only in when they stop. Both start at full power,
take SNRs [tx, rx] at a power of 1, and return powers in [0, 1].
"""

import numpy as np

from baselines.model import rates
from uav_env.arrays import Array


def wmmse(snr: Array, iterations: int = 500, tolerance: float | None = 1e-5) -> Array:
    """Run rounds until one raises the sum rate by less than `tolerance`, as a share."""
    (serving, cross), amplitude, last = rates.split(snr), np.ones((1, len(snr))), 0.0
    for _ in range(iterations):
        sinr, interference = rates.receive(serving, cross, amplitude * amplitude)
        if tolerance is not None:
            if (nats := np.log1p(sinr).sum()) - last <= tolerance * nats:
                break
            last = nats
        # A receiver's MMSE weight times its squared coefficient equals its interference price.
        load = np.maximum(rates.slopes(sinr, interference)[1] @ snr.T, 1e-300)
        amplitude = np.minimum(amplitude * serving / interference / load, 1)
    return amplitude[0] ** 2


def fractional_programming(snr: Array, iterations: int = 100) -> Array:
    """Run a fixed number of rounds."""
    return wmmse(snr, iterations, tolerance=None)
