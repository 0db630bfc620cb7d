"""The ``Hamiltonian`` value, with its integrals, its reference and the ways to make one."""

from qiskit_rsd.hamiltonians.hamiltonian import Hamiltonian
from qiskit_rsd.hamiltonians.libraries import as_hamiltonian

__all__ = ["Hamiltonian", "as_hamiltonian"]
