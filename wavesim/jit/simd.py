"""SIMD vectors of LANES numbers for numba, so that speed does not hang on what the compiler can prove.

LLVM turns them into whatever registers the processor has. An `array` here is C-contiguous with LANES on its last
axis, and `at` is a tuple of its other indices, which are not checked and may be negative.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from wavesim.jit.lanes import LANES

FLAGS = ("contract", "nsz")
_INDEX, _WORD = ir.IntType(32), ir.IntType(64)


class Vector(types.Type):
    """The numba type of a SIMD vector that holds `lanes` real numbers of one `dtype`."""

    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    """The numba data model that represents a `Vector` as an LLVM vector."""

    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


def lane_numbers(indices: Any) -> Any:
    """Return the integers `indices` as a constant LLVM vector, which tells a SIMD shuffle which lanes to pick."""
    numbers = list(indices)
    return ir.Constant(ir.VectorType(_INDEX, len(numbers)), numbers)


def spread(builder: Any, value: Any, lanes: int = LANES) -> Any:
    """Emit LLVM code that broadcasts a scalar to every lane of a SIMD vector. A vector is returned unchanged."""
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, lanes), None), value, _INDEX(0))
    return builder.shuffle_vector(single, single, lane_numbers([0] * lanes))


def _pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> Callable[..., Any]:
    """Return a function `pointer(steps, axis)` that emits LLVM code for the address of a SIMD vector in an array.

    `arguments` are those of a numba intrinsic, and start with the array and the vector's indices. The address is that
    of the vector `steps` further along `axis`.
    """
    array_type, index_types = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    indices = cgutils.unpack_tuple(builder, arguments[1])
    sizes = cgutils.unpack_tuple(builder, array.shape)[:-1]
    strides = [_WORD(1)]
    for size in sizes[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    offset = _WORD(0)
    for index, index_type, stride in zip(indices, index_types, strides, strict=True):
        offset = builder.add(offset, builder.mul(context.cast(builder, index, index_type, types.int64), stride))
    first = builder.bitcast(array.data, context.get_value_type(Vector(array_type.dtype)).as_pointer())
    here = builder.gep(first, [offset])
    return lambda steps=0, axis=0: builder.gep(here, [builder.mul(_WORD(steps), strides[axis])])


def _weighted_pairs(builder: Any, weights: Any, ahead: Any, behind: Any, sign: int) -> Any:
    """Emit LLVM code for a finite-difference stencil: the sum over p of weights[p] * (ahead(p) + sign * behind(p)).

    `ahead(p)` and `behind(p)` give the SIMD vectors of the p-th pair of nodes, on either side of the stencil's centre.
    `sign` is -1 for a difference and +1 for an interpolation. The farthest pair is added first.
    """
    total, combine = None, builder.fadd if sign > 0 else builder.fsub
    for pair, weight in reversed(list(enumerate(cgutils.unpack_tuple(builder, weights)))):
        term = builder.fmul(spread(builder, weight), combine(ahead(pair), behind(pair), flags=FLAGS), flags=FLAGS)
        total = term if total is None else builder.fadd(total, term, flags=FLAGS)
    return total


@intrinsic
def load(context: Any, array: Any, at: Any) -> Any:
    """Read the SIMD vector `array[at]` in compiled code, without checking bounds.

    The last axis of `array` holds the vector's lanes, and `at` is a tuple of its other indices.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code of a numba intrinsic that loads a SIMD vector from an array at the given indices."""
        return builder.load(_pointers(context, builder, signature, arguments)(), align=4)

    return Vector(array.dtype)(array, at), generate


@intrinsic
def store(context: Any, array: Any, at: Any, value: Any) -> Any:
    """Write the SIMD vector `value` to `array[at]` in compiled code, without checking bounds.

    The last axis of `array` holds the vector's lanes, and `at` is a tuple of its other indices.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that stores a SIMD vector in the array."""
        builder.store(arguments[2], _pointers(context, builder, signature, arguments)(), align=4)
        return context.get_dummy_value()

    return types.void(array, at, Vector(array.dtype)), generate


