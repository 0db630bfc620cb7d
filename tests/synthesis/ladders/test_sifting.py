from itertools import pairwise

import numpy as np
import pytest

from qiskit_rsd.synthesis.ladders import sifting
from qiskit_rsd.synthesis.ladders.cost import MERGING_DEPTH


def trie_cx(letters, order):
    """Each distinct gate costs a CX, and a second one unless it merges with a sibling."""
    gates, siblings = set(), set()
    for row in letters:
        sites = [(qubit, row[qubit]) for qubit in order[::-1] if row[qubit]]
        for depth, ((upper, _), (lower, letter)) in enumerate(pairwise(sites), 1):
            gate = (*sites[:depth], lower, letter == 1)
            gates.add(gate)
            merged = (upper, lower) if depth == 1 else gate[:-1]
            siblings.add(merged if depth <= MERGING_DEPTH else gate)
    return len(gates) + len(siblings)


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
