"""The one place that uses Numba's internals, which ``test_numba_internals.py`` watches.

``jit.py`` imports it only on the versions of Numba that it was tested with.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

from qiskit_rsd.runtime.numba_internals.cache import ForgivingCache
from qiskit_rsd.runtime.numba_internals.compiler import (
    CompactCompiler,
    HelperCompiler,
    KernelCompiler,
)

HELPER_OPTIONS = {"pipeline_class": HelperCompiler, "no_cfunc_wrapper": True}


def patched_kernel(
    function: Callable[..., Any], folder: Path | None, compact: bool, **options: Any
) -> Any:
    """Make a dispatcher with our compiler and our cache.

    Args:
        function: The kernel's source.
        folder: Where its machine code is kept, if anywhere.
        compact: Whether to optimise for size.
        options: Those of ``njit``.
    """
    compiler = CompactCompiler if compact else KernelCompiler
    # Without Numba's runtime, NRT, nothing is allocated and no references are counted.
    options |= {"pipeline_class": compiler, "no_cfunc_wrapper": True, "_nrt": False}
    dispatcher: Any = njit(**options)(function)
    if folder:
        dispatcher._cache = ForgivingCache(function, folder)
    return dispatcher
