"""The Clifford that goes around a run of evolutions, and the search for it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, SparsePauliOp

from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.search.optimize import optimize
from qiskit_rsd.synthesis.clifford.circuits import synthesize_up_to_order
from qiskit_rsd.synthesis.gate_list import to_circuit, two_qubit_counts
from qiskit_rsd.transpiler.terms import EvolutionTerms

# The last percent of weight costs most of a full search, and saves next to no gates.
_EFFORT = 0.02


@dataclass(frozen=True, eq=False)
class OuterClifford:
    """A Clifford, as gates on ``qubits`` of a run, and the search's costs without and with it."""

    qubits: Ints
    gates: Ints
    clifford: Clifford | None = None
    initial_cost: float | None = None
    cost: float | None = None

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The gates, on as many qubits as ``qubits`` lists."""
        return to_circuit(self.gates, len(self.qubits))

    @property
    def cx_count(self) -> int:
        """The CX of the circuit and its inverse."""
        return 2 * two_qubit_counts(self.gates)[0]

    def conjugate(self, terms: EvolutionTerms) -> EvolutionTerms:
        """Give the terms as they are between the Clifford and its inverse."""
        return terms.conjugated(self.clifford, self.qubits) if self.clifford else terms


NO_CLIFFORD = OuterClifford(np.arange(0), np.zeros((0, 3), dtype=np.int64))


def find_outer_clifford(
    operator: SparsePauliOp, qubits: Ints, options: dict[str, Any]
) -> OuterClifford:
    """Search for a Clifford that lightens an operator, or give ``NO_CLIFFORD``.

    Args:
        operator: The terms to lighten.
        qubits: The run's qubit for each of the operator's.
        options: The keyword arguments of ``optimize``.
    """
    if options["strategy"] == "auto":
        options = {**options, "effort": _EFFORT * options["effort"]}
    result = optimize(operator, **options)
    gates, clifford = synthesize_up_to_order(result.clifford)
    found = OuterClifford(qubits, gates, clifford, result.initial_cost, result.cost)
    return found if found.cx_count else NO_CLIFFORD
