"""Random inputs, and answers that do not come from our code."""

from pathlib import Path

import numpy as np
from qiskit.quantum_info import Clifford, PauliList, SparsePauliOp
from qiskit_nature.second_q.operators import FermionicOp
from scipy.sparse.linalg import expm_multiply

from qiskit_rsd.io import read_fcidump

MOLECULES = Path(__file__).parents[1] / "benchmarks" / "molecules"


def molecule(name):
    return read_fcidump(MOLECULES / f"{name}.fcidump.gz")


def random_qubit_operator(rng, qubits, terms, density=0.5):
    letters = rng.integers(1, 4, (terms, qubits)) * (rng.random((terms, qubits)) < density)
    paulis = PauliList.from_symplectic(letters >> 1 == 1, letters & 1 == 1)
    return SparsePauliOp(paulis, rng.normal(size=terms) + 1j * rng.normal(size=terms))


def random_fermionic_operator(rng, modes, terms, longest=5):
    """Complex, not normal-ordered, with repeated modes and now and then the identity."""
    data = {}
    for _ in range(terms):
        pool = rng.integers(modes, size=4)
        factors = rng.choice(pool, size=rng.integers(longest + 1))
        label = " ".join(f"{rng.choice(['+', '-'])}_{mode}" for mode in factors)
        data[label] = complex(rng.normal(), rng.normal())
    return FermionicOp(data, modes)


def majoranas(modes):
    return [
        FermionicOp({f"+_{mode}": phase, f"-_{mode}": np.conj(phase)}, modes)
        for mode in range(modes)
        for phase in (1, 1j)
    ]


def evolved(operator, clifford):
    """U operator U†, by Qiskit."""
    return SparsePauliOp(operator.paulis.evolve(Clifford(clifford), frame="s"), operator.coeffs)


def assert_same_operator(actual, expected):
    assert actual.num_qubits == expected.num_qubits
    difference = (actual - expected).simplify(atol=1e-12, rtol=0)
    assert np.abs(difference.coeffs).max() < 1e-9


def assert_keeps_vacuum(circuit):
    clifford = Clifford(circuit)
    assert not clifford.stab_x.any()
    assert not clifford.stab_phase.any()


def letter_counts(operator):
    return np.array([len(label.replace("I", "")) for label in operator.paulis.to_labels()])


def random_conserving_operator(rng, modes, terms, real):
    """Hermitian, with terms of one to three bodies."""
    data = {}
    for _ in range(terms):
        bodies = rng.integers(1, 4)
        signs = rng.permutation(["+", "-"] * bodies)
        label = " ".join(f"{sign}_{rng.integers(modes)}" for sign in signs)
        data[label] = complex(rng.normal(), 0 if real else rng.normal())
    operator = FermionicOp(data, modes)
    return operator + operator.adjoint()


def rotate(state, operator, time):
    """Apply exp(-i time c P) for each term in turn, by sparse matrices."""
    matrices = operator.paulis.matrix_iter(sparse=True)
    for matrix, coefficient in zip(matrices, operator.coeffs, strict=True):
        angle = time * complex(coefficient).real
        state = np.cos(angle) * state - 1j * np.sin(angle) * (matrix @ state)
    return state


def trotter_error(operator, start, steps, time=1.0):
    """The sine of the angle between the exact state and that of a second-order formula."""
    index, bits = np.arange(len(start)), 1 << np.arange(operator.num_qubits)
    flips, checks = operator.paulis.x @ bits, operator.paulis.z @ bits
    angles, state = operator.coeffs.real * time / steps / 2, start.astype(complex)
    for term in [*range(operator.size), *reversed(range(operator.size))] * steps:
        signs = 1 - 2.0 * (np.bitwise_count(index & checks[term]) & 1)
        phase = (-1j) ** int(np.bitwise_count(flips[term] & checks[term]) + 1)
        image = phase * signs * state[index ^ flips[term]]
        state = np.cos(angles[term]) * state + np.sin(angles[term]) * image
    exact = expm_multiply(-1j * time * operator.to_matrix(sparse=True), start.astype(complex))
    return np.linalg.norm(state - np.vdot(exact, state) * exact)
