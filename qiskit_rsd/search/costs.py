"""What the search minimises."""

import math
from typing import Any, Protocol

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.pauli.bits import Floats, Ints
from qiskit_rsd.pauli.libraries import as_sparse_pauli_op


class Cost(Protocol):
    """Any function of the transformed operator. See :doc:`/how-to/extending`."""

    def __call__(self, operator: SparsePauliOp, /) -> float:
        """Give a finite number; lower is better."""


def _letter_counts(operator: SparsePauliOp) -> Ints:
    operator = as_sparse_pauli_op(operator)
    return np.count_nonzero(operator.paulis.x | operator.paulis.z, axis=1)


def magnitudes(operator: SparsePauliOp) -> Floats:
    """Give ``|c|`` for each term."""
    try:
        return np.abs(operator.coeffs.astype(complex))
    except (TypeError, RuntimeError):
        raise ValueError(
            "the weighted cost needs numeric coefficients; assign the operator's parameters first"
        ) from None


def pauli_weight(operator: SparsePauliOp | Any) -> int:
    """Count the letters other than I, over all the terms as they are listed.

    >>> pauli_weight(SparsePauliOp(["XXI", "IIZ"], [0.5, -2]))
    3
    """
    return int(_letter_counts(operator).sum())


def weighted_pauli_weight(operator: SparsePauliOp | Any) -> float:
    """Add up ``|c| * weight(P)`` over the terms ``c P``.

    >>> weighted_pauli_weight(SparsePauliOp(["XXI", "IIZ"], [0.5, -2]))
    3.0
    """
    operator = as_sparse_pauli_op(operator)
    return float((_letter_counts(operator) * magnitudes(operator)).sum())


def max_pauli_weight(operator: SparsePauliOp) -> int:
    """Give the weight of the heaviest string."""
    return int(_letter_counts(operator).max(initial=0))


def balanced_weight(operator: SparsePauliOp) -> int:
    """Give the Pauli weight. As a cost, it also forbids a rise in the weighted weight."""
    return pauli_weight(operator)


BUILT_IN: dict[str, Cost] = {
    "weight": pauli_weight,
    "weighted": weighted_pauli_weight,
    "max_weight": max_pauli_weight,
}
_NAMED: dict[str, Cost] = {**BUILT_IN, "balanced": balanced_weight}


def resolve_cost(cost: Any) -> Cost:
    """Turn the ``cost`` option into a function."""
    choices = f"{', '.join(map(repr, _NAMED))} or a function of a SparsePauliOp"
    if isinstance(cost, str):
        if cost not in _NAMED:
            raise ValueError(f"unknown cost {cost!r}; use {choices}")
        return _NAMED[cost]
    if not callable(cost):
        raise TypeError(f"cost must be {choices}, not {cost!r}")
    return cost


def is_built_in(cost: Cost) -> bool:
    """Tell whether the kernels know this cost. All that they know ignore the qubits' order."""
    return any(cost is known for known in _NAMED.values())


def evaluate(cost: Cost, operator: SparsePauliOp) -> float:
    """Call a cost and check its answer."""
    value = cost(operator)
    try:
        finite = math.isfinite(value)
    except TypeError:
        raise TypeError(f"the cost must return a real number, not {value!r}") from None
    if not finite:
        raise ValueError(f"the cost must be finite, but it is {value}")
    return value if isinstance(value, int) else float(value)
