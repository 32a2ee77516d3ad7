"""Closed-form fractional programming (Shen and Yu, IEEE Trans. Signal Processing, 2018)."""

import numpy as np

from uav_env.arrays import Array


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
