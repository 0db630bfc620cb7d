"""Other ways to write a run of evolutions, and the searches behind them."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from hashlib import blake2b
from typing import Any, TypeVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Clifford, SparsePauliOp

from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.search.optimize import optimize
from qiskit_rsd.synthesis.clifford.circuits import synthesize_up_to_order
from qiskit_rsd.synthesis.gate_list import to_circuit, two_qubit_counts
from qiskit_rsd.synthesis.ladders.cost import ladder_cx
from qiskit_rsd.synthesis.ladders.ordering import order_qubits, order_terms
from qiskit_rsd.synthesis.networks.links import Links
from qiskit_rsd.synthesis.networks.network import Network, affordable_width, find_network
from qiskit_rsd.transpiler.evolutions import Evolution, Generator
from qiskit_rsd.transpiler.formulas import Step, expand_step, with_network
from qiskit_rsd.transpiler.terms import EvolutionTerms

Value = TypeVar("Value")

# The last percent of weight costs most of a full search, and saves next to no gates.
_FRAME_EFFORT = 0.1
# A run is given up to four searches for a network.
_NETWORK_EFFORT = 0.5


class Memo:
    """Results by key, of which the least recently used are forgotten."""

    def __init__(self, size: int = 4096) -> None:
        self._size = size
        self._values: OrderedDict[Hashable, Any] = OrderedDict()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Recall a result, or compute it."""
        if key not in self._values:
            self._values[key] = compute()
            if len(self._values) > self._size:
                self._values.popitem(last=False)
        self._values.move_to_end(key)
        return self._values[key]


