"""Telling other libraries' objects apart without importing those libraries."""

import sys
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np


class KnownType(NamedTuple):
    """A class of some library, and the function that converts its objects."""

    library: str
    module: str
    name: str
    convert: Callable[..., Any]


def find_type(candidate: object, known: Iterable[KnownType]) -> KnownType | None:
    """Give the first type that fits. No object can exist before its module has been imported."""
    for entry in known:
        kind = getattr(sys.modules.get(entry.module), entry.name, None)
        if isinstance(kind, type) and isinstance(candidate, kind):
            return entry
    return None


def list_types(known: Iterable[KnownType]) -> str:
    """Name the types for a message, with a line for each library."""
    names: dict[str, list[str]] = {}
    for entry in known:
        names.setdefault(entry.library, []).append(entry.name)
    return "".join(f"\n  {library}: {', '.join(kinds)}" for library, kinds in names.items())


def numeric_coefficients(values: Iterable[Any]) -> np.ndarray:
    """Give complex numbers. OpenFermion also allows SymPy expressions."""
    try:
        return np.array(list(values), dtype=complex)
    except TypeError:
        raise TypeError(
            "the operator's coefficients must be numbers; substitute values for its symbols"
        ) from None
