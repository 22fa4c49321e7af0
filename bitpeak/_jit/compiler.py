"""The one way to compile a kernel, and a clock that stands still while the compiler works."""

import gc
import hashlib
import logging
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
_log = logging.getLogger("bitpeak")
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
try:
    _internals: Any = import_module("bitpeak._jit.numba_internals")
    _OPTIONS["pipeline_class"] = _internals.Pipeline
except (ImportError, AttributeError):
    _internals = None


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile on first use and cache on disk. Kernels release the GIL, so they never stall the API."""

    def compiled(function: Function) -> Function:
        dispatcher = numba.njit(**{"nogil": True, **_OPTIONS, **options})(function)
        with suppress(RuntimeError):  # Neither the installation nor the user's cache folder can be written.
            if _internals:
                _internals.attach_cache(dispatcher, partial(_digest, function.__module__))
            else:
                # numba's own cache names its files after the function, and looks only at the function's own source.
                function.__qualname__ += f"_{_digest(function.__module__)[:16]}"
                dispatcher.enable_caching()
        return cast(Function, dispatcher)

    return compiled if function is None else compiled(function)


def subkernel(function: Function) -> Function:
    """A part of kernels that allocates nothing. It is compiled into them, quickly, and Python cannot call it."""
    options = _OPTIONS | ({"pipeline_class": _internals.SubkernelPipeline} if _internals else {})
    dispatcher = numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **options)(function)
    if _internals:
        _internals.ignore_constants(dispatcher)
    return cast(Function, dispatcher)


@cache
def _digest(name: str) -> str:
    """Of numba's version, a module's file, and the modules whose kernels and intrinsics it has imported."""
    module = sys.modules[name]
    # numba's wrappers of both kinds keep the function that they were made from.
    wrapped = (
        item.__wrapped__
        for item in vars(module).values()
        if type(item).__module__.startswith("numba.") and hasattr(item, "__wrapped__")
    )
    homes = sorted({function.__module__ for function in wrapped} - {name})
    others = "".join(_digest(home) for home in homes if not home.startswith("numba."))
    return hashlib.sha256(Path(str(module.__file__)).read_bytes() + (numba.__version__ + others).encode()).hexdigest()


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


class _Compiling(event.Listener):
    """Says so once, and pauses the garbage collector, which would add a tenth. numba lets one thread in at a time."""

    is_announced = was_collecting = False
    depth = 0

    def on_start(self, started: event.Event) -> None:
        if self.depth or started.data["dispatcher"].py_func.__module__.startswith("bitpeak."):
            if not self.is_announced:
                self.is_announced = True
                _log.warning("Compiling kernels. This happens once per installation and is not charged to time limits.")
            if not self.depth:
                self.was_collecting = gc.isenabled()
                gc.disable()
            self.depth += 1

    def on_end(self, _: event.Event) -> None:
        if self.depth == 1 and self.was_collecting:
            gc.enable()
        self.depth = max(0, self.depth - 1)


event.register("numba:compiler_lock", _Timer())
event.register("numba:compile", _Compiling())
