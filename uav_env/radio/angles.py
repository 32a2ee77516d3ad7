"""Angles in degrees, counter-clockwise from east."""

import numpy as np
from numba import float32, njit

from uav_env.arrays import Array
from uav_env.kernels import SAME_ROUNDING
from uav_env.radio.series import polynomial

# arctan(r) / r as a polynomial in r², for r in [0, 1]. Highest power first.
_SERIES = tuple(
    np.polynomial.Chebyshev.interpolate(lambda s: np.degrees(np.arctan(s**0.5)) / s**0.5, 8, (0, 1))
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .astype(np.float32)
)


def unit_vector(angle_deg: Array) -> Array:
    """Return [..., 2] unit vectors."""
    angle = np.radians(angle_deg)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def wrapped_deg(angle_deg: Array) -> Array:
    """Return the same angles within ±180°."""
    return angle_deg - 360 * np.rint(angle_deg * (1 / 360))


@njit(cache=True, fastmath=SAME_ROUNDING, error_model="numpy")
def arctan2_deg(y: Array, x: Array) -> Array:
    """Return the angle of each (x, y) in two vectors, to single precision.

    NumPy vectorises its own only with AVX-512. Elsewhere it would be the largest cost of a reset.
    """
    angles = np.empty(len(y), np.float32)
    for index in range(len(y)):
        up, across = y[index], x[index]
        ratio = min(abs(up), abs(across)) / max(abs(up), abs(across), float32(1e-30))
        series = polynomial(_SERIES, ratio * ratio)
        angle = float32(90) - ratio * series if abs(up) > abs(across) else ratio * series
        angle = float32(180) - angle if across < 0 else angle
        angles[index] = -angle if up < 0 else angle
    return angles
