"""Names for the array types in signatures."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
ComplexArray: TypeAlias = NDArray[Any]  # numpy's stubs lose track of complex results
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
# A real or complex number, or an array of them that broadcasts against the other arguments.
Values: TypeAlias = Any
Span = tuple[float, float]  # the lowest and highest x or z [m]
