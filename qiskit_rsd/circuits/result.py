"""What the compilers return."""

import os
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.operators import FermionicOp

from qiskit_rsd.circuits.blueprint import Blueprint
from qiskit_rsd.circuits.dynamics.recipe import TrotterRecipe
from qiskit_rsd.circuits.observables import fermionic_observable, qubit_observable, widened
from qiskit_rsd.circuits.saved import from_plain_data, load_fields, save_fields, to_pickled_state
from qiskit_rsd.device.counting import two_qubit_depth
from qiskit_rsd.fermion.mapper import RSDMapper, mapping_of, with_layout
from qiskit_rsd.pauli.bits import Floats

Excitation = tuple[tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True, eq=False, repr=False)
class CompiledCircuit:
    """A circuit, and the mapping and the layout that go with it.

    Attributes:
        circuit: CX and one-qubit gates on the logical qubits.
        mapper: The mapping that fits the circuit, for states, observables and measured bits. Its
            layout is always ``layout``, less any control. It is None for a qubit operator.
        layout: The physical qubit of each logical one, such that every CX lies on a working link.
            A control is the last qubit. It is None without a ``coupling_map``.
        operator: The Hamiltonian under ``mapper``. From ``compile_trotter``, its terms are in the
            order of the product formula. It is None if the compiler was given no Hamiltonian.
        excitations: From ``compile_ucc``, Nature's ``(occupied, unoccupied)`` modes in the order
            in which they are applied. Parameter ``k`` belongs to entry ``k``.
        generators: From ``compile_evolutions`` and ``compile_qdrift``, the Hermitian operators
            ``G`` whose ``exp(-i G)`` the circuit applies, the first one first.
        angles: For an ansatz, good values for ``circuit.parameters``, in their order.
        error: The error that was reached, if a ``tolerance`` was given.
    """

    circuit: QuantumCircuit
    mapper: RSDMapper | None
    layout: list[int] | None
    operator: SparsePauliOp | None
    excitations: list[Excitation] = field(default_factory=list)
    _: KW_ONLY
    generators: list[FermionicOp] = field(default_factory=list)
    angles: Floats | None = None
    error: float | None = None
    _trotter: TrotterRecipe | None = None

    def __post_init__(self) -> None:
        if isinstance(self.mapper, RSDMapper):
            layout = self.layout and self.layout[: len(self.layout) - self._num_controls]
            object.__setattr__(
                self, "mapper", with_layout(self.mapper, layout, self._num_controls > 0)
            )
        if self.angles is not None:
            object.__setattr__(self, "angles", np.asarray(self.angles, dtype=float))

    @property
    def steps(self) -> int | None:
        """The number of Trotter steps, or None for another kind of circuit."""
        return None if self._trotter is None else self._trotter.steps

    def with_steps(self, steps: int) -> "CompiledCircuit":
        """Give the same evolution in another number of Trotter steps, with no new search.

        The time, the network, the mapping and the layout stay the same, and ``error`` is None.
        """
        if self._trotter is None:
            raise ValueError(
                "with_steps needs a circuit from compile_trotter, and one pickled by a release "
                "without with_steps must be compiled again; this circuit has no steps to change"
            )
        recipe = self._trotter.with_steps(steps)
        return replace(self, circuit=recipe.blueprint(), error=None, _trotter=recipe)

    def observable(self, operator: Any) -> SparsePauliOp:
        """Give a qubit operator with the same expectation value in the circuit's states.

        It acts on all the qubits of ``circuit``, and as the identity on a control. Terms that
        leave a tapered sector have no expectation value in it, and are dropped.

        An operator's own constant term is kept. The ``constants`` of a Nature Hamiltonian or
        problem, such as the nuclear repulsion, are left out, as they are by ``mapper.map``.

        Args:
            operator: Whatever ``RSDMapper`` takes or, if ``mapper`` is None, a qubit operator.
        """
        if self.mapper is None:
            image = qubit_observable(operator, self._gates.num_qubits - self._num_controls)
        else:
            image = fermionic_observable(operator, mapping_of(self.mapper))
        return widened(image, image.num_qubits + self._num_controls)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one JSON file. On failure, an existing file is kept.

        Raises:
            ValueError: If part of it would be lost, such as a gate of your own in ``circuit``.
        """
        save_fields(self.__dict__ | {"circuit": self.circuit}, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "CompiledCircuit":
        """Read what ``save`` wrote, in this release or an earlier one, with no search.

        Raises:
            ValueError: If the file is damaged, of another kind, or from a newer release.
        """
        return load_fields(path, cls)

    @property
    def _num_controls(self) -> int:
        return 1 if self._trotter is not None and self._trotter.controlled else 0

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
        return two_qubit_depth(self.circuit)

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
        return to_pickled_state(self.__dict__ | {"circuit": self.circuit})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"generators": [], "angles": None, "error": None, "_trotter": None})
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
