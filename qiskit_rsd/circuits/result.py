"""What the compilers return."""

from dataclasses import dataclass, field, replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.circuits.blueprint import Blueprint
from qiskit_rsd.circuits.plain_data import from_plain_data, to_plain_data
from qiskit_rsd.fermion.mapper import RSDMapper, with_layout

Excitation = tuple[tuple[int, ...], tuple[int, ...]]
_GATES_AT_A_TIME = 4096


@dataclass(frozen=True, eq=False, repr=False)
class CompiledCircuit:
    """A circuit, and the mapping and the layout that go with it.

    Attributes:
        circuit: CX and one-qubit gates on the logical qubits.
        mapper: The mapping that fits the circuit, for states, observables and measured bits. Its
            layout is always ``layout``.
        layout: The physical qubit of each logical one, such that every CX lies on a working link.
            It is None without a ``coupling_map``.
        operator: The Hamiltonian under ``mapper``. From ``compile_trotter``, its terms are in the
            order of the product formula.
        excitations: From ``compile_ucc``, Nature's ``(occupied, unoccupied)`` modes in the order
            in which they are applied. Parameter ``k`` belongs to entry ``k``.
    """

    circuit: QuantumCircuit
    mapper: RSDMapper
    layout: list[int] | None
    operator: SparsePauliOp
    excitations: list[Excitation] = field(default_factory=list)

    def __post_init__(self) -> None:
        if isinstance(self.mapper, RSDMapper):
            object.__setattr__(self, "mapper", with_layout(self.mapper, self.layout))

    @property
    def cx_count(self) -> int:
        """The number of CX gates."""
        if isinstance(self._gates, Blueprint):
            return self._gates.cx_count
        return int(self.circuit.count_ops().get("cx", 0))

    @property
    def cx_depth(self) -> int:
        """The number of layers of CX gates."""
        if isinstance(self._gates, Blueprint):
            return self._gates.cx_depth
        return _two_qubit_depth(self.circuit)

    @property
    def _gates(self) -> Blueprint | QuantumCircuit:
        """A compiler's blueprint, until someone has taken ``circuit`` and may have changed it."""
        return self.__dict__["circuit"]

    def _build(self) -> None:
        """Build the circuit now, so that taking it costs no time."""
        if isinstance(self._gates, Blueprint):
            _ = self._gates.circuit

    def __repr__(self) -> str:
        return (
            f"<CompiledCircuit: {self._gates.num_qubits} qubits, {self.cx_count:,} CX in "
            f"{self.cx_depth:,} layers>"
        )

    def __copy__(self) -> "CompiledCircuit":
        return replace(self)

    def __getstate__(self) -> dict[str, Any]:
        fields = self.__dict__ | {"circuit": self.circuit}
        content = to_plain_data(fields, keep_objects=True)
        of_subclass = {name: value for name, value in fields.items() if name not in content}
        return {**of_subclass, "_saved": content}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_saved" in state:  # Before there was plain data, the fields themselves were pickled.
            self.__dict__.update(from_plain_data(self.__dict__.pop("_saved")))
        self.__post_init__()


def _take_circuit(done: CompiledCircuit) -> QuantumCircuit:
    if isinstance(done._gates, Blueprint):
        _keep_gates(done, done._gates.circuit)
    return done._gates


def _keep_gates(done: CompiledCircuit, gates: Blueprint | QuantumCircuit) -> None:
    done.__dict__["circuit"] = gates


# In the class's body, the dataclass would take this for the field's default.
CompiledCircuit.circuit = property(_take_circuit, _keep_gates)


def _two_qubit_depth(circuit: QuantumCircuit) -> int:
    """Count the layers of two-qubit gates, ten times as fast as ``QuantumCircuit.depth``."""
    layers = dict.fromkeys(circuit.qubits, 0)
    for start in range(0, len(circuit), _GATES_AT_A_TIME):
        for instruction in circuit.data[start : start + _GATES_AT_A_TIME]:
            qubits = instruction.qubits
            if len(qubits) == 2 and instruction.name != "barrier":
                a, b = qubits
                layers[a] = layers[b] = max(layers[a], layers[b]) + 1
            elif len(qubits) > 1:
                layers.update(dict.fromkeys(qubits, max(layers[qubit] for qubit in qubits)))
    return max(layers.values(), default=0)
