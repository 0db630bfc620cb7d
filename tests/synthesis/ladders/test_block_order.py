import numpy as np
import pytest
from qiskit.quantum_info import random_pauli_list

from qiskit_rsd.pauli.bits import pack_bits
from qiskit_rsd.runtime.jit import kernel
from qiskit_rsd.synthesis.ladders import block_order
from qiskit_rsd.synthesis.ladders.cost import ladder_cx, sparse_rows


@kernel
def judge(tour, term, rival, num_pending):
    best = block_order._best_neighbour(tour, 0, term, rival)
    return best, block_order._commutes_with_pending(tour, term, num_pending)


@pytest.mark.parametrize("seed", range(3))
def test_the_tour_prefers_the_neighbour_that_cancels_most_and_knows_what_commutes(seed):
    paulis, rng = random_pauli_list(4, 80, seed=seed, phase=False), np.random.default_rng(seed)
    paulis = paulis[np.argsort(paulis.to_labels())]
    flags, terms = np.zeros(80, dtype=bool), np.arange(80)
    tour = block_order._Tour(
        *sparse_rows(pack_bits(paulis.x), pack_bits(paulis.z)),
        twins=terms,
        paired=flags,
        links=block_order._linked_lists(np.zeros_like(terms)),
        visited=flags,
        pending=rng.permutation(80),
        order=terms,
    )

    def cx(*chosen):
        return ladder_cx(paulis.x[[*chosen]], paulis.z[[*chosen]])

    for term in range(1, 79):
        rival, num_pending = int(rng.integers(80)), term % 3
        best = min([rival, term - 1, term + 1], key=lambda other: cx(term, other) - cx(other))
        commutes = all(paulis[term].commutes(paulis[k]) for k in tour.pending[:num_pending])
        assert judge(tour, term, rival, num_pending) == (-1 if best == rival else best, commutes)
