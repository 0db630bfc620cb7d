"""Layouts that put qubits which share many rungs side by side, by beam search."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qiskit_rsd.pauli.bits import Bits, Floats, Ints
from qiskit_rsd.pauli.columns import split
from qiskit_rsd.synthesis.ladders.cost import Letters, letters_of

_WIDEST_BEAM = 2000
_NARROWEST_BEAM = 16
# Array entries that one search may touch: some tenths of a second.
_WORK = 5 * 10**7
# Among equals, a qubit with few free neighbours goes first, so that none is left stranded.
_CROWDING = 0.01


def level_letters(strings: Bits) -> Letters:
    """Give the letters of a string matrix by level: the highest qubit first."""
    return np.ascontiguousarray(letters_of(*split(strings)).T[::-1])


def traffic(letters: Letters) -> Floats:
    """Count the families of rungs between each two levels, given ``(levels, terms)`` letters."""
    num_levels = len(letters)
    terms, levels = np.nonzero(letters.T)
    noise = np.random.PCG64(0).random_raw((num_levels, 4))
    hashes = noise[levels, letters[levels, terms]]
    before = np.cumsum(hashes) - hashes
    above = before - before[np.searchsorted(terms, terms)]
    lower = 1 + np.flatnonzero(terms[1:] == terms[:-1])
    lower = lower[np.unique(above[lower] + noise[levels[lower], 0], return_index=True)[1]]
    counts = np.zeros((num_levels, num_levels))
    np.add.at(counts, (levels[lower - 1], levels[lower]), 1)
    return counts + counts.T


def chain_traffic(num_levels: int) -> Floats:
    """Give the traffic whose best layout is a path, or the nearest thing that the device has."""
    return np.eye(num_levels, k=1) + np.eye(num_levels, k=-1)


def by_sweep(weights: Floats) -> Ints:
    """Order the levels from one end to the other, which suits strips and chains."""
    return reverse_cuthill_mckee(csr_matrix(weights), symmetric_mode=True)[::-1]


def by_attachment(weights: Floats) -> Ints:
    """Order the levels outwards from the busiest, which suits trees and dense traffic."""
    order = [int(weights.sum(axis=0).argmax())]
    pull = np.zeros(len(weights))
    for _ in range(len(weights) - 1):
        pull += weights[order[-1]]
        pull[order[-1]] = -np.inf
        order.append(int(pull.argmax()))
    return np.array(order)


def embed(weights: Floats, swap_costs: Floats, order: Ints, rng: np.random.Generator) -> Ints:
    """Give each level a physical qubit, for a low sum of ``weights`` times ``swap_costs``.

    Args:
        weights: The traffic between levels.
        swap_costs: The price of traffic between physical qubits; zero where they are coupled.
        order: The order in which to place the levels.
        rng: Breaks ties.
    """
    num_levels, size = len(weights), len(swap_costs)
    weights = weights[np.ix_(order, order)].astype(np.float32)
    prices = swap_costs.astype(np.float32)
    coupled = (_CROWDING * ((prices == 0) & ~np.eye(size, dtype=bool))).astype(np.float32)
    work = size * (8 * num_levels + np.count_nonzero(weights) // 2)
    width = min(max(_WORK // int(work), _NARROWEST_BEAM), _WIDEST_BEAM)

    places = np.zeros((1, 0), dtype=np.int64)
    costs = np.zeros(1, dtype=np.float32)
    # What crowding adds for each qubit; infinite once it is taken.
    crowding = coupled.sum(axis=0, keepdims=True)
    for level in range(num_levels):
        noise = _CROWDING * rng.random(len(costs), dtype=np.float32)
        options = crowding + (costs - costs.min() + noise)[:, None]
        for partner in np.flatnonzero(weights[level, :level]):
            options += weights[level, partner] * prices[places[:, partner]]
        options = options.ravel()
        # Which ties a partition keeps depends on the processor, so it only gives the threshold.
        rank = min(width, len(costs) * (size - level)) - 1
        kept = np.flatnonzero(options <= np.partition(options, rank)[rank])
        kept = kept[np.argsort(options[kept], kind="stable")[:width]]
        parents, chosen = np.divmod(kept, size)
        places, costs = np.column_stack([places[parents], chosen]), options[kept]
        crowding = crowding[parents] - coupled[chosen]
        crowding[np.arange(len(kept)), chosen] = np.inf
    return places[0][np.argsort(order)]
