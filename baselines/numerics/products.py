"""Products of small matrices, accumulated in vector registers.

At 48 × 48, BLAS spends as long packing its operands as multiplying them, and may start threads.
These kernels do neither. They check nothing: rows are contiguous and padded to 64 bytes.
"""

from typing import Any

from llvmlite import binding
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from baselines.numerics.jit import kernel
from baselines.numerics.simd import VECTOR_BYTES, Vector, address
from uav_env.arrays import Array

TILE_ROWS = 4


def _tile(vectors: int, height: int = TILE_ROWS) -> Any:
    """Return a function that adds one tile of this many rows, and this many vectors of columns:

    c[row:, column:] += sign · a[:depth, a_column:]ᵀ b[:depth, b_column:]
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        c, a, b = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], values, strict=False)
        )
        row, column, a_column, b_column, depth, sign = values[3:]
        simd = Vector(signature.args[0].dtype)
        rows, lefts = (
            [builder.add(first, first.type(r)) for r in range(height)] for first in (row, a_column)
        )
        columns, rights = (
            [builder.add(first, first.type(v * simd.count)) for v in range(vectors)]
            for first in (column, b_column)
        )
        sums = [
            [cgutils.alloca_once(builder, simd.llvm, zfill=True) for _ in columns] for _ in rows
        ]

        def accumulate(x: Any, y: Any, target: Any) -> None:
            product = builder.fmul(x, y, flags=["contract"])
            total = builder.fadd(product, builder.load(target, align=4), flags=["contract"])
            builder.store(total, target, align=4)

        with cgutils.for_range(builder, depth) as loop:
            k = loop.index
            right = [builder.load(address(builder, b, k, j, simd.llvm), align=4) for j in rights]
            for i, line in zip(lefts, sums, strict=True):
                left = builder.load(address(builder, a, k, i, simd.llvm.element))
                for vector, total in zip(right, line, strict=True):
                    accumulate(simd.splat(builder, left), vector, total)
        factor = simd.splat(builder, context.cast(builder, sign, types.float64, simd.dtype))
        for i, line in zip(rows, sums, strict=True):
            for j, total in zip(columns, line, strict=True):
                accumulate(factor, builder.load(total), address(builder, c, i, j, simd.llvm))

    @intrinsic
    def tile(
        _: Any, c: Any, a: Any, b: Any, row: Any, column: Any, i: Any, j: Any, depth: Any, sign: Any
    ) -> Any:
        return types.void(c, a, b, *[types.intp] * 5, types.float64), generate

    def in_numpy(
        c: Array, a: Array, b: Array, row: int, column: int, i: int, j: int, depth: int, sign: float
    ) -> None:
        width = vectors * VECTOR_BYTES // c.itemsize
        product = a[:depth, i : i + height].T @ b[:depth, j : j + width]
        c[row : row + height, column : column + width] += sign * product

    return in_numpy if config.DISABLE_JIT else tile


def _has_avx512() -> bool:
    """Return whether kernels are compiled for a processor with 32 registers of 64 bytes."""
    if config.CPU_FEATURES is not None:
        return "+avx512f" in config.CPU_FEATURES
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot list the features on every system
        return False


# A tile's sums must fit in the registers. Its shape changes the speed, and never the result.
_WIDE, _LONG = 3 if _has_avx512() else 1, 3
add_tile, _add_wide_tile = _tile(1), _tile(_WIDE)
_add_line, _add_long_line = _tile(1, height=1), _tile(_LONG, height=1)


@kernel
def add_product(
    c: Array, a: Array, b: Array, row: int, first: int, last: int, depth: int, sign: float
) -> None:
    """c[row:row + 4, first:last] += sign · a[:depth, row:row + 4]ᵀ b[:depth, first:last]."""
    for column in range(first, last, VECTOR_BYTES // c.itemsize):
        add_tile(c, a, b, row, column, row, column, depth, sign)


@kernel
def add_slot_products(out: Array, x: Array, matrices: Array) -> None:
    """out[s] += x[s] @ matrices[s]. One matrix may stand for all the slots."""
    slots, size = x.shape
    width, by_link = VECTOR_BYTES // out.itemsize, x.T
    tiled = slots - slots % TILE_ROWS if len(matrices) == 1 else 0
    wide, long = size - size % (_WIDE * width), size - size % (_LONG * width)
    for column in range(0, wide, _WIDE * width):
        for slot in range(0, tiled, TILE_ROWS):
            _add_wide_tile(out, by_link, matrices[0], slot, column, slot, column, size, 1.0)
    for column in range(wide, size, width):
        for slot in range(0, tiled, TILE_ROWS):
            add_tile(out, by_link, matrices[0], slot, column, slot, column, size, 1.0)
    for slot in range(tiled, slots):
        matrix = matrices[slot % len(matrices)]
        for column in range(0, long, _LONG * width):
            _add_long_line(out, by_link, matrix, slot, column, slot, column, size, 1.0)
        for column in range(long, size, width):
            _add_line(out, by_link, matrix, slot, column, slot, column, size, 1.0)
