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
    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


def lane_numbers(indices: Any) -> Any:
    numbers = list(indices)
    return ir.Constant(ir.VectorType(_INDEX, len(numbers)), numbers)


def spread(builder: Any, value: Any, lanes: int = LANES) -> Any:
    """A number in every lane; a vector stays as it is."""
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, lanes), None), value, _INDEX(0))
    return builder.shuffle_vector(single, single, lane_numbers([0] * lanes))


def _pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> Callable[..., Any]:
    """For the array and the indices that come first: the address of the vector so many steps on along an axis."""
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
    """The sum over p of weights[p] (ahead(p) + sign behind(p)), from the farthest pair inward."""
    total, combine = None, builder.fadd if sign > 0 else builder.fsub
    for pair, weight in reversed(list(enumerate(cgutils.unpack_tuple(builder, weights)))):
        term = builder.fmul(spread(builder, weight), combine(ahead(pair), behind(pair), flags=FLAGS), flags=FLAGS)
        total = term if total is None else builder.fadd(total, term, flags=FLAGS)
    return total


@intrinsic
def load(context: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointers(context, builder, signature, arguments)(), align=4)

    return Vector(array.dtype)(array, at), generate


@intrinsic
def store(context: Any, array: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointers(context, builder, signature, arguments)(), align=4)
        return context.get_dummy_value()

    return types.void(array, at, Vector(array.dtype)), generate


@intrinsic
def zeros_for(context: Any, array: Any) -> Any:
    """A vector of zeros in the precision of the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return Vector(array.dtype)(array), generate


@intrinsic
def total(context: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, half = arguments[0], LANES // 2
        while half:
            upper = builder.shuffle_vector(value, value, lane_numbers((lane + half) % LANES for lane in range(LANES)))
            value, half = builder.fadd(value, upper), half // 2
        return builder.extract_element(value, _INDEX(0))

    return vector.dtype(vector), generate


def _down(sign: int) -> Any:
    @intrinsic
    def stencil(context: Any, array: Any, at: Any, weights: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = _pointers(context, builder, signature, arguments)

            def row(steps: int) -> Any:
                return builder.load(pointer(steps, -1), align=4)

            return _weighted_pairs(builder, arguments[2], lambda pair: row(1 + pair), lambda pair: row(-pair), sign)

        return Vector(array.dtype)(array, at, weights), generate

    return stencil


def _shifted(builder: Any, left: Any, middle: Any, right: Any, lanes: int) -> Any:
    """The vector that starts so many `lanes` on from the middle one."""
    pair = (middle, right) if lanes >= 0 else (left, middle)
    return builder.shuffle_vector(*pair, lane_numbers(lanes % LANES + lane for lane in range(LANES)))


def _has_halves(context: Any, vector: Any) -> bool:
    """Whether the vector fills two AVX2 registers."""
    try:
        features = context.codegen().magic_tuple()[2].split(",")
    except (AttributeError, LookupError, TypeError):  # That is not numba's public API, and it only saves time.
        return False
    return vector.type.element == ir.FloatType() and "+avx2" in features and "+avx512f" not in features


def _shifted_by_halves(builder: Any, left: Any, middle: Any, right: Any, lanes: int) -> Any:
    """The same with AVX2's shift of bytes, which is one instruction where LLVM would take two for floats."""
    before, after = (_shifted(builder, left, middle, right, lanes // 4 * 4 + more) for more in (0, 4))
    if lanes % 4 == 0:
        return before
    binding.initialize_native_asmparser()
    half, text = ir.VectorType(ir.FloatType(), LANES // 2), f"vpalignr $${lanes % 4 * 4}, $1, $2, $0"
    halves = []
    for part in (range(LANES // 2), range(LANES // 2, LANES)):
        pair = [builder.shuffle_vector(each, each, lane_numbers(part)) for each in (before, after)]
        halves.append(builder.asm(ir.FunctionType(half, [half, half]), text, "=x,x,x", pair, side_effect=False))
        halves[-1].attributes.add("readnone")
        halves[-1].attributes.add("nounwind")
    return builder.shuffle_vector(*halves, lane_numbers(range(LANES)))


def _across(sign: int) -> Any:
    @intrinsic
    def stencil(context: Any, left: Any, middle: Any, right: Any, weights: Any, on: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            left, middle, right, weights, on = arguments

            shifted = partial(
                _shifted_by_halves if _has_halves(context, middle) else _shifted, builder, left, middle, right
            )
            total = cgutils.alloca_once(builder, middle.type)
            with builder.if_else(on) as branches:  # `on` is a constant once the caller is inlined
                for branch, s in zip(branches, (1, 0), strict=True):
                    with branch:
                        ahead, behind = (lambda m, s=s: shifted(s + m)), (lambda m, s=s: shifted(s - 1 - m))
                        builder.store(_weighted_pairs(builder, weights, ahead, behind, sign), total)
            return builder.load(total)

        return middle(left, middle, right, weights, types.boolean), generate

    return stencil


# Staggered differences and interpolations. `weights` is a tuple with one for each pair of nodes, nearest first.
# The result lies half a cell below the row `at`, where rows are the last index.
difference_down, mean_down = _down(-1), _down(1)
# The result lies half a cell on from the middle vector's lanes if `on`, or else half a cell back.
difference_across, mean_across = _across(-1), _across(1)


def _arithmetic(operations: tuple[Any, Any], instruction: str) -> None:
    """A vector on the left; on the right another, or a number of the same precision."""

    def typer(a: Any, b: Any) -> Any:
        return a if isinstance(a, Vector) and b in (a, a.dtype) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = signature.return_type.lanes
        return getattr(builder, instruction)(*(spread(builder, each, lanes) for each in arguments), flags=FLAGS)

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for right in (Vector, types.Float):
            lower_builtin(operation, Vector, right)(generate)


_arithmetic((operator.add, operator.iadd), "fadd")
_arithmetic((operator.sub, operator.isub), "fsub")
_arithmetic((operator.mul, operator.imul), "fmul")
