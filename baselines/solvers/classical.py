"""Weighted minimum mean-square error (Shi, Razaviyayn, Luo and He, 2011) for scalar links."""

import numpy as np

from uav_env.arrays import Array


def wmmse(snr: Array, iterations: int = 500, tolerance: float = 1e-5) -> Array:
    """Return powers in [0, 1] that locally maximise the sum rate, for SNRs [tx, rx] at power 1."""
    serving, cross = np.sqrt(np.diag(snr)), snr * (1 - np.eye(len(snr)))
    amplitude, last = np.ones(len(snr)), 0.0
    for _ in range(iterations):
        signal, heard = serving * amplitude, 1 + amplitude**2 @ cross
        receiver, weight = signal / (heard + signal**2), 1 + signal**2 / heard
        if (rate := np.log(weight).sum()) - last <= tolerance * rate:
            break
        load = np.maximum(snr @ (weight * receiver**2), 1e-300)
        amplitude, last = np.minimum(weight * receiver * serving / load, 1), rate
    return amplitude**2


def fractional_programming(snr: Array, iterations: int = 100) -> Array:
    """Return powers in [0, 1] that locally maximise the sum rate, for SNRs [tx, rx] at power 1.

    Each round sets the SINRs γ, then the quadratic transform's y, then the powers.
    """
    serving, cross = np.diag(snr), snr * (1 - np.eye(len(snr)))
    power = np.ones(len(snr))
    for _ in range(iterations):
        signal, heard = serving * power, 1 + power @ cross
        gamma = signal / heard
        y = np.sqrt((1 + gamma) * signal) / (signal + heard)
        load = np.maximum(snr @ y**2, 1e-300)
        power = np.minimum(y * np.sqrt((1 + gamma) * serving) / load, 1) ** 2
    return power
