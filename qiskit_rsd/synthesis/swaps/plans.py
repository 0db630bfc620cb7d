"""Swap networks for Hamiltonians whose terms act on two modes, as those of lattices do."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.runtime.runner import Monitor
from qiskit_rsd.synthesis.networks.steps import NO_STEPS
from qiskit_rsd.synthesis.swaps.moves import DENSITY, IMAGINARY_HOP, REAL_HOP, macro, swap_moves
from qiskit_rsd.synthesis.swaps.orders import SWAP_CX, Meetings, annealed, by_levels

Kinds = dict[tuple[int, int], int]

# The stages and the first temperature of each try, on parallel chains and on one chain.
_PARALLEL_TRIES = ((2, 0.7), (3, 1.5), (4, 2.5), (2, 2.0), (3, 0.7), (5, 1.5))
_SINGLE_TRIES = ((4, 0.7), (4, 2.5), (6, 1.0), (8, 2.0), (4, 1.5), (6, 2.5))
# For each try, and for a mode with four partners.
_STEPS_PER_MODE, _MOST_STEPS = 25_000, 5_000_000


class SwapJob(NamedTuple):
    """One try at a swap network."""

    seed: tuple[int, ...]
    parallel: bool
    """Whether each spin has a chain of its own. Terms between the chains are then left undone."""
    stages: int
    hot: float
    steps: int


class SwapPlan(NamedTuple):
    """A swap network."""

    order: Ints
    """The mode on each qubit of the Jordan-Wigner mapping in which it begins."""
    moves: Ints
    rungs: Ints
    """Other pairs of qubits that should be coupled, for the terms that it leaves undone."""


def pair_kinds(majoranas: Bits) -> Kinds | None:
    """Find the terms on pairs of modes, or give None if most terms are on more.

    Args:
        majoranas: For each term, the Majorana operators of which it is a product.
    """
    touched = majoranas[:, 0::2] | majoranas[:, 1::2]
    if 2 * np.count_nonzero(touched.sum(axis=1) > 2) > len(majoranas):
        return None
    kinds: Kinds = defaultdict(int)
    for term in np.flatnonzero(touched.sum(axis=1) == 2):
        factors = np.flatnonzero(majoranas[term]).tolist()
        hop = REAL_HOP if (factors[0] ^ factors[-1]) & 1 else IMAGINARY_HOP
        if len(factors) != 3:
            kinds[factors[0] >> 1, factors[-1] >> 1] |= hop if len(factors) == 2 else DENSITY
    return dict(sorted(kinds.items())) or None


def _matrix(values: Kinds, size: int) -> csr_matrix:
    pairs = np.array([*values], dtype=int).reshape(-1, 2)
    upper = csr_matrix(([*values.values()], pairs.T), (size, size), dtype=np.int64)
    return upper + upper.T


def _meetings(kinds: Kinds, size: int) -> Meetings:
    matrix = _matrix(kinds, size)
    passing, resting = (
        np.array([len(macro(kind, swaps)[0]) for kind in matrix.data.tolist()], dtype=np.int64)
        for swaps in (True, False)
    )
    starts, partners = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return Meetings(starts, partners, passing - SWAP_CX, resting)


def spin_sectors(kinds: Kinds, size: int) -> Ints:
    """Give ``(sectors, sites)`` modes, such that no particle hops from one sector to another.

    Sites are matched by their rank. If the sectors differ in size, there is just one.
    """
    hops = _matrix({pair: 1 for pair, kind in kinds.items() if kind != DENSITY}, size)
    count, labels = connected_components(hops, directed=False)
    if count == size or np.ptp(np.bincount(labels)):
        return np.arange(size)[None]
    return np.argsort(labels, kind="stable").reshape(count, -1)


def _folded(kinds: Kinds, sectors: Ints) -> Kinds:
    """Give the terms within sectors, by their sites."""
    sector, site = np.divmod(np.argsort(sectors.ravel()), sectors.shape[1])
    folded: Kinds = defaultdict(int)
    for (a, b), kind in kinds.items():
        if sector[a] == sector[b]:
            folded[int(site[a]), int(site[b])] |= kind
    return dict(folded)


def swap_jobs(kinds: Kinds, size: int, on_device: bool, effort: float, seed: int) -> list[SwapJob]:
    """List the tries. One chain for all the spins pays only where qubits have few neighbours."""
    work = min(_STEPS_PER_MODE * size * min(size / 32, 1), _MOST_STEPS)
    steps = round(effort * work / max(len(kinds) / size / 2, 1))
    tries = [(True, *each) for each in _PARALLEL_TRIES]
    if on_device and len(spin_sectors(kinds, size)) > 1:
        tries += [(False, *each) for each in _SINGLE_TRIES]
    return [SwapJob((seed, number), *each, steps) for number, each in enumerate(tries)]


def chain_plan(size: int) -> SwapPlan:
    """Give plain Jordan-Wigner, with no moves, and neighbours that should be coupled."""
    modes = np.arange(size)
    return SwapPlan(modes, NO_STEPS, np.column_stack([modes[:-1], modes[1:]]))


def _stretched(orders: Ints, stages: int) -> Ints:
    return orders[np.arange(stages) * len(orders) // stages]


def plan_swaps(shared: tuple[Kinds, int], job: SwapJob, monitor: Monitor) -> SwapPlan:
    """Find a swap network for some kinds of term on a number of modes."""
    (kinds, size), rng = shared, np.random.default_rng(job.seed)
    sectors = spin_sectors(kinds, size)
    folded, sites = _folded(kinds, sectors), sectors.shape[1]
    meetings = _meetings(folded, sites)
    orders = by_levels(meetings, rng)
    if 4 * len(folded) > sites * sites:
        orders[1] = orders[0, ::-1]  # Every pair passes.
    is_final = job.parallel or len(sectors) == 1
    orders = _stretched(orders, job.stages if is_final else max(job.stages // 2, 2))
    orders = annealed(meetings, orders, job.hot, job.steps // (1 if is_final else 3), rng, monitor)
    if is_final:
        moves = swap_moves(orders, folded)
        shifts = sites * np.arange(len(sectors))[:, None] * [1, 1, 0]
        ends = np.argsort(sectors[:, orders[-1]].ravel())[np.array([*kinds])]
        rungs = ends[ends[:, 0] // sites != ends[:, 1] // sites]
        return SwapPlan(
            sectors[:, orders[0]].ravel(), (moves[:, None] + shifts).reshape(-1, 3), rungs
        )

    # Neighbouring sites face each other with equal spins, and then all turn round.
    by_site = sectors.T[np.repeat(orders, 2, axis=0)]
    turned = ((np.arange(len(by_site)) + 1)[:, None] // 2 + np.arange(sites)) % 2 == 1
    by_site[turned] = by_site[turned][:, ::-1]
    orders = by_site.reshape(len(by_site), size)
    orders = annealed(_meetings(kinds, size), orders, job.hot, 2 * job.steps // 3, rng, monitor)
    return SwapPlan(orders[0], swap_moves(orders, kinds), np.zeros((0, 2), dtype=np.int64))
