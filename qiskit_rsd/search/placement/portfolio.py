"""Which annealing runs to make."""

from dataclasses import replace

import numpy as np

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.columns import product, split
from qiskit_rsd.search.placement.chains import close_rings, gather_sectors, mirror
from qiskit_rsd.search.placement.routed_walk import MOST_TERMS
from qiskit_rsd.search.placement.runs import Placement, Run, Task, Toll

LATER_RUNS = 6
PARENTS = 3

# Work is counted in visits to a letter, so that results repeat. A visit takes about 7 ns.
_VISITS_PER_LETTER_AND_QUBIT = 2000
_MOST_VISITS = 120_000_000
# A larger operator is annealed on a sample of its terms, with about this many letters.
_MOST_LETTERS = 20_000


def _count_letters(strings: Bits, tableau: Bits) -> int:
    x, z = split(product(strings, tableau))
    return int(np.count_nonzero(x | z))


def sample_terms(
    strings: Bits, blocks: Ints, tableau: Bits, rng: np.random.Generator
) -> tuple[Bits, Ints]:
    """Draw the terms to anneal on, in whole blocks, and give their strings and blocks."""
    share = min(_MOST_LETTERS / _count_letters(strings, tableau), MOST_TERMS / len(strings))
    kept = np.argsort(rng.random(blocks.max() + 1)[blocks], kind="stable")
    kept = np.sort(kept[: int(share * len(strings))])
    return strings[kept], blocks[kept]


def first_runs(task: Task, chain: Bits, blind: Bits, effort: float, seed: int) -> list[Run]:
    """Plan runs from the tableaus of Jordan-Wigner and of the device-blind mapping."""
    strings = task.strings
    num_qubits = len(chain) // 2
    work = _VISITS_PER_LETTER_AND_QUBIT * num_qubits * _count_letters(strings, blind)
    visits = round(effort * min(work, _MOST_VISITS))
    # Where many terms meet they reuse each other's swaps. On a lattice each pays for its own.
    price = float(np.clip(20 * num_qubits / len(strings), 0.4, 4))

    gathered = gather_sectors(strings, chain)
    rings = [close_rings(strings, tableau) for tableau in (gathered, mirror(gathered))]
    # The start, its toll, and in tolls its heat and that at which its modes are first reordered.
    plans = [
        (gathered, Toll(price), 0.15, 0.6),
        (mirror(gathered), Toll(2 * price), 0.12, 0.3),
        (chain if rings[0] is None else rings[0], Toll(1.5 * price), 0.12, 0.15),
        (gathered if rings[1] is None else rings[1], Toll(price, 1.2), 0.25, 0.2),
        (blind, Toll(0.7 * price), 0.35, 0.0),
        (blind, Toll(price), 0.3, 0.0),
        (blind, Toll(price, 1.5), 0.5, 0.0),
        (blind, Toll(1.5 * price), 0.25, 0.0),
    ]
    runs = []
    for number, (tableau, toll, heat, exchange_heat) in enumerate(plans):
        # Under a low toll the rungs themselves set the scale.
        scale = max(toll.price, 0.7)
        heats = scale * heat, scale * exchange_heat
        runs.append(Run((seed, 0, number), tableau, None, toll, visits, *heats, number % 3 > 0))
    return runs


def later_runs(parents: list[tuple[Placement, Run]], seed: int) -> list[Run]:
    """Go on from the best placements, each given with the run that found it."""
    runs = []
    for number in range(LATER_RUNS):
        placement, run = parents[number % len(parents)]
        run = replace(run, seed=(seed, 1, number), tableau=placement.tableau, exchange_heat=0.0)
        if number < PARENTS:
            toll = replace(run.toll, price=1.4 * run.toll.price)
            runs.append(replace(run, places=placement.places, toll=toll, heat=0.6 * run.heat))
        else:
            runs.append(replace(run, places=None, by_blocks=not run.by_blocks))
    return runs
