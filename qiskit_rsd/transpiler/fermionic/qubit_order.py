"""Putting the qubits back in order after Qiskit has elided swaps."""

from qiskit.circuit.library import SwapGate
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

ENDS_MEASURED = "rsd_ends_measured"
"""The property that tells whether a circuit's result is its bits, and not its state."""


class RestoreQubitOrder(TransformationPass):
    """End in the permutation that the init stage has taken out, if the final state matters.

    That takes fewer swaps than there are qubits, however many were elided.
    """

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Append the swaps, and forget the permutation."""
        elided = self.property_set["virtual_permutation_layout"]
        if elided is None or self.property_set[ENDS_MEASURED]:
            return dag
        # Where each qubit's state is now.
        places = [dag.find_bit(elided[index]).index for index in range(dag.num_qubits())]
        for qubit, place in enumerate(places):
            if place != qubit:
                dag.apply_operation_back(SwapGate(), (dag.qubits[qubit], dag.qubits[place]))
                places[places.index(qubit, qubit)] = place
        del self.property_set["virtual_permutation_layout"]
        return dag
