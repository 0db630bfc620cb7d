"""How kernels are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

from qiskit_rsd.runtime.numba_internals import enable_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _compile(function: Function, **options: Any) -> Function:
    return cast(Function, njit(**_OPTIONS, **options)(function))


@cache
def _fingerprint() -> str:
    """Hash the source of every module that has kernels."""
    sources = [file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py"))]
    compiled = [source for source in sources if b"runtime.jit" in source or b"numba" in source]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:8]


def _cached(function: Function, **options: Any) -> Function:
    # Numba checks only the kernel's own file, so an upgrade of a helper would leave it stale.
    # The name is part of the cache's key.
    function.__qualname__ += f"_{_fingerprint()}"
    dispatcher = _compile(function, **options)
    enable_cache(dispatcher)
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile ``function`` without the GIL, and keep the machine code on disk."""
    return _cached(function)


def inlined(function: Function) -> Function:
    """Compile a helper into its callers, which saves the call."""
    return _compile(function, forceinline=True)


def hot_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, so that it needs no reference counting."""
    return _cached(function, _nrt=False)


def hot_inlined(function: Function) -> Function:
    """Compile a helper of a ``hot_kernel`` into it."""
    return _compile(function, forceinline=True, _nrt=False)
