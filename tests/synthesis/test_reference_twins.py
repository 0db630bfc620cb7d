"""The scoring kernels, each beside the plain Python that defines it."""

from itertools import pairwise

import numpy as np
import pytest
from qiskit.quantum_info import random_clifford

from qiskit_rsd.pauli.moves import PAIR_IMAGES
from qiskit_rsd.synthesis.clifford import reduction
from qiskit_rsd.synthesis.ladders import sifting
from qiskit_rsd.synthesis.ladders.cost import MERGING_RUNGS


def after(letters, a, b, move):
    moved = letters.copy()
    moved[:, a], moved[:, b] = np.divmod(PAIR_IMAGES[move, 4 * letters[:, a] + letters[:, b]], 4)
    return moved


def trie_cx(letters, order):
    """Each distinct rung costs a CX, and a second one unless it merges with a sibling."""
    rungs, siblings = set(), set()
    for row in letters:
        sites = [(qubit, row[qubit]) for qubit in order[::-1] if row[qubit]]
        for depth, ((upper, _), (lower, letter)) in enumerate(pairwise(sites), 1):
            rung = (*sites[:depth], lower, letter == 1)
            rungs.add(rung)
            merged = (upper, lower) if depth == 1 else rung[:-1]
            siblings.add(merged if depth <= MERGING_RUNGS else rung)
    return len(rungs) + len(siblings)


@pytest.mark.parametrize("seed", range(3))
def test_sifting_keeps_the_cost_of_the_trie(seed):
    rng = np.random.default_rng(seed)
    letters = (rng.integers(1, 4, (30, 7)) * (rng.random((30, 7)) < 0.7)).astype(np.uint8)
    # A large table has no collisions.
    trie = sifting._new_trie(letters)._replace(
        seen=np.zeros(2**24 + 1, np.uint16), shift=np.uint64(40)
    )
    order = np.arange(7)
    sifting._hash_prefixes(trie, order, np.zeros(30, dtype=np.uint64))
    sifting._sift(trie, order, 20_000, 3.0, np.array([seed], dtype=np.uint64))
    assert order.tolist() != list(range(7))
    assert trie.costs[sifting._NOW].sum() == trie_cx(letters, order)


@pytest.mark.parametrize("seed", range(3))
def test_reduction_descends_by_the_cheapest_move(seed, monkeypatch):
    tableau, calls, descend = (
        random_clifford(5, seed=seed).symplectic_matrix,
        [],
        reduction._descend,
    )

    def price(letters, prices):
        return prices[2 * np.count_nonzero(letters, axis=0)].sum()

    def checked(state, count, work):
        x, z = reduction.split(reduction.unpack_columns(state.columns, 15))
        letters, result = x + 2 * z, descend(state, count, work)
        for made in [*state.moves[count : result[0]], None]:
            options = [
                after(letters, a, b, m) for b in range(5) for a in range(b) for m in range(9)
            ]
            least = min(price(option, state.prices) for option in [letters, *options])
            letters = letters if made is None else after(letters, *made)
            assert price(letters, state.prices) == least
        calls.append(result[0] - count)
        return result

    monkeypatch.setattr(reduction, "_descend", checked)
    reduction.reducing_moves(tableau, 3)
    assert sum(calls) > 5
