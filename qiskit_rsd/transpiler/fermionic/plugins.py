"""A synthesis plugin for each gate of qiskit-fermions.

Orbital rotations are Givens rotations, after Kivlichan et al., Phys. Rev. Lett. 120, 110501 (2018).
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate, XXPlusYYGate
from qiskit.dagcircuit import DAGCircuit, DAGOpNode
from qiskit_fermions.circuit.library import Evolution, FermionicMeasure, InitializeModes
from qiskit_fermions.linalg import givens_decomposition, givens_decomposition_slater
from qiskit_fermions.operators import MajoranaOperator

from qiskit_rsd.search.costs import pauli_weight
from qiskit_rsd.transpiler.fermionic.frames import MAPPER
from qiskit_rsd.transpiler.fermionic.writer import Writer

_NO_ANGLE = 1e-12
_UNITARY_ERROR = 1e-6


class Plugin:
    """Writes one kind of gate, in whichever frame suits it."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._frames = writer, writer.frames

    def _blank(self) -> QuantumCircuit:
        return QuantumCircuit(self._frames.num_modes)

    def _fill(self, modes: Sequence[int], out_dag: DAGCircuit) -> None:
        circuit = self._blank()
        letters = self._frames.filling(modes, self._writer.frame).to_label()[::-1]
        for qubit, letter in enumerate(letters):
            if letter != "I":
                getattr(circuit, letter.lower())(qubit)
        self._writer.add(circuit, out_dag)

    def _givens(self, rotations: Sequence[Any], modes: Sequence[int]) -> QuantumCircuit:
        """Write rotations between neighbours in ``modes``, for a frame that has those in a row."""
        circuit = self._blank()
        for cosine, sine, first, second in rotations:
            if (angle := np.arctan2(abs(sine), cosine)) > _NO_ANGLE:
                gate = XXPlusYYGate(2 * angle, np.angle(sine) - np.pi / 2)
                circuit.append(gate, [modes[first], modes[second]])
        return circuit


class InitializeModesPlugin(Plugin):
    """Fills modes with a Pauli string, which takes no two-qubit gate in any frame."""

    def run(self, in_node: DAGOpNode, out_dag: DAGCircuit, *, f2q_layout: Any) -> None:
        """Add the gates."""
        modes = np.array(self._writer.modes(in_node))
        self._fill(modes[in_node.op.occupation].tolist(), out_dag)


class SlaterDeterminantPlugin(Plugin):
    """Fills the first modes, and turns them into the occupied orbitals by Givens rotations."""

    def run(self, in_node: DAGOpNode, out_dag: DAGCircuit, *, f2q_layout: Any) -> None:
        """Add the gates."""
        modes = self._writer.modes(in_node)
        orbitals = _checked_unitary(in_node)[:, in_node.op.occupation].T
        if 0 < len(orbitals) < len(modes):
            self._writer.enter_jordan_wigner(modes, out_dag)
            self._fill(modes[: len(orbitals)], out_dag)
            rotations = givens_decomposition_slater(np.ascontiguousarray(orbitals))
            self._writer.add(self._givens(rotations, modes), out_dag)
        else:
            self._fill(modes[: len(orbitals)], out_dag)


class OrbitalRotationPlugin(Plugin):
    """Rotates orbitals by Givens rotations and phases."""

    def run(self, in_node: DAGOpNode, out_dag: DAGCircuit, *, f2q_layout: Any) -> None:
        """Add the gates."""
        modes = self._writer.modes(in_node)
        rotations, phases = givens_decomposition(np.ascontiguousarray(_checked_unitary(in_node)))
        circuit = self._givens(rotations, modes)
        self._writer.enter_jordan_wigner(modes if circuit.size() else (), out_dag)
        for mode, angle in zip(modes, np.angle(phases), strict=True):
            if abs(angle) > _NO_ANGLE:
                circuit.p(angle, mode)
        self._writer.add(circuit, out_dag)


class MeasurePlugin(Plugin):
    """Measures a mode's occupation."""

    def run(self, in_node: DAGOpNode, out_dag: DAGCircuit, *, f2q_layout: Any) -> None:
        """Add the measurement, or leave it for the end."""
        [mode], [bit] = self._writer.modes(in_node), in_node.cargs
        is_last = is_last_measurement(self._writer.source, in_node)
        self._writer.measure(mode, bit, out_dag, is_last=is_last)


