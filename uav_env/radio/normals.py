"""Gaussian draws in bulk."""

import math

import numpy as np
from numba import float32, njit

from uav_env.arrays import Array
from uav_env.radio.series import fast_log, polynomial, singles

# Taylor series in x²: of sin(πx) / x and cos(πx).
_SINE = singles(*((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(7)))
_COSINE = singles(*((-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(7)))


def standard_normal(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Return float32 normals by Box and Muller's method.

    Its steps vectorise, so it is several times faster than `rng.standard_normal`, which would be
    the largest cost of a reset. Single precision cuts the tails at 5.8 sigma.
    """
    count = math.prod(shape)
    values = rng.random(count + count % 2, dtype=np.float32)
    _box_muller(values)
    return values[:count].reshape(shape)


@njit(cache=True, fastmath=True, nogil=True, error_model="numpy")
def _box_muller(values: Array) -> None:
    """Turn uniform u and v, in the two halves, into √(-2 ln(1 - u)) × (cos 2πv, sin 2πv)."""
    first, second = values[: len(values) // 2], values[len(values) // 2 :]
    for pair in range(len(first)):
        radius = np.sqrt(float32(-2) * fast_log(float32(1) - first[pair]))
        x = second[pair] - float32(0.5)  # πx is half the angle, less a quarter turn
        sine, cosine = x * polynomial(_SINE, x * x), polynomial(_COSINE, x * x)
        first[pair] = radius * (sine * sine - cosine * cosine)
        second[pair] = radius * float32(-2) * sine * cosine
