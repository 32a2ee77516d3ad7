"""Checks on the arrays and numbers that users give to `solve`."""

from numbers import Real
from typing import Any

import numpy as np

from uav_env.arrays import Array
from uav_env.errors import InputError
from uav_env.scenario.parameters import MAX_ROWS


def checked_gain(gain: Any) -> Array:
    """Return linear gains as float64 [tx, rx] or [tx, rx, segment]."""
    shape = _as_numbers("gain", gain).shape
    if len(shape) not in (2, 3) or shape[0] != shape[1] or 0 in shape[2:]:
        raise InputError(
            f"gain has shape {shape}; it must be [tx, rx] or [tx, rx, segment], square"
        )
    if shape[0] > MAX_ROWS:
        raise InputError(f"gain has {shape[0]} links; the limit is {MAX_ROWS}")
    return checked_array("gain", gain, shape, zero_allowed=True)


def checked_array(name: str, values: Any, shape: tuple[int, ...], *, zero_allowed: bool) -> Array:
    """Return finite, non-negative float64 values of this shape. One number stands for all."""
    if type(values) in (int, float) and (0 < values < 1e308 or (zero_allowed and values == 0)):
        return np.full(shape, float(values))
    array = _as_numbers(name, values).astype(np.float64, copy=False)
    if array.shape not in ((), shape):
        raise InputError(f"{name} has shape {array.shape}; it must be one number or shape {shape}")
    least = array.min(initial=1.0)
    if not ((least >= 0 if zero_allowed else least > 0) and array.max(initial=1.0) < np.inf):
        good = (array >= 0 if zero_allowed else array > 0) & (array < np.inf)
        where = tuple(np.argwhere(~good)[0].tolist())
        rule = "zero or more" if zero_allowed else "above zero"
        place = list(where) if where else ""
        raise InputError(f"{name}{place} is {array[where]:g}; it must be linear, finite and {rule}")
    return array if array.shape == shape else np.full(shape, array)


def check_positive(name: str, value: Any, most: float) -> None:
    if not isinstance(value, Real) or not 0 < float(value) <= most:
        raise InputError(f"{name}={value!r} must be a number above 0, and at most {most:g}")


def _as_numbers(name: str, values: Any) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} is ragged; it must be an array of real numbers") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} holds {array.dtype}; it must hold real numbers")
    return array
