"""The one place that uses Numba's internals. ``tests/test_upstream.py`` watches them.

Numba's cache raises if the disk is full or a file is damaged. Its compiler repeats much of its
work, and does some that kernels do not need. It has no public switch for either.
"""

import hashlib
import operator
import pickle
from contextlib import suppress
from typing import Any, ClassVar

from llvmlite.binding import parse_assembly
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.serialize import dumps
from numba.core.types import Function

NO_ALLOCATION = {"_nrt": False}

# These serve language features that no kernel uses, or free memory that none allocates.
_IDLE_PASSES = {
    "DeadBranchPrune",
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "InlineInlinables",
    "IRLegalization",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "RewriteDynamicRaises",
    "RewriteSemanticConstants",
    "WithLifting",
}
_PYTHON_WRAPPER = "_ZN7cpython"


class _Checksummed(CompileResultCacheImpl):
    """Damaged machine code would crash the process, so it is checked before it is loaded."""

    def reduce(self, cres: Any) -> tuple[bytes, bytes]:
        payload = dumps(super().reduce(cres))
        return hashlib.sha256(payload).digest(), payload

    def rebuild(self, target_context: Any, stored: tuple[bytes, bytes]) -> Any:
        digest, payload = stored
        if hashlib.sha256(payload).digest() != digest:
            raise ValueError("the cached kernel is damaged")
        return super().rebuild(target_context, pickle.loads(payload))


class _ForgivingCache(FunctionCache):
    _impl_class: Any = _Checksummed

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def enable_cache(dispatcher: Any) -> None:
    """Keep a compiled function on disk, if there is a writable place for it."""
    # With NUMBA_DISABLE_JIT, the function is not compiled at all.
    if hasattr(dispatcher, "py_func"):
        with suppress(RuntimeError, OSError):
            dispatcher._cache = _ForgivingCache(dispatcher.py_func)


class _KernelLibrary(JITCodeLibrary):
    """Optimises once. Numba's earlier passes only serve to remove reference counting."""

    attributes: tuple[str, ...] = ()

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if not function.is_declaration:
                # The wrapper only calls Python's C API, so optimising it gains nothing.
                is_wrapper = function.name.startswith(_PYTHON_WRAPPER)
                for attribute in ("noinline", "optnone") if is_wrapper else self.attributes:
                    function.attributes.add(attribute)
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        made = self._codegen._module_pass_manager()
        manager, *builder = made if isinstance(made, tuple) else [made]
        manager.run(self._final_module, *builder)


class _CompactLibrary(_KernelLibrary):
    attributes = ("optsize",)


class _HelperLibrary(_KernelLibrary):
    """Hands its code to the callers as it is, and keeps none to assemble for itself."""

    def _optimize_final_module(self) -> None:
        module: Any = self._final_module
        for function in module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        self._shared_module = module
        environments = [str(v) for v in module.global_variables if "NumbaEnv" in v.name]
        self._final_module: Any = parse_assembly("\n".join(environments))


class _RememberingOperator(Function):
    """Numba types each use of an operator up to four more times while it writes the code."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if (key := (self, *args, *dict(kws).items())) not in self._signatures:
            self._signatures[key] = super().get_call_type(context, args, kws)
        return self._signatures[key]


class _RememberingTypes:
    """A typing context that resolves each call once. Numba tries all its overloads every time."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, func: Any, args: Any, kws: Any) -> Any:
        if (key := (func, *args, *dict(kws).items())) not in self._signatures:
            self._signatures[key] = self._context.resolve_function_type(func, args, kws)
        return self._signatures[key]

    def resolve_setitem(self, *types: Any) -> Any:
        return self.resolve_function_type(operator.setitem, types, {})

    def resolve_value_type(self, value: Any) -> Any:
        found = self._context.resolve_value_type(value)
        is_operator = getattr(value, "__module__", None) == operator.add.__module__
        return _RememberingOperator(found.templates) if is_operator else found


class KernelCompiler(Compiler):
    """Compiles a function that Python calls."""

    library: type = _KernelLibrary

    def define_pipelines(self) -> list[Any]:
        [manager] = super().define_pipelines()
        manager.passes = [step for step in manager.passes if step[0].__name__ not in _IDLE_PASSES]
        manager.finalize()
        return [manager]

    def compile_extra(self, func: Any) -> Any:
        self.state.typingctx = _RememberingTypes(self.state.typingctx)
        self.state.targetctx = self.state.targetctx.subtarget(typing_context=self.state.typingctx)
        self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class CompactCompiler(KernelCompiler):
    """Compiles one without unrolling or vectorising its loops."""

    library = _CompactLibrary


class HelperCompiler(KernelCompiler):
    """Compiles a function that only others call, once for all kinds of caller."""

    library = _HelperLibrary
    _results: ClassVar[dict[Any, Any]] = {}

    def compile_extra(self, func: Any) -> Any:
        if (key := (func, *self.state.args)) not in self._results:
            self._results[key] = super().compile_extra(func)
        return self._results[key]._replace(metadata={})
