"""Moves along spanning trees of the links: ladders, long-range moves, and undoing a Clifford."""

import heapq

import numpy as np
import rustworkx as rx

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.columns import split
from qiskit_rsd.pauli.moves import X, Z
from qiskit_rsd.synthesis.gate_list import ROTATE
from qiskit_rsd.synthesis.ladders.cost import letters_of
from qiskit_rsd.synthesis.networks.links import Links
from qiskit_rsd.synthesis.networks.steps import NO_STEPS, after_moves, cancelled, moves_between
from qiskit_rsd.synthesis.networks.sweep import Rotations

Neighbours = list[list[int]]


def _neighbours(links: Links) -> Neighbours:
    return [np.flatnonzero(row == 1).tolist() for row in links.distances]


def _tree(letters: list[int], root: int, neighbours: Neighbours | None) -> list[tuple[int, int]]:
    """List ``(child, parent)``, leaves first, for a tree with few qubits outside a support."""
    if neighbours is None:
        support = [root, *(qubit for qubit, letter in enumerate(letters) if letter and qubit != root)]
        return list(zip(support[:0:-1], support[-2::-1], strict=True))
    parents: dict[int, int] = {}
    frontier, left = [(0, root, root)], sum(map(bool, letters))
    while left:
        gaps, qubit, parent = heapq.heappop(frontier)
        if qubit not in parents:
            parents[qubit], left = parent, left - bool(letters[qubit])
            for other in neighbours[qubit]:
                heapq.heappush(frontier, (0 if letters[other] else gaps + 1, other, qubit))
    return list(parents.items())[:0:-1]


def _gather(
    letters: list[int], root: int, neighbours: Neighbours | None, kept: int = 0
) -> list[tuple[int, int]]:
    """Give pairs of sites whose moves bring a string onto ``root``, and change ``letters`` so.

    The letter ``kept`` on the root, which must anticommute with the string's, stays as it is.
    """
    sites = []
    for child, parent in _tree(letters, root, neighbours):
        if not letters[child]:
            continue
        if not letters[parent]:
            sites.append((4 * child + letters[child] % 3 + 1, 4 * parent + Z))
            letters[parent] = Z
        other = kept if kept and parent == root else letters[parent] % 3 + 1
        sites.append((4 * child + letters[child], 4 * parent + other))
        letters[child] = 0
    return sites


def ladders(rotations: Rotations) -> Ints:
    """Give steps that take the blocks as they come, and share only the ends of ladders."""
    strings, blocks, links = rotations
    neighbours, terms = None if links is None else _neighbours(links), np.arange(len(strings))
    if blocks is not None:
        _, firsts, labels = np.unique(blocks, return_index=True, return_inverse=True)
        terms = np.argsort(firsts[labels], kind="stable")
    parts, last = [NO_STEPS], []
    for term, letters in zip(terms, letters_of(*split(strings[terms])).tolist(), strict=True):
        root = next(qubit for qubit, letter in enumerate(letters) if letter)
        sites, shared = _gather(letters, root, neighbours), 0
        while shared < min(len(sites), len(last)) and sites[shared] == last[shared]:
            shared += 1
        parts += [moves_between(last[shared:][::-1] + sites[shared:]), np.array([[term, ROTATE, 0]])]
        last = sites
    return np.vstack(parts)


def bridged(moves: Ints, links: Links) -> Ints:
    """Write each move between uncoupled qubits as moves along a shortest path."""
    sites = []
    for a, b, move in moves.tolist():
        path = links.path(a, b)
        controls = [4 * a + move // 3 + 1, *(4 * qubit + Z for qubit in path[1:-1])]
        targets = [*(4 * qubit + X for qubit in path[1:-1]), 4 * b + move % 3 + 1]
        rungs = list(zip(controls, targets, strict=True))
        # The parity of the whole path, and then that of its middle again.
        sites += rungs + rungs[-2::-1] + rungs[1:] + rungs[-2:0:-1]
    return cancelled(moves_between(np.array(sites)), len(links.distances))


def eliminating_moves(tableau: Bits, links: Links, most_moves: float = np.inf) -> Ints | None:
    """Find moves on links that leave only one-qubit gates of a Clifford, or None if too many.

    One qubit after another gets its own strings back, and leaves the graph.
    """
    size, neighbours, parts = len(tableau) // 2, _neighbours(links), [NO_STEPS]
    graph = rx.PyGraph.from_adjacency_matrix((links.distances == 1).astype(float))
    while len(graph) > 1:
        weights = np.logical_or(*split(tableau)).sum(axis=1).reshape(2, size).sum(axis=0)
        free = sorted(set(graph.node_indices()) - rx.articulation_points(graph))
        root, kept = free[int(weights[free].argmin())], 0
        for row in (size + root, root):
            letters = letters_of(*split(tableau[row : row + 1]))[0].tolist()
            parts.append(moves_between(np.array(_gather(letters, root, neighbours, kept))))
            tableau, kept = after_moves(tableau, parts[-1])[0], letters[root]
            most_moves -= len(parts[-1])
        if most_moves < 0:
            return None
        graph.remove_node(root)
        for other in neighbours[root]:
            neighbours[other].remove(root)
    return np.vstack(parts)
