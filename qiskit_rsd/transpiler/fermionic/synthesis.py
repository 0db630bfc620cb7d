"""The stage that turns fermionic gates into qubit gates."""

from collections.abc import Iterator

from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import GenericPass
from qiskit_fermions.circuit.library import Evolution, InitializeModes, PrepareSlaterDeterminant
from qiskit_fermions.transpiler.passes import F2QSynthesis

from qiskit_rsd.circuits.request import Request
from qiskit_rsd.device.counting import two_qubit_count
from qiskit_rsd.fermion.mapper import RSDMapper
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.transpiler.fermionic.frames import MAPPER, Frame, Frames
from qiskit_rsd.transpiler.fermionic.known_start import KnownStart
from qiskit_rsd.transpiler.fermionic.plugins import PLUGINS, is_last_measurement
from qiskit_rsd.transpiler.fermionic.qubit_order import ENDS_MEASURED
from qiskit_rsd.transpiler.fermionic.writer import Writer

NO_DEVICE = Request(None, None, "cx", 1.0, 0, None, False)
_CX_PER_ROUTED_GATE = 4


class MapperSynthesis(GenericPass):
    """``F2QSynthesis`` with our plugins.

    It takes no other plugins, because they could not know which frame the state is in.

    Args:
        frames: The mapper's frames.
        from_zero: Whether the qubits start in ``|0...0>``, which then stands for the vacuum.
            Otherwise they start in any state of the mapper's mapping.
        request: The options for the short route, or None to take it only for a tapered state.
    """

    def __init__(self, frames: Frames, from_zero: bool, request: Request | None) -> None:
        super().__init__()
        self._frames, self._from_zero, self._request = frames, from_zero, request

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Give the qubit circuit."""
        self._check(dag)
        start, tapered = KnownStart.of(dag) if self._from_zero else None, self._frames.tapered
        if tapered is not None and start is not None and not start.later:
            result = circuit_to_dag(start.circuit(tapered, self._request or NO_DEVICE))
            result.name, result.metadata = dag.name, dag.metadata
        else:
            result = self._on_all_qubits(dag, start)
        # Qiskit's own pass manager records these on entry, and the output's layout needs them.
        self.property_set["original_qubit_indices"] = {q: i for i, q in enumerate(result.qubits)}
        self.property_set["num_input_qubits"] = result.num_qubits()
        return result

    def _on_all_qubits(self, dag: DAGCircuit, start: KnownStart | None) -> DAGCircuit:
        first, frame = None, self._first_frame(dag)
        if start is not None and (options := list(self._short_routes(start))):
            (first, frame, _), dag = min(options, key=lambda option: option[2]), start.rest
        writer = Writer(self._frames, dag, frame, self._from_zero and first is None)
        synthesis = F2QSynthesis()
        synthesis.property_set = self.property_set
        synthesis.methods.update({name: plugin(writer) for name, plugin in PLUGINS.items()})
        later = synthesis.run(dag)
        writer.finish(later)
        if self._frames.tapered is not None and not writer.just_measured:
            raise ValueError(
                "a tapered mapper holds only the state of InitializeModes followed by evolutions; "
                "end this circuit in measurements, or build the mapper with a qubit for each mode"
            )
        self.property_set[ENDS_MEASURED] = writer.just_measured
        if first is None:
            return later
        result = later.copy_empty_like()
        result.compose(circuit_to_dag(first, copy_operations=False), result.qubits)
        result.global_phase = first.global_phase
        result.compose(later)
        return result

    def _short_routes(self, start: KnownStart) -> Iterator[tuple[QuantumCircuit, Frame, int]]:
        """Yield circuits for the first evolutions, each with its last frame and its price."""
        frames, request, later = self._frames, self._request, start.later
        if request is None or not start.evolutions:
            return
        # Unless Qiskit is told the layout, it finds ours again only if no gate leaves the links.
        stays_on_links = request.coupling_map is not None and request.layout is None
        if stays_on_links and not all(is_last_measurement(start.rest, node) for node in later):
            return
        plain = tuple(range(frames.num_modes))
        if later:
            circuit = start.circuit(RSDMapper(Mapping.jordan_wigner(frames.num_modes)), request)
            yield circuit, plain, two_qubit_count(circuit)
        if not later or (not stays_on_links and frames.change_cost(MAPPER, plain)):
            circuit = start.circuit(frames.mapper, request)
            change = frames.change_cost(MAPPER, plain) if later else 0
            routing = 1 if request.coupling_map is None else _CX_PER_ROUTED_GATE
            yield circuit, MAPPER, two_qubit_count(circuit) + routing * change

    def _check(self, dag: DAGCircuit) -> None:
        num_modes = self._frames.num_modes
        if dag.num_qubits() != num_modes:
            raise ValueError(
                f"the circuit has {dag.num_qubits()} modes, but the mapper was built for "
                f"{num_modes}; build an RSDMapper for an operator that acts on all of them"
            )
        if [len(qubits) for qubits in self.property_set["f2q_layout"].values()] != [num_modes]:
            raise ValueError(
                f"the layout stage must give one register of {num_modes} qubits; keep its default"
            )
        for node in dag.op_nodes():
            name = node.op.base_class.__name__
            if name not in PLUGINS and name != "Barrier":
                raise TypeError(
                    f"cannot compile a {name} gate; decompose() the circuit until it holds only "
                    f"{', '.join(PLUGINS)}"
                )

    def _first_frame(self, dag: DAGCircuit) -> Frame:
        """Choose where to start. A state is prepared as cheaply in one frame as in another."""
        nodes = [node for node in dag.topological_op_nodes() if node.name != "barrier"]
        prepares = InitializeModes | PrepareSlaterDeterminant
        if not self._from_zero or not any(isinstance(node.op, prepares) for node in nodes):
            return MAPPER
        others = [node for node in nodes if not isinstance(node.op, InitializeModes)]
        first = min(others, key=lambda node: is_last_measurement(dag, node), default=None)
        if first is None or isinstance(first.op, Evolution):
            return MAPPER
        modes = [dag.find_bit(mode).index for mode in first.qargs]
        return self._frames.with_neighbours(modes, MAPPER)
