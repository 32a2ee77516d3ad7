"""Products of small matrices, accumulated in vector registers.

At 48 × 48, BLAS spends as long packing its operands as multiplying them, and may start threads.
These kernels do neither. They check nothing: rows are contiguous and padded to 64 bytes.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from baselines.solvers.lanes import VECTOR_BYTES, Lanes, address, kernel
from uav_env.arrays import Array

TILE_ROWS = 4


def _tile(vectors: int, height: int = TILE_ROWS) -> Any:
    """Return `add_product` for this many rows, and this many vectors of columns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        c, a, b = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], values, strict=False)
        )
        row, column, depth, sign = values[3:]
        lanes = Lanes(signature.args[0].dtype)
        rows = [builder.add(row, row.type(r)) for r in range(height)]
        columns = [builder.add(column, column.type(v * lanes.count)) for v in range(vectors)]
        sums = [
            [cgutils.alloca_once(builder, lanes.llvm, zfill=True) for _ in columns] for _ in rows
        ]

        def accumulate(x: Any, y: Any, target: Any) -> None:
            product = builder.fmul(x, y, flags=["contract"])
            total = builder.fadd(product, builder.load(target, align=4), flags=["contract"])
            builder.store(total, target, align=4)

        with cgutils.for_range(builder, depth) as loop:
            k = loop.index
            right = [builder.load(address(builder, b, k, j, lanes.llvm), align=4) for j in columns]
            for i, line in zip(rows, sums, strict=True):
                left = builder.load(address(builder, a, k, i, lanes.llvm.element))
                for vector, total in zip(right, line, strict=True):
                    accumulate(lanes.splat(builder, left), vector, total)
        factor = lanes.splat(builder, context.cast(builder, sign, types.float64, lanes.dtype))
        for i, line in zip(rows, sums, strict=True):
            for j, total in zip(columns, line, strict=True):
                accumulate(factor, builder.load(total), address(builder, c, i, j, lanes.llvm))

    @intrinsic
    def tile(_: Any, c: Any, a: Any, b: Any, row: Any, column: Any, depth: Any, sign: Any) -> Any:
        return types.void(c, a, b, types.intp, types.intp, types.intp, types.float64), generate

    return tile


_tile_1, _tile_2, _tile_3 = _tile(1), _tile(2), _tile(3)
_line_1, _line_3, _line_6 = _tile(1, height=1), _tile(3, height=1), _tile(6, height=1)


@kernel
def add_product(
    c: Array, a: Array, b: Array, row: int, first: int, last: int, depth: int, sign: float
) -> None:
    """c[row:row + 4, first:last] += sign · a[:depth, row:row + 4]ᵀ b[:depth, first:last].

    `first` is rounded down to a whole vector.
    """
    lanes = VECTOR_BYTES // c.itemsize
    column = first - first % lanes
    while last - column == 3 * lanes or last - column > 4 * lanes:
        _tile_3(c, a, b, row, column, depth, sign)
        column += 3 * lanes
    while last - column >= 2 * lanes:
        _tile_2(c, a, b, row, column, depth, sign)
        column += 2 * lanes
    if column < last:
        _tile_1(c, a, b, row, column, depth, sign)


@kernel
def add_slot_products(out: Array, x: Array, matrices: Array) -> None:
    """out[s] += x[s] @ matrices[s]. One matrix may stand for all the slots."""
    slots, size = x.shape
    lanes = VECTOR_BYTES // out.itemsize
    tiled = slots - slots % TILE_ROWS if len(matrices) == 1 else 0
    for slot in range(0, tiled, TILE_ROWS):
        add_product(out, x.T, matrices[0], slot, 0, size, size, 1.0)
    for slot in range(tiled, slots):
        matrix, column = matrices[slot % len(matrices)], 0
        while size - column >= 6 * lanes:
            _line_6(out, x.T, matrix, slot, column, size, 1.0)
            column += 6 * lanes
        if size - column >= 3 * lanes:
            _line_3(out, x.T, matrix, slot, column, size, 1.0)
            column += 3 * lanes
        for rest in range(column, size, lanes):
            _line_1(out, x.T, matrix, slot, rest, size, 1.0)
