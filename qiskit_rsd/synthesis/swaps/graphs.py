"""The interaction graph: which pairs of modes share terms, and of what kinds."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from qiskit_rsd.pauli.bits import Bits, Ints

REAL_HOP, IMAGINARY_HOP, DENSITY = 1, 2, 4

Kinds = dict[tuple[int, int], int]
"""For each pair of modes that interact, the lower first, a bit for each kind of term."""


def pair_kinds(majoranas: Bits) -> Kinds | None:
    """Find the terms on pairs of modes. Give None if there is none, or if most are on more modes.

    Args:
        majoranas: For each term, the Majorana operators of which it is a product.
    """
    terms, factors = np.divmod(np.flatnonzero(majoranas), majoranas.shape[1])
    counts = np.bincount(terms, minlength=len(majoranas))
    is_new_mode = (np.diff(terms, prepend=-1) != 0) | (np.diff(factors // 2, prepend=-1) != 0)
    modes = np.bincount(terms[is_new_mode], minlength=len(majoranas))
    if 2 * np.count_nonzero(modes > 2) > len(majoranas):
        return None
    chosen = (modes == 2) & (counts != 3)
    ends, counts = np.cumsum(counts)[chosen], counts[chosen]
    first, last = factors[ends - counts], factors[ends - 1]
    found = np.where(counts == 4, DENSITY, np.where((first ^ last) & 1, REAL_HOP, IMAGINARY_HOP))
    kinds: Kinds = defaultdict(int)
    for a, b, kind in np.column_stack([first // 2, last // 2, found]).tolist():
        kinds[a, b] |= kind
    return dict(sorted(kinds.items())) or None


def pairs_of(kinds: Kinds) -> Ints:
    """Give the pairs as rows."""
    return np.array([*kinds], dtype=np.int64).reshape(-1, 2)


def adjacency(pairs: Ints, size: int) -> csr_matrix:
    """Give a symmetric matrix that holds the number of each pair, counted from one."""
    upper = csr_matrix((np.arange(1, len(pairs) + 1), pairs.T), (size, size))
    return upper + upper.T


def with_hops(kinds: Kinds) -> Kinds:
    """Keep the pairs between which a particle hops."""
    return {pair: kind for pair, kind in kinds.items() if kind != DENSITY}


def spin_sectors(kinds: Kinds, size: int) -> Ints:
    """Give ``(spins, sites)`` modes, such that no particle hops from one spin to another.

    The terms between spins say which modes share a site, and failing that their ranks do. If the
    sectors would differ in size, there is just one.
    """
    count, spins = connected_components(adjacency(pairs_of(with_hops(kinds)), size))
    if count == size or np.ptp(np.bincount(spins)):
        return np.arange(size)[None]
    pairs = pairs_of(kinds)
    sites = connected_components(adjacency(pairs[np.ptp(spins[pairs], axis=1) > 0], size))[1]
    matched = np.lexsort((sites, spins)).reshape(count, -1)
    if (sites[matched] == np.arange(size // count)).all():
        return matched
    return np.argsort(spins, kind="stable").reshape(count, -1)


def between_sites(kinds: Kinds, sectors: Ints) -> Kinds:
    """Give the terms within any one of the ``spin_sectors``, by their sites."""
    spin, site = np.array(np.divmod(np.argsort(sectors.ravel()), sectors.shape[1])).tolist()
    folded: Kinds = defaultdict(int)
    for (a, b), kind in kinds.items():
        if spin[a] == spin[b]:
            folded[min(site[a], site[b]), max(site[a], site[b])] |= kind
    return dict(folded)
