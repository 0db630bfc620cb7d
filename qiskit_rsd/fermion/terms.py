"""Fermionic operators as flat arrays."""

from typing import Any

from qiskit_nature.second_q.operators import FermionicOp

from qiskit_rsd.hamiltonians import as_hamiltonian
from qiskit_rsd.hamiltonians.labels import to_fermionic_op
from qiskit_rsd.hamiltonians.terms import LadderTerms as LadderTerms

Problem = Any


def problem_terms(problem: Problem) -> LadderTerms:
    """Give the terms of a problem's Hamiltonian."""
    return as_hamiltonian(problem).terms


def as_fermionic(problem: Problem) -> FermionicOp:
    """Give a problem's Hamiltonian in ladder operators."""
    return to_fermionic_op(problem_terms(problem))


hamiltonian_of = as_fermionic
