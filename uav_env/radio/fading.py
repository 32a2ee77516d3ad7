"""Small-scale fading: a Rician tapped delay line, blocked into segments.

The scattered taps are Gaussian, so their response over the band is a Gaussian vector. We draw it
in the eigenbasis of its covariance: the same distribution from two or three modes, not 24 taps.
"""

import math

import numpy as np
from numba import njit

from uav_env.arrays import Array, from_db
from uav_env.radio.normals import standard_normal
from uav_env.scenario.parameters import Fading, Radio

NEGLECTED_POWER = 1e-5
"""A mode that holds less than this share of a link's power is left out."""


def delay_profile(fading: Fading) -> tuple[Array, Array]:
    """Return each tap's delay in seconds and its mean power. Tap 0 is the line of sight."""
    delay_ns = fading.tap_spacing_ns * np.arange(fading.taps + 1)
    decay = np.exp(-delay_ns[:-1] / fading.decay_ns)
    k_factor = from_db(fading.k_factor_db)
    return delay_ns * 1e-9, np.append(k_factor, decay / decay.sum()) / (k_factor + 1)


def segment_centres_hz(radio: Radio) -> Array:
    """Return the offset of each segment's centre from the carrier."""
    return radio.bandwidth_hz * ((np.arange(radio.segments) + 0.5) / radio.segments - 0.5)


class DelayLine:
    """The response of the delay line at some frequencies."""

    def __init__(self, fading: Fading, frequencies_hz: Array) -> None:
        delay_s, power = delay_profile(fading)
        taps = np.sqrt(power[1:]) * np.exp(-2j * np.pi * np.outer(frequencies_hz, delay_s[1:]))
        shapes, strength, _ = np.linalg.svd(taps, full_matrices=False)
        # A singular vector's phase differs between LAPACK builds; one seed must give one channel.
        shapes *= np.exp(-1j * np.angle(shapes[0]))
        kept = strength**2 / len(frequencies_hz) > NEGLECTED_POWER
        self.modes = int(kept.sum())
        self._basis = np.zeros((len(frequencies_hz), max(self.modes, 2)), np.complex64)
        self._basis[:, : self.modes] = (shapes * strength)[:, kept] / math.sqrt(2)
        self._sight = np.float32(math.sqrt(power[0]))

    def draw(self, uavs: int, cells: int, rng: np.random.Generator) -> Array:
        """Return standard normal scatter, [uav, mode, real or imaginary, cell]."""
        return standard_normal((uavs, self.modes, 2, cells), rng)

    def gains(self, mean_gain: Array, scatter: Array, uavs: Array | None = None) -> Array:
        """Return power gains [uav, frequency, cell] around `mean_gain` [uav, cell].

        With `uavs`, for those alone.
        """
        uavs = np.arange(len(mean_gain)) if uavs is None else uavs
        if self.modes < 2:
            padded = np.pad(scatter[uavs], [(0, 0), (0, 2 - self.modes), (0, 0), (0, 0)])
            mean_gain, scatter, uavs = mean_gain[uavs], padded, np.arange(len(uavs))
        return _faded(mean_gain, scatter, uavs, self._basis, self._sight)


@njit(cache=True, fastmath=True, nogil=True)
def _faded(mean_gain: Array, scatter: Array, uavs: Array, basis: Array, sight: np.float32) -> Array:
    cells, (frequencies, modes) = mean_gain.shape[1], basis.shape
    gain = np.empty((len(uavs), frequencies, cells), np.float32)
    # The field, but for the two strongest modes. Those are all that a nearly flat channel has.
    real, imag = np.full(cells, sight, np.float32), np.zeros(cells, np.float32)
    for place, uav in enumerate(uavs):
        for frequency in range(frequencies):
            if modes > 2:
                real[:], imag[:] = sight, 0
            for mode in range(2, modes):
                weight = basis[frequency, mode]
                for cell in range(cells):
                    x, y = _weighted(
                        weight, scatter[uav, mode, 0, cell], scatter[uav, mode, 1, cell]
                    )
                    real[cell] += x
                    imag[cell] += y
            first, second = basis[frequency, 0], basis[frequency, 1]
            for cell in range(cells):
                a, b = _weighted(first, scatter[uav, 0, 0, cell], scatter[uav, 0, 1, cell])
                c, d = _weighted(second, scatter[uav, 1, 0, cell], scatter[uav, 1, 1, cell])
                x, y = real[cell] + a + c, imag[cell] + b + d
                gain[place, frequency, cell] = mean_gain[uav, cell] * (x * x + y * y)
    return gain


@njit(cache=True, fastmath=True, inline="always")
def _weighted(weight: complex, real: float, imag: float) -> tuple[float, float]:
    return weight.real * real - weight.imag * imag, weight.real * imag + weight.imag * real
