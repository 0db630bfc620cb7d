"""The command's ``--topology``, and a circuit that is compiled for one."""

import math
from itertools import count
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from qiskit_rsd.circuits.result import CompiledCircuit


class Placed(NamedTuple):
    """A compiled circuit, and the device that it is for."""

    compiled: CompiledCircuit
    topology: str
    device: CouplingMap | None
    interrupted: bool

    @property
    def circuit(self) -> QuantumCircuit:
        """The circuit on the device's qubits, with any parameters at their best angles."""
        circuit, angles = self.compiled.circuit, self.compiled.angles
        if angles is not None:
            circuit = circuit.assign_parameters(angles)
        if self.device is None:
            return circuit
        return QuantumCircuit(self.device.size()).compose(circuit, self.compiled.layout)


def build_device(
    topology: tuple[str, tuple[int, ...]], qubits: int
) -> tuple[str, CouplingMap | None]:
    """Build a topology, by default the smallest of its kind that holds the qubits."""
    name, sizes = topology
    if name == "all":
        return name, None
    if name == "line":
        sizes = sizes or (max(qubits, 2),)
        device = CouplingMap.from_line(*sizes)
    elif name == "grid":
        columns = max(math.isqrt(qubits - 1) + 1, 2)
        sizes = sizes or (-(-qubits // columns), columns)
        device = CouplingMap.from_grid(*sizes)
    else:
        sizes = sizes or (next(d for d in count(3, 2) if 5 * d * d - 2 * d - 1 >= 2 * qubits),)
        device = CouplingMap.from_heavy_hex(*sizes)
    return f"{name}:{'x'.join(map(str, sizes))}", device
