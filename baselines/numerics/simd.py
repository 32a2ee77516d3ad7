"""A Numba type for one SIMD (single instruction, multiple data) vector, and its arithmetic.

LLVM vectorises long loops well, but spends most of a 48-element loop getting in and out of it.
Kernels pad their rows to 64 bytes and step through them one `Vector` at a time. Only LLVM's
portable vector instructions are used, so the same code compiles for x86-64 and for arm64.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from uav_env.arrays import Array

VECTOR_BYTES = 64  # LLVM splits a vector over as many registers as the processor needs
DOUBLES, SINGLES = VECTOR_BYTES // 8, VECTOR_BYTES // 4
_FLAGS = ("contract", "nsz", "arcp")


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, VECTOR_BYTES * 8 // dtype.bitwidth
        super().__init__(f"Vector({dtype})")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(
            ir.FloatType() if self.count == SINGLES else ir.DoubleType(), self.count
        )

    def splat(self, builder: Any, scalar: Any) -> Any:
        first = builder.insert_element(self.llvm(ir.Undefined), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), self.count)(None))


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def address(builder: Any, array: Any, row: Any, column: Any, kind: Any) -> Any:
    """Emit the address of array[row, column], as a pointer to `kind`."""
    down, across = cgutils.unpack_tuple(builder, array.strides)
    offset = builder.add(builder.mul(row, down), builder.mul(column, across))
    return cgutils.pointer_add(builder, array.data, offset, kind.as_pointer())


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Return the vector that starts at matrix[row, column]. Nothing is checked."""
    simd = Vector(matrix.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(matrix)(context, builder, values[0])
        return builder.load(address(builder, array, values[1], values[2], simd.llvm), align=4)

    return simd(matrix, types.intp, types.intp), generate


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        array = context.make_array(matrix)(context, builder, values[0])
        target = address(builder, array, values[1], values[2], vector.llvm)
        builder.store(values[3], target, align=4)

    return types.void(matrix, types.intp, types.intp, Vector(matrix.dtype)), generate


@intrinsic
def sum_vector(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, width = values[0], vector.count
        while width := width // 2:
            turn = [(lane + width) % vector.count for lane in range(vector.count)]
            mask = ir.VectorType(ir.IntType(32), vector.count)(turn)
            total = builder.fadd(total, builder.shuffle_vector(total, total, mask))
        return builder.extract_element(total, ir.IntType(32)(0))

    return vector.dtype(vector), generate


def _define(function: Any, emit: Callable[..., Any]) -> None:
    """Let a function of two numbers take two vectors, or a vector and a number."""

    @type_callable(function)
    def _(context: Any) -> Any:
        return lambda left, right: next((k for k in (left, right) if isinstance(k, Vector)), None)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        simd = signature.return_type
        operands = [
            value
            if kind == simd
            else simd.splat(builder, context.cast(builder, value, kind, simd.dtype))
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *operands)

    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *kinds)(generate)


def lesser(left: Any, right: Any) -> Any:
    return np.minimum(left, right)


def greater(left: Any, right: Any) -> Any:
    return np.maximum(left, right)


def above(left: Any, right: Any) -> Any:
    """Return 1 where left > right, and 0 elsewhere."""
    return np.greater(left, right).astype(np.float32)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FLAGS))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(lesser, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(greater, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(above, lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type))


@intrinsic
def root(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name = f"llvm.sqrt.v{vector.count}f{vector.dtype.bitwidth}"
        kind = ir.FunctionType(vector.llvm, [vector.llvm])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return vector(vector), generate


@intrinsic
def load_as_doubles(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Return half a vector of float32, widened."""
    simd = Vector(types.float64)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(matrix)(context, builder, values[0])
        source = address(
            builder, array, values[1], values[2], ir.VectorType(ir.FloatType(), DOUBLES)
        )
        return builder.fpext(builder.load(source, align=4), simd.llvm)

    return simd(matrix, types.intp, types.intp), generate


if config.DISABLE_JIT:  # intrinsics exist only in compiled code, so NumPy stands in for them

    def load(matrix: Array, row: int, column: int) -> Array:
        return matrix[row, column : column + VECTOR_BYTES // matrix.itemsize].copy()

    def store(matrix: Array, row: int, column: int, vector: Array) -> None:
        matrix[row, column : column + len(vector)] = vector

    def load_as_doubles(matrix: Array, row: int, column: int) -> Array:
        return matrix[row, column : column + DOUBLES].astype(np.float64)

    sum_vector, root = np.sum, np.sqrt
