"""LLVM intrinsics that numba lacks: calls by address, prefetches, atomic counters, yielding and flush-to-zero."""

import ctypes
import platform
import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_INDEX, _WORD = ir.IntType(32), ir.IntType(64)
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_DENORMALS = 0x8040  # two bits of x86's control register
_MODERATE_LOCALITY, _DATA_CACHE = 2, 1  # arguments of llvm.prefetch
# Cached code cannot hold an address, so the system's call gets a name that is looked up as the code loads.
_YIELD = ctypes.CDLL("kernel32").SwitchToThread if sys.platform == "win32" else ctypes.CDLL(None).sched_yield
binding.add_symbol("wavesim_yield", ctypes.cast(_YIELD, ctypes.c_void_p).value)


@intrinsic
def execute(context: Any, function: Any, plan: Any, source: Any, target: Any) -> Any:
    """Call fftw_execute_dft, with it and its three arguments given as addresses."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        callee = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        builder.call(callee, [builder.inttoptr(address, pointer) for address in arguments[1:]])
        return context.get_dummy_value()

    return types.void(*[types.uintp] * 4), generate


@intrinsic(prefer_literal=True)
def prefetch(context: Any, address: Any, for_writing: Any) -> Any:
    """Start to bring an address into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, integer = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, integer, integer, integer])
        callee = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        options = for_writing.literal_value, _MODERATE_LOCALITY, _DATA_CACHE
        builder.call(callee, [builder.inttoptr(arguments[0], pointer), *map(integer, options)])
        return context.get_dummy_value()

    return types.void(types.uintp, for_writing), generate


@intrinsic
def claim(context: Any, address: Any) -> Any:
    """Set a 64-bit flag in one indivisible step, and say whether it was clear."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        before = builder.atomic_rmw("xchg", builder.inttoptr(arguments[0], word.as_pointer()), word(1), "monotonic")
        return builder.icmp_unsigned("==", before, word(0))

    return types.boolean(types.uintp), generate


def _counter(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [builder.mul(arguments[1], cgutils.unpack_tuple(builder, array.shape)[1])])


@intrinsic
def increment(context: Any, counters: Any, row: Any) -> Any:
    """Add 1 to `counters[row, 0]` in one step, after all earlier writes, and return what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("add", _counter(context, builder, signature, arguments), _WORD(1), "acq_rel")

    return types.int64(counters, types.int64), generate


@intrinsic
def peek(context: Any, counters: Any, row: Any) -> Any:
    """`counters[row, 0]`, and with it all that another thread wrote before it last raised it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_counter(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.int64), generate


@intrinsic
def yield_core(context: Any) -> Any:
    """Let another thread have this core, if one is ready to run."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(_INDEX, []), "wavesim_yield"), [])
        return context.get_dummy_value()

    return types.void(), generate


def _control_register(builder: Any, name: str, slot: Any) -> None:
    pointer = ir.IntType(8).as_pointer()
    callee = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), [pointer]), name)
    builder.call(callee, [builder.bitcast(slot, pointer)])


@intrinsic
def flush_denormals(context: Any, wanted: Any) -> Any:
    """Have this thread take denormal numbers as zero, or not, and say whether it did. They are slow only on x86."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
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