@intrinsic
def zeros_for(context: Any, array: Any) -> Any:
    """Return a SIMD vector of zeros with the array's floating-point type, in compiled code."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Return an LLVM constant for a SIMD vector of zeros."""
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return Vector(array.dtype)(array), generate


@intrinsic
def total(context: Any, vector: Any) -> Any:
    """Return the sum of a SIMD vector's lanes, in compiled code."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that sums a vector's lanes, by repeatedly adding its two halves."""
        value, half = arguments[0], LANES // 2
        while half:
            upper = builder.shuffle_vector(value, value, lane_numbers((lane + half) % LANES for lane in range(LANES)))
            value, half = builder.fadd(value, upper), half // 2
        return builder.extract_element(value, _INDEX(0))

    return vector.dtype(vector), generate


def _vertical_stencil(sign: int) -> Any:
    """Build a numba intrinsic that applies a staggered-grid stencil along z to SIMD vectors.

    It takes a finite difference if `sign` is -1, and interpolates if `sign` is +1.
    """

    @intrinsic
    def stencil(context: Any, array: Any, at: Any, weights: Any) -> Any:
        """Return a staggered-grid difference or interpolation along z, half a cell below the SIMD vector `array[at]`.

        The last two axes of `array` are the grid's rows (z) and the vector's lanes (x). `weights` has a coefficient for
        each pair of rows, one above the result and one below it, nearest first.
        """

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            """Emit the LLVM code that applies a staggered stencil along z."""
            pointer = _pointers(context, builder, signature, arguments)

            def row(steps: int) -> Any:
                """Emit an LLVM load of the SIMD vector that lies `steps` grid rows below a stencil's own row.

                A negative `steps` counts upward.
                """
                return builder.load(pointer(steps, -1), align=4)

            return _weighted_pairs(builder, arguments[2], lambda pair: row(1 + pair), lambda pair: row(-pair), sign)

        return Vector(array.dtype)(array, at, weights), generate

    return stencil


def _shifted(builder: Any, left: Any, middle: Any, right: Any, lanes: int) -> Any:
    """Emit LLVM code for the SIMD vector that starts `lanes` places to the right of the start of `middle`.

    `left`, `middle` and `right` are consecutive vectors of one grid row, and supply the values. A negative `lanes`
    shifts to the left.
    """
    pair = (middle, right) if lanes >= 0 else (left, middle)
    return builder.shuffle_vector(*pair, lane_numbers(lanes % LANES + lane for lane in range(LANES)))


def _best_shift(context: Any, vector: Any) -> Callable[..., Any]:
    """Return `_shifted`, or an equivalent of it that takes fewer instructions for this SIMD `vector` on this CPU."""
    try:
        features = context.codegen().magic_tuple()[2].split(",")
    except (AttributeError, LookupError, TypeError):  # magic_tuple is not public API, and it only saves time.
        return _shifted
    if vector.type.element != ir.FloatType():
        return _shifted
    return _shifted_whole if "+avx512f" in features else _shifted_by_halves if "+avx2" in features else _shifted


def _instruction(builder: Any, text: str, constraints: str, pair: list[Any]) -> Any:
    """Emit one instruction of assembly `text`, which makes a vector from a `pair` of them and does nothing else."""
    binding.initialize_native_asmparser()
    kind = ir.FunctionType(pair[0].type, [each.type for each in pair])
    result = builder.asm(kind, text, constraints, pair, side_effect=False)
    result.attributes.add("readnone")
    result.attributes.add("nounwind")
    return result


def _shifted_whole(builder: Any, left: Any, middle: Any, right: Any, lanes: int) -> Any:
    """Emit AVX-512 code for the SIMD vector of floats that starts `lanes` places to the right of the start of `middle`.

    LLVM's own shuffle would need a copy of the vector, and a register of indices for each value of `lanes`.
    """
    pair = [middle, right] if lanes >= 0 else [left, middle]
    return _instruction(builder, f"valignd $${lanes % LANES}, $1, $2, $0", "=v,v,v", pair) if lanes else middle


