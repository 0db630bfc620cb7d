import numpy as np
import pytest
from numba import njit
from qiskit import QuantumCircuit
from qiskit.circuit.library import XGate, YGate, ZGate

from qiskit_rsd.pauli import moves
from qiskit_rsd.pauli.columns import pack_columns, string_matrix, unpack_columns
from qiskit_rsd.pauli.vectors import aligned_zeros, whole_vectors
from tests.oracles import evolved, letter_counts, random_qubit_operator


@njit
def best_then_apply(columns, weights, weighted, a, b, allowed, move):
    counts = np.zeros((len(columns) // 2, 4), dtype=np.int64)
    for qubit in range(len(counts)):
        moves.count_letters(columns, weights, weighted, qubit, counts)
    best = moves.best_moves(columns, weights, weighted, counts, a, b, allowed)
    moves.apply_move(columns, a, b, move)
    return counts[:, 0].sum(), best


def controlled_pauli(move, a, b):
    to_z = QuantumCircuit(4)
    if move // 3 == 2:
        to_z.sdg(a)
    if move // 3 != 1:
        to_z.h(a)
    gate = QuantumCircuit(4)
    gate.append([XGate(), ZGate(), YGate()][move % 3].control(), [a, b])
    return to_z.compose(gate).compose(to_z.inverse())


@pytest.mark.parametrize("terms", [1, 64, 65, 512, 513])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("allowed", [moves.ALL_MOVES, moves.VACUUM_MOVES])
def test_moves_are_controlled_paulis(terms, weighted, allowed):
    rng = np.random.default_rng(terms)
    operator = random_qubit_operator(rng, 4, terms)
    weights = rng.integers(1, 2**30 if weighted else 2, (1, whole_vectors(terms)), dtype=np.uint64)
    term_weights = np.repeat(weights[0], 64)[:terms].astype(np.int64)
    before = letter_counts(operator) @ term_weights
    images = [evolved(operator, controlled_pauli(move, 3, 1)) for move in range(9)]
    changes = {
        move: letter_counts(image) @ term_weights - before
        for move, image in enumerate(images)
        if allowed >> move & 1
    }
    least = min(changes.values())
    ties = sum(1 << move for move, change in changes.items() if change == least)
    for move, image in enumerate(images):
        columns = aligned_zeros(8, weights.shape[1])
        columns[:, : -(-terms // 64)] = pack_columns(string_matrix(operator.paulis))
        found = best_then_apply(columns, weights, weighted, 3, 1, allowed, move)
        assert found == (before, (least, ties))
        assert np.array_equal(unpack_columns(columns, terms), string_matrix(image.paulis))
