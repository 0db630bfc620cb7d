"""The short route: evolutions that follow ``InitializeModes`` act on a known state."""

from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.dagcircuit import DAGCircuit, DAGOpNode
from qiskit_fermions.circuit.library import Evolution, InitializeModes

from qiskit_rsd.circuits.determinant import Determinant
from qiskit_rsd.circuits.evolutions import Compiler
from qiskit_rsd.circuits.request import Request
from qiskit_rsd.circuits.sequences.generators import MappedGenerator
from qiskit_rsd.fermion.mapper import RSDMapper, mapping_of
from qiskit_rsd.hamiltonians import as_hamiltonian
from qiskit_rsd.pauli.bits import Bits
from qiskit_rsd.pauli.columns import string_matrix
from qiskit_rsd.transpiler.fermionic.frames import real_part
from qiskit_rsd.transpiler.fermionic.plugins import is_last_measurement, placed_operator


@dataclass(frozen=True, eq=False)
class KnownStart:
    """A circuit in two parts.

    Attributes:
        occupied: The modes that are filled at first.
        evolutions: Those that follow, each as its operator on the circuit's modes, and its time.
        rest: All the other gates.
    """

    occupied: Bits
    evolutions: list[tuple[object, object]]
    rest: DAGCircuit

    @classmethod
    def of(cls, dag: DAGCircuit) -> "KnownStart | None":
        """Split a circuit, or give None unless it begins with ``InitializeModes``."""
        occupied, used = np.zeros((2, dag.num_qubits()), dtype=bool)
        evolutions, rest, is_open, initializes = [], dag.copy_empty_like(), True, False
        for node in dag.topological_op_nodes():
            modes = [dag.find_bit(mode).index for mode in node.qargs]
            if is_open and isinstance(node.op, InitializeModes) and not used[modes].any():
                occupied[modes], used[modes], initializes = node.op.occupation, True, True
            elif is_open and isinstance(node.op, Evolution):
                evolutions.append((placed_operator(node, modes), node.op.params[0]))
                used[modes] = True
            else:
                is_open &= is_last_measurement(dag, node) or (_is_barrier(node) and not evolutions)
                rest.apply_operation_back(node.op, node.qargs, node.cargs)
        return cls(occupied, evolutions, rest) if initializes else None

    @property
    def later(self) -> list[DAGOpNode]:
        """The other gates, less barriers."""
        return [node for node in self.rest.op_nodes() if not _is_barrier(node)]

    def circuit(self, mapper: RSDMapper, request: Request) -> QuantumCircuit:
        """Prepare the state after the evolutions, each one first-order step, under a mapper."""
        mapping, generators = mapping_of(mapper), []
        for operator, time in self.evolutions:
            image = real_part(mapping.map(as_hamiltonian(operator), mapping.num_modes))
            ends = np.flatnonzero(np.diff(mapping.blocks(image))) + 1
            strings, factors = string_matrix(image.paulis), image.coeffs.real[:, None]
            for block in zip(np.split(strings, ends), np.split(factors, ends), strict=True):
                generators.append(MappedGenerator(*block, [time]))
        request, state = replace(request, mapper=mapper), Determinant(self.occupied)
        compiler = Compiler(request, mapping, state, False, request.regions(mapping.num_qubits))
        outcome, blueprint, _ = compiler.run(generators)
        if outcome.interrupted:
            raise KeyboardInterrupt
        return blueprint.circuit


def _is_barrier(node: DAGOpNode) -> bool:
    return node.name == "barrier"
