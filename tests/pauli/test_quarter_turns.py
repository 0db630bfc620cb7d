import numpy as np
import pytest
from qiskit.quantum_info import PauliList, random_clifford, random_pauli_list

from qiskit_rsd.pauli import quarter_turns
from qiskit_rsd.pauli.bits import pack_bits
from qiskit_rsd.pauli.columns import pack_columns, padded_columns, string_matrix, unpack_columns
from qiskit_rsd.pauli.moves import count_all
from qiskit_rsd.runtime.jit import kernel


@kernel
def score_and_turn(columns, weights, counts, rotation):
    size = quarter_turns.list_support(rotation)
    quarter_turns.mark_anticommuting(columns, rotation, size, 0, columns.shape[1])
    change = quarter_turns.rotation_change(columns, weights, True, counts, rotation, size)
    quarter_turns.apply_rotation(columns, rotation, size)
    return change


@pytest.mark.parametrize(("qubits", "terms"), [(2, 5), (6, 513), (70, 100)])
def test_a_turn_multiplies_the_anticommuting_strings_and_is_scored_exactly(qubits, terms):
    paulis = random_pauli_list(qubits, terms, seed=qubits, phase=False)
    clifford = random_clifford(qubits, seed=terms)
    axes = PauliList(clifford.to_labels(mode="S")[:2])
    before = string_matrix(paulis)
    after = before.copy()
    for axis, bits in zip(axes, string_matrix(axes), strict=True):
        after[paulis.anticommutes(axis)] ^= bits

    columns, counts = padded_columns(pack_columns(before)), np.zeros((qubits, 4), dtype=np.int64)
    weights = np.random.default_rng(0).integers(1, 2**30, (1, columns.shape[1]), dtype=np.uint64)
    count_all(columns, weights, True, counts)
    rotation = quarter_turns.new_rotation(qubits, columns.shape[1])
    for half, bits in zip(np.hsplit(rotation.axes, 2), (axes.x, axes.z), strict=True):
        half[:, : -(-qubits // 64)] = pack_bits(bits)

    def weight(strings):
        letters = (strings[:, :qubits] | strings[:, qubits:]).sum(axis=1)
        return letters @ np.repeat(weights[0], 64)[:terms].astype(np.int64)

    assert score_and_turn(columns, weights, counts, rotation) == weight(after) - weight(before)
    assert np.array_equal(unpack_columns(columns, terms), after)
