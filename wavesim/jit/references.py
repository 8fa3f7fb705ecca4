"""References to tuples, so that compiled functions can pass many arrays on as one address.

numba passes a tuple as all its numbers, and an array alone is up to 13 of them. A function that is called for every
few rows of a grid would spend a third of its time copying them.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic, models, register_model

_INDEX = ir.IntType(32)


class Reference(types.Type):
    """The numba type of the address of a value whose type is `target`."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    """The numba data model that represents a `Reference` as an LLVM pointer."""

    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@intrinsic
def reference_to(context: Any, value: Any) -> Any:
    """Copy `value` to the stack and return its address, which is valid until the calling function returns.

    The reference keeps no array alive, so they should all be arguments that Python passed to the kernel.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that stores a value on the stack."""
        return cgutils.alloca_once_value(builder, arguments[0])

    return Reference(value)(value), generate


@intrinsic
def referenced(context: Any, reference: Any) -> Any:
    """Return the value that a `reference` points to. Only the parts that are then used are read from memory."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that loads a value from its address."""
        kind = context.get_value_type(signature.return_type)
        return impl_ret_borrowed(context, builder, signature.return_type, _load_by_parts(builder, arguments[0], kind))

    return reference.target(reference), generate


def _load_by_parts(builder: Any, address: Any, kind: Any) -> Any:
    """Emit a separate LLVM load for each number in a value of the type `kind`, so that unused ones can be dropped."""
    if not isinstance(kind, ir.Aggregate):
        return builder.load(address)
    value = ir.Constant(kind, ir.Undefined)
    for index, part in enumerate(kind.elements):
        at = builder.gep(address, [_INDEX(0), _INDEX(index)], inbounds=True)
        value = builder.insert_value(value, _load_by_parts(builder, at, part), index)
    return value
