"""Evolutions by dense Jordan-Wigner matrices, and the checks of a circuit against them."""

from functools import cache, reduce

import numpy as np
from qiskit.quantum_info import Operator, Statevector
from qiskit_nature.second_q.operators import FermionicOp
from scipy.linalg import expm

from tests.oracles import random_fermionic_operator


@cache
def creation(mode, modes):
    factors = [np.eye(2 ** (modes - mode - 1)), [[0, 0], [1, 0]], *[np.diag([1, -1])] * mode]
    return reduce(np.kron, factors)


def matrix(operator):
    modes = operator.num_spin_orbitals
    total = np.zeros((2**modes, 2**modes), dtype=complex)
    for term, coefficient in operator.terms():
        factors = [creation(k, modes) if sign == "+" else creation(k, modes).T for sign, k in term]
        total += complex(coefficient) * reduce(np.matmul, factors, np.eye(2**modes))
    return total


def unitary(generators, modes):
    return reduce(lambda total, g: expm(-1j * matrix(g)) @ total, generators, np.eye(2**modes))


def first_state(initial_state):
    rows = np.asarray(initial_state)
    modes = rows.shape[-1]
    state = np.eye(2**modes)[0]
    for row in rows if rows.ndim == 2 else np.eye(modes)[rows == 1]:
        state = sum(c * creation(k, modes) for k, c in enumerate(row)) @ state
    return state


def frame(mapper, modes):
    """The matrix that takes Jordan-Wigner's states to those of a mapper with a qubit a mode."""
    columns = [Statevector(mapper.fock_state([0] * modes)).data]
    for mode in range(modes):
        create = mapper.map(FermionicOp({f"+_{mode}": 1}, modes)).to_matrix()
        columns += [(-1) ** index.bit_count() * create @ c for index, c in enumerate(columns)]
    return np.transpose(columns)


def assert_is_unitary(done, generators, circuit=None):
    modes = done.circuit.num_qubits
    change = frame(done.mapper, modes)
    expected = change @ unitary(generators, modes) @ change.conj().T
    assert np.allclose(Operator(circuit or done.circuit).data, expected, atol=1e-9)


def assert_prepares(done, generators, initial_state, circuit=None):
    """Check the decoded distribution, and through observables every phase."""
    modes, circuit = np.shape(initial_state)[-1], done.circuit if circuit is None else circuit
    exact, state = unitary(generators, modes) @ first_state(initial_state), Statevector(circuit)
    found = np.zeros(2**modes)
    outcomes = state.evolve(done.mapper.basis_change).probabilities_dict()
    for occupations, probability in done.mapper.decode(outcomes).items():
        found[np.dot(occupations, 1 << np.arange(modes))] = probability
    assert np.allclose(found, np.abs(exact) ** 2, atol=1e-9)
    # From the likeliest occupations to each other, with a random weight.
    rng, top = np.random.default_rng(0), int(found.argmax())
    words = [["-_k +_k", "-_k"], ["+_k", "+_k -_k"]]
    labels = [
        " ".join(words[s >> k & 1][top >> k & 1].replace("k", str(k)) for k in range(modes))
        for s in np.flatnonzero(found > 1e-12)
    ]
    coherences = FermionicOp({label: rng.normal() for label in labels}, modes)
    for operator in coherences, random_fermionic_operator(rng, modes, 8):
        value = state.expectation_value(done.observable(operator))
        assert np.isclose(value, np.vdot(exact, matrix(operator) @ exact), atol=1e-8)
