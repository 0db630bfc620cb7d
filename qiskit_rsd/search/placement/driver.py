"""The search for a mapping and a layout that need few CX on a device."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.device.embedding import chain_interactions, embed
from qiskit_rsd.device.graph import DeviceGraph
from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.columns import product, string_matrix, to_clifford
from qiskit_rsd.pauli.conjugation import conjugate, take_terms
from qiskit_rsd.runtime.runner import Runner
from qiskit_rsd.search.driver import Options
from qiskit_rsd.search.placement.portfolio import (
    LATER_JOBS,
    PARENTS,
    first_jobs,
    later_jobs,
    sample_terms,
)
from qiskit_rsd.search.placement.routing import RoutedStep
from qiskit_rsd.search.placement.runs import (
    Placement,
    PlacementJob,
    PlacementProblem,
    SwapPrice,
    anneal,
)
from qiskit_rsd.synthesis.ladders.block_order import best_numbering

_SHORTLIST = 3
_EXTRA_SEEDS = 2


def place(
    operator: SparsePauliOp,
    blocks: Ints,
    graph: DeviceGraph,
    conventional: list[Bits],
    lightest: Bits,
    preserve_vacuum: bool,
    options: Options,
) -> tuple[Bits, tuple[int, ...], bool]:
    """Find a Clifford and a layout with which ladders in the order of ``order_blocks`` route well.

    Args:
        operator: The Hamiltonian under the base mapping.
        blocks: Its blocks, from ``conserving_blocks``.
        graph: The device, from ``usable_graph``.
        conventional: The tableaus that lead to the base and, last, to Jordan-Wigner.
        lightest: The best tableau that ignores the device.
        preserve_vacuum: Allow only a Clifford that leaves ``|0...0>`` unchanged.
        options: The effort, the seed, the executor and the progress bar.

    Returns:
        The tableau, the device's qubit for each logical one, and whether Ctrl-C ended the search.
    """
    num_qubits, seed = operator.num_qubits, int(options.seed)
    acts = np.flatnonzero(string_matrix(operator.paulis).any(axis=1))
    if num_qubits < 2 or not len(acts):
        return conventional[0], tuple(graph.qubits[:num_qubits].tolist()), False
    operator, blocks, rng = take_terms(operator, acts), blocks[acts], np.random.default_rng(seed)
    path = embed(
        chain_interactions(num_qubits), SwapPrice(1).swap_costs(graph), np.arange(num_qubits), rng
    )
    ranking, interrupted = _Ranking(operator, blocks, graph), False
    try:
        lightest = product(
            lightest, best_numbering(conjugate(operator, to_clifford(lightest)), blocks)
        )
        sample = sample_terms(string_matrix(operator.paulis), blocks, lightest, rng)
        problem = PlacementProblem(*sample, graph, preserve_vacuum)
        jobs = first_jobs(problem, conventional[-1], lightest, float(options.effort), seed)
        work = 2 * (len(jobs) + LATER_JOBS)
        with Runner(problem, work, options.executor, options.progress) as runner:
            for tableau in conventional:
                ranking.enter(Placement(tableau, path), jobs[0])
            unplaced = RoutedStep(operator, blocks, Placement(lightest, path), graph)
            ranking.enter(unplaced.laid_out_by_qiskit(), jobs[-1])
            ranking.anneal(runner, jobs)
            parents = [(step.placement, job) for step, job in ranking.best(PARENTS)]
            ranking.anneal(runner, later_jobs(parents, seed))
            best = ranking.decide()
    except KeyboardInterrupt:
        leaders, interrupted = ranking.best(1), True
        best = leaders[0][0].placement if leaders else Placement(conventional[0], path)
    return best.tableau, tuple(graph.qubits[best.places].tolist()), interrupted


class _Ranking:
    """The placements that have been routed, each with the job that found it."""

    def __init__(self, operator: SparsePauliOp, blocks: Ints, graph: DeviceGraph) -> None:
        self._operator, self._blocks, self._graph = operator, blocks, graph
        self._entries: list[tuple[RoutedStep, PlacementJob]] = []
        self._seen: set[bytes] = set()

    def best(self, count: int) -> list[tuple[RoutedStep, PlacementJob]]:
        return sorted(self._entries, key=lambda entry: entry[0].routed)[:count]

    def enter(self, placement: Placement, job: PlacementJob) -> None:
        key = placement.tableau.tobytes() + placement.places.tobytes()
        if key in self._seen:
            return
        self._seen.add(key)
        step = RoutedStep(self._operator, self._blocks, placement, self._graph)
        # Routing only adds gates, so some have lost without it.
        if all(step.unrouted < rival.routed for rival, _ in self._entries):
            step.measure()
            self._entries.append((step, job))

    def anneal(self, runner: Runner, jobs: list[PlacementJob]) -> None:
        for job, found in zip(jobs, runner.run(anneal, jobs, len(jobs)), strict=True):
            for placement in found:
                self.enter(placement, job)
            runner.advance(1)

    def decide(self) -> Placement:
        """Route the best few again, so that none wins by one lucky seed."""
        # Where qubits drift far from their first places, Qiskit's own layout is often the better.
        for step, job in self.best(_SHORTLIST):
            self.enter(step.laid_out_by_qiskit(), job)
        shortlist = [step for step, _ in self.best(_SHORTLIST)]
        for step in shortlist * _EXTRA_SEEDS:
            step.measure()
        return min(shortlist, key=lambda step: step.routed).placement
