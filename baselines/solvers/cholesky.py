"""Cholesky factors of small matrices whose size is a multiple of 8. Only upper halves are read."""

import math

from baselines.solvers.lanes import DOUBLES, kernel, load, store, sum_lanes
from baselines.solvers.products import TILE_ROWS, add_product
from uav_env.arrays import Array


@kernel
def add_gram(c: Array, a: Array, b: Array) -> None:
    """Add aᵀ b to the upper half of c[:n, :n], where `a` and `b` have n columns."""
    size = a.shape[1]
    for row in range(0, size, TILE_ROWS):
        add_product(c, a, b, row, row, size, len(a), 1.0)


@kernel
def factor(m: Array, pivots: Array) -> None:
    """Turn m = [K | B] into [U | U⁻ᵀ B], where K = Uᵀ U.

    U's diagonal goes to `pivots`, inverted; in `m` it is zero, as is the rest of its vector.
    """
    size, width = m.shape
    for row in range(size):
        # Rounding can leave a pivot at or below zero when K is nearly singular.
        pivots[row] = max(1e-15 * m[row, row], 1e-200)
    for k in range(0, size, TILE_ROWS):
        add_product(m, m, m, k, k, width, k, -1.0)
        # Factor the 4 × 4 corner in scalars, then apply it to the four rows in one pass.
        p0 = _inverse_root(m[k, k], pivots[k])
        u01, u02, u03 = p0 * m[k, k + 1], p0 * m[k, k + 2], p0 * m[k, k + 3]
        p1 = _inverse_root(m[k + 1, k + 1] - u01 * u01, pivots[k + 1])
        u12, u13 = p1 * (m[k + 1, k + 2] - u01 * u02), p1 * (m[k + 1, k + 3] - u01 * u03)
        p2 = _inverse_root(m[k + 2, k + 2] - u02 * u02 - u12 * u12, pivots[k + 2])
        u23 = p2 * (m[k + 2, k + 3] - u02 * u03 - u12 * u13)
        p3 = _inverse_root(m[k + 3, k + 3] - u03 * u03 - u13 * u13 - u23 * u23, pivots[k + 3])
        pivots[k], pivots[k + 1], pivots[k + 2], pivots[k + 3] = p0, p1, p2, p3
        first = k - k % DOUBLES
        for j in range(first, width, DOUBLES):
            r0 = p0 * load(m, k, j)
            r1 = p1 * (load(m, k + 1, j) - u01 * r0)
            r2 = p2 * (load(m, k + 2, j) - u02 * r0 - u12 * r1)
            store(m, k + 3, j, p3 * (load(m, k + 3, j) - u03 * r0 - u13 * r1 - u23 * r2))
            store(m, k + 2, j, r2)
            store(m, k + 1, j, r1)
            store(m, k, j, r0)
        for row in range(k, k + TILE_ROWS):
            for j in range(first, row + 1):
                m[row, j] = 0.0


@kernel
def _inverse_root(pivot: float, least: float) -> float:
    return 1 / math.sqrt(max(pivot, least))


@kernel
def forward(m: Array, pivots: Array, vectors: Array) -> None:
    """For each m[b] = [U | W], turn vectors[b] = [r | v] into [u | v - Wᵀ u], with u = U⁻ᵀ r."""
    count, size, width = m.shape
    for row in range(size):
        for b in range(count):  # independent blocks hide each other's latency
            block, solved = m[b], vectors[b, row] * pivots[b, row]
            for j in range(row - row % DOUBLES, width, DOUBLES):
                store(vectors, b, j, load(vectors, b, j) - solved * load(block, row, j))
    for b in range(count):
        for row in range(size):
            vectors[b, row] *= pivots[b, row]


@kernel
def backward(m: Array, pivots: Array, vectors: Array) -> None:
    """For each m[b] = [U | W], turn vectors[b] = [u | v] into [U⁻¹ (u - W v) | v]."""
    count, size, width = m.shape
    for row in range(size - 1, -1, -1):
        first = row - row % DOUBLES
        for b in range(count):
            block = m[b]
            known = load(block, row, first) * load(vectors, b, first)
            for j in range(first + DOUBLES, width, DOUBLES):
                known = known + load(block, row, j) * load(vectors, b, j)
            vectors[b, row] = (vectors[b, row] - sum_lanes(known)) * pivots[b, row]
