"""The one way to compile a kernel, and a clock that stands still while the compiler works."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event

from bitpeak._jit.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
_log = logging.getLogger("bitpeak")


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile on first use and cache on disk. Kernels release the GIL, so they never stall the API."""

    def compiled(function: Function) -> Function:
        dispatcher = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
        with suppress(RuntimeError):  # Neither the installation nor the user's cache folder can be written.
            dispatcher._cache = KernelCache(function)
        # This searches every installed package for numba's extensions, off the compiler's clock. Compiling does it too.
        dispatcher._compilation_chain_init_hook = lambda: None
        return cast(Function, dispatcher)

    return compiled if function is None else compiled(function)


def subkernel(function: Function) -> Function:
    """A part of kernels that allocates nothing. It is compiled into them, quickly, and Python cannot call it."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, _nrt=False, **wrappers)(function))


class _CompilerTime(threading.local):
    seconds = 0.0
    depth = 0
    since = 0.0


_compiler = _CompilerTime()


def clock() -> float:
    """Seconds on this thread's clock, which leaves out compiling and loading kernels."""
    return time.perf_counter() - _compiler.seconds


def compiler_seconds() -> float:
    return _compiler.seconds


def excuse(seconds: float) -> None:
    """Take off this thread's clock the time that it waited for another thread's compiling."""
    _compiler.seconds += seconds


class _Timer(event.Listener):
    def on_start(self, _: event.Event) -> None:
        if _compiler.depth == 0:
            _compiler.since = time.perf_counter()
        _compiler.depth += 1

    def on_end(self, _: event.Event) -> None:
        _compiler.depth -= 1
        if _compiler.depth == 0:
            _compiler.seconds += time.perf_counter() - _compiler.since


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: event.Event) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("bitpeak."):
            self.announced = True
            _log.warning("Compiling kernels. This happens once per installation and is not charged to time limits.")

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compiler_lock", _Timer())
event.register("numba:compile", _Announcer())
