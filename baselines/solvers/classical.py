"""Two classical methods for the sum rate, with one power for each link.

WMMSE is the weighted minimum mean-square error method (Shi, Razaviyayn, Luo and He, 2011). The
other is closed-form fractional programming (Shen and Yu, 2018). With one antenna at each end, a
round of either is the same update, so they differ only in when they stop. Both start at full power,
take SNRs [tx, rx] at a power of 1, and return powers in [0, 1].
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from baselines.model import rates
from uav_env.arrays import Array


def wmmse(snr: Array, iterations: int = 500, tolerance: float = 1e-5) -> Array:
    """Run rounds until one raises the sum rate by less than `tolerance`, as a share."""
    last = 0.0
    for power, sinr in islice(_rounds(snr), iterations + 1):  # noqa: B007
        if (rate := rates.shannon_se(sinr).sum()) - last <= tolerance * rate:
            break
        last = rate
    return power


def fractional_programming(snr: Array, iterations: int = 100) -> Array:
    """Run a fixed number of rounds."""
    return next(islice(_rounds(snr), iterations, None))[0]


def _rounds(snr: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the powers and their SINRs: first at full power, and then after each round."""
    (serving, cross), power = rates.split(snr), np.ones((1, len(snr)))
    while True:
        sinr, interference = rates.receive(serving, cross, power)
        yield power[0], sinr
        # A receiver's MMSE weight times its squared coefficient equals its interference price.
        load = np.maximum(rates.slopes(sinr, interference)[1] @ snr.T, 1e-300)
        power = np.minimum(np.sqrt(power) * serving / interference / load, 1) ** 2
