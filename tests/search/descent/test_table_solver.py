from itertools import permutations

import numpy as np
import pytest
from scipy.linalg import hadamard

from qiskit_rsd.pauli.columns import is_symplectic, pack_columns, string_matrix
from qiskit_rsd.search.descent.outcomes import all_outcomes, connected_outcomes, form_matrix
from qiskit_rsd.search.descent.table_solver import _best_outcomes, best_circuit, spectrum
from tests.oracles import random_qubit_operator


def gate_matrices(width):
    changes = [[(c, t), (width + t, width + c)] for c, t in permutations(range(width), 2)]
    for q in range(width):
        changes += [
            [(q, width + q)],
            [(q, q), (width + q, width + q), (q, width + q), (width + q, q)],
        ]
    matrices = np.array([np.eye(2 * width, dtype=np.uint8)] * len(changes))
    for matrix, change in zip(matrices, changes, strict=True):
        for entry in change:
            matrix[entry] ^= 1
    return matrices


def every_circuit(width, depth):
    """The matrix of every sequence of at most `depth` gates; without a depth, of the group."""
    gates, reached = gate_matrices(width), np.eye(2 * width, dtype=np.uint8)[None]
    for _ in range(depth or 12):
        longer = (reached[:, None] @ gates & 1).reshape(-1, 2 * width, 2 * width)
        reached = np.concatenate([reached, longer])
        if depth is None:
            reached = np.unique(reached, axis=0)
    return reached


def costs(strings, weights, matrices):
    x, z = np.split(strings.astype(np.uint8) @ matrices & 1, 2, axis=-1)
    return (x | z).sum(axis=-1) @ weights


def leave_a_product_state(matrices):
    """Whether, on each qubit, the images of the Z operators show one letter only."""
    x, z = np.split(matrices[:, matrices.shape[1] // 2 :], 2, axis=-1)
    letters = x + 2 * z
    return (sum((letters == letter).any(axis=1) * 1 for letter in (1, 2, 3)) == 1).all(axis=1)


@pytest.mark.parametrize("preserve_vacuum", [False, True])
@pytest.mark.parametrize(
    ("width", "depth"), [(2, 1), (2, 5), (2, None), (3, 2), (3, 4), (4, 3), (4, 4), (5, 3), (9, 2)]
)
def test_optimum_equals_brute_force(width, depth, preserve_vacuum):
    circuits = every_circuit(width, depth)
    if preserve_vacuum:
        circuits = circuits[leave_a_product_state(circuits)]
    rng = np.random.default_rng([width, depth or 0])
    improved = 0
    for trial in range(6):
        strings = string_matrix(random_qubit_operator(rng, width, 3 + trial, 0.8).paulis)
        weights = rng.random(len(strings)) if trial % 2 else np.ones(len(strings))
        matrix = best_circuit(pack_columns(strings), weights, depth, preserve_vacuum)
        improved += matrix is not None
        matrix = np.eye(2 * width, dtype=bool) if matrix is None else matrix
        assert is_symplectic(matrix)
        assert not (preserve_vacuum and matrix[width:, :width].any())
        assert costs(strings, weights, matrix) == pytest.approx(
            costs(strings, weights, circuits).min()
        )
    assert improved


def test_exact_solver_has_every_class_and_is_no_worse_than_a_deep_search():
    # Sp(2m, 2) over the one-qubit gates and the swaps, less the identity.
    assert len(all_outcomes(2, False).forms) == 720 // (6**2 * 2) - 1
    assert len(all_outcomes(3, False).forms) == 1451520 // (6**3 * 6) - 1
    rng = np.random.default_rng(0)
    for _ in range(10):
        strings, weights = string_matrix(random_qubit_operator(rng, 3, 5, 1).paulis), np.ones(5)
        exact, deep = (best_circuit(pack_columns(strings), weights, d, False) for d in (None, 5))
        assert costs(strings, weights, exact) <= costs(strings, weights, deep)


@pytest.mark.parametrize("width", [2, 3])
def test_gains_are_those_of_applying_each_outcome(width):
    rng, table = np.random.default_rng(width), connected_outcomes(width, 4, False)
    subsets, weights = rng.random((5, 8, 2 * width)) < 0.6, rng.random(8)
    spectra = np.column_stack([spectrum(pack_columns(strings), weights) for strings in subsets])
    matrices = np.array([form_matrix(forms) for forms in table.forms])
    for strings, found in zip(subsets, _best_outcomes(spectra, table, 4)[0].T, strict=True):
        before = costs(strings, weights, np.eye(2 * width, dtype=bool))
        gains = before - costs(strings, weights, matrices)
        assert found == pytest.approx([gains[table.gates == k].max(initial=0) for k in range(5)])


@pytest.mark.parametrize("terms", [1, 63, 64, 65, 200])
def test_kernels_match_numpy(terms):
    rng = np.random.default_rng(terms)
    bits, weights = rng.random((terms, 6)) < 0.5, rng.random(terms)
    histogram = np.bincount(bits @ (1 << np.arange(6)), weights, 64)
    assert np.allclose(spectrum(pack_columns(bits), weights), hadamard(64) @ histogram)
