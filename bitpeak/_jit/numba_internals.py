"""All use of numba's private parts: quicker compiling, and a cache that loads quickly and that processes can share.

Importing this fails if numba no longer has one of them. `compiler` then falls back on numba's public ways.
"""

import hashlib
import operator
import pickle
from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.dispatcher import Dispatcher
from numba.core.environment import Environment
from numba.core.ir import Global
from numba.core.ir_utils import get_definition, guard
from numba.core.runtime import rtsys
from numba.core.typed_passes import NopythonRewrites
from numba.core.types import boolean
from numba.core.types.misc import unliteral
from numba.core.untyped_passes import InlineClosureLikes, InlineInlinables
from numba.extending import intrinsic

for _owner, _names in (
    (FunctionCache, "_impl_class _index_key load_overload"),
    (IndexDataCacheFile, "_load_data _save_data"),
    (CompileResultCacheImpl, "reduce filename_base"),
    (JITCodeLibrary, "_optimize_functions _optimize_final_module _finalize_final_module enable_object_caching"),
    (llvm, "create_pass_builder create_pipeline_tuning_options"),
    (Dispatcher, "_compilation_chain_init_hook get_call_template"),
    (Environment, "consts"),
    (rtsys, "initialize"),
):
    for _name in _names.split():
        getattr(_owner, _name)


class Pipeline(Compiler):
    """Code that counts no references needs none of the passes that prune the counting, or that make arrays."""

    def __init__(self, typing: Any, target: Any, library: Any, types: Any, result: Any, flags: Any, names: Any) -> None:
        kind = _SubkernelCode if isinstance(self, SubkernelPipeline) else _CountingCode if flags.nrt else _KernelCode
        library = kind(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, types, result, flags, names)

    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        if not self.state.flags.nrt:
            manager.passes = [item for item in manager.passes if item[0] not in (InlineClosureLikes, NopythonRewrites)]
        manager.add_pass_after(_DirectExtremes, InlineInlinables)
        manager.finalize()
        return [manager]


class SubkernelPipeline(Pipeline):
    """No flag could tell a subkernel, since the kernels that it calls inherit them."""


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    def operation(typing: Any, first: Any, second: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            is_second = context.get_function(beats, boolean(both, both))(builder, arguments[::-1])
            return builder.select(is_second, arguments[1], arguments[0])

        both = typing.unify_types(unliteral(first), unliteral(second))
        return both(both, both), emit

    return intrinsic(operation)


_EXTREMES = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _DirectExtremes(FunctionPass):
    """numba compiles `min` and `max` of two numbers as functions of their own, at 20 ms for each pair of types."""

    _name = "bitpeak_direct_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                callee = guard(get_definition, state.func_ir, call.func)
                if isinstance(callee, Global) and len(call.args) == 2 and (callee.value is min or callee.value is max):
                    callee.value = _EXTREMES[callee.value.__name__]
        return True


class _CountingCode(JITCodeLibrary):
    """The wrapper that unpacks Python's arguments is long and has no loop, so it is not optimized."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions if module.name == "wrapper" else ():
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


class _KernelCode(_CountingCode):
    """Optimized once, as a whole. Unrolling its loops would add a third to LLVM's time, and gain no speed."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization, tuning.loop_unrolling = True, False, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _SubkernelCode(_KernelCode):
    """It only ever runs inside kernels, so it is neither optimized nor turned into machine code by itself."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def ignore_constants(dispatcher: Any) -> None:
    """numba would compile a function again for each constant that it is given, such as a counter's first value."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: template(tuple(map(unliteral, types)), named)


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
