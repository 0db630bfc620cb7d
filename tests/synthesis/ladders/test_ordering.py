from itertools import combinations, pairwise, permutations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import PauliList, SparsePauliOp
from qiskit_nature.second_q.mappers import JordanWignerMapper

from qiskit_rsd.models import hubbard
from qiskit_rsd.runtime.jit import kernel
from qiskit_rsd.synthesis.ladders.cost import ladder_cx
from qiskit_rsd.synthesis.ladders.ordering import _best_chain, order_qubits, order_terms

SHAPES = [(0, 3), (1, 1), (5, 1), (4, 0), (60, 3), (300, 9), (200, 33), (150, 130)]


def random_strings(terms, qubits, seed=0):
    rng = np.random.default_rng(seed)
    letters = rng.integers(1, 4, (terms, qubits)) * (rng.random((terms, qubits)) * qubits < 4)
    return letters & 1 > 0, letters & 2 > 0


def ordered_cx(x, z):
    order = order_terms(x, z)
    return ladder_cx(x[order], z[order])


@pytest.mark.parametrize("shape", SHAPES)
def test_orders_are_permutations_that_ignore_the_incoming_order(shape):
    x, z = random_strings(*shape)
    shuffle = np.random.default_rng(1).permutation(len(x))
    terms, again = order_terms(x, z), shuffle[order_terms(x[shuffle], z[shuffle])]
    assert sorted(terms) == list(range(shape[0]))
    assert np.array_equal(x[terms], x[again])
    assert np.array_equal(z[terms], z[again])
    qubits = order_qubits(x, z)
    assert sorted(qubits) == list(range(shape[1]))
    assert np.array_equal(qubits, order_qubits(x[shuffle], z[shuffle]))


@pytest.mark.parametrize("seed", range(3))
def test_term_order_beats_sorting(seed):
    x, z = random_strings(400, 8, seed)
    by_label = np.lexsort((2 * x + z).T)
    assert ordered_cx(x, z) < 0.97 * ladder_cx(x[by_label], z[by_label])


def test_sibling_gates_are_chained_in_the_best_order():
    paulis = PauliList(["XXZZ", "YZXZ", "ZXYX", "YXZX", "ZZYY"])
    best = min(ladder_cx(paulis.x[[*p]], paulis.z[[*p]]) for p in permutations(range(5)))
    assert ordered_cx(paulis.x, paulis.z) == best


@kernel
def best_chain(present, continuing):
    return _best_chain(present, continuing)


@pytest.mark.parametrize("continuing", [0, 0b1010_0100, 0b0101_1000, 0b1111_1100])
def test_a_chain_of_siblings_is_the_best_nearest_neighbour_tour(continuing):
    def saving(a, b):
        if not continuing & (1 << a | 1 << b):
            return 2
        return 1 if a // 2 == b // 2 or a % 2 == b % 2 else 0

    def tour(first, kinds):
        rest = [kind for kind in kinds if kind != first]
        return [first, *(tour(max(rest, key=lambda k: saving(first, k)), rest) if rest else [])]

    for kinds in (each for size in range(1, 7) for each in combinations(range(2, 8), size)):
        tours = [tour(first, kinds) for first in kinds]
        best = max(tours, key=lambda order: sum(saving(*pair) for pair in pairwise(order)))
        digits = best_chain(sum(1 << kind for kind in kinds), continuing)
        assert [int(digit) for digit in f"{digits:o}"[::-1]] == best


def test_terms_on_separate_qubits_run_side_by_side():
    operator = SparsePauliOp.from_sparse_list([("ZZ", [i, i + 1], 1.0) for i in range(19)], 20)
    circuit = QuantumCircuit(20)
    ordered = operator[order_terms(operator.paulis.x, operator.paulis.z)]
    circuit.append(PauliEvolutionGate(ordered), circuit.qubits)
    assert circuit.decompose().depth() == 2


@pytest.mark.parametrize("seed", range(3))
def test_qubit_order_is_near_the_best_of_all(seed):
    x, z = random_strings(40, 6, seed)
    costs = [ordered_cx(x[:, p], z[:, p]) for p in permutations(range(6))]
    order = order_qubits(x, z)
    assert ordered_cx(x[:, order], z[:, order]) <= np.quantile(costs, 0.03)


def test_qubit_order_of_a_shuffled_lattice_beats_the_chain():
    paulis = JordanWignerMapper().map(hubbard(4, 4)).paulis
    shuffle = np.random.default_rng(0).permutation(paulis.num_qubits)
    x, z = paulis.x[:, shuffle], paulis.z[:, shuffle]
    order = order_qubits(x, z)
    assert ordered_cx(x[:, order], z[:, order]) < 0.9 * ordered_cx(paulis.x, paulis.z)