def _shifted_by_halves(builder: Any, left: Any, middle: Any, right: Any, lanes: int) -> Any:
    """Emit AVX2 code for the SIMD vector of floats that starts `lanes` places to the right of the start of `middle`.

    `left`, `middle` and `right` are consecutive vectors of one grid row, and a negative `lanes` shifts to the left.
    Each half of the vector is shifted by bytes, which takes one instruction where LLVM's own shuffle would take two.
    """
    before, after = (_shifted(builder, left, middle, right, lanes // 4 * 4 + more) for more in (0, 4))
    if lanes % 4 == 0:
        return before
    halves = []
    for part in (range(LANES // 2), range(LANES // 2, LANES)):
        pair = [builder.shuffle_vector(each, each, lane_numbers(part)) for each in (before, after)]
        halves.append(_instruction(builder, f"vpalignr $${lanes % 4 * 4}, $1, $2, $0", "=x,x,x", pair))
    return builder.shuffle_vector(*halves, lane_numbers(range(LANES)))


def _horizontal_stencil(sign: int) -> Any:
    """Build a numba intrinsic that applies a staggered-grid stencil along x to SIMD vectors.

    It takes a finite difference if `sign` is -1, and interpolates if `sign` is +1.
    """

    @intrinsic
    def stencil(context: Any, left: Any, middle: Any, right: Any, weights: Any, on: Any) -> Any:
        """Compute a staggered-grid difference or interpolation along x, from three adjacent SIMD vectors of a grid row.

        `weights` has a coefficient for each pair of nodes, nearest first. The results lie half a cell right of the
        nodes in `middle` if `on` is true, and otherwise half a cell left.
        """

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            """Emit the LLVM code that applies a staggered stencil along x."""
            left, middle, right, weights, on = arguments
            shifted = partial(_best_shift(context, middle), builder, left, middle, right)
            total = cgutils.alloca_once(builder, middle.type)
            with builder.if_else(on) as branches:  # `on` is a constant once the caller is inlined
                for branch, s in zip(branches, (1, 0), strict=True):
                    with branch:
                        ahead, behind = (lambda m, s=s: shifted(s + m)), (lambda m, s=s: shifted(s - 1 - m))
                        builder.store(_weighted_pairs(builder, weights, ahead, behind, sign), total)
            return builder.load(total)

        return middle(left, middle, right, weights, types.boolean), generate

    return stencil


# Staggered differences and interpolations. `weights` is a tuple with a weight for each pair of nodes, nearest first.
# The result lies half a cell below the row `at`, where rows are the last index.
difference_down, mean_down = _vertical_stencil(-1), _vertical_stencil(1)
# The result lies half a cell on from the middle vector's lanes if `on`, or else half a cell back.
difference_across, mean_across = _horizontal_stencil(-1), _horizontal_stencil(1)


def _register_operator(operations: tuple[Any, Any], instruction: str) -> None:
    """Teach numba to compile Python `operations`, such as + and +=, on SIMD vectors as one LLVM `instruction`.

    The left operand is a vector. The right is a vector or a number of the same precision.
    """

    def typer(a: Any, b: Any) -> Any:
        """Return the numba type of an arithmetic result, given the types `a` and `b` of its two operands.

        It is `a` if that is a SIMD vector type and `b` is the same or the type of its elements. Otherwise it is None.
        """
        return a if isinstance(a, Vector) and b in (a, a.dtype) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM arithmetic instruction for two SIMD vectors, broadcasting a scalar operand first."""
        lanes = signature.return_type.lanes
        return getattr(builder, instruction)(*(spread(builder, each, lanes) for each in arguments), flags=FLAGS)

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for right in (Vector, types.Float):
            lower_builtin(operation, Vector, right)(generate)


_register_operator((operator.add, operator.iadd), "fadd")
_register_operator((operator.sub, operator.isub), "fsub")
_register_operator((operator.mul, operator.imul), "fmul")
