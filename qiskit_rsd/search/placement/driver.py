"""The search for a mapping and a layout that need few CX on a device."""

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np
from qiskit.quantum_info import Clifford, SparsePauliOp

from qiskit_rsd.device.embedding import chain_traffic, embed
from qiskit_rsd.device.graph import DeviceGraph, usable_graph
from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.pauli.columns import keeps_vacuum, product, string_matrix, to_clifford
from qiskit_rsd.pauli.conjugation import conjugate, take_terms
from qiskit_rsd.runtime.runner import Runner
from qiskit_rsd.search.placement.portfolio import (
    LATER_RUNS,
    PARENTS,
    first_runs,
    later_runs,
    sample_terms,
)
from qiskit_rsd.search.placement.routing import Finalist
from qiskit_rsd.search.placement.runs import Placement, Run, Task, Toll, anneal
from qiskit_rsd.synthesis.ladders.block_order import best_numbering

__all__ = ["PlacementInterrupted", "place", "usable_graph"]

_SHORTLIST = 3
_EXTRA_SEEDS = 2


class PlacementInterrupted(KeyboardInterrupt):
    """Ctrl-C in ``place``, with the best ``clifford`` and ``layout`` so far."""

    def __init__(self, clifford: Clifford, layout: list[int]) -> None:
        super().__init__(clifford, layout)
        self.clifford = clifford
        self.layout = layout


def place(
    operator: SparsePauliOp,
    blocks: Ints,
    graph: DeviceGraph,
    *,
    candidates: Sequence[Clifford],
    preserve_vacuum: bool,
    effort: float,
    seed: int,
    executor: Executor | None,
    progress: bool | None,
) -> tuple[Clifford, list[int]]:
    """Find a Clifford ``U`` and a layout for which a Trotter step of ``U operator U†`` routes well.

    Args:
        operator: The Hamiltonian under the base mapping.
        blocks: Its blocks, from ``conserving_blocks``.
        graph: The device, from ``usable_graph``.
        candidates: The identity, the Clifford that leads to Jordan-Wigner if that differs, and
            last the best one that ignores the device.
        preserve_vacuum: Allow only a ``U`` that leaves ``|0...0>`` unchanged.
        effort: Scales the number of steps.
        seed: Fixes the result, whatever the executor.
        executor: Where annealing runs go; None uses a thread for each core.
        progress: Whether to show a bar; None shows one on long runs in a terminal or notebook.

    Returns:
        ``U``, and the device's qubit for each logical one. Both assume ``order_blocks``.

    Raises:
        PlacementInterrupted: On Ctrl-C.
    """
    num_qubits = operator.num_qubits
    strings = string_matrix(operator.paulis)
    acts = strings.any(axis=1)
    operator, strings, blocks = take_terms(operator, acts), strings[acts], blocks[acts]
    if num_qubits < 2 or not len(strings):
        return candidates[0], graph.qubits[:num_qubits].tolist()
    tableaus = [c.symplectic_matrix for c in candidates if keeps_vacuum(c) or not preserve_vacuum]
    rng = np.random.default_rng(seed)
    levels = np.arange(num_qubits)
    path = embed(chain_traffic(num_qubits), Toll(1).swap_costs(graph), levels, rng)
    contest = _Contest(operator, blocks, graph, Placement(tableaus[0], path))
    try:
        *conventional, blind = tableaus
        blind = product(blind, best_numbering(conjugate(operator, to_clifford(blind)), blocks))
        task = Task(*sample_terms(strings, blocks, blind, rng), graph, preserve_vacuum)
        runs = first_runs(task, tableaus[-2:][0], blind, effort, seed)
        with Runner(task, 2 * (len(runs) + LATER_RUNS), executor, progress) as runner:
            for tableau in conventional:
                contest.enter(Placement(tableau, path), runs[0])
            contest.enter(
                Finalist(operator, blocks, Placement(blind, path), graph).laid_out_by_qiskit(),
                runs[-1],
            )
            contest.hold_round(runner, runs)
            parents = [(finalist.placement, run) for finalist, run in contest.ranking()[:PARENTS]]
            contest.hold_round(runner, later_runs(parents, seed))
            winner = contest.decide()
    except KeyboardInterrupt:
        best = contest.leader()
        raise PlacementInterrupted(*_answer(best, graph)) from None
    return _answer(winner, graph)


def _answer(placement: Placement, graph: DeviceGraph) -> tuple[Clifford, list[int]]:
    return to_clifford(placement.tableau), graph.qubits[placement.places].tolist()


class _Contest:
    """The finalists so far, each with the run that found it."""

    def __init__(
        self, operator: SparsePauliOp, blocks: Ints, graph: DeviceGraph, fallback: Placement
    ) -> None:
        self._operator, self._blocks = operator, blocks
        self._graph, self._fallback = graph, fallback
        self._entries: list[tuple[Finalist, Run]] = []
        self._seen: set[bytes] = set()

    def ranking(self) -> list[tuple[Finalist, Run]]:
        return sorted(self._entries, key=lambda entry: entry[0].routed)

    def leader(self) -> Placement:
        return self.ranking()[0][0].placement if self._entries else self._fallback

    def enter(self, placement: Placement, run: Run) -> None:
        key = placement.tableau.tobytes() + placement.places.tobytes()
        if key in self._seen:
            return
        self._seen.add(key)
        finalist = Finalist(self._operator, self._blocks, placement, self._graph)
        # Routing only adds gates, so some finalists have lost without it.
        if all(finalist.unrouted < rival.routed for rival, _ in self._entries):
            finalist.measure()
            self._entries.append((finalist, run))

    def hold_round(self, runner: Runner, runs: list[Run]) -> None:
        for run, found in zip(runs, runner.run(anneal, runs, len(runs)), strict=True):
            for placement in found:
                self.enter(placement, run)
            runner.advance(1)

    def decide(self) -> Placement:
        """Route the best few again, so that none wins by one lucky seed."""
        # Where qubits drift far from their first places, Qiskit's own layout is often the better.
        for finalist, run in self.ranking()[:_SHORTLIST]:
            self.enter(finalist.laid_out_by_qiskit(), run)
        shortlist = [finalist for finalist, _ in self.ranking()[:_SHORTLIST]]
        for finalist in shortlist * _EXTRA_SEEDS:
            finalist.measure()
        return min(shortlist, key=lambda finalist: finalist.routed).placement
