"""Products of Majorana operators, each of which is a single Pauli string."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.hamiltonians.terms import LadderTerms
from qiskit_rsd.pauli.bits import Ints, Words
from qiskit_rsd.pauli.conjugation import PackedStrings, count_y, multiply_onto
from qiskit_rsd.runtime.jit import compact_kernel


@compact_kernel
def _multiply(
    starts: Ints, factors: Ints, majoranas: PackedStrings, products: PackedStrings
) -> None:
    for term in range(len(products.turns)):
        for at in range(starts[term], starts[term + 1]):
            products.turns[term] += multiply_onto(products.rows, term, majoranas, factors[at])
        products.turns[term] -= count_y(products.rows, term)


def multiply_majoranas(terms: LadderTerms, majoranas: PackedStrings) -> tuple[Words, np.ndarray]:
    """Give the packed strings of the terms and their coefficients, merged and pruned."""
    count = len(terms.coefficients)
    products = PackedStrings(
        np.zeros((count, majoranas.rows.shape[1]), dtype=np.uint64), np.zeros(count, dtype=np.int64)
    )
    _multiply(terms.starts, terms.factors, majoranas, products)
    rows, places = np.unique(products.rows, axis=0, return_inverse=True)
    phases = np.array([1, 1j, -1, -1j])[products.turns & 3]
    coefficients = np.zeros(len(rows), dtype=complex)
    with np.errstate(over="ignore", invalid="ignore"):
        np.add.at(coefficients, places.ravel(), terms.coefficients * phases)
    if not np.isfinite(coefficients).all():
        raise ValueError("the coefficients overflow when added; scale the operator down")
    # An operator that is tiny as a whole must not vanish.
    largest = np.abs(terms.coefficients).max(initial=0.0)
    kept = np.abs(coefficients) > SparsePauliOp.atol * min(1.0, largest)
    return rows[kept], coefficients[kept]
