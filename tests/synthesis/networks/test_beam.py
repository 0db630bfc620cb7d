"""The beam's kernels, beside the plain Python that defines them."""

from itertools import combinations, product

import numpy as np
import pytest
import rustworkx as rx
from qiskit.quantum_info import Clifford, random_clifford

from qiskit_rsd.pauli.moves import PAIR_IMAGES
from qiskit_rsd.synthesis.gate_list import ROTATE
from qiskit_rsd.synthesis.networks import beam, spanning
from qiskit_rsd.synthesis.networks import sweep as sweeping
from qiskit_rsd.synthesis.networks.links import Links, new_costs
from qiskit_rsd.synthesis.networks.steps import NO_STEPS, after_moves, rotations_of, tableau_of
from qiskit_rsd.synthesis.networks.sweep import Heuristic, Rotations, sweep

SIZE = 6
GRAPHS = {
    "all": None,
    "path": rx.generators.path_graph(SIZE),
    "star": rx.generators.star_graph(SIZE),
    "grid": rx.generators.grid_graph(2, 3),
}


def links_of(name):
    return None if GRAPHS[name] is None else Links.of(rx.adjacency_matrix(GRAPHS[name]) > 0)


def strings_of(letters):
    return np.hstack([letters & 1, letters & 2]) > 0


def moved(letters, a, b, move):
    result = letters.copy()
    result[:, a], result[:, b] = np.divmod(PAIR_IMAGES[move, 4 * letters[:, a] + letters[:, b]], 4)
    return result


def cost(row, graph):
    """One more than the moves along the smallest connected set of qubits around the support."""
    support = set(np.flatnonzero(row).tolist())
    if graph is None:
        return len(support)
    for extra in range(SIZE):
        for others in combinations(set(range(SIZE)) - support, extra):
            if rx.is_connected(graph.subgraph([*support, *others])):
                return len(support) + 2 * extra


def anticommute(a, b):
    return np.count_nonzero((a != b) & (a > 0) & (b > 0)) % 2 == 1


@pytest.mark.parametrize("name", ["all", "path", "star"])
@pytest.mark.parametrize("seed", range(3))
def test_each_choice_has_the_score_that_its_costs_give(name, seed):
    rng, links = np.random.default_rng(seed), links_of(name)
    letters = rng.integers(4, size=(90, SIZE))
    letters = letters[np.count_nonzero(letters, axis=1) > 1]
    rotations = Rotations(strings_of(letters), np.arange(len(letters)), links)
    scoring, costs = sweeping._scoring(Heuristic(0.3, 0.7), rotations), new_costs(links, SIZE)
    window = sweeping._next_window(rotations, NO_STEPS, costs, 1000)
    states = type(window.state)._make(np.repeat(part, 8, axis=0) for part in window.state)
    survey, trail = beam._new_survey(states, scoring), np.zeros((1, 4), dtype=beam._CHOICE)
    _, alive, _ = beam._advance(states, window.order, costs, scoring, survey, 0, 1, trail)
    assert alive > 1
    for rank, choice in enumerate(trail[0, :alive]):
        rows = moved(letters, choice["a"], choice["b"], choice["move"])
        expected = [cost(row, GRAPHS[name]) for row in rows]
        assert states.costs[4 + rank].tolist() == expected
        assert choice["score"] == scoring.worth[0, expected].sum()


@pytest.mark.parametrize("window", [16, 4096])
@pytest.mark.parametrize("name", GRAPHS)
def test_blocks_stay_whole_up_to_what_commutes(name, window, monkeypatch):
    monkeypatch.setattr(Rotations, "window", window)
    rng, links = np.random.default_rng(1), links_of(name)
    # Strings with equal flips and an even number of Y commute.
    x, z = np.repeat(rng.integers(2, size=(20, SIZE)), 8, axis=0), rng.integers(2, size=(160, SIZE))
    kept = ((x & z).sum(axis=1) % 2 == 0) & (x | z).any(axis=1)
    letters, blocks = (x + 2 * z)[kept], np.repeat(np.arange(20), 8)[kept]
    rotations = Rotations(strings_of(letters), blocks, links)
    first = sweep(rotations, Heuristic(0.1, 0.7), 3)
    steps = sweep(rotations, Heuristic(0.3, 0.8), 2, first[: len(first) // 2])

    rows = letters
    for a, b, move in steps:
        if b == ROTATE:
            assert np.count_nonzero(rows[a]) == 1
        else:
            assert links is None or links.distances[a, b] == 1
            rows = moved(rows, a, b, move)
    order = rotations_of(steps).tolist()
    assert sorted(order) == list(range(len(letters)))
    begun = list(dict.fromkeys(blocks[order]))
    for early, late in combinations(order, 2):
        if begun.index(blocks[early]) > begun.index(blocks[late]):
            assert not anticommute(letters[early], letters[late])


@pytest.mark.parametrize("name", ["path", "star", "grid"])
def test_moves_along_trees_do_what_they_say(name):
    links, tableau = links_of(name), random_clifford(SIZE, seed=2).symplectic_matrix
    undoing = spanning.eliminating_moves(tableau, links)
    left = after_moves(tableau, undoing)[0]
    assert np.array_equal(
        left[:, :SIZE] | left[:, SIZE:], np.tile(np.eye(SIZE, dtype=bool), (2, 1))
    )

    far = np.array([(a, b, (a + b) % 9) for a, b in product(range(SIZE), repeat=2) if a != b])
    near = spanning.bridged(far, links)
    assert np.array_equal(tableau_of(near, SIZE), tableau_of(far, SIZE))

    freeing, letters = spanning.disentangling_moves(tableau[SIZE:], links)
    state = Clifford(np.column_stack([after_moves(tableau, freeing)[0], np.zeros(2 * SIZE, bool)]))
    rows = state.stab_x + 2 * state.stab_z.astype(int)
    assert ((rows == 0) | (rows == letters)).all()
    for moves in (undoing, near, freeing):
        assert (links.distances[moves[:, 0], moves[:, 1]] == 1).all()
