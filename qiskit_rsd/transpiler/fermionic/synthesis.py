"""The stage that turns fermionic gates into qubit gates."""

from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import GenericPass
from qiskit_fermions.circuit.library import Evolution, InitializeModes, PrepareSlaterDeterminant
from qiskit_fermions.transpiler.passes import F2QSynthesis

from qiskit_rsd.transpiler.fermionic.frames import MAPPER, Frame, Frames
from qiskit_rsd.transpiler.fermionic.plugins import PLUGINS, is_last_measurement
from qiskit_rsd.transpiler.fermionic.qubit_order import ENDS_MEASURED
from qiskit_rsd.transpiler.fermionic.writer import Writer


class MapperSynthesis(GenericPass):
    """``F2QSynthesis`` with our plugins.

    It takes no other plugins, because they could not know which frame the state is in.

    Args:
        frames: The mapper's frames.
        from_zero: Whether the qubits start in ``|0...0>``, which then stands for the vacuum.
            Otherwise they start in any state of the mapper's mapping.
    """

    def __init__(self, frames: Frames, from_zero: bool) -> None:
        super().__init__()
        self._frames, self._from_zero = frames, from_zero

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Give the qubit circuit."""
        self._check(dag)
        writer = Writer(self._frames, dag, self._first_frame(dag), self._from_zero)
        synthesis = F2QSynthesis()
        synthesis.property_set = self.property_set
        synthesis.methods.update({name: plugin(writer) for name, plugin in PLUGINS.items()})
        result = synthesis.run(dag)
        writer.finish(result)
        self.property_set[ENDS_MEASURED] = writer.just_measured
        # Qiskit's own pass manager records these on entry, and the output's layout needs them.
        self.property_set["original_qubit_indices"] = {q: i for i, q in enumerate(result.qubits)}
        self.property_set["num_input_qubits"] = result.num_qubits()
        return result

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
