"""What the circuit compilers need of a mapper: its strings, and the same mapping in a new frame."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from qiskit.quantum_info import Clifford, SparsePauliOp

from qiskit_rsd.fermion.building import blocks_of
from qiskit_rsd.fermion.mapper import RSDMapper
from qiskit_rsd.fermion.terms import Problem
from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.columns import anticommutation, split
from qiskit_rsd.pauli.conjugation import conjugate, conjugate_strings
from qiskit_rsd.search.costs import pauli_weight
from qiskit_rsd.search.optimize import with_operator
from qiskit_rsd.synthesis.ladders.block_order import in_block_order


class MapperView(NamedTuple):
    """The private side of a mapper."""

    mapper: RSDMapper

    @property
    def num_qubits(self) -> int:
        """The qubits of its images."""
        return self.mapper.result.clifford.num_qubits

    @property
    def majoranas(self) -> Bits | None:
        """The string of each Majorana operator, or None unless there is a qubit for each mode."""
        encoding = self.mapper._encoding
        return None if encoding is None or encoding.fixed else encoding.strings

    def image(self, problem: Problem) -> SparsePauliOp | None:
        """Map a problem's Hamiltonian, or give None if it leaves a tapered mapping's sector."""
        return self.mapper._map_single(cast(Any, problem))

    def hamiltonian(self, problem: Problem) -> SparsePauliOp:
        """Map a problem's Hamiltonian, which must keep a tapered mapping's sector."""
        if (image := self.image(problem)) is None:
            raise ValueError(
                "the Hamiltonian breaks a symmetry that the mapper has tapered; build the mapper "
                "from this Hamiltonian"
            )
        return image

    def blocks(self, image: SparsePauliOp) -> Ints:
        """Number the blocks that conserve particles, in one of its images."""
        return blocks_of(image, self.mapper._encoding or self.mapper._mapping.base)

    def diagonal(self, strings: Bits) -> Bits:
        """Mark the strings that change no occupation."""
        encoding = self.mapper._encoding
        flips = (
            split(strings)[0] if encoding is None else anticommutation(strings, encoding.parities)
        )
        return np.count_nonzero(flips, axis=1) == 0

    def followed_by(self, clifford: Clifford, layout: tuple[int, ...] | None) -> RSDMapper:
        """Give a new mapper whose images are these, conjugated. Its cost is the Pauli weight."""
        state = self.mapper._mapping
        old = state.result
        x, z, flipped = conjugate_strings(*split(old.clifford.symplectic_matrix), clifford)
        whole = Clifford(np.column_stack([x, z, flipped ^ old.clifford.phase]), validate=False)
        operator = in_block_order(conjugate(old.operator, clifford), self.blocks(old.operator))
        result = with_operator(old, operator, whole, pauli_weight)
        return self._with(state._replace(result=result, layout=layout))

    def placed(self, layout: Sequence[int] | None) -> RSDMapper:
        """Give the same mapping with another layout."""
        places = None if layout is None else tuple(layout)
        return self._with(self.mapper._mapping._replace(layout=places))

    @staticmethod
    def _with(state: object) -> RSDMapper:
        mapper = RSDMapper.__new__(RSDMapper)
        vars(mapper)["_mapping"] = state
        return mapper
