"""``compile_ucc``.

The last frame of an ansatz must suit the Hamiltonian, but the first only has to hold a stabilizer
state. So the network is searched backwards, from the mapper's frame to wherever it ends.
"""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp, StabilizerState
from qiskit_nature.second_q.problems import ElectronicStructureProblem

from qiskit_rsd.circuits.blueprint import Blueprint, Piece
from qiskit_rsd.circuits.checks import hermitian_image
from qiskit_rsd.circuits.excitations import (
    Specification,
    generator,
    has_repeats,
    list_excitations,
    symmetric,
)
from qiskit_rsd.circuits.result import CompiledCircuit, Excitation
from qiskit_rsd.circuits.search import Outcome, Request, best_network, despite_ctrl_c
from qiskit_rsd.fermion.encoding import LeavesSector
from qiskit_rsd.fermion.mapper import RSDMapper, mapping_of
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.hamiltonians import Hamiltonian, as_hamiltonian
from qiskit_rsd.pauli.bits import Bits, Floats, Ints
from qiskit_rsd.pauli.columns import split, string_matrix
from qiskit_rsd.pauli.conjugation import plain_coefficients, to_operator
from qiskit_rsd.runtime.checks import check_count, check_flag
from qiskit_rsd.synthesis.gate_list import (
    ROTATE,
    RX,
    RY,
    RZ,
    H,
    S,
    X,
    inverted,
    realize_open,
)
from qiskit_rsd.synthesis.networks.closing import count_and_depth, ranked
from qiskit_rsd.synthesis.networks.spanning import disentangling_moves
from qiskit_rsd.synthesis.networks.steps import after_moves, moves_of, rotations_of
from qiskit_rsd.synthesis.networks.sweep import Rotations

# From |0> or |1> to the eigenstate of the same sign, for the axis of each rotation.
_BASIS_CHANGES = {RX: [H], RY: [H, S], RZ: []}


