from itertools import combinations

import numpy as np
import pytest

from qiskit_rsd.synthesis.swaps.annealing import _anneal, new_meetings
from qiskit_rsd.synthesis.swaps.graphs import DENSITY, REAL_HOP

SIZE = 9


def plain_costs(kinds, places):
    """Give the CX of all the swaps, and those of each pair that does not swap."""
    gaps = {(a, b): places[a] - places[b] for a, b in combinations(range(SIZE), 2)}
    swaps = 2 * sum(np.count_nonzero(np.diff(np.sign(gap))) for gap in gaps.values())
    resting = []
    for pair, kind in kinds.items():
        # A density takes one CX even on a swap, so resting adds only one.
        cost = (1 if kind == DENSITY else 2) + 4 * (np.abs(gaps[pair]).min() - 1)
        resting.append(0 if np.ptp(np.sign(gaps[pair])) else cost)
    return swaps, resting


@pytest.mark.parametrize(("stages", "allowed"), [(2, 0), (3, 0), (3, 2), (4, 3)])
def test_the_kernel_keeps_the_plain_costs_and_rises_by_just_what_is_allowed(stages, allowed):
    rng = np.random.default_rng(stages + allowed)
    pairs = [pair for pair in combinations(range(SIZE), 2) if rng.random() < 0.3]
    kinds = {pair: int(rng.choice([REAL_HOP, DENSITY])) for pair in pairs}
    orders = np.array([rng.permutation(SIZE) for _ in range(stages)])
    places, stream = np.ascontiguousarray(np.argsort(orders).T), np.ones(1, dtype=np.uint64)
    meetings, totals = new_meetings(kinds, places), []
    for _ in range(300):
        swaps, resting = plain_costs(kinds, places)
        assert meetings.costs.tolist() == meetings.trials.tolist() == resting
        assert np.array_equal(np.argsort(orders).T, places)
        totals.append(swaps + sum(resting))
        _anneal(meetings, places, orders, np.full(4096, allowed), 1, stream)
    assert np.diff(totals).max() == allowed
    assert allowed or totals[-1] < totals[0] / 1.5