@dataclass(frozen=True, eq=False)
class Frame:
    """A Clifford, as gates on ``qubits`` of a run, and the costs without and with it."""

    qubits: Ints
    gates: Ints
    clifford: Clifford | None = None
    initial_cost: float | None = None
    cost: float | None = None

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The gates, on as many qubits as ``qubits`` lists."""
        return to_circuit(self.gates, len(self.qubits))

    @property
    def cx_count(self) -> int:
        """The CX of the circuit and its inverse."""
        return 2 * two_qubit_counts(self.gates)[0]

    def conjugate(self, terms: EvolutionTerms) -> EvolutionTerms:
        """Give the terms as they are in this frame."""
        return terms.conjugated(self.clifford, self.qubits) if self.clifford else terms


_NO_FRAME = Frame(np.arange(0), np.zeros((0, 3), dtype=np.int64))


@dataclass(frozen=True, eq=False)
class Plan:
    """One way to write a run.

    Attributes:
        frame: The Clifford around it.
        inner_cx: The CX between the Clifford and its inverse, if all qubits are coupled.
        inner: Builds what stands between them, for evolutions with the run's generators.
        uses_ladders: Whether all synthesis is left to Qiskit.
    """

    frame: Frame
    inner_cx: int
    inner: Callable[[list[Evolution]], QuantumCircuit]
    uses_ladders: bool = False

    @property
    def cx_count(self) -> int:
        """The CX in all, if all qubits are coupled."""
        return self.frame.cx_count + self.inner_cx

    def circuit(self, run: list[Evolution]) -> QuantumCircuit:
        """Build the replacement."""
        circuit, qubits = self.inner(run), self.frame.qubits.tolist()
        if self.frame.cx_count:
            circuit.compose(self.frame.circuit, qubits, front=True, inplace=True)
            circuit.compose(self.frame.circuit.inverse(), qubits, inplace=True)
        return circuit


# The generators of a run, by the keys that they had before any change.
Generators = dict[Hashable, Generator]
ChooseLinks = Callable[[Bits], list[Links]]


class Planner:
    """Makes plans, and remembers its searches.

    Args:
        options: The keyword arguments of ``optimize``.
        reorder_terms: Whether to offer plans with the terms in another order too.
        flatten: Whether plans are written as plain gates, not evolution gates.
    """

    def __init__(self, options: dict[str, Any], reorder_terms: bool, flatten: bool) -> None:
        self._options = options
        self._reorder_terms = reorder_terms
        self._flatten = flatten
        self._effort = _NETWORK_EFFORT * options["effort"]
        self._frames = Memo(64)
        self._networks = Memo()

    def __getstate__(self) -> dict[str, Any]:
        # Qiskit pickles a pass to send it to its own workers, and no result depends on an executor.
        return {**vars(self), "_options": {**self._options, "executor": None}}

    def gate_plans(self, run: list[Evolution]) -> list[Plan]:
        """Give plans that rewrite each evolution by itself. All must span the run's qubits."""
        plans = [*self._ladder_plans(run, self._frame(run, with_neighbours=False))]
        for frame, generators in self._variants(run):
            plans += self._network_plans(run, frame, generators, None)
        return plans

    def joint_plans(self, run: list[Evolution]) -> list[Plan]:
        """Give plans with one network through the whole run, if the effort pays for one."""
        variants = self._variants(run) if len(_step_keys(run)) > 1 else ()
        return [plan for variant in variants for plan in self._joint_plan(run, *variant, None)]

    def device_plans(self, run: list[Evolution], choose: ChooseLinks, joint: bool) -> list[Plan]:
        """Give plans whose CX all lie on a part of the device, so that they need no routing.

        Args:
            run: The evolutions.
            choose: Gives the links of some promising parts, for a string matrix.
            joint: Whether one network may run through several evolutions.
        """
        given, plans = _conjugated(run, _NO_FRAME), list[Plan]()
        for generators in [given, _reordered(given)[0]] if self._reorder_terms else [given]:
            strings = [step.strings for step in _steps(generators).values() if len(step.strings)]
            placed = [
                (plan, links)
                for links in (choose(np.vstack(strings)) if strings else ())
                for plan in self._network_plans(run, _NO_FRAME, generators, links)
            ]
            plans += [plan for plan, _ in placed]
            if placed and joint and len(_step_keys(run)) > 1:
                links = min(placed, key=lambda entry: entry[0].cx_count)[1]
                plans += self._joint_plan(run, _NO_FRAME, generators, links)
        return plans

    def _joint_plan(
        self, run: list[Evolution], frame: Frame, generators: Generators, links: Links | None
    ) -> Iterator[Plan]:
        steps, keys = _steps(generators), _step_keys(run)
        if len(steps) < len(generators):
            return
        length = sum(len(steps[key].strings) for key in keys)
        if length and affordable_width(length, run[0].generator.num_qubits, self._effort) >= 1:
            strings = np.vstack([steps[key].strings for key in keys])
            network = self._network(strings, self._effort, links)
            yield Plan(frame, network.cx_count, partial(_one_network, steps, network))

    def cancelling_plans(self, run: list[Evolution]) -> list[Plan]:
        """Give ladders in a frame that is chosen for their cancellation.

        They need another search, which is worth making only where networks do not win.
        """
        if self._options["cost"] != "weight":
            return []
        frame = self._frame(run, with_neighbours=True)
        return [] if frame is _NO_FRAME else [*self._ladder_plans(run, frame)]

    def _variants(self, run: list[Evolution]) -> Iterator[tuple[Frame, Generators]]:
        """Yield the frames and orders in which networks are tried."""
        for frame in dict.fromkeys([_NO_FRAME, self._frame(run, with_neighbours=False)]):
            generators = _conjugated(run, frame)
            yield frame, generators
        if self._reorder_terms:
            yield frame, _reordered(generators)[0]

    def _frame(self, run: list[Evolution], with_neighbours: bool) -> Frame:
        terms = _all_terms(_conjugated(run, _NO_FRAME))
        # A Clifford cannot turn a projector into one letter, so it leaves those qubits alone.
        qubits = np.flatnonzero((terms.x | terms.z).any(axis=0) & ~terms.projectors.any(axis=0))
        uses = sum(
            e.generator.formula.reps * len(t.coeffs) for e in run for t in e.generator.groups
        )
        if len(qubits) < 2 or uses <= len(qubits):
            return _NO_FRAME
        operator = EvolutionTerms(terms.letters[:, qubits], terms.coeffs).to_operator(SparsePauliOp)
        if with_neighbours:
            # Two ladders cancel where they agree, which is where their product has no weight.
            paulis = operator.paulis
            operator = SparsePauliOp(paulis + paulis[1:].dot(paulis[:-1]))

        def search() -> Frame:
            options = dict(self._options)
            if options["strategy"] == "auto":
                options["effort"] *= _FRAME_EFFORT
            result = optimize(operator, **options)
            gates, clifford = synthesize_up_to_order(result.clifford)
            frame = Frame(qubits, gates, clifford, result.initial_cost, result.cost)
            return frame if frame.cx_count else _NO_FRAME

        key = _digest(operator.paulis.x, operator.paulis.z, operator.coeffs, qubits)
        return self._frames.get(key, search)

    def _network(self, strings: Bits, effort: float, links: Links | None) -> Network:
        if links is not None:
            key = _digest(strings, links.distances, links.prices), effort
            return self._networks.get(key, lambda: find_network(strings, effort / 2, links))
        # On the qubits that are acted on, equal local evolutions share a search.
        size = strings.shape[1] // 2
        qubits = np.flatnonzero(strings.reshape(-1, size).any(axis=0))
        local = strings[:, np.append(qubits, size + qubits)]
        network = self._networks.get((_digest(local), effort), lambda: find_network(local, effort))
        return network.placed(qubits, size)

    def _ladder_plans(self, run: list[Evolution], frame: Frame) -> Iterator[Plan]:
        """Leave the synthesis to Qiskit, with the qubits in the order that cancels most."""
        generators = _conjugated(run, frame)
        terms = _all_terms(generators)
        x, z = terms.x, terms.z | terms.projectors
        if frame is not _NO_FRAME:
            orders = [np.argsort((x | z).sum(axis=0), kind="stable"), order_qubits(x, z)]
            order = min(orders, key=lambda order: ladder_cx(x[:, order], z[:, order]))
            yield self._ladder_plan(run, frame, generators, order)
        if self._reorder_terms:
            yield self._ladder_plan(run, frame, *_reordered(generators))

    def _ladder_plan(
        self, run: list[Evolution], frame: Frame, generators: Generators, order: Ints
    ) -> Plan:
        place = partial(EvolutionTerms.placed, qubits=np.argsort(order), num_qubits=len(order))
        generators = {key: generator.mapped(place) for key, generator in generators.items()}
        counts = {key: _ladder_count(generator) for key, generator in generators.items()}
        build = partial(_evolution_gates, generators, {}, order.tolist(), self._flatten)
        count = sum(counts[evolution.generator.key] for evolution in run)
        return Plan(frame, count, build, uses_ladders=True)

    def _network_plans(
        self, run: list[Evolution], frame: Frame, generators: Generators, links: Links | None
    ) -> Iterator[Plan]:
        """Give each generator a network of its own."""
        # With all qubits coupled, a ladder is the best network for one rotation.
        least = 2 if links is None else 1
        steps = {
            key: step for key, step in _steps(generators).items() if len(step.strings) >= least
        }
        if not steps:
            return
        total = sum(len(step.strings) for step in steps.values())
        counts, formulas = {}, {}
        for key, generator in generators.items():
            if (step := steps.get(key)) is None:
                counts[key] = _ladder_count(generator)
                continue
            network = self._network(step.strings, self._effort * len(step.strings) / total, links)
            formulas[key] = with_network(generator.formula, step, network)
            counts[key] = generator.formula.reps * network.cx_count
        qubits = list(range(run[0].generator.num_qubits))
        build = partial(_evolution_gates, generators, formulas, qubits, self._flatten)
        yield Plan(frame, sum(counts[evolution.generator.key] for evolution in run), build)


