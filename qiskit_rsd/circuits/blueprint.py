"""A circuit as gate lists, which is small and can be counted before Qiskit builds it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.quantumcircuit import ParameterValueType

from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.runtime.jit import compact_kernel
from qiskit_rsd.synthesis.gate_list import CX, to_circuit


@dataclass(frozen=True, eq=False)
class Piece:
    """A gate list without swaps, the angles that its rotations refer to, and its global phase."""

    gates: Ints
    angles: Sequence[ParameterValueType] = ()
    phase: ParameterValueType = 0.0

    @cached_property
    def pairs(self) -> Ints:
        """The two qubits of each CX."""
        return np.ascontiguousarray(self.gates[self.gates[:, 0] == CX, 1:])


@compact_kernel
def _add_layers(pairs: Ints, layers: Ints) -> None:
    for index in range(len(pairs)):
        a, b = pairs[index, 0], pairs[index, 1]
        layers[a] = layers[b] = max(layers[a], layers[b]) + 1


@dataclass(frozen=True, eq=False)
class Blueprint:
    """Pieces in the order in which they are applied. One piece may stand in many places."""

    num_qubits: int
    pieces: Sequence[Piece]
    phase: ParameterValueType = 0.0

    @property
    def cx_count(self) -> int:
        """The number of CX gates."""
        return sum(len(piece.pairs) for piece in self.pieces)

    @cached_property
    def cx_depth(self) -> int:
        """The number of layers of CX gates."""
        layers = np.zeros(self.num_qubits, dtype=np.int64)
        for piece in self.pieces:
            _add_layers(piece.pairs, layers)
        return int(layers.max())

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The circuit itself."""

        @cache
        def built(piece: Piece) -> QuantumCircuit:
            part = to_circuit(piece.gates, self.num_qubits, piece.angles)
            part.global_phase = piece.phase
            return part

        circuit = QuantumCircuit(self.num_qubits)
        for piece in self.pieces:
            circuit.compose(built(piece), inplace=True, copy=False)
        circuit.global_phase += self.phase
        return circuit
