"""All use of numba's private parts: quicker compiling, and a cache that loads quickly and that processes can share.

Importing this fails if numba no longer has one of them. `compiler` then falls back on numba's public ways.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.dispatcher import Dispatcher
from numba.core.environment import Environment
from numba.core.runtime import rtsys

for _owner, _names in (
    (FunctionCache, "_impl_class _index_key load_overload"),
    (IndexDataCacheFile, "_load_data _save_data"),
    (CompileResultCacheImpl, "reduce filename_base"),
    (JITCodeLibrary, "_optimize_functions enable_object_caching"),
    (Dispatcher, "_compilation_chain_init_hook"),
    (Environment, "consts"),
    (rtsys, "initialize"),
):
    for _name in _names.split():
        getattr(_owner, _name)


class Pipeline(Compiler):
    """Leaves out numba's passes over single functions, which the pass over the whole kernel repeats."""

    def __init__(self, typing: Any, target: Any, library: Any, types: Any, result: Any, flags: Any, names: Any) -> None:
        if not flags.nrt:  # Where references are counted, those passes prune the counting.
            library = _KernelCode(target.codegen(), "kernel")
            library.enable_object_caching()
        super().__init__(typing, target, library, types, result, flags, names)


class _KernelCode(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


def attach_cache(dispatcher: Any, digest: Callable[[], str]) -> None:
    """Cache a kernel for as long as `digest` stays the same."""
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
