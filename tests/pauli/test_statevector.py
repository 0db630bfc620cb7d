import numpy as np
import pytest
from qiskit.quantum_info import PauliList, SparsePauliOp, random_pauli_list, random_statevector
from scipy.linalg import expm

from qiskit_rsd.pauli.columns import string_matrix
from qiskit_rsd.pauli.statevector import Masks, apply_operator, reachable_space, rotate


@pytest.mark.parametrize("size", [1, 2, 4])
def test_rotations_and_operators_match_dense_matrices(size):
    paulis = random_pauli_list(size, 40, seed=size, phase=False)
    values = np.random.default_rng(size).normal(size=40)
    masks, state = Masks.of(string_matrix(paulis)), random_statevector(2**size, size).data
    expected = SparsePauliOp(paulis, values).to_matrix() @ state
    assert np.allclose(apply_operator(state, masks, values), expected)

    expected = state.copy()
    for pauli, angle in zip(paulis, values, strict=True):
        expected = expm(-1j * angle * pauli.to_matrix()) @ expected
    rotate(state, masks, values)
    assert np.allclose(state, expected)


def test_a_reachable_space_leaves_out_what_runs_cancel():
    # One particle hops along three qubits, of which the first is flipped.
    paulis, values = PauliList(["IXX", "IYY", "XXI", "YYI", "ZIZ"]), np.array([1, -1, 2, 2, 0.3])
    masks = Masks.of(string_matrix(paulis))
    space = reachable_space(masks, values, 3)
    assert space.states.tolist() == [0b000, 0b011, 0b101]
    whole, part = np.eye(8, dtype=complex)[0], np.eye(3, dtype=complex)[0]
    rotate(whole, masks, values)
    rotate(part, masks, values, space)
    assert np.allclose(part, whole[space.states])
    expected = apply_operator(whole, masks, values)[space.states]
    assert np.allclose(apply_operator(part, masks, values, space), expected)
