"""How kernels are compiled.

Kernels allocate nothing: their callers hand them every array. So they need no reference counting,
which makes them faster both to run and to compile. That takes changes to Numba's compiler, which
are made only on the versions that were tested. Elsewhere stock Numba gives the same results.
"""

import gc
import inspect
import logging
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import register_jitable

from qiskit_rsd.runtime.cache_folder import cache_folder, imported_files

Function = TypeVar("Function", bound=Callable[..., Any])

TESTED_NUMBA = ("0.61", "0.62", "0.63", "0.64", "0.65", "0.66", "0.67", "0.68")

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_PATIENCE_SECONDS = 2.0

_patch: Any = None
if numba.__version__.rpartition(".")[0] in TESTED_NUMBA:
    with suppress(Exception):
        import qiskit_rsd.runtime.numba_internals as _patch


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL, and is cached on disk."""
    return _compile(function, compact=False)


def compact_kernel(function: Function) -> Function:
    """Make a ``kernel`` that compiles sooner, for loops too short or irregular to unroll."""
    return _compile(function, compact=True)


def helper(function: Function) -> Function:
    """Let kernels call a function. To Python it stays plain Python."""
    return _register(function)


def inlined(function: Function) -> Function:
    """Make a ``helper`` that is always compiled into its callers, which saves the call."""
    return _register(function, forceinline=True)


def _register(function: Function, **options: Any) -> Function:
    # Read the source now: an upgrade might replace it before a kernel that uses it is imported.
    with suppress(OSError):
        imported_files(Path(inspect.getfile(function)))
    if _patch:
        options |= _patch.HELPER_OPTIONS
    return register_jitable(**_OPTIONS, **options)(function)


def _compile(function: Callable[..., Any], compact: bool) -> Any:
    source = Path(inspect.getfile(function))
    if _patch:
        with suppress(Exception):
            folder = cache_folder(source, "patched")
            return _patch.patched_kernel(function, folder, compact, nogil=True, **_OPTIONS)
    # Numba's own cache adds files for each install, so only a folder for each keeps it bounded.
    return _stock_kernel(function, cache_folder(source, f"stock {source}"))


def _stock_kernel(function: Callable[..., Any], folder: Path | None) -> Any:
    config: Any = numba.config
    if folder:
        with suppress(Exception):
            # Numba would turn to the package's own folder if it could not write to this one.
            tempfile.TemporaryFile(dir=folder).close()
            # Numba has one setting for all functions, which it reads when it decorates one.
            chosen, config.CACHE_DIR = config.CACHE_DIR, str(folder)
            try:
                return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
            finally:
                config.CACHE_DIR = chosen
    return numba.njit(nogil=True, **_OPTIONS)(function)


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
                "qiskit-rsd: compiling kernels on first use; later runs load them from your cache "
                "folder, or from NUMBA_CACHE_DIR"
            )


compilation = _Compilation()
event.register("numba:compile", compilation)
