"""The conventional mappings of a Hamiltonian, to measure ours against."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.fermion.encoding import unsigned_encoding
from qiskit_rsd.fermion.tapering import taper_encoding
from qiskit_rsd.hamiltonians import Hamiltonian, as_hamiltonian
from qiskit_rsd.pauli.conjugation import conjugate
from qiskit_rsd.search import trees
from qiskit_rsd.search.costs import resolve_cost
from qiskit_rsd.search.objective import make_objective
from qiskit_rsd.search.starts import STARTS, check_start, start_images


def conventional_mappings(
    problem: object, names: Sequence[str] = STARTS, cost: str = "weight"
) -> dict[str, SparsePauliOp]:
    """Map a Hamiltonian in each of the named ways; ``cost`` is what HATT adapts to.

    Each takes its published form: HATT keeps the vacuum, and the balanced ternary tree does not.
    """
    terms = as_hamiltonian(problem).terms
    strings = trees.jordan_wigner(terms.modes_needed)
    operator = unsigned_encoding(strings).map(terms)
    objective = make_objective(operator, resolve_cost(cost), True, strings)
    mapped = {}
    for name in names:
        check_start(name)
        images = start_images(replace(objective, preserve_vacuum=name == "hatt"), name)
        mapped[name] = conjugate(operator, objective.clifford(images))
    return mapped


def tapered_jordan_wigner(hamiltonian: Hamiltonian, occupations: Sequence[int]) -> SparsePauliOp:
    """Map a Hamiltonian to where a tapered search starts from."""
    terms = hamiltonian.terms
    base = unsigned_encoding(trees.jordan_wigner(terms.modes_needed))
    return taper_encoding(base, terms, np.array(occupations, dtype=bool)).map(terms)
