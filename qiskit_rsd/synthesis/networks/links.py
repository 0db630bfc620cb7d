"""The couplings among the qubits of a network."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from qiskit_rsd.device.regions import Regions
from qiskit_rsd.pauli.bits import Bits, Floats, Ints

_TIE_BREAK = 1e-6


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

    @property
    def num_rings(self) -> int:
        """How many links there are beyond those of a tree."""
        return int(np.count_nonzero(self.distances == 1)) // 2 - len(self.distances) + 1

    def spanning_tree(self) -> "Links":
        """Open every ring at its dearest link. Of equals, links between consecutive qubits stay."""
        qubits = np.arange(len(self.prices))
        lengths = self.prices + _TIE_BREAK * np.abs(qubits[:, None] - qubits)
        tree = minimum_spanning_tree(lengths * (self.distances == 1)).toarray() > 0
        return Links.of(tree | tree.T, self.prices)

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
