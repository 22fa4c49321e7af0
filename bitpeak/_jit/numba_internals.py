"""All use of numba's private parts: a cache that loads quickly, and that several processes can fill at once.

`compiler` falls back on numba's public cache if this module cannot be imported, or if `attach_cache` fails.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile
from numba.core.environment import Environment
from numba.core.runtime import rtsys

_RELIED_ON = (
    (FunctionCache, "_impl_class _index_key load_overload"),
    (IndexDataCacheFile, "_load_data _save_data"),
    (CompileResultCacheImpl, "reduce filename_base"),
    (Environment, "consts"),
    (rtsys, "initialize"),
)


def attach_cache(dispatcher: Any, digest: Callable[[], str]) -> None:
    """Cache a kernel for as long as `digest` stays the same. Raises AttributeError if numba has changed."""
    for owner, names in (*_RELIED_ON, (dispatcher, "_cache _compilation_chain_init_hook")):
        for name in names.split():
            getattr(owner, name)
    # This searches every installed package for numba's extensions, off the compiler's clock. Compiling does it too.
    dispatcher._compilation_chain_init_hook = lambda: None
    dispatcher._cache = _KernelCache(dispatcher.py_func, digest)


class _Packer(CompileResultCacheImpl):
    def reduce(self, result: Any) -> tuple[Any, ...]:
        """Leave out the empty environments of numba's own functions: loading one imports its whole module."""
        return tuple(
            tuple(item for item in part if not isinstance(item, Environment) or item.consts)
            if type(part) is tuple
            else part
            for part in super().reduce(result)
        )


class _KernelFiles(IndexDataCacheFile):
    """Files named after their keys, which hold the argument types and the processor's name and instruction sets.

    numba numbers its files, so two processes that save at once can leave one's code under the other's key.
    """

    def __init__(self, folder: str, stem: str) -> None:
        super().__init__(folder, stem, None)
        self._stem = stem

    def load(self, key: Any) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # Missing or cut short: it is compiled again.
            return self._load_data(self._file_name(key))

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._file_name(key), data)

    def _file_name(self, key: Any) -> str:
        return f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}.nbc"


class _KernelCache(FunctionCache):
    _impl_class = _Packer

    def __init__(self, function: Any, digest: Callable[[], str]) -> None:
        super().__init__(function)
        self._digest = digest
        self._cache_file = _KernelFiles(self.cache_path, self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Refreshing imports all that numba could compile, which takes longer than the rest of a start. Compiled code
        # needs only the runtime, and the compiler refreshes by itself. The compiler's lock is held here.
        context.refresh = lambda: rtsys.initialize(context)
        try:
            return super().load_overload(signature, context)
        finally:
            del context.refresh

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # A full disk costs the next process its compiling, and nothing else.
            super().save_overload(signature, result)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), self._digest()
