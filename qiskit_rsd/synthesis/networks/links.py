"""What a string costs where only some qubits are coupled.

Bringing a string to weight one takes a move for each link of a tree that spans its support, and a
second for each qubit of the tree that is outside the support. Its *cost* is one more than that, so
that with all qubits coupled the cost is the weight.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from qiskit_rsd.device.regions import Regions
from qiskit_rsd.pauli.bits import Bits, Floats, Ints, Words, bit_mask
from qiskit_rsd.runtime.jit import helper, inlined

# An entry of the cache is the top of a key above a cost.
_COST = np.uint64(2**16 - 1)
MOST_CACHED_QUBITS = 19
"""Up to this width, every support has a slot of its own."""


class Links(NamedTuple):
    """Connected qubits."""

    distances: Ints
    towards: Ints
    """``towards[a, b]`` is the neighbour of ``b`` on a shortest path to ``a``."""
    prices: Floats
    """What a move on each link counts for. It is 1 unless the links' errors differ."""

    @classmethod
    def of(cls, coupled: Bits, prices: Floats | None = None) -> "Links":
        """Find the shortest paths of a connected graph."""
        distances, towards = shortest_path(coupled, unweighted=True, return_predecessors=True)
        prices = np.ones(coupled.shape) if prices is None else prices
        return cls(
            distances.astype(np.int64, order="C"), towards.astype(np.int64, order="C"), prices
        )

    def path(self, a: int, b: int) -> list[int]:
        """List the qubits from ``a`` to ``b``."""
        qubits = [a]
        while qubits[-1] != b:
            qubits.append(int(self.towards[b, qubits[-1]]))
        return qubits


def links_of(regions: Regions, region: Ints) -> Links | None:
    """Give the links within a region, or None if they couple all its qubits equally well."""
    inside = np.ix_(region, region)
    coupled, prices = regions.coupled[inside], regions.prices[inside]
    is_plain = coupled.sum() == len(region) * (len(region) - 1) and (prices == 1).all()
    return None if is_plain else Links.of(coupled, prices)


class Costs(NamedTuple):
    """The costs of supports, cached by a key that is the XOR of their qubits' keys."""

    distances: Ints
    """Empty if all qubits are coupled."""
    towards: Ints
    neighbours: Ints
    """By qubit, its neighbours and then -1."""
    is_tree: bool
    keys: Words
    cache: Words
    support: Ints
    gaps: Ints
    """Room for each qubit of a support: its distance from the growing tree, and to which qubit."""


def new_costs(links: Links | None, num_qubits: int) -> Costs:
    """Make an empty cache, which one search may use for as long as it likes."""
    nothing = np.zeros((0, 0), dtype=np.int64)
    distances, towards = (nothing, nothing) if links is None else links[:2]
    bits = min(len(distances), MOST_CACHED_QUBITS)
    keys = np.random.PCG64(0).random_raw(num_qubits)
    keys[:bits] = keys[:bits] >> np.uint64(bits) << np.uint64(bits) | 2 ** np.arange(
        bits, dtype=np.uint64
    )
    is_tree = np.count_nonzero(distances == 1) == 2 * (num_qubits - 1)
    support, gaps = np.zeros(num_qubits, np.int64), np.zeros((num_qubits, 2), np.int64)
    neighbours = np.sort(np.where(distances == 1, np.arange(len(distances)), -1))[:, ::-1].copy()
    return Costs(
        distances,
        towards,
        neighbours,
        bool(is_tree),
        keys,
        np.zeros(2**bits, np.uint64),
        support,
        gaps,
    )


@helper
def _spanning_cost(costs: Costs, columns: Words, term: int, toggled: int) -> int:
    """Grow a tree by Prim's rule, in which a gap of ``d`` links costs ``2 d - 1``.

    Some move always lowers this cost. Where the links form a tree, paths may also branch in the
    middle, which makes the cost exact.
    """
    support, gaps, n, size = costs.support, costs.gaps, len(costs.support), 0
    for qubit in range(n):
        acts = (columns[qubit, term >> 6] | columns[n + qubit, term >> 6]) & bit_mask(term) > 0
        support[size], gaps[size, 0] = qubit, n
        size += acts != (qubit == toggled)
    cost, nearest = 1, 0
    gaps[0, 1] = support[0]
    while size > 1:
        joined, anchor, size = support[nearest], gaps[nearest, 1], size - 1
        support[nearest], gaps[nearest, 0], gaps[nearest, 1] = (
            support[size],
            gaps[size, 0],
            gaps[size, 1],
        )
        while True:
            for index in range(size):
                if costs.distances[joined, support[index]] < gaps[index, 0]:
                    gaps[index, 0], gaps[index, 1] = costs.distances[joined, support[index]], joined
            if not costs.is_tree or costs.distances[anchor, joined] < 2:
                break
            joined = costs.towards[anchor, joined]
        nearest = 0
        for index in range(1, size):
            nearest = index if gaps[index, 0] < gaps[nearest, 0] else nearest
        cost += 2 * gaps[nearest, 0] - 1
    return cost


@inlined
def cost_of(costs: Costs, columns: Words, term: int, key: np.uint64, toggled: int) -> int:
    """Give the cost of a term's support, with the qubit ``toggled`` added or removed unless -1.

    ``key`` is that of the resulting support.
    """
    slot = key & np.uint64(len(costs.cache) - 1)
    entry = costs.cache[slot]
    if entry ^ key > _COST:
        entry = key & ~_COST | np.uint64(_spanning_cost(costs, columns, term, toggled))
        costs.cache[slot] = entry
    return int(np.int64(entry & _COST))
