"""Single-precision series, for kernels: unlike the library's functions, they vectorise."""

import math

import numpy as np
from numba import float32, njit


def singles(*coefficients: float) -> tuple[np.float32, ...]:
    """Return a series, given from its lowest power, as `polynomial` takes it."""
    return tuple(np.float32(each) for each in reversed(coefficients))


_ARTANH = singles(*(2 / (2 * n + 1) for n in range(5)))  # 2 artanh(x) / x, in x²
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


@njit(cache=True, fastmath=True, inline="always", error_model="numpy")
def fast_log(value: float) -> float:
    """Return ln(value), from value = 2^exponent × near_one."""
    bits = np.float32(value).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    near_one = np.int32(bits - (exponent << 23)).view(np.float32)
    x = (near_one - float32(1)) / (near_one + float32(1))
    return float32(exponent) * float32(math.log(2)) + x * polynomial(_ARTANH, x * x)


@njit(cache=True, fastmath=True, inline="always", error_model="numpy")
def wide_log(value: float) -> float:
    """Return ln(value) to about 1e-7, for a double that may lie beyond the range of singles."""
    bits = np.float64(value).view(np.int64)
    exponent = np.int32(np.int32(bits >> 52) - 1023)
    mantissa = np.int64(bits - (np.int64(exponent) << 52)).view(np.float64)
    return exponent * math.log(2) + fast_log(mantissa)


@njit(cache=True, fastmath=True, inline="always")
def polynomial(coefficients: tuple[np.float32, ...], x: float) -> float:
    """Return a polynomial's value. Its highest power comes first."""
    total = float32(0)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
