"""The Hamiltonian that a product formula evolves, as Pauli strings with real coefficients."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.circuits.checks import check_hermitian
from qiskit_rsd.circuits.parameters import real_expressions
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.hamiltonians import as_hamiltonian
from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.columns import string_matrix, to_clifford
from qiskit_rsd.pauli.conjugation import conjugate, take_terms
from qiskit_rsd.pauli.libraries import QUBIT_TYPES, as_sparse_pauli_op
from qiskit_rsd.runtime.checks import check_coefficients
from qiskit_rsd.runtime.libraries import find_type
from qiskit_rsd.runtime.limits import check_qubits
from qiskit_rsd.synthesis.networks.rotations import Rotations


@dataclass(frozen=True, eq=False)
class System:
    """A Hermitian operator on qubits, and the mapping that it came by.

    Attributes:
        image: Each string once. Its coefficients are real, and may hold parameters.
        typical: The same terms, with some value in place of each parameter.
        mapping: For a qubit operator, Jordan-Wigner, under which a qubit in 1 is a particle.
        is_fermionic: False for a qubit operator.
    """

    image: SparsePauliOp
    typical: SparsePauliOp
    mapping: Mapping
    is_fermionic: bool

    @classmethod
    def of(cls, problem: Any, fixed: Mapping | None) -> "System":
        """Read a qubit operator, or map a fermionic one by ``fixed`` or else by Jordan-Wigner."""
        is_fermionic = not find_type(problem, QUBIT_TYPES)
        if is_fermionic:
            hamiltonian = as_hamiltonian(problem, None if fixed is None else fixed.num_modes)
            mapping = fixed or Mapping.jordan_wigner(hamiltonian.num_modes)
            image = mapping.map(hamiltonian)
        elif fixed is None:
            image = _merged(as_sparse_pauli_op(problem))
            mapping = Mapping.jordan_wigner(image.num_qubits)
        else:
            raise ValueError("a qubit operator is already on qubits; leave out mapper")
        diagonal = mapping.diagonal(string_matrix(image.paulis))
        if image.coeffs.dtype == object:
            image, typical = real_expressions(image, diagonal)
        else:
            check_hermitian(image, diagonal)
            real = image.coeffs.real.astype(complex)
            image = typical = SparsePauliOp(image.paulis, real, ignore_pauli_phase=True, copy=False)
        if is_fermionic and image is typical:
            mapping = mapping.made_for(image)
        return cls(image, typical, mapping, is_fermionic)

    @property
    def has_parameters(self) -> bool:
        """Whether any coefficient holds a ``Parameter``."""
        return bool(self.image.coeffs.dtype == object)

    @property
    def coefficients(self) -> list[float | ParameterExpression]:
        """Those of ``image``, as they may stand in an angle."""
        return list((self.image.coeffs if self.has_parameters else self.image.coeffs.real).tolist())

    def ordered(self, conserve: bool, closes: bool) -> tuple["System", Rotations]:
        """Put first the terms that need a rotation, and give those rotations.

        Args:
            conserve: Whether strings that conserve particles only jointly stay together.
            closes: Whether the network must undo its own Clifford.
        """
        paulis = self.image.paulis
        blocks = self.mapping.blocks(self.image) if conserve else np.arange(len(paulis))
        acts = (paulis.x.any(axis=1) | paulis.z.any(axis=1)) & (self.typical.coeffs != 0)
        # Among equals the beam prefers early terms, and large blocks cost most if left over.
        order = np.argsort(np.where(acts, -np.bincount(blocks)[blocks], 0), kind="stable")
        system, count = self.taken(order), np.count_nonzero(acts)
        strings = string_matrix(system.image.paulis)[:count]
        return system, Rotations(strings, blocks[order[:count]], closes=closes)

    def taken(self, terms: Ints) -> "System":
        """Reorder the terms."""
        image = take_terms(self.image, terms)
        typical = take_terms(self.typical, terms) if self.has_parameters else image
        return replace(self, image=image, typical=typical)

    def in_frame(self, tableau: Bits | None) -> "System":
        """Add a candidate's Clifford to the mapping, if it has one."""
        if tableau is None:
            return self
        frame = to_clifford(tableau)
        image = conjugate(self.image, frame)
        typical = conjugate(self.typical, frame) if self.has_parameters else image
        return System(image, typical, self.mapping.followed_by(frame), self.is_fermionic)


def _merged(operator: SparsePauliOp) -> SparsePauliOp:
    check_qubits(operator.num_qubits)
    if not operator.num_qubits:
        raise ValueError("the operator has no qubits, so there is nothing to evolve")
    check_coefficients(operator.coeffs, lambda term: repr(operator.paulis[term].to_label()))
    return operator.simplify(atol=0, rtol=0)
