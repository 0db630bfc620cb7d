"""Connected parts of a device with a qubit for each logical one, so that nothing needs routing."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components, shortest_path

from qiskit_rsd.device.embedding import lay_out
from qiskit_rsd.device.graph import DeviceGraph
from qiskit_rsd.pauli.bits import Bits, Floats, Ints

# This much of a link's price is for its error over the median, and the rest for the gate's time.
_ERROR_SHARE = 0.8
# A CX across ``d`` links takes ``4 (d - 1)`` of them.
_CX_PER_GAP = 4
_MOST_SEEDS = 64


class Regions:
    """Chooses regions. A region is an array of places: indices into the graph's working qubits.

    Attributes:
        coupled: Which places share a working link.
        prices: What a gate on each link counts for; 1 for a link of the median error.
    """

    def __init__(self, graph: DeviceGraph) -> None:
        size = len(graph.distances)
        usable = ~graph.dead & (graph.links < size).all(axis=1)
        (a, b), errors = graph.links[usable].T, graph.errors[usable]
        typical = np.median(errors[errors > 0]) if errors.any() else 1.0
        relative = np.where(errors > 0, errors / typical, 1.0)
        self._qubits = graph.qubits
        self.coupled: Bits = graph.distances == 1
        self.prices: Floats = np.ones((size, size))
        self.prices[a, b] = self.prices[b, a] = 1 + _ERROR_SHARE * (relative - 1)

    def layout(self, region: Ints) -> tuple[int, ...]:
        """Give the device's own numbers."""
        return tuple(self._qubits[region].tolist())

    def of_layout(self, layout: Sequence[int]) -> Ints | None:
        """Give the region of some physical qubits, or None unless they work and are connected."""
        places = {qubit: place for place, qubit in enumerate(self._qubits[: len(self.coupled)])}
        if not places.keys() >= set(layout):
            return None
        region = np.array([places[qubit] for qubit in layout])
        return region if len(self._largest_part(region)) == len(region) else None

    def compact(self, size: int) -> Ints:
        """Find qubits that are all near each other."""
        lengths = self._lengths(np.arange(len(self.coupled)))
        seeds = np.argsort(np.sort(lengths)[:, :size].sum(axis=1), kind="stable")[:_MOST_SEEDS]
        regions = [self._grown(seed[None], size, lengths) for seed in seeds]
        return min(regions, key=lambda region: lengths[np.ix_(region, region)].sum())

    def fitted(self, weights: Floats, rng: np.random.Generator, within: Ints | None = None) -> Ints:
        """Place qubits so that those with large ``weights`` are coupled, by good links."""
        places = np.arange(len(self.coupled)) if within is None else within
        lengths = self._lengths(places)
        coupled, prices = self.coupled[np.ix_(places, places)], self.prices[np.ix_(places, places)]
        costs = np.where(coupled, prices, _CX_PER_GAP * (lengths - prices[coupled].min(initial=1)))
        # `embed` takes a cost of at most zero for a link.
        costs = costs - prices[coupled].max(initial=1)
        region = places[lay_out(weights, costs, rng)]
        part = self._largest_part(region)
        if len(part) == len(region):
            return region
        return self.fitted(weights, rng, self._grown(part, len(region), lengths))

    def _lengths(self, places: Ints) -> Floats:
        return shortest_path((self.prices * self.coupled)[np.ix_(places, places)])

    def _largest_part(self, region: Ints) -> Ints:
        labels = connected_components(self.coupled[np.ix_(region, region)], directed=False)[1]
        return region[labels == np.bincount(labels).argmax()]

    def _grown(self, region: Ints, size: int, lengths: Floats) -> Ints:
        """Add the nearest neighbours of a connected region, one at a time."""
        places, totals = region.tolist(), lengths[region].sum(axis=0)
        totals[region], reached = np.inf, self.coupled[region].any(axis=0)
        while len(places) < size:
            places.append(int(np.where(reached, totals, np.inf).argmin()))
            totals += lengths[places[-1]]
            totals[places[-1]] = np.inf
            reached |= self.coupled[places[-1]]
        return np.array(places)
