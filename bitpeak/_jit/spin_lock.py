"""A spin lock that keeps threads from sleeping on the GIL.

A thread that leaves a kernel while another holds the GIL is put to sleep. On a virtual machine its core is then handed
back to the host, and may stay away for many milliseconds. So threads that work together hold a lock while they run
Python code: a long kernel releases it first and acquires it last, spinning until it is free, and then finds the GIL
free too.

The lock guards no data. A thread that has waited for a few milliseconds goes on without it.
"""

import platform
import timeit
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bitpeak._base.arrays import Indices
from bitpeak._jit.compiler import kernel, subkernel

_HELD, _SPINS, _SIGNALS = range(3)
# A little longer than the 5 ms after which Python takes the GIL from a thread.
_PATIENT_SECONDS = 0.006
_TRIAL_SPINS = 2000


def new_lock(*, spins: bool = False) -> Indices:
    """Spinning pays only if each thread has a core."""
    return np.array([0, _patient_spins() if spins else 0, 0], np.int64)


@cache
def _patient_spins() -> int:
    """The length of a spin differs a hundredfold between processors."""
    trial = np.array([0, _TRIAL_SPINS // 2, 0], np.int64)
    return int(_TRIAL_SPINS * _PATIENT_SECONDS / min(timeit.repeat(lambda: await_signal(trial, 0), number=1, repeat=3)))


def _cell(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])


@intrinsic
def _swap(typing: Any, cells: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("xchg", _cell(context, builder, signature, arguments), arguments[2], "monotonic")

    return types.int64(cells, index, types.int64), emit


@intrinsic
def _peek(typing: Any, cells: Any, index: Any) -> Any:
    """Read a cell that another thread writes, after a pause that leaves the core to its twin."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if platform.machine().lower() in ("x86_64", "amd64"):
            kind = ir.FunctionType(ir.VoidType(), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause"), [])
        return builder.load_atomic(_cell(context, builder, signature, arguments), "monotonic", 8)

    return types.int64(cells, index), emit


@subkernel
def release(lock: Indices) -> None:
    _swap(lock, _HELD, 0)


@subkernel
def acquire(lock: Indices) -> None:
    for _ in range(lock[_SPINS]):
        if not _peek(lock, _HELD) and not _swap(lock, _HELD, 1):
            return


def signal(lock: Indices) -> None:
    lock[_SIGNALS] += 1


def signals(lock: Indices) -> int:
    return int(lock[_SIGNALS])


@kernel(_nrt=False)
def await_signal(lock: Indices, seen: int) -> bool:
    """Spin until there are more `signals` than were seen. If none comes soon, give up and leave the lock free."""
    release(lock)
    for _ in range(2 * lock[_SPINS]):
        if _peek(lock, _SIGNALS) != seen:
            acquire(lock)
            return True
    return False
