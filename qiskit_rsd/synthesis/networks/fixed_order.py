"""Orders of the blocks that are fixed in advance, for large molecules.

With a free order the beam takes the cheap strings first, which scrambles the rest. Strings in the
order of their ladders' trie are alike, so a frame that suits one suits the next.
"""

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.pauli.columns import renumber, split
from qiskit_rsd.synthesis.ladders.ordering import order_terms
from qiskit_rsd.synthesis.networks.heuristics import is_dense
from qiskit_rsd.synthesis.networks.links import MOST_CACHED_QUBITS
from qiskit_rsd.synthesis.networks.steps import rotations_of
from qiskit_rsd.synthesis.networks.sweep import FREE_WINDOW, Rotations

# On fewer linked qubits a free order wins.
_LEAST_QUBITS = 15
# A lattice's strings are short, so it has far fewer supports than a molecule.
_MOST_SPARSE_QUBITS = 96


def is_wide(rotations: Rotations) -> bool:
    """Tell whether a free order is too slow, because supports outgrow the cache of their costs."""
    most = MOST_CACHED_QUBITS if is_dense(rotations) else _MOST_SPARSE_QUBITS
    return rotations.links is not None and rotations.num_qubits > most


def may_win(rotations: Rotations) -> bool:
    """Tell whether a fixed order is worth trying."""
    if rotations.links is None:
        return is_dense(rotations) and len(rotations.strings) > FREE_WINDOW
    return is_wide(rotations) or (is_dense(rotations) and rotations.num_qubits >= _LEAST_QUBITS)


def numberings(rotations: Rotations) -> list[Ints]:
    """List the qubits as they are numbered and, before that, both ways along any links."""
    given = np.arange(rotations.num_qubits)
    if rotations.links is None:
        return [given]
    distances = rotations.links.distances
    walk = depth_first_order(distances == 1, distances.sum(axis=0).argmax())[0]
    return [walk, walk[::-1]] + [given] * (not np.array_equal(given, walk))


def in_fixed_order(rotations: Rotations, opening: Ints, qubits: Ints) -> Rotations:
    """Sort by the trie on ``qubits``. Blocks stay whole, and those that are begun come first."""
    blocks, done = np.asarray(rotations.blocks), rotations_of(opening)
    x, z = split(renumber(rotations.strings, qubits))
    # Diagonal terms that come late raise the Trotter error.
    ranks = np.argsort(order_terms(x, z)) + len(x) * x.any(axis=1)
    ranks[done] = np.arange(-len(done), 0)
    firsts = np.full(blocks.max() + 1, ranks.max())
    np.minimum.at(firsts, blocks, ranks)
    return rotations._replace(order=np.lexsort((ranks, firsts[blocks])))
