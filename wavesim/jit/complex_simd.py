"""SIMD vectors of complex numbers in double precision for numba, with a square root and an exponential.

The real parts share one register and the imaginary parts another. An `array` here is C-contiguous, with those parts and
COMPLEX_LANES as its last two axes, and `at` is a tuple of its other indices, which are not checked.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from wavesim.jit.lanes import COMPLEX_LANES
from wavesim.jit.simd import FLAGS, lane_numbers, spread

_REALS, _WORDS = (ir.VectorType(each, COMPLEX_LANES) for each in (ir.DoubleType(), ir.IntType(64)))
_PAIR = ir.LiteralStructType([_REALS, _REALS])
_ROUNDER = 1.5 * 2.0**52  # Adding this rounds a double to an integer, which is left in the lowest bits.
_LEAST_EXPONENT = -700.0  # whose exponential is just above the denormal numbers
# Taylor series that reach double precision, up to log(2) / 2 and pi / 2.
_EXP = [1 / math.factorial(n) for n in range(13)]
_COS, _SIN = ([(-1) ** n / math.factorial(2 * n + odd) for n in range(11)] for odd in (0, 1))


class ComplexVector(types.Type):
    """The numba type of a SIMD vector of COMPLEX_LANES complex numbers in double precision."""

    pass


_COMPLEX = ComplexVector("ComplexVector")


@register_model(ComplexVector)
class _ComplexVectorModel(models.PrimitiveModel):
    """The numba data model that represents a `ComplexVector` as two LLVM vectors: real and imaginary parts."""

    def __init__(self, manager: Any, vector: ComplexVector) -> None:
        super().__init__(manager, vector, _PAIR)


class _Reals:
    """A SIMD vector of doubles during code generation: Python arithmetic on it emits LLVM instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = ir.Constant(_REALS, [value] * COMPLEX_LANES) if isinstance(value, float) else value

    def _of(self, other: "_Reals | float") -> Any:
        """Return the LLVM value of an operand of SIMD arithmetic, turning a Python float into a constant vector."""
        return other.value if isinstance(other, _Reals) else _Reals(self.builder, other).value

    def _with(self, instruction: str, other: "_Reals | float") -> "_Reals":
        """Emit a binary LLVM `instruction`, such as "fadd", on this SIMD vector and `other`, and return the result."""
        return _Reals(self.builder, getattr(self.builder, instruction)(self.value, self._of(other), flags=FLAGS))

    def __add__(self, other: "_Reals | float") -> "_Reals":
        return self._with("fadd", other)

    def __sub__(self, other: "_Reals | float") -> "_Reals":
        return self._with("fsub", other)

    def __mul__(self, other: "_Reals | float") -> "_Reals":
        return self._with("fmul", other)

    def __truediv__(self, other: "_Reals | float") -> "_Reals":
        return self._with("fdiv", other)

    def __neg__(self) -> "_Reals":
        return self * -1.0

    def call(self, name: str) -> "_Reals":
        """Emit a call of the LLVM function `name`, such as "sqrt" or "fabs", on each number of this SIMD vector."""
        kind, name = ir.FunctionType(_REALS, [_REALS]), f"llvm.{name}.v{COMPLEX_LANES}f64"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return _Reals(self.builder, self.builder.call(function, [self.value]))

    def if_under(self, bound: "_Reals | float", then: "_Reals | float", otherwise: "_Reals") -> "_Reals":
        """Emit LLVM code for `then if self < bound else otherwise`, taken in each lane of this SIMD vector."""
        is_under = self.builder.fcmp_ordered("<", self.value, self._of(bound))
        return _Reals(self.builder, self.builder.select(is_under, self._of(then), otherwise.value))

    def polynomial(self, coefficients: Sequence[float]) -> "_Reals":
        """Emit LLVM code that evaluates a polynomial at each number of this SIMD vector, by Horner's rule.

        `coefficients` start with the constant term.
        """
        total = _Reals(self.builder, coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            total = total * self + coefficient
        return total

    def lowest_bits_at(self, bit: int) -> Any:
        """Emit LLVM code that reads each double of this SIMD vector as a 64-bit integer, and shifts it left.

        `bit` is the number of places. The vectorised exponential uses this to move a rounded integer into a double's
        exponent or sign bit.
        """
        return self.builder.shl(self.builder.bitcast(self.value, _WORDS), ir.Constant(_WORDS, [bit] * COMPLEX_LANES))


_Parts = tuple[_Reals, _Reals]


def _parts(builder: Any, value: Any) -> _Parts:
    """Split the LLVM value of a complex SIMD vector into its real and imaginary parts."""
    return _Reals(builder, builder.extract_value(value, 0)), _Reals(builder, builder.extract_value(value, 1))


def _joined(builder: Any, parts: _Parts) -> Any:
    """Join real and imaginary parts into the LLVM value of a complex SIMD vector."""
    return cgutils.make_anonymous_struct(builder, [each.value for each in parts], _PAIR)


def _generator(formula: Callable[..., _Parts]) -> Callable[..., Any]:
    """Wrap a `formula` for complex SIMD vectors as the LLVM code generator that a numba intrinsic must return.

    The formula takes and returns (real, imaginary) pairs of vectors.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code of one operation on complex SIMD vectors, such as a product, and return its result.

        Each of the `arguments` is split into real and imaginary parts. The operation's formula turns those into the
        result's two parts, which are joined into one value.
        """
        return _joined(builder, formula(*(_parts(builder, each) for each in arguments)))

    return generate


def _product(a: _Parts, b: _Parts) -> _Parts:
    """Emit LLVM code for the complex product a b. Each number is a pair of SIMD vectors: (real, imaginary)."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _squared_size(z: _Parts) -> _Reals:
    """Emit LLVM code for the squared magnitude |z|^2, where `z` is a pair of SIMD vectors: (real, imaginary)."""
    return z[0] * z[0] + z[1] * z[1]


def _reciprocal(z: _Parts) -> _Parts:
    """Emit LLVM code for the complex reciprocal 1 / z, where `z` is a pair of SIMD vectors: (real, imaginary)."""
    scale = _Reals(z[0].builder, 1.0) / _squared_size(z)
    return z[0] * scale, -z[1] * scale


def _root(z: _Parts, least: _Parts) -> _Parts:
    """Emit LLVM code for the principal complex square root of `z`, or of `least` wherever |z| < |least|.

    Both arguments and the result are pairs of SIMD vectors: (real, imaginary).
    """
    size, least_size = _squared_size(z), _squared_size(least)
    x, y, size = (size.if_under(least_size, *pair) for pair in zip((*least, least_size), (*z, size), strict=True))
    larger = ((size.call("sqrt") + x.call("fabs")) * 0.5).call("sqrt")
    smaller = y.call("fabs") * 0.5 / larger
    imaginary = x.if_under(0.0, larger, smaller)
    return x.if_under(0.0, smaller, larger), y.if_under(0.0, -imaginary, imaginary)


def _exp(z: _Parts) -> _Parts:
    """Emit LLVM code for exp(z), where z = x + iy is a pair of SIMD vectors (x, y). An x below -700 counts as -700.

    With the integers m and n nearest to x / log 2 and y / pi, Taylor series give the last two factors of

        exp(x + iy) = 2^m (-1)^n exp(x - m log 2) exp(i (y - n pi))
    """
    x, y, builder = z[0].if_under(_LEAST_EXPONENT, _LEAST_EXPONENT, z[0]), z[1], z[0].builder
    m, n = x * (1 / math.log(2)) + _ROUNDER, y * (1 / math.pi) + _ROUNDER
    x, y = x - (m - _ROUNDER) * math.log(2), y - (n - _ROUNDER) * math.pi
    bits = builder.add(builder.bitcast(x.polynomial(_EXP).value, _WORDS), m.lowest_bits_at(52))  # times 2^m
    size, square = _Reals(builder, builder.bitcast(builder.xor(bits, n.lowest_bits_at(63)), _REALS)), y * y
    return size * square.polynomial(_COS), size * y * square.polynomial(_SIN)


@intrinsic
def reciprocal(context: Any, z: Any) -> Any:
    """Return 1 / z in each lane of a complex SIMD vector."""
    return _COMPLEX(z), _generator(_reciprocal)


@intrinsic
def root(context: Any, z: Any, least: Any) -> Any:
    """Return the principal square root of a complex SIMD vector `z`, or of `least` in lanes where |z| < |least|."""
    return _COMPLEX(z, least), _generator(_root)


@intrinsic
def exp(context: Any, z: Any) -> Any:
    """Return exp(z) in each lane of a complex SIMD vector. Re z must be under 700, and below -700 it counts as -700."""
    return _COMPLEX(z), _generator(_exp)


@intrinsic
def conjugate(context: Any, z: Any) -> Any:
    """Return the complex conjugate of each lane of a SIMD vector."""
    return _COMPLEX(z), _generator(lambda z: (z[0], -z[1]))


@intrinsic
def times_i(context: Any, z: Any) -> Any:
    """Multiply each lane of a complex SIMD vector by the imaginary unit."""
    return _COMPLEX(z), _generator(lambda z: (-z[1], z[0]))


@intrinsic
def where_negative(context: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """Select between complex SIMD vectors: `then` in lanes where Re(`test`) < 0, and `otherwise` in the rest."""

    def chosen(test: _Parts, a: _Parts, b: _Parts) -> _Parts:
        """Emit LLVM code that picks complex values lane by lane: `a` where Re(`test`) < 0, and `b` elsewhere.

        Each argument is a pair of SIMD vectors: (real, imaginary).
        """
        return test[0].if_under(0.0, a[0], b[0]), test[0].if_under(0.0, a[1], b[1])

    return _COMPLEX(test, then, otherwise), _generator(chosen)


@intrinsic
def least_real(context: Any, z: Any) -> Any:
    """Return the smallest real part among the lanes of a complex SIMD vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that finds the smallest real part in a complex SIMD vector, by comparing its halves."""
        least, half = _parts(builder, arguments[0])[0], COMPLEX_LANES // 2
        while half:
            turned = lane_numbers((lane + half) % COMPLEX_LANES for lane in range(COMPLEX_LANES))
            other = _Reals(builder, builder.shuffle_vector(least.value, least.value, turned))
            least, half = other.if_under(least, other, least), half // 2
        return builder.extract_element(least.value, ir.IntType(32)(0))

    return types.float64(z), generate


@intrinsic
def filled(context: Any, number: Any) -> Any:
    """Return a complex SIMD vector with the same real `number` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that broadcasts a real number to a complex SIMD vector."""
        return _joined(builder, (_Reals(builder, spread(builder, arguments[0], COMPLEX_LANES)), _Reals(builder, 0.0)))

    return _COMPLEX(types.float64), generate


def _pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Emit LLVM code for two addresses in an array: those of a complex SIMD vector's real and imaginary parts.

    `arguments` are those of a numba intrinsic, and start with the array and a tuple of the vector's indices.
    """
    array, offset = context.make_array(signature.args[0])(context, builder, arguments[0]), ir.IntType(64)(0)
    sizes, indices = cgutils.unpack_tuple(builder, array.shape)[:-2], cgutils.unpack_tuple(builder, arguments[1])
    for size, index, kind in zip(sizes, indices, signature.args[1], strict=True):
        offset = builder.add(builder.mul(offset, size), context.cast(builder, index, kind, types.int64))
    pair = builder.gep(builder.bitcast(array.data, _PAIR.as_pointer()), [offset])
    return [cgutils.gep_inbounds(builder, pair, 0, part) for part in range(2)]


@intrinsic
def load(context: Any, array: Any, at: Any) -> Any:
    """Read the complex SIMD vector `array[at]` in compiled code, without checking bounds.

    The last two axes of `array` are (real and imaginary part, lanes), and `at` is a tuple of its other indices.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that loads a complex SIMD vector from the array."""
        parts = [builder.load(each, align=8) for each in _pointers(context, builder, signature, arguments)]
        return cgutils.make_anonymous_struct(builder, parts, _PAIR)

    return _COMPLEX(array, at), generate


@intrinsic
def store(context: Any, array: Any, at: Any, value: Any) -> Any:
    """Write the complex SIMD vector `value` to `array[at]` in compiled code, without checking bounds.

    The last two axes of `array` are (real and imaginary part, lanes), and `at` is a tuple of its other indices.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that stores a complex SIMD vector in the array."""
        for part, pointer in enumerate(_pointers(context, builder, signature, arguments)):
            builder.store(builder.extract_value(arguments[2], part), pointer, align=8)
        return context.get_dummy_value()

    return types.void(array, at, _COMPLEX), generate


def _register_operator(operation: Any, formula: Callable[[_Parts, _Parts], _Parts]) -> None:
    """Teach numba to compile a binary `operation`, such as `operator.add`, on two complex SIMD vectors.

    `formula` computes it, taking and returning (real, imaginary) pairs of vectors.
    """
    type_callable(operation)(lambda context: lambda a, b: _COMPLEX if a == b == _COMPLEX else None)
    lower_builtin(operation, ComplexVector, ComplexVector)(_generator(formula))


_register_operator(operator.add, lambda a, b: (a[0] + b[0], a[1] + b[1]))
_register_operator(operator.sub, lambda a, b: (a[0] - b[0], a[1] - b[1]))
_register_operator(operator.mul, _product)
type_callable(operator.neg)(lambda context: lambda z: _COMPLEX if z == _COMPLEX else None)
lower_builtin(operator.neg, ComplexVector)(_generator(lambda z: (-z[0], -z[1])))
type_callable(operator.mul)(lambda context: lambda a, b: _COMPLEX if (a, b) == (_COMPLEX, types.float64) else None)


@lower_builtin(operator.mul, ComplexVector, types.Float)
def _scaled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit LLVM code that multiplies a complex SIMD vector by a real number."""
    (real, imaginary), factor = _parts(builder, arguments[0]), spread(builder, arguments[1], COMPLEX_LANES)
    return _joined(builder, (real * _Reals(builder, factor), imaginary * _Reals(builder, factor)))
