"""SIMD vectors of WIDTH lanes for numba, and tuples of them that hold a line of nodes in registers.

Arrays are flat, and `at` is an offset that is not checked. The length of a tuple is part of its type, so the compiler
unrolls every operation on it, and the derivatives have their matrices as constants.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from wavesim.arrays import FloatArray
from wavesim.jit.simd import FLAGS, Vector, lane_numbers, spread
from wavesim.solvers.sem.gll import Basis, basis_of
from wavesim.solvers.sem.storage import WIDTH

_WORD = ir.IntType(64)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, steps: int = 0) -> Any:
    """Emit LLVM code for a pointer to the SIMD vector that starts at array[offset + `steps` * stride].

    `arguments` are those of a numba intrinsic, and begin (array, offset, stride). If `steps` is 0, no stride is needed.
    """
    array_type = signature.args[0]
    offset = context.cast(builder, arguments[1], signature.args[1], types.int64)
    if steps:
        stride = context.cast(builder, arguments[2], signature.args[2], types.int64)
        offset = builder.add(offset, builder.mul(stride, _WORD(steps)))
    first = builder.gep(context.make_array(array_type)(context, builder, arguments[0]).data, [offset])
    return builder.bitcast(first, context.get_value_type(Vector(array_type.dtype, WIDTH)).as_pointer())


@intrinsic
def load(context: Any, array: Any, at: Any) -> Any:
    """Load one SIMD vector of consecutive values from offset `at` of a flat array, with no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4)

    return Vector(array.dtype, WIDTH)(array, at), generate


@intrinsic
def store(context: Any, array: Any, at: Any, value: Any) -> Any:
    """Store the SIMD vector `value` at offset `at` of a flat array, with no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.void(array, at, value), generate


@intrinsic
def load_line(context: Any, array: Any, at: Any, stride: Any, like: Any) -> Any:
    """Load a tuple of SIMD vectors from a flat `array`, at offsets `at`, `at` + `stride` and so on.

    `like` is any tuple, whose length gives the number of vectors.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = (_pointer(context, builder, signature, arguments, step) for step in range(len(like)))
        return context.make_tuple(builder, signature.return_type, [builder.load(each, align=4) for each in pointers])

    return types.UniTuple(Vector(array.dtype, WIDTH), len(like))(array, at, stride, like), generate


@intrinsic
def store_line(context: Any, array: Any, at: Any, stride: Any, line: Any) -> Any:
    """Store each SIMD vector of the tuple `line` in a flat `array`, at offsets `at`, `at` + `stride` and so on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for step, value in enumerate(cgutils.unpack_tuple(builder, arguments[3])):
            builder.store(value, _pointer(context, builder, signature, arguments, step), align=4)
        return context.get_dummy_value()

    return types.void(array, at, stride, line), generate


@intrinsic
def zeros_like(context: Any, numbers: Any) -> Any:
    """Return a tuple of zero SIMD vectors, with the length and the floating-point type of the tuple `numbers`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return types.UniTuple(Vector(numbers.dtype, WIDTH), len(numbers))(numbers), generate


def _lane_shift(first_lane: int) -> Any:
    """Make a numba intrinsic that joins two SIMD vectors end to end, and cuts one vector out of the pair.

    The cut starts at the lane with index `first_lane`, so 1 gives the first vector shifted along by one lane.
    """

    @intrinsic
    def shifted(context: Any, left: Any, right: Any) -> Any:
        """Join the SIMD vectors `left` and `right` end to end, and return one vector's worth of consecutive lanes.

        The lane at which they start was fixed when this numba intrinsic was made.
        """

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.shuffle_vector(*arguments, lane_numbers(range(first_lane, first_lane + WIDTH)))

        return left(left, right), generate

    return shifted


# Given two adjacent blocks' vectors: the right neighbour of each lane of the first, or the left of each of the second.
right_neighbours, left_neighbours = _lane_shift(1), _lane_shift(WIDTH - 1)


def _along_line(instruction: str) -> Any:
    """Make a numba intrinsic that applies an LLVM arithmetic `instruction` to each SIMD vector in a tuple.

    The right operand may be another such tuple, one vector or a number.
    """

    @intrinsic
    def operation(context: Any, line: Any, other: Any) -> Any:
        """Add, subtract or multiply each SIMD vector in the tuple `line` by `other`, and return the tuple of results.

        Which of the three is fixed when this numba intrinsic is made. `other` is a tuple of the same length, taken item
        by item, or else one vector or number for all the items.
        """

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            left, is_line = cgutils.unpack_tuple(builder, arguments[0]), isinstance(other, types.UniTuple)
            right = cgutils.unpack_tuple(builder, arguments[1]) if is_line else [spread(builder, arguments[1], WIDTH)]
            pairs = zip(left, right if is_line else right * len(left), strict=True)
            return context.make_tuple(builder, line, [getattr(builder, instruction)(*p, flags=FLAGS) for p in pairs])

        return line(line, other), generate

    return operation


plus, minus, times = map(_along_line, ("fadd", "fsub", "fmul"))


def _folded_product(builder: Any, matrix: FloatArray, values: list[Any]) -> list[Any]:
    """Emit LLVM code for `matrix` @ `values` by even-odd decomposition, which halves the work.

    The matrix must change sign when both its axes are reversed, as a derivative does. It then takes the even part of
    the values to the odd part of the result, and the odd part to the even.
    """
    size, half, vector = len(values), len(values) // 2, values[0].type
    even = [builder.fadd(values[k], values[-1 - k], flags=FLAGS) for k in range(half)] + values[half : size - half]
    odd = [builder.fsub(values[k], values[-1 - k], flags=FLAGS) for k in range(half)]
    on_even, on_odd = ((matrix + sign * matrix[:, ::-1]) / 2 for sign in (1, -1))

    def dot(weights: FloatArray, parts: list[Any]) -> Any:
        total = None
        for weight, part in zip(weights, parts, strict=False):
            term = builder.fmul(part, ir.Constant(vector, [float(weight)] * WIDTH), flags=FLAGS)
            total = term if total is None else builder.fadd(total, term, flags=FLAGS)
        return total

    result: list[Any] = [None] * size
    for k in range(half):
        of_even, of_odd = dot(on_even[k], even), dot(on_odd[k], odd)
        result[k], result[-1 - k] = builder.fadd(of_odd, of_even), builder.fsub(of_odd, of_even)
    if size % 2:
        result[half] = dot(on_odd[half], odd)
    return result


def _by_matrix(matrix_of: Callable[[Basis], FloatArray]) -> Any:
    """Make a numba intrinsic that multiplies the values along a line of an element's nodes by a derivative matrix.

    `matrix_of` builds the matrix from the spectral element's basis, at compile time. The matrix must change sign when
    both its axes are reversed. The intrinsic takes and returns a tuple with one SIMD vector for each node.
    """

    @intrinsic
    def applied(context: Any, line: Any) -> Any:
        """Multiply the values along a line of a spectral element's nodes by a derivative matrix fixed at compile time.

        `line` and the result are tuples with one SIMD vector for each node, whose lanes are neighbouring elements.
        """

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            matrix, values = matrix_of(basis_of(len(line) - 1)), cgutils.unpack_tuple(builder, arguments[0])
            return context.make_tuple(builder, line, _folded_product(builder, matrix, list(values)))

        return line(line), generate

    return applied


# The derivative at an element's nodes, and its weak form: minus the integral of the values times each basis derivative.
derivative = _by_matrix(lambda basis: basis.derivative)
weak_derivative = _by_matrix(lambda basis: -np.transpose(basis.derivative) * basis.weights)
