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

# GNU OpenMP's default of 300,000 spins lasts milliseconds, during which a waiting thread may block the one it waits on.
# 1,000 spins still outlast the gap between two kernels of a time step, so an idle machine loses no speed.
_SPINS = "1000"
_WORD, _POINTER = ir.IntType(64), ir.IntType(8).as_pointer()
_FORKED_WITHOUT_EXEC = 0x40  # among a process's flags in Linux
_ONE_AT_A_TIME = threading.Lock()


def _inherited_openmp() -> bool:
    """Whether this process is a fork that has GNU OpenMP loaded, in which case OpenMP's threads may be missing.

    It reads Linux's /proc, and is False where that cannot be read.
    """
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
        return bool(flags & _FORKED_WITHOUT_EXEC) and b"/libgomp" in Path("/proc/self/maps").read_bytes()
    except OSError:
        return False


# The process that may use the pool. The fork may come before this import, or even before that of wavesim.
_POOL_OWNER = None if _inherited_openmp() else os.getpid()


def limit_spinning() -> None:
    """Load numba's OpenMP library so that its idle threads busy-wait only briefly before they sleep.

    This does nothing if the user has set OMP_WAIT_POLICY or GOMP_SPINCOUNT. Otherwise it sets the latter just while the
    library loads, which is when OpenMP reads it.
    """
    if {"OMP_WAIT_POLICY", "GOMP_SPINCOUNT"}.isdisjoint(os.environ):
        os.environ["GOMP_SPINCOUNT"] = _SPINS
        with suppress(ImportError):  # numba then takes other threads.
            import_module("numba.np.ufunc.omppool")
        del os.environ["GOMP_SPINCOUNT"]


def usable_threads(wanted: int) -> int:
    """Start numba's thread pool, and return the number of threads to use: `wanted`, but at most the pool's size.

    A process that was forked after OpenMP or this module had loaded gets 1, because OpenMP would abort it if it used
    more. The user is told so.
    """
    numba.get_num_threads()
    if wanted > 1 and os.getpid() != _POOL_OWNER:
        say_once('this process was forked, so each shot uses one thread; start processes by "spawn" to use more')
        return 1
    return min(wanted, numba.config.NUMBA_NUM_THREADS)


def sharing_threads(threads: int) -> AbstractContextManager[Any]:
    """Return a context manager that keeps two multithreaded shots from running at once, where that is unsafe.

    It is a process-wide lock if `threads` is over 1 and numba uses its "workqueue" threading layer (not OpenMP or TBB),
    in which two such shots would abort the process. Otherwise it does nothing.
    """
    numba.get_num_threads()  # That chooses the threading layer.
    return _ONE_AT_A_TIME if threads > 1 and numba.threading_layer() == "workqueue" else nullcontext()


@intrinsic
def on_threads(typing: Any, function: Any, tasks: Any, threads: Any, arguments: Any) -> Any:
    """Call `function(task, tasks, *arguments)` for each task from 0 to `tasks` - 1, in parallel on numba's thread pool.

    `threads` is the number of threads to use. This is a numba intrinsic, so only compiled code can call it.
    """
    call = function.get_call_type(typing, (types.int64, types.int64, *arguments), {})

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Emit the LLVM code that calls a function once for each task number, in parallel on numba's thread pool.

        With one thread it is a plain loop.
        """
        _, tasks, threads, arguments = values
        packed = cgutils.alloca_once_value(builder, cgutils.make_anonymous_struct(builder, [tasks, arguments]))
        loop = _loop_over_tasks(context, builder.module, function, call, packed.type)
        # The pool splits an array between its threads. One that starts at the address 0 and has elements of one byte
        # gives each thread its first task in place of an address.
        start, count, step = (cgutils.alloca_once_value(builder, each) for each in (_WORD(0), tasks, _WORD(1)))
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


def _loop_over_tasks(context: Any, module: Any, function: Any, call: Any, packed: Any) -> Any:
    """Emit and return an LLVM function that calls the compiled `function` for each task number in one thread's range.

    numba's thread pool runs the result, so it has the arguments of a ufunc's inner loop. `call` is the numba signature
    of `function`. `packed` is the LLVM type of a pointer to the total number of tasks and the remaining arguments.
    """
    kind = ir.FunctionType(ir.VoidType(), [_WORD.as_pointer()] * 3 + [packed])
    loop = ir.Function(module, kind, module.get_unique_name("loop_over_tasks"))
    loop.linkage = "internal"
    loop.attributes.add("noinline")
    builder = ir.IRBuilder(loop.append_basic_block())
    first, count, _, data = map(builder.load, loop.args)
    tasks, arguments = (builder.extract_value(data, place) for place in range(2))
    compiled = function.dispatcher.get_compile_result(call)
    context.add_linking_libs([compiled.library])
    with cgutils.for_range(builder, count) as each:
        given = [builder.add(first, each.index), tasks, *cgutils.unpack_tuple(builder, arguments)]
        context.call_internal_no_propagate(builder, compiled.fndesc, call, given)
    builder.ret_void()
    return loop
