"""A kernel cache that forgives. Numba's own raises if the disk is full or a file is damaged.

It has one file for each signature and no index, so processes can fill it at the same time.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from qiskit_rsd.runtime.atomic import write_atomically

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class ForgivingCache(NullCache):
    """Keeps the machine code of a function, which must be no closure, in a folder."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._function, self._folder = function, folder

    def _file(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        key = function.__module__, function.__code__.co_firstlineno, signature
        digest = hashlib.sha256(repr((key, codegen.magic_tuple())).encode()).hexdigest()
        return self._folder / f"{function.__name__}-{digest[:16]}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with suppress(Exception):
            content = self._file(sig, target_context.codegen()).read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            # Damaged machine code would crash the process.
            if hashlib.sha256(payload).digest() == checksum:
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):
            if not cres.library.has_dynamic_globals:  # Those are addresses in this process.
                payload = dumps(cres._reduce())
                content = hashlib.sha256(payload).digest() + payload
                write_atomically(self._file(sig, cres.codegen), content)
