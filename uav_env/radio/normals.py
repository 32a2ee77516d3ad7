"""Gaussian draws in bulk."""

import math

import numpy as np
from numba import float32, njit

from uav_env.arrays import Array


def _single(*coefficients: float) -> tuple[np.float32, ...]:
    return tuple(np.float32(each) for each in reversed(coefficients))


# Taylor series in x², highest power first: of 2 artanh(x) / x, sin(πx) / x and cos(πx).
_ARTANH = _single(*(2 / (2 * n + 1) for n in range(5)))
_SINE = _single(*((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(7)))
_COSINE = _single(*((-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(7)))
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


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
        radius = np.sqrt(float32(-2) * _log(float32(1) - first[pair]))
        x = second[pair] - float32(0.5)  # πx is half the angle, less a quarter turn
        sine, cosine = x * _series(_SINE, x * x), _series(_COSINE, x * x)
        first[pair] = radius * (sine * sine - cosine * cosine)
        second[pair] = radius * float32(-2) * sine * cosine


@njit(cache=True, fastmath=True, inline="always", error_model="numpy")
def _log(value: float) -> float:
    """Return ln(value), from value = 2^exponent × near_one. The library's does not vectorise."""
    bits = np.float32(value).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    near_one = np.int32(bits - (exponent << 23)).view(np.float32)
    x = (near_one - float32(1)) / (near_one + float32(1))
    return float32(exponent) * float32(math.log(2)) + x * _series(_ARTANH, x * x)


@njit(cache=True, fastmath=True, inline="always")
def _series(coefficients: tuple[np.float32, ...], x: float) -> float:
    """Return a polynomial's value. Its highest power comes first."""
    total = float32(0)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
