"""Short circuits for Cliffords."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford
from qiskit.synthesis import synth_clifford_ag, synth_clifford_bm, synth_clifford_greedy

from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.pauli.columns import keeps_vacuum, renumber, split
from qiskit_rsd.pauli.conjugation import conjugate_strings
from qiskit_rsd.synthesis.clifford.reduction import reducing_moves
from qiskit_rsd.synthesis.clifford.vacuum_phase import vacuum_phase
from qiskit_rsd.synthesis.gate_list import (
    SWAP,
    absorb_swaps,
    from_circuit,
    inverted,
    realize,
    to_circuit,
    two_qubit_counts,
    without_swaps,
)

# Aaronson and Gottesman's method runs in Python, and is competitive only on a few qubits.
_AG_QUBITS = 32


def synthesize(clifford: Clifford) -> QuantumCircuit:
    """Build a short circuit for ``clifford`` from H, S, Pauli, CX and swap gates.

    Qiskit's methods are among the candidates, so the result has no more two-qubit gates than
    theirs, whether a swap counts as one gate or as three. On a few qubits no circuit may meet both
    bounds, and then a swap counts as three. If the Clifford keeps ``|0...0>``, the circuit keeps
    it with amplitude +1.

    Examples:
        >>> from qiskit.quantum_info import random_clifford
        >>> clifford = random_clifford(8, seed=1)
        >>> bool(Clifford(synthesize(clifford)) == clifford)
        True
    """
    size = clifford.num_qubits
    if size == 0:
        return QuantumCircuit()
    candidates = [
        inverted(absorb_swaps(realize(clifford.symplectic_matrix, clifford.phase, moves), size))
        for moves in reducing_moves(clifford.symplectic_matrix, _attempts(size))
    ]
    rivals = _qiskit_circuits(clifford)
    candidates += [absorb_swaps(gates, size) for gates in rivals]
    bound = np.min([two_qubit_counts(gates) for gates in rivals], axis=0)

    def rank(gates: Ints) -> tuple[bool, tuple[int, int], int]:
        counts = two_qubit_counts(gates)
        return bool((counts > bound).any()), counts, len(gates)

    gates = min(candidates, key=rank)
    if two_qubit_counts(gates)[0] <= bound[1]:
        # The original OpenQASM 2 library has no swap.
        gates = without_swaps(gates)
    circuit = to_circuit(gates, size)
    if keeps_vacuum(clifford):
        circuit.global_phase = -vacuum_phase(gates, size)
    return circuit


def synthesize_up_to_order(clifford: Clifford) -> tuple[Ints, Clifford]:
    """Give gates for ``clifford`` followed by some permutation of the qubits, and that product.

    It changes the weight of no Pauli, and saves the swaps.
    """
    size = clifford.num_qubits
    inverse = np.roll(clifford.symplectic_matrix.T, size, axis=(0, 1))
    moves = min(reducing_moves(inverse, _attempts(size)), key=len)
    # The Clifford takes each unsigned row to plus or minus a generator, which gives the row's sign.
    gates = realize(inverse, conjugate_strings(*split(inverse), clifford)[2], moves)
    is_swap, order = gates[:, 0] == SWAP, np.arange(size)
    for _, a, b in gates[is_swap][::-1]:
        order[[a, b]] = order[[b, a]]
    tableau = np.column_stack([renumber(clifford.symplectic_matrix, order), clifford.phase])
    return gates[~is_swap], Clifford(tableau, validate=False)


def _attempts(num_qubits: int) -> int:
    return int(np.clip(200_000 // num_qubits**2, 3, 24))


def _qiskit_circuits(clifford: Clifford) -> list[Ints]:
    methods = [synth_clifford_greedy]
    if clifford.num_qubits <= 3:
        methods.append(synth_clifford_bm)
    if clifford.num_qubits <= _AG_QUBITS:
        methods.append(synth_clifford_ag)
    return [from_circuit(method(clifford)) for method in methods]