def compile_ucc(
    problem: ElectronicStructureProblem | Any,
    excitations: Specification = "sd",
    taper: bool = True,
    mapper: RSDMapper | None = None,
    *,
    reps: int = 1,
    coupling_map: Any = None,
    objective: str = "cx",
    effort: float = 1.0,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> CompiledCircuit:
    """Compile the Hartree-Fock state and a UCC ansatz to one short parameterised circuit.

    From ``|0...0>`` the circuit prepares, up to a global phase, the state of Nature's ``UCC`` with
    ``done.excitations`` in that order. Excitations that break a Z2 symmetry of the Hamiltonian are
    left out. With every parameter at zero, the state is Hartree-Fock.

    Args:
        problem: A Nature ``ElectronicStructureProblem``, or a molecule of PySCF or OpenFermion.
        excitations: As for ``UCC``: letters from ``"sdtq"``, a rank, a list of ranks, or a
            function. A list of ``(occupied, unoccupied)`` tuples also works. The compiler
            chooses their order, unless one of them is repeated.
        taper: Remove a qubit for each symmetry. With a ``mapper``, that decides.
        mapper: The mapping in which the circuit ends. None searches for a balanced one.
        reps: How many layers of those excitations, each with parameters of its own.
        coupling_map: As in ``compile_trotter``.
        objective: As in ``compile_trotter``.
        effort: Scales the work of the search.
        seed: Fixes the result, whatever the executor.
        executor: Where the runs go; None uses a thread for each core.
        progress: Whether to show a bar; None shows one on long runs in a terminal or notebook.

    Raises:
        SearchInterrupted: On Ctrl-C, with the best circuit so far.

    >>> from qiskit_nature.second_q.drivers import PySCFDriver
    >>> done = compile_ucc(PySCFDriver("H 0 0 0; H 0 0 0.735").run())
    >>> done.circuit.num_qubits, done.excitations
    (1, [((0, 2), (1, 3))])
    """
    request = Request(mapper, coupling_map, objective, effort, seed, executor, progress)
    check_flag("taper", taper)
    check_count("reps", reps, 1)
    problem = as_hamiltonian(problem)
    reference, spins = _reference(problem)
    hermitian_image(problem)
    symmetries = problem.symmetries
    wanted = symmetric(list_excitations(excitations, reference, spins, int(reps)), symmetries)
    interrupted = False
    if mapper is None:
        request.regions(len(reference) - len(symmetries) * bool(taper))  # Refuse before a search.
        mapper, interrupted = request.new_mapper(problem, 1.0, taper=bool(taper))
    mapping = mapping_of(mapper)
    operator = mapper.result.operator if request.mapper is None else mapping.map(problem)
    state = StabilizerState(mapper.fock_state(reference.astype(int).tolist()))
    ansatz, stopped = despite_ctrl_c(lambda: _Ansatz.of(wanted, mapping))
    interrupted |= stopped

    price = _Preparation(state.clifford.symplectic_matrix[mapping.num_qubits :], objective)
    regions = request.regions(mapping.num_qubits)

    def search(rotations: Rotations, interrupted: bool) -> Outcome:
        return best_network(
            request,
            rotations,
            regions,
            lambda maker: list(maker.in_own_frame(mapping.layout)),
            price,
            interrupted=interrupted,
        )

    # A free order would gather the repeats of an excitation, which would then act as one.
    layered, order = has_repeats(ansatz.excitations), np.arange(len(ansatz.excitations))
    if not layered:
        outcome = search(Rotations(ansatz.strings, ansatz.blocks), interrupted)
        order, interrupted = ansatz.order_in(outcome), outcome.interrupted
    if layered or reps > 1:
        ansatz = ansatz.taken(np.tile(order, int(reps))[::-1])
        order = np.arange(len(ansatz.excitations))[::-1]
        outcome = search(Rotations(ansatz.strings), interrupted)

    def finish() -> CompiledCircuit:
        parameters = ParameterVector("t", len(order))
        owners, factors = np.argsort(order)[ansatz.blocks].tolist(), ansatz.factors.tolist()
        angles = [2 * factor * parameters[k] for factor, k in zip(factors, owners, strict=True)]
        gates = _gates(outcome.origin.start.rotations, outcome.steps, state)
        layout = outcome.origin.layout
        return CompiledCircuit(
            Blueprint(mapping.num_qubits, [Piece(gates, angles)]),
            request.mapper or RSDMapper(mapping.with_layout(layout)),
            None if layout is None else list(layout),
            operator,
            [ansatz.excitations[block] for block in order],
        )

    return outcome.deliver(finish)


def _reference(hamiltonian: Hamiltonian) -> tuple[Bits, Ints]:
    """Give the Hartree-Fock occupations, and the ``(2, orbitals)`` modes of each spin."""
    if hamiltonian.spins is None:
        raise TypeError(
            "compile_ucc needs a molecule with its electrons, such as an "
            "ElectronicStructureProblem, not an operator or a lattice model"
        )
    if hamiltonian.reference is None:
        raise ValueError("compile_ucc needs the numbers of electrons; set problem.num_particles")
    return hamiltonian.reference, hamiltonian.spins


class _Ansatz(NamedTuple):
    """The strings of the excitations. Each excitation is a block, whose strings commute."""

    excitations: list[Excitation]
    strings: Bits
    blocks: Ints
    factors: Floats

    @classmethod
    def of(cls, excitations: list[Excitation], mapping: Mapping) -> "_Ansatz":
        """Map excitations, less those that leave the mapper's sector or vanish in it."""
        kept, images = [], [SparsePauliOp("I" * mapping.num_qubits, 0)]
        for excitation in excitations:
            try:
                image = mapping.map(as_hamiltonian(generator(excitation, mapping.num_modes)))
            except LeavesSector:
                continue
            if image.coeffs.any():
                kept.append(excitation)
                images.append(image)
        strings = np.vstack([string_matrix(image.paulis) for image in images])
        factors = np.concatenate([plain_coefficients(image).real for image in images])
        blocks = np.repeat(np.arange(-1, len(kept)), [image.size for image in images])
        return cls(kept, strings[1:], blocks[1:], factors[1:])

    def order_in(self, outcome: Outcome) -> Ints:
        """List the excitations as the reverse of a backward network applies them."""
        # Under a fixed order, a string may pass a whole excitation that its own one may not.
        fixed = outcome.origin.start.rotations.order
        backwards = self.blocks[rotations_of(outcome.steps) if fixed is None else fixed]
        return backwards[np.sort(np.unique(backwards, return_index=True)[1])][::-1]

    def taken(self, order: Ints) -> "_Ansatz":
        """Give the ansatz of these excitations, which may repeat."""
        starts = np.searchsorted(self.blocks, np.arange(len(self.excitations) + 1))
        rows = [row for block in order for row in range(starts[block], starts[block + 1])]
        blocks = np.repeat(np.arange(len(order)), np.diff(starts)[order])
        excitations = [self.excitations[block] for block in order]
        return _Ansatz(excitations, self.strings[rows], blocks, self.factors[rows])


@dataclass(frozen=True, eq=False)
class _Preparation:
    """Prices a backward network, with the moves that prepare the reference state before it."""

    stabilizers: Bits
    objective: str

    def __call__(self, rotations: Rotations, steps: Ints) -> tuple[float, ...]:
        last = disentangling_moves(after_moves(self.stabilizers, steps)[0], rotations.links)[0]
        moves = np.vstack([moves_of(steps), last])
        return ranked(count_and_depth(moves, rotations.num_qubits, rotations.links), self.objective)


def _gates(rotations: Rotations, steps: Ints, state: StabilizerState) -> Ints:
    """Prepare a product state, and run the backward network in reverse."""
    size, count = rotations.num_qubits, len(rotations.strings)
    stabilizers = after_moves(state.clifford.symplectic_matrix[size:], steps)[0]
    last, letters = disentangling_moves(stabilizers, rotations.links)
    steps = np.vstack([steps, last])
    # Rotations about the product state's letters tell what basis changes have made of them.
    singles = np.hstack([np.diag(letters & 1), np.diag(letters & 2)]) > 0
    axes = after_moves(singles, moves_of(steps)[::-1])[0]
    probes = np.array([(count + qubit, ROTATE, 0) for qubit in range(size)])
    gates = realize_open(np.vstack([rotations.strings, axes]), np.vstack([steps, probes]))
    paulis = to_operator(*split(axes), np.ones(size, dtype=complex)).paulis
    product = []
    for (kind, qubit, index), pauli in zip(gates[-size:].tolist(), paulis, strict=True):
        flipped = (index < 0) != (np.real(state.expectation_value(pauli)) < 0)
        product += [(gate, qubit, qubit) for gate in [X] * bool(flipped) + _BASIS_CHANGES[kind]]
    opening = np.array(product, dtype=np.int64).reshape(-1, 3)
    return np.vstack([opening, inverted(gates[:-size])])
