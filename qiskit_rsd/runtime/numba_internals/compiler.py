"""Numba's compiler, without the work that kernels do not need. No public switch does that."""

import warnings
from typing import Any, ClassVar

from llvmlite.binding import parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from qiskit_rsd.runtime.numba_internals.shortcuts import RememberingTypes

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


class _QuickCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        [manager] = super().define_pipelines()
        manager.passes = [step for step in manager.passes if step[0].__name__ not in _IDLE_PASSES]
        manager.finalize()
        return [manager]

    def compile_into(self, library: type, func: Any) -> Any:
        self.state.typingctx = RememberingTypes(self.state.typingctx)
        self.state.targetctx = self.state.targetctx.subtarget(typing_context=self.state.typingctx)
        self.state.library = library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return self.compile_extra(func)


class KernelCompiler(Compiler):
    """Compiles a function that Python calls. On any error, it lets Numba's own compiler try."""

    library: type = _KernelLibrary

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._arguments = arguments

    def compile_extra(self, func: Any) -> Any:
        try:
            return _QuickCompiler(*self._arguments).compile_into(self.library, func)
        except Exception as error:
            cause = type(error).__name__
        flags = self.state.flags.copy()
        # Helpers inherit this flag, so they too are compiled anew, and by Numba's own compiler.
        flags.nrt = True
        arguments = [flags if each is self.state.flags else each for each in self._arguments]
        result = Compiler(*arguments).compile_extra(func)
        warnings.warn(
            f"qiskit-rsd's quick compiler failed ({cause}), so Numba's own was used; "
            "the results are the same",
            RuntimeWarning,
            stacklevel=1,
        )
        return result


class CompactCompiler(KernelCompiler):
    """Compiles one without unrolling or vectorising its loops."""

    library = _CompactLibrary


class HelperCompiler(KernelCompiler):
    """Compiles a function that only others call, once for all kernels."""

    library = _HelperLibrary
    _results: ClassVar[dict[Any, Any]] = {}

    def compile_extra(self, func: Any) -> Any:
        if self.state.flags.nrt:  # The caller is compiled by Numba's own compiler.
            return Compiler(*self._arguments).compile_extra(func)
        if (key := (func, *self.state.args)) not in self._results:
            self._results[key] = _QuickCompiler(*self._arguments).compile_into(self.library, func)
        return self._results[key]._replace(metadata={})
