"""numba's cache of compiled kernels, made to load quickly and to notice a change in the kernels that one calls."""

import hashlib
import sys
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.environment import Environment
from numba.core.runtime import rtsys


class _Packer(CompileResultCacheImpl):
    def reduce(self, result: Any) -> tuple[Any, ...]:
        """Leave out the empty environments of numba's own functions: loading one imports its whole module."""
        return tuple(
            tuple(item for item in part if not isinstance(item, Environment) or item.consts)
            if type(part) is tuple
            else part
            for part in super().reduce(result)
        )


class KernelCache(FunctionCache):
    _impl_class = _Packer

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._module = function.__module__

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Refreshing imports all that numba could compile, which takes longer than the rest of a start. Compiled code
        # needs only the runtime, and the compiler refreshes by itself. The compiler's lock is held here.
        context.refresh = lambda: rtsys.initialize(context)
        try:
            return super().load_overload(signature, context)
        finally:
            del context.refresh

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """numba looks only at the kernel's own file, and its cache outlives an upgrade of the package."""
        return super()._index_key(signature, codegen), _digest(self._module)


@cache
def _digest(name: str) -> str:
    """Of a module's file, and of the modules whose kernels and intrinsics it has imported."""
    module = sys.modules[name]
    # numba's wrappers of both kinds keep the function that they were made from.
    wrapped = (
        item.__wrapped__
        for item in vars(module).values()
        if type(item).__module__.startswith("numba.") and hasattr(item, "__wrapped__")
    )
    homes = sorted({function.__module__ for function in wrapped} - {name})
    others = "".join(_digest(home) for home in homes if not home.startswith("numba."))
    return hashlib.sha256(Path(str(module.__file__)).read_bytes() + others.encode()).hexdigest()
