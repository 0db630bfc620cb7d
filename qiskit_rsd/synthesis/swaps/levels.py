"""Orders of the modes from the levels of a breadth-first search, which begins in a corner.

A pair that interacts lies in one level or in two that follow each other. So each level need only
slide into the one before it: the odd levels in the first order, and the even ones in the last. On a
grid the levels are diagonals, as in Hagge, "Optimal fermionic swap networks for Hubbard models",
arXiv:2001.08324.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.synthesis.swaps.graphs import adjacency


def _distances_from_best(graph: csr_matrix, parts: Ints, *keys: Ints) -> Ints:
    """Give each site's distance from the site of its part that is least by the keys, in turn."""
    ranked = np.lexsort((*keys[::-1], parts))
    roots = ranked[np.diff(parts[ranked], prepend=-1) != 0]
    return dijkstra(graph, unweighted=True, indices=roots, min_only=True).astype(np.int64)


def coordinates(pairs: Ints, size: int) -> Iterator[Ints]:
    """Yield ways to give each site a connected part, a level, and two keys within the level.

    They are distances from corners. On a grid those from two corners of one side are ``x + y`` and
    ``x - y``, up to a constant, however the sites are numbered.
    """
    graph = adjacency(pairs, size)
    parts, degrees = connected_components(graph)[1], np.diff(graph.indptr)
    rim = _distances_from_best(graph, parts, degrees)
    corner = _distances_from_best(graph, parts, -rim, degrees)
    opposite = _distances_from_best(graph, parts, -corner, degrees)
    nearer = np.minimum(corner, opposite)
    side = _distances_from_best(graph, parts, nearer == 0, degrees, -nearer)
    # On a torus, two corners leave the sites in fours.
    between = _distances_from_best(graph, parts, -np.minimum(nearer, side))
    # A chain has no third corner, and the distance from any inner site would fold it.
    for levels, across in ((corner, side), (side, corner), (corner, opposite)):
        for sign in (1, -1):
            yield np.array([parts, levels, sign * across, between])


def sliding_orders(pairs: Ints, keys: Ints) -> Ints:
    """Give three orders, between which all the pairs that join two levels meet.

    Args:
        pairs: The modes that interact.
        keys: For each mode its part, its level, and what sorts it within the level.
    """
    plain = np.lexsort(keys[::-1])
    levels, places = keys[1, plain], np.arange(len(plain))
    low, high = np.sort(np.argsort(plain)[pairs]).T
    joins, first_partner = levels[low] != levels[high], places.copy()
    np.minimum.at(first_partner, high[joins], low[joins])
    # A mode stops just behind its first partner, unless it must make way for a later mode.
    wanted_later = np.minimum.accumulate(np.append(first_partner[1:], len(plain))[::-1])[::-1]
    slid = np.minimum(first_partner + 1, wanted_later) - 0.5
    first, last = (np.where(levels % 2 == odd, slid, places) for odd in (1, 0))
    return plain[np.argsort([first, places, last], kind="stable")]
