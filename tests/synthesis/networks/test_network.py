import numpy as np
import pytest
from qiskit.quantum_info import Operator, Pauli, random_statevector

from qiskit_rsd.pauli.bits import pack_bits, unpack_bits
from qiskit_rsd.synthesis.ladders.cost import ladder_cx
from qiskit_rsd.synthesis.networks.network import find_network
from qiskit_rsd.synthesis.networks.states import close_transitively


def random_strings(count, size, seed):
    strings = np.random.default_rng(seed).integers(2, size=(count, 2 * size)).astype(bool)
    return strings[strings.any(axis=1)]


# The last case is longer than the search's window.
@pytest.mark.parametrize(("count", "size"), [(1, 3), (5, 1), (9, 2), (30, 4), (70, 6), (900, 3)])
def test_equals_the_rotations_in_order_with_the_phase(count, size):
    strings = random_strings(count, size, seed=count)
    angles = np.random.default_rng(0).normal(size=len(strings))
    state = start = random_statevector(2**size, seed=1).data
    for row, angle in zip(strings, angles, strict=True):
        pauli = Pauli((row[size:], row[:size])).to_matrix()
        state = np.cos(angle / 2) * state - 1j * np.sin(angle / 2) * pauli @ state
    network = find_network(strings, effort=0.1)
    circuit = network.circuit(angles)
    np.testing.assert_allclose(Operator(circuit).data @ start, state, atol=1e-10)
    assert network.cx_count == circuit.count_ops().get("cx", 0)


def test_idle_qubits_across_word_boundaries_change_nothing():
    strings = random_strings(20, 4, seed=2)
    qubits = np.array([3, 63, 64, 129])
    wide = np.zeros((len(strings), 260), dtype=bool)
    wide[:, np.concatenate([qubits, 130 + qubits])] = strings
    network, angles = find_network(wide, effort=0.1), np.linspace(0.1, 2, len(strings))
    expected = find_network(strings).circuit(angles)
    found, circuit = expected.copy_empty_like(), network.circuit(angles)
    found.global_phase = circuit.global_phase
    for gate in circuit.data:
        wires = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        found.append(gate.operation, [qubits.tolist().index(wire) for wire in wires])
    assert Operator(found) == Operator(expected)


def test_needs_far_fewer_cx_than_ladders():
    strings = random_strings(100, 8, seed=3)
    assert find_network(strings, 0.1).cx_count < ladder_cx(strings[:, :8], strings[:, 8:]) / 2


def test_closure_matches_matrix_powers():
    relation = np.triu(np.random.default_rng(0).random((150, 150)) < 0.02, 1)
    packed = pack_bits(relation)
    close_transitively(packed)
    for _ in range(8):
        relation = relation | relation @ relation
    assert np.array_equal(unpack_bits(packed, 150), relation)
