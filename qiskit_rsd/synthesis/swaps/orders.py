"""A few orders of the modes along a chain, such that every interacting pair meets.

From one order the next is reached by swapping neighbours, at two CX a swap. A pair that swaps
gets its hop for free. Any other pair meets where it is closest, by swapping there and back.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components, shortest_path

from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.runtime.jit import helper, kernel
from qiskit_rsd.runtime.random_stream import Stream, new_stream, random_below, random_unit
from qiskit_rsd.runtime.runner import Monitor

SWAP_CX = 2
_GAP_CX = 2 * SWAP_CX
_COLD = 0.25
_STEPS_PER_CALL = 200_000


class Meetings(NamedTuple):
    """The pairs that must meet, as a sparse symmetric matrix."""

    starts: Ints
    partners: Ints
    passing: Ints
    """The CX that a pair's terms add to its swap."""
    resting: Ints
    """The CX of a pair's terms without a swap."""


@helper
def _meeting_cost(meetings: Meetings, places: Ints, mode: int, skipped: int) -> int:
    """Give the CX of one mode's meetings, other than with ``skipped``."""
    total = 0
    for entry in range(meetings.starts[mode], meetings.starts[mode + 1]):
        partner, least, most = meetings.partners[entry], len(places), -len(places)
        for stage in range(places.shape[1]):
            gap = places[mode, stage] - places[partner, stage]
            least, most = min(least, gap), max(most, gap)
        cost = meetings.resting[entry] + _GAP_CX * (max(least, -most) - 1)
        total += (meetings.passing[entry] if least < 0 < most else cost) * (partner != skipped)
    return total


@helper
def _pair_cost(meetings: Meetings, places: Ints, a: int, b: int) -> int:
    """Give all the CX that change when two neighbours exchange their places."""
    swaps = 0
    for stage in range(1, places.shape[1]):
        before, after = (
            places[a, stage - 1] - places[b, stage - 1],
            places[a, stage] - places[b, stage],
        )
        swaps += before * after < 0
    return (
        SWAP_CX * swaps
        + _meeting_cost(meetings, places, a, -1)
        + _meeting_cost(meetings, places, b, a)
    )


@helper
def _exchange(places: Ints, orders: Ints, a: int, b: int, first: int, last: int) -> None:
    for stage in range(first, last + 1):
        places[a, stage], places[b, stage] = places[b, stage], places[a, stage]
        orders[stage, places[a, stage]], orders[stage, places[b, stage]] = a, b


@kernel
def _anneal(
    meetings: Meetings, places: Ints, orders: Ints, temperature: float, steps: int, stream: Stream
) -> None:
    """Exchange two neighbours, through some of the stages in which they are neighbours."""
    stages, size = orders.shape
    for _ in range(steps):
        first = last = random_below(stream, stages)
        place, reach = random_below(stream, size - 1), random_below(stream, 4)
        a, b = orders[first, place], orders[first, place + 1]
        while reach & 1 and first and abs(places[a, first - 1] - places[b, first - 1]) == 1:
            first -= 1
        while (
            reach & 2 and last < stages - 1 and abs(places[a, last + 1] - places[b, last + 1]) == 1
        ):
            last += 1
        allowed = _pair_cost(meetings, places, a, b) - temperature * math.log(random_unit(stream))
        _exchange(places, orders, a, b, first, last)
        if _pair_cost(meetings, places, a, b) > allowed:
            _exchange(places, orders, a, b, first, last)


def annealed(
    meetings: Meetings,
    orders: Ints,
    hot: float,
    steps: int,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Ints:
    """Improve ``(stages, modes)`` orders."""
    orders, stream = np.array(orders, dtype=np.int64, order="C"), new_stream(rng)
    places = np.ascontiguousarray(np.argsort(orders).T)
    calls = max(steps // _STEPS_PER_CALL, 16) * (orders.shape[1] > 1)
    for temperature in np.linspace(hot, _COLD, calls):
        if not monitor.stopped:
            _anneal(meetings, places, orders, temperature, steps // calls, stream)
    return orders


def by_levels(meetings: Meetings, rng: np.random.Generator) -> Ints:
    """Give two orders from the levels of a breadth-first search, which begins at the rim.

    The first interleaves levels 0 and 1, 2 and 3, and so on, and the second the other neighbouring
    levels. On a square lattice the levels are diagonals, and every pair meets in one of the two.
    """
    size = len(meetings.starts) - 1
    graph = csr_matrix(
        (np.ones(len(meetings.partners)), meetings.partners, meetings.starts), (size, size)
    )
    labels, levels, along = connected_components(graph)[1], np.zeros(size, int), np.zeros(size)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        root = rng.choice(np.flatnonzero(labels == label))
        for _ in range(1 + rng.integers(2)):
            root = breadth_first_order(graph, root, return_predecessors=False)[-1]
        depths = shortest_path(graph, unweighted=True, indices=root)
        for level in range(1, int(depths[labels == label].max()) + 1):
            modes, above = np.flatnonzero(depths == level), depths == level - 1
            rows = graph[modes]
            centres = rows @ (along * above) / (rows @ above)
            # Ties, as around the root, go to the order of distance from one of the tied modes.
            apart = shortest_path(graph, unweighted=True, indices=modes[centres.argmin()])[modes]
            ranks = np.argsort(np.lexsort((apart, centres.round(9))))
            levels[modes], along[modes] = level, (ranks + 0.5) / len(modes)
        along[root] = 0.5
    return np.array([np.lexsort((levels, along, (levels + k) // 2, labels)) for k in (0, 1)])
