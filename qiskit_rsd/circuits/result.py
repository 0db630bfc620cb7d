"""What the compilers return."""

from dataclasses import dataclass, field

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.device.counting import two_qubit_depth
from qiskit_rsd.fermion.mapper import RSDMapper, with_layout

Excitation = tuple[tuple[int, ...], tuple[int, ...]]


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
        return int(self.circuit.count_ops().get("cx", 0))

    @property
    def cx_depth(self) -> int:
        """The number of layers of CX gates."""
        return two_qubit_depth(self.circuit)

    def __repr__(self) -> str:
        return (
            f"<CompiledCircuit: {self.circuit.num_qubits} qubits, {self.cx_count:,} CX in "
            f"{self.cx_depth:,} layers>"
        )
