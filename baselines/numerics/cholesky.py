"""Cholesky factors of small matrices. Only upper halves are read.

Sizes are multiples of 4. A row's last vector may reach 4 columns past its width: leave room.
"""

import math

from baselines.numerics.jit import inner
from baselines.numerics.products import TILE_ROWS, add_tile
from baselines.numerics.simd import DOUBLES, load, store, sum_vector
from uav_env.arrays import Array


@inner
def _zeros_above(column: int, stairs: tuple[int, int]) -> int:
    """Return how many rows begin with zeros in the vector at this column.

    The columns in range(*stairs) came from a diagonal matrix, so the i-th starts with i zeros.
    """
    return column - stairs[0] if stairs[0] < column <= stairs[1] - DOUBLES else 0


@inner
def add_gram(
    c: Array, a: Array, first: int, size: int, depth: int, sign: float, stairs: tuple[int, int]
) -> None:
    """Add sign · bᵀ b to the upper half of c[:size, :size], for b = a[:depth, first:][:, :size]."""
    for row in range(0, size, TILE_ROWS):
        for column in range(row, size, DOUBLES):
            top = _zeros_above(first + column, stairs)
            rest = a[top:]
            add_tile(c, rest, rest, row, column, first + row, first + column, depth - top, sign)


@inner
def factor(m: Array, size: int, width: int, stairs: tuple[int, int]) -> None:
    """Turn m[:size, :width] = [K | B] into [U | U⁻ᵀ B], for K = Uᵀ U, with 1 / U's diagonal."""
    for k in range(0, size, TILE_ROWS):
        # Rounding can leave a pivot at or below zero when K is nearly singular.
        least0, least1 = 1e-15 * m[k, k], 1e-15 * m[k + 1, k + 1]
        least2, least3 = 1e-15 * m[k + 2, k + 2], 1e-15 * m[k + 3, k + 3]
        for j in range(k, width, DOUBLES):
            top = min(_zeros_above(j, stairs), k)
            rest = m[top:]
            add_tile(m, rest, rest, k, j, k, j, k - top, -1.0)
        # Factor the 4 × 4 corner in scalars, then apply it to the four rows in one pass.
        p0 = _inverse_root(m[k, k], least0)
        u01, u02, u03 = p0 * m[k, k + 1], p0 * m[k, k + 2], p0 * m[k, k + 3]
        p1 = _inverse_root(m[k + 1, k + 1] - u01 * u01, least1)
        u12, u13 = p1 * (m[k + 1, k + 2] - u01 * u02), p1 * (m[k + 1, k + 3] - u01 * u03)
        p2 = _inverse_root(m[k + 2, k + 2] - u02 * u02 - u12 * u12, least2)
        u23 = p2 * (m[k + 2, k + 3] - u02 * u03 - u12 * u13)
        p3 = _inverse_root(m[k + 3, k + 3] - u03 * u03 - u13 * u13 - u23 * u23, least3)
        for j in range(k, width, DOUBLES):
            r0 = p0 * load(m, k, j)
            r1 = p1 * (load(m, k + 1, j) - u01 * r0)
            r2 = p2 * (load(m, k + 2, j) - u02 * r0 - u12 * r1)
            store(m, k + 3, j, p3 * (load(m, k + 3, j) - u03 * r0 - u13 * r1 - u23 * r2))
            store(m, k + 2, j, r2)
            store(m, k + 1, j, r1)
            store(m, k, j, r0)
        m[k, k], m[k + 1, k + 1], m[k + 2, k + 2], m[k + 3, k + 3] = p0, p1, p2, p3


@inner
def _inverse_root(pivot: float, least: float) -> float:
    return 1 / math.sqrt(pivot if pivot > least else least + 1e-200)


@inner
def backward(m: Array, size: int, width: int, vector: Array) -> None:
    """For m[:size, :width] = [U | W], turn vector[0] = [0 | v | 0] into [-U⁻¹ W v | v | 0]."""
    for row in range(size - 1, -1, -1):
        first = row - row % TILE_ROWS
        known = load(m, row, first) * load(vector, 0, first)
        for j in range(first + DOUBLES, width, DOUBLES):
            known = known + load(m, row, j) * load(vector, 0, j)
        vector[0, row] = -sum_vector(known) * m[row, row]
