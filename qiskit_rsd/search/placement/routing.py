"""The routed CX of a placement, measured by transpiling it."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap

from qiskit_rsd.device.counting import default_pipeline, two_qubit_count
from qiskit_rsd.device.graph import DeviceGraph
from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.pauli.columns import to_clifford
from qiskit_rsd.pauli.conjugation import conjugate, to_operator
from qiskit_rsd.search.placement.runs import Placement
from qiskit_rsd.synthesis.ladders.block_order import in_block_order
from qiskit_rsd.synthesis.ladders.cost import ladder_cx

# A longer step is judged by evenly spaced stretches of it, about a second's worth.
_MOST_CX = 8000
_STRETCHES = 16
# One gate on a dead link spoils a circuit, so it outweighs any saving.
_DEAD_GATE = 1e6


class RoutedStep:
    """One Trotter step of a placement, ready to be routed.

    Args:
        operator: The Hamiltonian.
        blocks: Its blocks.
        placement: The mapping and its layout.
        graph: The device.
    """

    def __init__(
        self, operator: SparsePauliOp, blocks: Ints, placement: Placement, graph: DeviceGraph
    ) -> None:
        self.placement = placement
        self._graph = graph
        self._counts: list[float] = []
        paulis = in_block_order(conjugate(operator, to_clifford(placement.tableau)), blocks).paulis
        x, z = paulis.x, paulis.z
        self.unrouted = ladder_cx(x, z)
        """The CX without any swap."""
        self._scale = 1.0
        if self.unrouted > _MOST_CX:
            period = -(-len(x) // _STRETCHES)
            kept = np.arange(len(x))[::-1] % period < period * _MOST_CX / self.unrouted
            x, z = x[kept], z[kept]
            self._scale = self.unrouted / max(1, ladder_cx(x, z))
        self._x, self._z = x, z

    @property
    def routed(self) -> float:
        """The mean of the measurements so far, or infinity."""
        return sum(self._counts) / len(self._counts) if self._counts else np.inf

    def measure(self) -> None:
        """Route the step once more, with the next transpiler seed."""
        graph = self._graph
        circuit = self._transpile(graph.links, self.placement.places.tolist())
        count: float = two_qubit_count(circuit)
        if graph.dead.any():
            dead = {frozenset(circuit.qubits[q] for q in link) for link in graph.links[graph.dead]}
            count += _DEAD_GATE * sum(frozenset(gate.qubits) in dead for gate in circuit.data)
        self._counts.append(self._scale * count)

    def laid_out_by_qiskit(self) -> Placement:
        """Give the same mapping on the working qubits that Qiskit would choose for it."""
        layout = self._transpile(np.argwhere(np.triu(self._graph.distances == 1)), None).layout
        if layout is None:
            return self.placement
        places = layout.initial_index_layout()[: self._x.shape[1]]
        return Placement(self.placement.tableau, np.array(places))

    def _transpile(self, links: Ints, layout: list[int] | None) -> QuantumCircuit:
        # Generic angles, so that no rotation is dropped or taken for a Clifford.
        angles = 0.1 + np.arange(len(self._x)) * 0.618034 % 0.5
        step = QuantumCircuit(self._x.shape[1])
        step.append(PauliEvolutionGate(to_operator(self._x, self._z, angles)), step.qubits)
        device: dict[str, Any] = {}
        if self._graph.distances.max() > 1 or self._graph.dead.any():
            both_ways = np.vstack([links, links[:, ::-1]]).tolist()
            device = {"coupling_map": CouplingMap(both_ways), "initial_layout": layout}
        return default_pipeline(len(self._counts), **device).run(step.decompose())
