"""One annealing run on the routed cost, as a job for a worker."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_rsd.device.embedding import lay_out
from qiskit_rsd.device.graph import DeviceGraph
from qiskit_rsd.pauli.bits import Bits, Floats, Ints
from qiskit_rsd.pauli.columns import product
from qiskit_rsd.pauli.moves import X
from qiskit_rsd.runtime.runner import Monitor
from qiskit_rsd.search.annealing.schedule import Job, cool
from qiskit_rsd.search.placement.gates import all_gates, exchange_gates
from qiskit_rsd.search.placement.interactions import ladder_interactions, level_letters
from qiskit_rsd.search.placement.routed_walk import advance, start_walk
from qiskit_rsd.synthesis.ladders.cost import Letters

_STAGES = 40
_COOLING = 0.1
_VISITS_PER_CALL = 5_000_000
# What a route that may cross a dead link counts for, in extra links.
_DEAD_DETOUR = 10
# The swaps at the end of a step are never undone and disturb no other term, so they cost less.
_LATE_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class PlacementProblem:
    """What all runs share."""

    strings: Bits
    """The terms to anneal on, as a string matrix."""
    blocks: Ints
    graph: DeviceGraph
    preserve_vacuum: bool


@dataclass(frozen=True)
class SwapPrice:
    """The CX charged for a ladder's edge that skips ``k`` qubits: ``price * k ** power``.

    The true figure depends on what the router does next, so runs differ in their prices.
    """

    price: float
    power: float = 1.0

    def swap_costs(self, graph: DeviceGraph) -> Floats:
        """Tabulate the price between every two working qubits."""
        skipped = np.maximum(graph.distances - 1, 0) + _DEAD_DETOUR * graph.exposed
        return self.price * skipped**self.power


@dataclass(frozen=True, eq=False)
class Placement:
    """A mapping on a device."""

    tableau: Bits
    """The Clifford, without its signs."""
    places: Ints
    """For each logical qubit, its qubit in the ``DeviceGraph``."""


class Settings(NamedTuple):
    """How a run anneals. Temperatures are in CX times terms per qubit, and steps are visits."""

    swap_price: SwapPrice
    by_blocks: bool
    """Whether edges are shared within blocks only. The truth lies between this and all."""
    reordering_hot: float = 0.0
    """If not zero, the start is in Jordan-Wigner form, and its modes are reordered first."""
    places: Ints | None = None
    """None lays the start out anew."""


PlacementJob = Job[Bits, Settings]


def _late_terms(letters: Letters) -> Bits:
    """Mark the terms that ``order_terms`` puts last: those in blocks of diagonal terms only."""
    support = letters != 0
    top_two = support & (np.cumsum(support, axis=0) <= 2)
    blocks = np.unique(np.packbits(top_two, axis=0), axis=1, return_inverse=True)[1].ravel()
    return np.bincount(blocks, (letters & X).any(axis=0))[blocks] == 0


def anneal(problem: PlacementProblem, job: PlacementJob, monitor: Monitor) -> list[Placement]:
    """Give the placement that each phase of a run ends in.

    Args:
        problem: The terms and the device.
        job: The start, the temperature and the settings of this run.
        monitor: Takes the progress, and may stop the run.
    """
    rng, settings = np.random.default_rng(job.seed), job.settings
    terms = level_letters(product(problem.strings, job.start))
    swap_costs = settings.swap_price.swap_costs(problem.graph)
    # Only gates that keep the vacuum keep a term diagonal.
    late = _late_terms(terms) if problem.preserve_vacuum else np.zeros(terms.shape[1], dtype=bool)
    if settings.places is None:
        weights = ladder_interactions(terms[:, ~late]) + _LATE_SHARE * ladder_interactions(
            terms[:, late]
        )
        places = lay_out(weights, swap_costs, rng)
    else:
        places = settings.places[::-1]
    costs, coupled = np.stack([swap_costs, _LATE_SHARE * swap_costs]), problem.graph.distances == 1
    # A group's lowest bit picks its swap costs.
    groups = 2 * problem.blocks + late if settings.by_blocks else late.astype(np.int64)
    walk = start_walk(terms, level_letters(job.start), places, coupled, costs, groups, rng)

    phases = [(all_gates(problem.preserve_vacuum), job.hot, False)]
    if settings.reordering_hot:
        phases.insert(0, (exchange_gates(problem.preserve_vacuum), settings.reordering_hot, True))
    visits, unit, found = job.steps // len(phases), len(problem.strings) / len(places), []
    calls = max(_STAGES, visits // _VISITS_PER_CALL)
    for gates, hot, along_chain in phases:
        for temperature in cool(hot, _COOLING * hot, calls, monitor, share=1 / len(phases)):
            advance(walk, gates, along_chain, unit * temperature, visits // calls)
        rows = walk.letters[::-1, terms.shape[1] :].T
        found.append(Placement(np.hstack([rows & 1 > 0, rows > 1]), walk.places[::-1].copy()))
    return found