class _Stretch(NamedTuple):
    """Evolutions with no rotation or measurement between them."""

    nodes: list[DAGOpNode]
    ends_unmeasured: bool


class EvolutionPlugin(Plugin):
    """Writes one first-order step, in the mapper's frame unless going there costs too much."""

    def __init__(self, writer: Writer) -> None:
        super().__init__(writer)
        self._stretches = _stretches(writer.source)

    def run(self, in_node: DAGOpNode, out_dag: DAGCircuit, *, f2q_layout: Any) -> None:
        """Add a ``PauliEvolutionGate``."""
        writer, stretch = self._writer, next(self._stretches)
        if writer.frame is not MAPPER and stretch and self._mapper_pays(stretch):
            writer.enter(MAPPER, out_dag)
        image = self._frames.image(self._operator(in_node), writer.frame)
        circuit = self._blank()
        circuit.append(PauliEvolutionGate(image, in_node.op.params[0]), circuit.qubits, copy=False)
        writer.add(circuit, out_dag)

    def _mapper_pays(self, stretch: _Stretch) -> bool:
        if stretch.ends_unmeasured:  # The change of frame is due anyway.
            return True
        here, frames = self._writer.frame, self._frames
        operators = map(self._operator, stretch.nodes)
        saved = sum(
            pauli_weight(frames.image(operator, here))
            - pauli_weight(frames.image(operator, MAPPER))
            for operator in operators
        )
        # A letter costs about one CX, and the frame changes there and back.
        return saved > 2 * frames.change_cost(here, MAPPER)

    def _operator(self, node: DAGOpNode) -> Any:
        return placed_operator(node, self._writer.modes(node))


def placed_operator(node: DAGOpNode, modes: list[int]) -> Any:
    """Give the operator of an evolution on the circuit's numbers for its modes."""
    operator = node.op.operator
    if not isinstance(operator, MajoranaOperator):
        return operator.relabel_modes(modes)
    indices = operator.get_support()
    if max(indices, default=0) < len(modes) and any(modes[i] != i for i in indices):
        raise ValueError(
            f"an Evolution of a MajoranaOperator on the modes {modes} is ambiguous, as "
            "qiskit-fermions moves its indices when transpiling and its modes when simulating; "
            "convert the operator with qiskit_fermions.mappers.library.fermion_operator"
        )
    return operator.relabel_modes([2 * mode + half for mode in modes for half in (0, 1)])


def is_last_measurement(dag: DAGCircuit, node: DAGOpNode) -> bool:
    """Tell whether a node is a measurement after which nothing uses its mode or its bit."""
    return isinstance(node.op, FermionicMeasure) and next(dag.op_successors(node), None) is None


def _stretches(dag: DAGCircuit) -> Iterator[_Stretch | None]:
    """Yield for each evolution in turn the stretch that it begins, if any."""
    stretches: list[_Stretch] = []
    nodes: list[DAGOpNode] = []
    measured = False
    for node in dag.topological_op_nodes():
        if isinstance(node.op, Evolution):
            nodes.append(node)
        elif is_last_measurement(dag, node):
            measured = True
        elif not isinstance(node.op, InitializeModes) and node.name != "barrier":
            stretches.append(_Stretch(nodes, False))
            nodes = []
    stretches.append(_Stretch(nodes, not measured))
    for stretch in stretches:
        yield from (None if place else stretch for place in range(len(stretch.nodes)))


def _checked_unitary(node: DAGOpNode) -> np.ndarray:
    matrix = node.op.rotation_unitary
    if not np.allclose(matrix.conj().T @ matrix, np.eye(len(node.qargs)), atol=_UNITARY_ERROR):
        raise ValueError(
            "the matrix of an orbital rotation is not unitary; pass the rotation itself, "
            "not its generator"
        )
    return matrix


PLUGINS = {
    "Evolution": EvolutionPlugin,
    "FermionicMeasure": MeasurePlugin,
    "InitializeModes": InitializeModesPlugin,
    "OrbitalRotation": OrbitalRotationPlugin,
    "PrepareSlaterDeterminant": SlaterDeterminantPlugin,
}
