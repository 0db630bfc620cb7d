"""A kernel cache that forgives. Numba's own raises if the disk is full or a file is damaged."""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps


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
