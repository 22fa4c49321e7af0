"""Importing numpy, scipy and numba quickly, for a command that runs none of its user's code."""

import gc
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# scipy imports every part of numpy only to list it.
_UNUSED_PARTS_OF_NUMPY = ("f2py", "testing")


@contextmanager
def quick_imports() -> Iterator[None]:
    import numpy

    for part in _UNUSED_PARTS_OF_NUMPY:
        spec = None if f"numpy.{part}" in sys.modules else importlib.util.find_spec(f"numpy.{part}")
        if spec and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[spec.name] = vars(numpy)[part] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[spec.name])
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
