"""Arrays laid out for compiled kernels: aligned, padded, or made of named records."""

import math
from typing import Any

import numpy as np

from baselines.numerics.jit import inner
from baselines.numerics.simd import SINGLES, VECTOR_BYTES, load, store
from uav_env.arrays import Array


def aligned(shape: tuple[int, ...], dtype: Any = np.float64) -> Array:
    """Return zeros that start on a cache line, so that no SIMD vector lies across two lines."""
    memory = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + VECTOR_BYTES, np.uint8)
    start = -memory.ctypes.data % VECTOR_BYTES
    return np.ndarray(shape, dtype, memory, start)


def padded(values: Array, shape: tuple[int, ...], dtype: Any = np.float64) -> Array:
    """Return aligned zeros of this shape, with the values in their first corner."""
    array = aligned(shape, dtype)
    array[tuple(map(slice, values.shape))] = values
    return array


def round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def record(**fields: Any) -> np.dtype:
    """Return the type of an array whose items have named fields, which kernels can read."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


@inner
def fill(matrix: Array, value: float) -> None:
    """Set every entry of a padded float32 matrix. At these sizes, `matrix[:] = value` is slower."""
    for row in range(len(matrix)):
        for column in range(0, matrix.shape[1], SINGLES):
            store(matrix, row, column, 0.0 * load(matrix, row, column) + value)


@inner
def copy(target: Array, source: Array) -> None:
    """Copy one padded float32 matrix into another."""
    for row in range(len(target)):
        for column in range(0, target.shape[1], SINGLES):
            store(target, row, column, load(source, row, column))