def _digest(*arrays: np.ndarray) -> bytes:
    digest = blake2b()
    for array in arrays:
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.digest()


def _step_keys(run: list[Evolution]) -> list[Hashable]:
    """Name the generator of each Trotter step."""
    return [each.generator.key for each in run for _ in range(each.generator.formula.reps)]


def _conjugated(run: list[Evolution], frame: Frame) -> Generators:
    distinct = {evolution.generator.key: evolution.generator for evolution in run}
    return {key: generator.mapped(frame.conjugate) for key, generator in distinct.items()}


def _steps(generators: Generators) -> dict[Hashable, Step]:
    """Expand the generators that may become networks. A network cannot keep inner barriers."""
    return {
        key: step
        for key, generator in generators.items()
        if not generator.formula.insert_barriers
        and (step := expand_step(generator.operator, generator.formula)) is not None
    }


def _all_terms(generators: Generators) -> EvolutionTerms:
    groups = [terms for generator in generators.values() for terms in generator.groups]
    return EvolutionTerms(
        np.vstack([t.letters for t in groups]), np.concatenate([t.coeffs for t in groups])
    )


def _reordered(generators: Generators) -> tuple[Generators, Ints]:
    """Sort the terms within each operator, and give the order of qubits that goes with it."""
    everything = _all_terms(generators)
    order = order_qubits(everything.x, everything.z)

    def sort(terms: EvolutionTerms) -> EvolutionTerms:
        return terms.take(order_terms(terms.x[:, order], terms.z[:, order]))

    return {key: generator.mapped(sort) for key, generator in generators.items()}, order


def _ladder_count(generator: Generator) -> int:
    """Estimate the CX of Qiskit's ladders, taking a projector for a letter."""
    terms, formula = _all_terms({None: generator}), generator.formula
    sweeps = 1 if formula.order == 1 else 2 * 5 ** (formula.order // 2 - 1)
    return formula.reps * sweeps * ladder_cx(terms.x, terms.z | terms.projectors)


def _evolution_gates(
    generators: Generators,
    formulas: dict[Hashable, Any],
    qubits: list[int],
    flatten: bool,
    run: list[Evolution],
) -> QuantumCircuit:
    circuit = QuantumCircuit(len(qubits))
    for evolution in run:
        key = evolution.generator.key
        formula = formulas.get(key, generators[key].formula)
        gate = PauliEvolutionGate(
            generators[key].operator, evolution.time, evolution.label, formula
        )
        if flatten:
            circuit.compose(gate.definition, qubits, inplace=True, copy=False)
        else:
            circuit.append(gate, qubits, copy=False)
    return circuit


def _one_network(
    steps: dict[Hashable, Step], network: Network, run: list[Evolution]
) -> QuantumCircuit:
    angles, phase = [], 0.0
    for evolution in run:
        step, reps = steps[evolution.generator.key], evolution.generator.formula.reps
        angles += reps * step.angles_at(evolution.time / reps)
        phase += step.phase_at(evolution.time)
    circuit = network.circuit(angles)
    circuit.global_phase += phase
    return circuit
