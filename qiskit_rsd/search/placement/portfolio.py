"""Which annealing runs to make."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.columns import product, split
from qiskit_rsd.search.annealing.schedule import Job
from qiskit_rsd.search.placement.chains import close_rings, gather_sectors, mirror
from qiskit_rsd.search.placement.routed_walk import MOST_TERMS
from qiskit_rsd.search.placement.runs import (
    Placement,
    PlacementJob,
    PlacementProblem,
    Settings,
    SwapPrice,
)

LATER_JOBS = 6
PARENTS = 3

# Work is counted in visits to a letter, so that results repeat. A visit takes about 7 ns.
_VISITS_PER_LETTER_AND_QUBIT = 2000
_MOST_VISITS = 120_000_000
# A larger operator is annealed on a sample of its terms, with about this many letters.
_MOST_LETTERS = 20_000
# Where many terms meet they reuse each other's swaps. On a lattice each pays for its own.
_PRICE_PER_QUBIT_A_TERM, _PRICE_RANGE = 20, (0.4, 4)
# Under a lower price than this, the edges themselves set the scale of the temperature.
_EDGE_PRICE = 0.7
_REFINING_PRICE, _REFINING_HOT = 1.4, 0.6


class _Plan(NamedTuple):
    """A run, with its price relative to the usual one and its temperatures to that price."""

    start: Bits
    price: float
    hot: float
    reordering_hot: float = 0.0
    power: float = 1.0


def _count_letters(strings: Bits, tableau: Bits) -> int:
    x, z = split(product(strings, tableau))
    return int(np.count_nonzero(x | z))


def sample_terms(
    strings: Bits, blocks: Ints, tableau: Bits, rng: np.random.Generator
) -> tuple[Bits, Ints]:
    """Draw the terms to anneal on, in whole blocks, and give their strings and blocks.

    Args:
        strings: The string matrix of all terms.
        blocks: The block of each.
        tableau: The mapping under which their letters are counted.
        rng: Draws the blocks.
    """
    share = min(_MOST_LETTERS / _count_letters(strings, tableau), MOST_TERMS / len(strings))
    kept = np.argsort(rng.random(blocks.max() + 1)[blocks], kind="stable")
    kept = np.sort(kept[: int(share * len(strings))])
    return strings[kept], blocks[kept]


def first_jobs(
    problem: PlacementProblem, chain: Bits, lightest: Bits, effort: float, seed: int
) -> list[PlacementJob]:
    """Plan the first runs.

    Args:
        problem: The terms and the device.
        chain: The tableau of Jordan-Wigner.
        lightest: The tableau of the lightest mapping.
        effort: Scales the work of each run.
        seed: Fixes the runs.
    """
    strings, num_qubits = problem.strings, len(chain) // 2
    work = _VISITS_PER_LETTER_AND_QUBIT * num_qubits * _count_letters(strings, lightest)
    visits = round(effort * min(work, _MOST_VISITS))
    price = float(np.clip(_PRICE_PER_QUBIT_A_TERM * num_qubits / len(strings), *_PRICE_RANGE))
    gathered = gather_sectors(strings, chain)
    ring, mirrored_ring = (close_rings(strings, each) for each in (gathered, mirror(gathered)))
    mirrored = gathered if mirrored_ring is None else mirrored_ring
    plans = [
        _Plan(gathered, price=1, hot=0.15, reordering_hot=0.6),
        _Plan(mirror(gathered), price=2, hot=0.12, reordering_hot=0.3),
        _Plan(chain if ring is None else ring, price=1.5, hot=0.12, reordering_hot=0.15),
        _Plan(mirrored, price=1, hot=0.25, reordering_hot=0.2, power=1.2),
        _Plan(lightest, price=0.7, hot=0.35),
        _Plan(lightest, price=1, hot=0.3),
        _Plan(lightest, price=1, hot=0.5, power=1.5),
        _Plan(lightest, price=1.5, hot=0.25),
    ]
    jobs = []
    for number, plan in enumerate(plans):
        swaps = SwapPrice(plan.price * price, plan.power)
        scale = max(swaps.price, _EDGE_PRICE)
        settings = Settings(
            swaps, by_blocks=number % 3 > 0, reordering_hot=scale * plan.reordering_hot
        )
        jobs.append(Job((seed, 0, number), plan.start, visits, scale * plan.hot, settings))
    return jobs


def later_jobs(parents: list[tuple[Placement, PlacementJob]], seed: int) -> list[PlacementJob]:
    """Refine the best placements where they lie, and lay them out anew. Each comes with its job."""
    jobs = []
    for number in range(LATER_JOBS):
        placement, job = parents[number % len(parents)]
        hot, (swaps, by_blocks, _, _) = job.hot, job.settings
        settings = Settings(swaps, not by_blocks)
        if number < PARENTS:
            hot, swaps = _REFINING_HOT * hot, replace(swaps, price=_REFINING_PRICE * swaps.price)
            settings = Settings(swaps, by_blocks, places=placement.places)
        jobs.append(Job((seed, 1, number), placement.tableau, job.steps, hot, settings))
    return jobs
