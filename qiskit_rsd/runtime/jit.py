"""How kernels are compiled.

Kernels allocate nothing: their callers hand them every array. So they need no reference counting,
which makes them faster both to run and to compile.
"""

import gc
import hashlib
import logging
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.extending import register_jitable

from qiskit_rsd.runtime.numba_internals.cache import enable_cache
from qiskit_rsd.runtime.numba_internals.compiler import (
    NO_ALLOCATION,
    CompactCompiler,
    HelperCompiler,
    KernelCompiler,
)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, **NO_ALLOCATION}
_PATIENCE_SECONDS = 2.0


@cache
def _fingerprint() -> str:
    """Hash the source of every module that has kernels."""
    sources = [file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py"))]
    compiled = [source for source in sources if b"runtime.jit" in source or b"numba" in source]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:8]


def _cached(function: Function, compiler: type) -> Function:
    # Numba checks only the kernel's own file, so an upgrade of a helper would leave it stale.
    # The name is part of the cache's key.
    function.__qualname__ += f"_{_fingerprint()}"
    dispatcher = njit(nogil=True, pipeline_class=compiler, **_OPTIONS)(function)
    enable_cache(dispatcher)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL, and is cached on disk."""
    return _cached(function, KernelCompiler)


def compact_kernel(function: Function) -> Function:
    """Make a ``kernel`` that compiles sooner, for loops too short or irregular to unroll."""
    return _cached(function, CompactCompiler)


def helper(function: Function) -> Function:
    """Let kernels call a function. To Python it stays plain Python."""
    return register_jitable(pipeline_class=HelperCompiler, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Make a ``helper`` that is always compiled into its callers, which saves the call."""
    return register_jitable(pipeline_class=HelperCompiler, forceinline=True, **_OPTIONS)(function)


class _Compilation(event.Listener):
    """Explains a long wait, and pauses the garbage collector, which would add a tenth to it."""

    quiet = False
    _depth, _seconds, _since, _was_collecting = 0, 0.0, 0.0, False

    def on_start(self, event: Any) -> None:
        if self._depth:
            self._depth += 1
        elif str(event.data["dispatcher"].__module__).startswith("qiskit_rsd."):
            self._depth, self._since, self._was_collecting = 1, time.monotonic(), gc.isenabled()
            gc.disable()

    def on_end(self, event: Any) -> None:
        if not self._depth:
            return
        self._depth -= 1
        if not self._depth and self._was_collecting:
            gc.enable()
        now = time.monotonic()
        self._seconds, self._since = self._seconds + now - self._since, now
        if self._seconds > _PATIENCE_SECONDS and not self.quiet:
            self.quiet = True
            logging.getLogger("qiskit_rsd").warning(
                "qiskit-rsd: compiling kernels on first use; they are cached for later runs"
            )


compilation = _Compilation()
event.register("numba:compile", compilation)
