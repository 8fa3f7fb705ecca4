"""Running a function on numba's pool of threads, without the seconds that a `prange` takes to compile."""

import os
import threading
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from wavesim.jit.notices import say_once

# GNU OpenMP's default of 300,000 is milliseconds, for which a thread may hold the very core that it is waiting for.
# This many outlast the gap between two kernels of a step, so an idle machine loses no speed.
_SPINS = "1000"
_WORD, _POINTER = ir.IntType(64), ir.IntType(8).as_pointer()
_FORKED_WITHOUT_EXEC = 0x40  # among a process's flags in Linux
_ONE_AT_A_TIME = threading.Lock()


def _inherited_openmp() -> bool:
    """Whether this process was forked and has GNU OpenMP already, whose threads may then have stayed in the parent."""
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
        return bool(flags & _FORKED_WITHOUT_EXEC) and b"/libgomp" in Path("/proc/self/maps").read_bytes()
    except OSError:
        return False


# The process that may use the pool. The fork may come before this import, or even before that of wavesim.
_POOL_OWNER = None if _inherited_openmp() else os.getpid()


def limit_spinning() -> None:
    """OpenMP reads its settings as it loads. The user's own hold, and the environment is left as it was."""
    if {"OMP_WAIT_POLICY", "GOMP_SPINCOUNT"}.isdisjoint(os.environ):
        os.environ["GOMP_SPINCOUNT"] = _SPINS
        with suppress(ImportError):  # numba then takes other threads.
            import_module("numba.np.ufunc.omppool")
        del os.environ["GOMP_SPINCOUNT"]


def usable_threads(wanted: int) -> int:
    """Start numba's threads, and say how many of those `wanted` may be used.

    That is one in a forked process, which OpenMP would abort.
    """
    numba.get_num_threads()
    if wanted > 1 and os.getpid() != _POOL_OWNER:
        say_once('this process was forked, so each shot uses one thread; start processes by "spawn" to use more')
        return 1
    return min(wanted, numba.config.NUMBA_NUM_THREADS)


def sharing_threads(threads: int) -> AbstractContextManager[Any]:
    """To be held while stepping. Where numba has neither OpenMP nor TBB, two shots at once would abort the process."""
    numba.get_num_threads()  # That chooses the threading layer.
    return _ONE_AT_A_TIME if threads > 1 and numba.threading_layer() == "workqueue" else nullcontext()


@intrinsic
def on_threads(typing: Any, function: Any, shares: Any, threads: Any, arguments: Any) -> Any:
    """Call `function(share, shares, *arguments)` for each share from 0, on so many `threads`."""
    call = function.get_call_type(typing, (types.int64, types.int64, *arguments), {})

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _, shares, threads, arguments = values
        packed = cgutils.alloca_once_value(builder, cgutils.make_anonymous_struct(builder, [shares, arguments]))
        loop = _loop_over_shares(context, builder.module, function, call, packed.type)
        # The pool splits an array between its threads. One that starts at the address 0 and has elements of one byte
        # gives each thread its first share in place of an address.
        start, count, step = (cgutils.alloca_once_value(builder, each) for each in (_WORD(0), shares, _WORD(1)))
        with builder.if_else(builder.icmp_signed(">", threads, _WORD(1))) as (pooled, alone):
            with pooled:
                kind = ir.FunctionType(ir.VoidType(), [_POINTER] * 5 + [_WORD] * 3)
                pool = cgutils.get_or_insert_function(builder.module, kind, "numba_parallel_for")
                pointers = [builder.bitcast(each, _POINTER) for each in (loop, start, count, step, packed)]
                builder.call(pool, [*pointers, _WORD(0), _WORD(1), threads])  # no inner axes, and one array
            with alone:
                builder.call(loop, [start, count, step, packed])
        return context.get_dummy_value()

    return types.void(function, types.int64, types.int64, arguments), generate


def _loop_over_shares(context: Any, module: Any, function: Any, call: Any, packed: Any) -> Any:
    """A function with the arguments of a ufunc's inner loop, which is what numba's pool runs."""
    kind = ir.FunctionType(ir.VoidType(), [_WORD.as_pointer()] * 3 + [packed])
    loop = ir.Function(module, kind, module.get_unique_name("loop_over_shares"))
    loop.linkage = "internal"
    loop.attributes.add("noinline")
    builder = ir.IRBuilder(loop.append_basic_block())
    first, count, _, data = map(builder.load, loop.args)
    shares, arguments = (builder.extract_value(data, place) for place in range(2))
    compiled = function.dispatcher.get_compile_result(call)
    context.add_linking_libs([compiled.library])
    with cgutils.for_range(builder, count) as each:
        given = [builder.add(first, each.index), shares, *cgutils.unpack_tuple(builder, arguments)]
        context.call_internal_no_propagate(builder, compiled.fndesc, call, given)
    builder.ret_void()
    return loop
