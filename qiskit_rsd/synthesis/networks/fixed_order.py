"""Orders of the blocks that are fixed in advance, for large molecules.

With a free order the beam takes the cheap strings first, which scrambles the rest. Strings in the
order of their ladders' trie are alike, so a frame that suits one suits the next.
"""

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.pauli.columns import renumber, split
from qiskit_rsd.synthesis.ladders.ordering import order_terms
from qiskit_rsd.synthesis.networks.rotations import Rotations
from qiskit_rsd.synthesis.networks.steps import rotations_of


def numberings(rotations: Rotations) -> list[Ints]:
    """List the qubits both ways along the links or, if all are coupled, as they are numbered."""
    if rotations.links is None:
        return [np.arange(rotations.num_qubits)]
    distances = rotations.links.distances
    walk = depth_first_order(distances == 1, distances.sum(axis=0).argmax())[0]
    return [walk, walk[::-1]]


def in_fixed_order(rotations: Rotations, prefix: Ints, qubits: Ints) -> Rotations:
    """Sort by the trie on ``qubits``. Blocks stay whole, and those of ``prefix`` come first."""
    blocks, done = np.asarray(rotations.blocks), rotations_of(prefix)
    x, z = split(renumber(rotations.strings, qubits))
    # Diagonal terms that come late raise the Trotter error.
    ranks = np.argsort(order_terms(x, z)) + len(x) * x.any(axis=1)
    ranks[done] = np.arange(-len(done), 0)
    firsts = np.full(blocks.max() + 1, ranks.max())
    np.minimum.at(firsts, blocks, ranks)
    return rotations._replace(order=np.lexsort((ranks, firsts[blocks])))
