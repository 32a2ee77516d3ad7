"""What both networks share in Numba: a linear layer on padded rows, and the first proposal."""

from functools import lru_cache

import numpy as np
from numba import float32

from baselines.solvers.lanes import kernel
from baselines.solvers.products import TILE_ROWS, add_product
from uav_env.arrays import Array


@lru_cache(maxsize=8)
def first_logits(slots: int, rows: int) -> Array:
    # Equal slots stay equal, so they start apart. The legacy generator's stream never changes.
    noise = np.random.RandomState(0).standard_normal((slots, rows)) * (slots > 1)
    return noise.astype(np.float32)


@kernel
def apply(weights: Array, inputs: Array, outputs: Array, rectify: bool) -> None:
    """outputs = weightsᵀ inputs, over the leading rows of `inputs`."""
    fill(outputs, 0.0)
    for row in range(0, len(outputs), TILE_ROWS):
        add_product(outputs, weights, inputs, row, 0, outputs.shape[1], len(weights), 1.0)
    if rectify:
        for index in range(outputs.size):
            outputs.flat[index] = max(outputs.flat[index], float32(0))


@kernel
def fill(matrix: Array, value: float) -> None:
    for index in range(matrix.size):
        matrix.flat[index] = value
