"""A bounded store of results, for work that equal gates would repeat."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from hashlib import blake2b
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")


class Memo:
    """Results by key, of which the least recently used are forgotten."""

    def __init__(self, size: int = 4096) -> None:
        self._size = size
        self._values: OrderedDict[Hashable, Any] = OrderedDict()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Recall a result, or compute it."""
        if key not in self._values:
            self._values[key] = compute()
            if len(self._values) > self._size:
                self._values.popitem(last=False)
        self._values.move_to_end(key)
        return self._values[key]


def digest(*arrays: np.ndarray) -> bytes:
    """Give a key that is equal for equal arrays."""
    hashed = blake2b()
    for array in arrays:
        hashed.update(repr(array.shape).encode() + array.tobytes())
    return hashed.digest()
