"""LLVM intrinsics that numba lacks: calls by address, prefetches, atomic counters, yielding and flush-to-zero."""

import ctypes
import platform
import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_INDEX, _WORD, _POINTER = ir.IntType(32), ir.IntType(64), ir.IntType(8).as_pointer()
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_DENORMALS = 0x8040  # two bits of x86's control register
_MODERATE_LOCALITY, _DATA_CACHE = 2, 1  # arguments of llvm.prefetch
# Cached code cannot hold an address, so the system's call gets a name that is looked up as the code loads.
_YIELD = ctypes.CDLL("kernel32").SwitchToThread if sys.platform == "win32" else ctypes.CDLL(None).sched_yield
binding.add_symbol("wavesim_yield", ctypes.cast(_YIELD, ctypes.c_void_p).value)


@intrinsic
def execute(context: Any, function: Any, plan: Any, source: Any, target: Any) -> Any:
    """Run an FFTW transform from compiled code: call fftw_execute_dft(plan, source, target).

    All four arguments are addresses, and `function` is that of fftw_execute_dft itself.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that calls a C function of three pointers through its address."""
        callee = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [_POINTER] * 3).as_pointer())
        builder.call(callee, [builder.inttoptr(address, _POINTER) for address in arguments[1:]])
        return context.get_dummy_value()

    return types.void(*[types.uintp] * 4), generate


@intrinsic(prefer_literal=True)
def prefetch(context: Any, address: Any, for_writing: Any) -> Any:
    """Ask the CPU to start loading the memory at `address` into its cache.

    `for_writing` is a compile-time constant: 1 if that memory is about to be written, and 0 if it is to be read.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that prefetches an address into the data cache."""
        kind = ir.FunctionType(ir.VoidType(), [_POINTER, _INDEX, _INDEX, _INDEX])
        callee = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        options = for_writing.literal_value, _MODERATE_LOCALITY, _DATA_CACHE
        builder.call(callee, [builder.inttoptr(arguments[0], _POINTER), *map(_INDEX, options)])
        return context.get_dummy_value()

    return types.void(types.uintp, for_writing), generate


@intrinsic
def claim(context: Any, address: Any) -> Any:
    """Atomically set the 64-bit flag at `address`, and return whether it was clear, so that only one thread wins."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code of an atomic test-and-set: write 1 to a flag that threads share, and test if it was 0."""
        before = builder.atomic_rmw("xchg", builder.inttoptr(arguments[0], _WORD.as_pointer()), _WORD(1), "monotonic")
        return builder.icmp_unsigned("==", before, _WORD(0))

    return types.boolean(types.uintp), generate


def _counter(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit LLVM code for the address of `counters[row, 0]`, a counter that threads share, for an atomic operation.

    `counters` and `row` are the two `arguments` of a numba intrinsic.
    """
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [builder.mul(arguments[1], cgutils.unpack_tuple(builder, array.shape)[1])])


@intrinsic
def increment(context: Any, counters: Any, row: Any) -> Any:
    """Atomically add 1 to `counters[row, 0]`, a counter that threads share, and return its old value.

    A thread that then reads the new value atomically also sees all that this thread wrote before.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that atomically adds 1 to a counter, with acquire-release ordering."""
        return builder.atomic_rmw("add", _counter(context, builder, signature, arguments), _WORD(1), "acq_rel")

    return types.int64(counters, types.int64), generate


@intrinsic
def peek(context: Any, counters: Any, row: Any) -> Any:
    """Atomically read and return `counters[row, 0]`, a counter that threads share.

    This thread then also sees all that another thread wrote before it incremented the counter.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that atomically reads a counter shared between threads, with acquire memory ordering."""
        return builder.load_atomic(_counter(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.int64), generate


@intrinsic
def yield_core(context: Any) -> Any:
    """Let another thread have this CPU core, if one is ready to run."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that asks the operating system to run another thread."""
        builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(_INDEX, []), "wavesim_yield"), [])
        return context.get_dummy_value()

    return types.void(), generate


def _control_register(builder: Any, name: str, slot: Any) -> None:
    """Emit a call of the LLVM intrinsic `name`, which saves or loads x86's floating-point control register (MXCSR).

    `slot` is the address in memory that the register is saved to or loaded from.
    """
    callee = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), [_POINTER]), name)
    builder.call(callee, [builder.bitcast(slot, _POINTER)])


@intrinsic
def flush_denormals(context: Any, wanted: Any) -> Any:
    """Make this thread treat denormal (tiny) floats as zero if `wanted` is true, and stop doing so if it is false.

    Returns the previous setting. Denormals are slow only on x86, so on other CPUs this does nothing and returns False.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM code that turns x86's flushing of denormal floats to zero on or off, and gives the old setting.

        On other CPUs the code is just the constant False.
        """
        if not _IS_X86:
            return cgutils.false_bit
        slot, bits = cgutils.alloca_once(builder, _INDEX), _INDEX(_FLUSH_DENORMALS)
        _control_register(builder, "llvm.x86.sse.stmxcsr", slot)
        before = builder.load(slot)
        on, off = builder.or_(before, bits), builder.and_(before, builder.not_(bits))
        builder.store(builder.select(arguments[0], on, off), slot)
        _control_register(builder, "llvm.x86.sse.ldmxcsr", slot)
        return builder.icmp_unsigned("==", before, on)

    return types.boolean(types.boolean), generate
