"""The transpiler pass."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Qubit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.quantum_info import Clifford
from qiskit.transpiler import PassManager, TransformationPass

from qiskit_rsd.device.counting import REFUSED, CompiledCost, compiled_cost, default_pipeline
from qiskit_rsd.runtime.checks import check_flag
from qiskit_rsd.search.costs import Cost
from qiskit_rsd.search.driver import Strategy
from qiskit_rsd.search.optimize import check_options
from qiskit_rsd.transpiler.choosing import Chooser, Verdict
from qiskit_rsd.transpiler.devices import PipelineDevice
from qiskit_rsd.transpiler.evolutions import Evolution
from qiskit_rsd.transpiler.memo import Memo
from qiskit_rsd.transpiler.randomness import random_states_restored
from qiskit_rsd.transpiler.replacements import ReplacementSearch
from qiskit_rsd.transpiler.runs import Piece, rewrite_runs
from qiskit_rsd.transpiler.terms import EvolutionTerms

MAX_RUN_QUBITS = 1024
"""A wider run is left as it is: each state of the network search grows as the square of this."""


@dataclass(frozen=True)
class Rewrite:
    """The record of one rewritten run of evolutions.

    Attributes:
        qubits: The indices of its qubits in the circuit. Qubit ``i`` of ``circuit`` is
            ``qubits[i]``.
        num_evolutions: How many evolution gates it had.
        circuit: The Clifford that comes before them. It is empty if networks alone did best.
        initial_cost: The search's cost before the Clifford, or None if there is no Clifford.
        cost: The search's cost after it.
        gates_before: The run's two-qubit gates when compiled alone.
        gates_after: Its replacement's, the Clifford and its inverse included.
    """

    qubits: tuple[int, ...]
    num_evolutions: int
    circuit: QuantumCircuit
    initial_cost: float | None
    cost: float | None
    gates_before: float
    gates_after: float

    @property
    def clifford(self) -> Clifford:
        """The Clifford ``U``. Each operator ``H`` of the run has become ``U H U†``."""
        return Clifford(self.circuit)


class RSDPass(TransformationPass):
    """Rewrite Pauli evolutions so that they compile to fewer two-qubit gates.

    A run of evolution gates becomes a Clifford ``U``, the evolutions of the lighter operators
    ``U H U†``, and ``U†``. Each new gate keeps its product formula, and carries a Pauli network
    that Qiskit then uses to synthesise it. The unitary of the product formulas stays the same,
    global phase included. A run is replaced only if that lowers the compiled count of two-qubit
    gates, both of the run and of the whole circuit. If the pipeline's device states error rates,
    the expected error decides instead.

    ``property_set["rsd_rewrites"]`` lists a ``Rewrite`` for each replaced run. Run the pass before
    layout.

    Args:
        strategy: As in ``optimize``.
        cost: What the search for ``U`` lowers, as in ``optimize``.
        seed: Fixes the result.
        preserve_vacuum: Allow only a ``U`` that leaves ``|0...0>`` unchanged.
        effort: Scales the work of the searches.
        executor: As in ``optimize``.
        progress: As in ``optimize``.
        reorder_terms: Allow the terms of each operator to change places. This gives another
            product formula of the same order, and so another unitary.
        flatten: Whether to write plain gates in place of evolution gates, which lets one network
            run through several evolutions. None does so only where nothing else gains.
        pipeline: The pass manager that will compile the result, by which gates are counted. None
            is level 2 with the basis ``cx, rz, sx, x`` and all qubits coupled. If it has a device,
            networks whose CX all lie on that device's links compete too.

    Examples:
        >>> from qiskit.circuit.library import PauliEvolutionGate
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> operator = SparsePauliOp(["XZZZX", "YZZZY", "IXZZX", "IYZZY", "ZIIIZ"])
        >>> circuit = QuantumCircuit(5)
        >>> for _ in range(4):
        ...     _ = circuit.append(PauliEvolutionGate(operator, 0.1), range(5))
        >>> manager = PassManager(RSDPass())
        >>> lighter = manager.run(circuit)
        >>> [rewrite] = manager.property_set["rsd_rewrites"]
        >>> rewrite.gates_after < rewrite.gates_before
        True
    """

    _may_estimate = False

    def __init__(
        self,
        strategy: Strategy = "auto",
        cost: str | Cost = "weight",
        seed: int = 0,
        *,
        preserve_vacuum: bool = False,
        effort: float = 1.0,
        executor: Executor | None = None,
        progress: bool | None = None,
        reorder_terms: bool = False,
        flatten: bool | None = None,
        pipeline: PassManager | None = None,
    ) -> None:
        super().__init__()
        check_options(strategy=strategy, cost=cost, effort=effort, seed=seed, executor=executor)
        check_flag("preserve_vacuum", preserve_vacuum)
        check_flag("reorder_terms", reorder_terms)
        check_flag("flatten", False if flatten is None else flatten)
        if pipeline is not None and not isinstance(pipeline, PassManager):
            raise TypeError(
                f"pipeline must be a PassManager, not {type(pipeline).__name__}; "
                "make one with generate_preset_pass_manager"
            )
        options = {
            "strategy": strategy,
            "cost": cost,
            "seed": seed,
            "preserve_vacuum": preserve_vacuum,
            "effort": effort,
            "executor": executor,
            "progress": progress,
        }
        self._search = ReplacementSearch(options, reorder_terms, bool(flatten))
        self._flatten = flatten
        self._seed, self._given_pipeline = int(seed), pipeline
        self._verdicts = Memo(256)

    @cached_property
    def _pipeline(self) -> PassManager:
        given = self._given_pipeline
        return default_pipeline(self._seed) if given is None else given

    @cached_property
    def _device(self) -> PipelineDevice:
        return PipelineDevice(self._pipeline, self._seed)

    def __getstate__(self) -> dict[str, Any]:
        # Qiskit's preset pipelines do not pickle.
        return {
            key: value for key, value in vars(self).items() if key not in ("_pipeline", "_device")
        }

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Rewrite ``dag``, or give it back if nothing gains."""
        circuit = dag_to_circuit(dag, copy_operations=False)
        rewrites: list[Rewrite] = []
        result = rewrite_runs(circuit, partial(self._rewrite, circuit, rewrites))
        self.property_set["rsd_rewrites"] = []
        if result is None:
            return dag
        # Runs were compiled alone, but gates cancel and are routed across their edges.
        if not self._is_one_run(circuit, rewrites):
            before = self._cost(circuit)
            if before != REFUSED and not self._cost(result).improves_on(before):
                return dag
        self.property_set["rsd_rewrites"] = rewrites
        return circuit_to_dag(result, copy_operations=False)

    def _cost(self, circuit: QuantumCircuit) -> CompiledCost:
        with random_states_restored(circuit):
            return compiled_cost(circuit, self._pipeline, self._device.target)

    def _is_one_run(self, circuit: QuantumCircuit, rewrites: list[Rewrite]) -> bool:
        """Tell whether a circuit holds one rewritten run, and nothing else that bears on it."""
        gates = list(circuit.data)
        if self._device.is_ideal:
            # There a prepared basis state and `measure_all` change no count of two-qubit gates.
            fences = [
                place
                for place, gate in enumerate(gates)
                if gate.name == "barrier" and len(gate.qubits) == circuit.num_qubits
            ]
            if fences and all(gate.name == "measure" for gate in gates[fences[-1] + 1 :]):
                gates = gates[: fences[-1]]
            gates = [gate for gate in gates if not gate.is_standard_gate() or len(gate.qubits) > 1]
        return len(rewrites) == 1 and [gate.name for gate in gates] == rewrites[
            0
        ].num_evolutions * ["PauliEvolution"]

    def _rewrite(
        self,
        circuit: QuantumCircuit,
        rewrites: list[Rewrite],
        pieces: list[Piece],
        wires: dict[Qubit, Qubit],
    ) -> QuantumCircuit | None:
        """Give the replacement of one run, if there is a better one.

        Args:
            circuit: The outermost circuit.
            rewrites: The records, to which this adds.
            pieces: The run.
            wires: Its qubits, each with the qubit of ``circuit`` that it stands for.
        """
        if not 2 <= len(wires) <= MAX_RUN_QUBITS:
            return None
        index = {qubit: place for place, qubit in enumerate(wires)}
        qargs = [tuple(index[qubit] for qubit in piece.instruction.qubits) for piece in pieces]
        run = _widened([piece.evolution for piece in pieces if piece.evolution], qargs, len(wires))
        qubits = tuple(circuit.find_bit(qubit).index for qubit in wires.values())

        def cost_of(part: QuantumCircuit) -> CompiledCost:
            # The pipeline may hold a layout, so it gets all of the circuit's qubits.
            whole = QuantumCircuit(circuit.qubits, *circuit.qregs)
            whole.compose(part, qubits, inplace=True, copy=False)
            return compiled_cost(whole, self._pipeline, self._device.target)

        def choose() -> Verdict | None:
            original, device = QuantumCircuit(len(wires)), self._device
            for piece, places in zip(pieces, qargs, strict=True):
                original.append(piece.instruction.operation, places)
            may_estimate = self._may_estimate and device.is_ideal
            chooser = Chooser(run, original, self._search, cost_of, may_estimate)
            parts = partial(device.parts, circuit, qubits) if device.is_sparse else None
            verdict = chooser.choose(parts, joint=bool(self._flatten))
            if verdict is None and self._flatten is None:
                return chooser.choose(parts, joint=True)
            return verdict

        steps = tuple((evolution.generator.key, str(evolution.time)) for evolution in run)
        verdict = self._verdicts.get((steps, tuple(qargs), qubits, circuit.num_qubits), choose)
        if verdict is None:
            return None
        replacement, before, after = verdict
        outer = replacement.outer
        clifford = QuantumCircuit(len(wires)).compose(outer.circuit, outer.qubits.tolist())
        rewrites.append(
            Rewrite(qubits, len(run), clifford, outer.initial_cost, outer.cost, before, after)
        )
        return replacement.circuit(run)


class StagePass(RSDPass):
    """The init stage's pass, which estimates the counts of a long run that clearly gains."""

    _may_estimate = True


def _widened(run: list[Evolution], qargs: list[tuple[int, ...]], size: int) -> list[Evolution]:
    """Write each evolution on all the qubits of its run."""
    wide, result = {}, []
    for evolution, places in zip(run, qargs, strict=True):
        key = evolution.generator.key, places
        if key not in wide:
            place = partial(EvolutionTerms.placed, qubits=np.array(places), num_qubits=size)
            wide[key] = evolution.generator.mapped(place)
        result.append(replace(evolution, generator=wide[key]))
    return result
