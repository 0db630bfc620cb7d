"""What the plugins share while one circuit is written."""

from collections.abc import Iterable, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Measure
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit, DAGOpNode

from qiskit_rsd.transpiler.fermionic.frames import MAPPER, Frame, Frames


class Writer:
    """Adds gates to the qubit circuit, and keeps track of the frame that its state is in.

    Args:
        frames: The mapper's frames.
        source: The fermionic circuit.
        frame: The first frame.
        prepare_vacuum: Whether the qubits start in ``|0...0>``, and not in a state of that frame.
    """

    def __init__(
        self, frames: Frames, source: DAGCircuit, frame: Frame, prepare_vacuum: bool
    ) -> None:
        self.frames, self.source, self.frame = frames, source, frame
        self._vacuum_is_due = prepare_vacuum
        self._last_measurements: list[tuple[int, Clbit]] = []
        self.just_measured = False

    def modes(self, node: DAGOpNode) -> list[int]:
        """Give the numbers of a fermionic gate's modes."""
        return [self.source.find_bit(mode).index for mode in node.qargs]

    def add(self, circuit: QuantumCircuit, out_dag: DAGCircuit) -> None:
        """Add a circuit on all the qubits, in the current frame."""
        self.just_measured = False
        if self._vacuum_is_due:
            self._vacuum_is_due = False
            self.add(self.frames.vacuum(self.frame), out_dag)
        out_dag.compose(circuit_to_dag(circuit, copy_operations=False), out_dag.qubits)

    def enter(self, frame: Frame, out_dag: DAGCircuit) -> None:
        """Change to a frame."""
        self.add(self.frames.change(self.frame, frame), out_dag)
        self.frame = frame

    def enter_jordan_wigner(self, neighbours: Sequence[int], out_dag: DAGCircuit) -> None:
        """Change to a frame in which qubits hold occupations, and these modes are in a row."""
        self.enter(self.frames.with_neighbours(neighbours, self.frame), out_dag)

    def measure(self, mode: int, bit: Clbit, out_dag: DAGCircuit, *, is_last: bool) -> None:
        """Measure an occupation. The last ones wait for each other, to share a change of frame."""
        if is_last:
            self._last_measurements.append((mode, bit))
        else:
            self._measure_now([(mode, bit)], out_dag)

    def finish(self, out_dag: DAGCircuit) -> None:
        """End in the last measurements, or else in the mapper's frame."""
        if self._last_measurements:
            self._measure_now(self._last_measurements, out_dag)
        elif not self.just_measured:
            self.enter(MAPPER, out_dag)

    def _measure_now(self, pairs: Iterable[tuple[int, Clbit]], out_dag: DAGCircuit) -> None:
        self.enter_jordan_wigner((), out_dag)
        for mode, bit in pairs:
            out_dag.apply_operation_back(Measure(), (out_dag.qubits[mode],), (bit,))
        self.just_measured = True
