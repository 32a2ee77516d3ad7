"""Gaussian draws in bulk."""

import math

import numpy as np

from uav_env.arrays import Array


def standard_normal(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Return float32 normals by Box and Muller's method.

    NumPy vectorises its steps, so it is several times faster than `rng.standard_normal`, which
    would be the largest cost of a reset. Single precision cuts the tails at 5.8 sigma.
    """
    count = math.prod(shape)
    radius, angle = pairs = rng.random((2, (count + 1) // 2), dtype=np.float32)
    length = np.sqrt(-2 * np.log(1 - radius))
    angle *= 2 * math.pi
    np.cos(angle, out=radius)
    np.sin(angle, out=angle)
    pairs *= length
    return pairs.ravel()[:count].reshape(shape)
