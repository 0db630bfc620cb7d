"""``compile_trotter``."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.circuits.checks import (
    check_angles,
    check_formula,
    check_rotations,
    checked_time,
    hermitian_image,
)
from qiskit_rsd.circuits.formulas import Formula, leading_terms
from qiskit_rsd.circuits.pipeline import Outcome, best_network, despite_ctrl_c
from qiskit_rsd.circuits.planner import Task
from qiskit_rsd.circuits.recipe import TrotterRecipe
from qiskit_rsd.circuits.request import Request
from qiskit_rsd.circuits.result import CompiledCircuit
from qiskit_rsd.fermion.mapper import RSDMapper
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.hamiltonians import as_hamiltonian
from qiskit_rsd.pauli.columns import split, string_matrix, to_clifford
from qiskit_rsd.pauli.conjugation import conjugate, plain_coefficients, take_terms, to_operator
from qiskit_rsd.runtime.checks import check_flag
from qiskit_rsd.synthesis.networks.rotations import Rotations


def compile_trotter(
    problem: Any,
    time: float | ParameterExpression,
    *,
    steps: int = 1,
    order: int = 2,
    conserve_particles: bool = True,
    mapper: RSDMapper | None = None,
    coupling_map: Any = None,
    objective: str = "cx",
    effort: float = 1.0,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> CompiledCircuit:
    """Compile ``exp(-i time H)`` to a short circuit, with its mapping and its layout.

    The circuit equals ``PauliEvolutionGate(done.operator, time)`` under
    ``SuzukiTrotter(order, reps=steps)``, or ``LieTrotter`` for order 1, global phase included. It
    prepares no state: begin with ``done.mapper.fock_state``.

    Args:
        problem: Whatever ``RSDMapper`` takes. The Hamiltonian must be Hermitian.
        time: A real number, or a ``Parameter``.
        steps: How many Trotter steps share that time.
        order: Of the product formula: 1, or an even number.
        conserve_particles: Keep together the strings that conserve particles only jointly. False
            gives a shorter circuit, which conserves them only up to the Trotter error.
        mapper: Fixes the mapping. None lets the compiler choose it.
        coupling_map: A ``CouplingMap``, ``Target`` or backend. Every CX then lies on a working
            link, and links of low error are preferred.
        objective: ``"cx"`` for the fewest CX, or ``"depth"`` for the fewest layers of them.
        effort: Scales the work of the search.
        seed: Fixes the result, whatever the executor.
        executor: Where the runs go; None uses a thread for each core.
        progress: Whether to show a bar; None shows one on long runs in a terminal or notebook.

    Raises:
        SearchInterrupted: On Ctrl-C, with the best circuit so far.

    >>> from qiskit.transpiler import CouplingMap
    >>> from qiskit_rsd import models
    >>> line = CouplingMap.from_line(8)
    >>> done = compile_trotter(models.hubbard(2, 2), 1.0, steps=4, coupling_map=line)
    >>> circuit = done.mapper.fock_state([1, 0, 0, 1, 0, 1, 1, 0]).compose(done.circuit)
    >>> sorted(done.layout), circuit.num_qubits
    ([0, 1, 2, 3, 4, 5, 6, 7], 8)
    """
    request = Request(mapper, coupling_map, objective, effort, seed, executor, progress)
    check_flag("conserve_particles", conserve_particles)
    check_formula(order, steps)
    formula, time = Formula(int(order), int(steps), objective), checked_time(time)

    hamiltonian = as_hamiltonian(problem, request.num_modes)
    mapping = request.mapping or Mapping.jordan_wigner(hamiltonian.num_modes)
    image = hermitian_image(hamiltonian, mapping)
    check_angles(image, time, formula.least_share)
    check_rotations(formula.passes * image.size)
    regions = request.regions(mapping.num_qubits)
    mapping = mapping.made_for(image)

    (image, rotations), interrupted = despite_ctrl_c(
        partial(_rotations, image, mapping, bool(conserve_particles), order == 1)
    )
    coefficients = image.coeffs.real[: len(rotations.strings)]
    leading = leading_terms(coefficients, mapping.diagonal(rotations.strings), mapping.num_qubits)
    formula = replace(formula, may_delay=not len(leading))

    task = Task(rotations, formula, mapping.majoranas, mapper is None, mapping.layout, leading)
    outcome = best_network(task, request, regions, interrupted)
    return outcome.deliver(lambda: _compiled(outcome, formula, time, image, mapping, mapper))


def _rotations(
    image: SparsePauliOp, mapping: Mapping, conserve: bool, closes: bool
) -> tuple[SparsePauliOp, Rotations]:
    """Give the image with real coefficients, and its first terms, which need a rotation."""
    strings, coefficients = string_matrix(image.paulis), plain_coefficients(image).real
    blocks = mapping.blocks(image) if conserve else np.arange(image.size)
    acts = strings.any(axis=1) & (coefficients != 0)
    # Among equals the beam prefers early terms, and large blocks cost most if they are left over.
    order = np.argsort(np.where(acts, -np.bincount(blocks)[blocks], 0), kind="stable")
    strings, blocks, count = strings[order], blocks[order], np.count_nonzero(acts)
    ordered = to_operator(*split(strings), coefficients[order].astype(complex))
    return ordered, Rotations(strings[:count], blocks[:count], closes=closes)


def _compiled(
    outcome: Outcome,
    formula: Formula,
    time: float | ParameterExpression,
    image: SparsePauliOp,
    mapping: Mapping,
    mapper: RSDMapper | None,
) -> CompiledCircuit:
    """Write the product formula of the best network, in that network's frame."""
    candidate = outcome.candidate
    if candidate.frame is not None:
        frame = to_clifford(candidate.frame)
        mapping, image = mapping.followed_by(frame), conjugate(image, frame)
    count, coefficients = len(candidate.rotations.strings), image.coeffs.real
    network, turns = formula.network(candidate.rotations, outcome.steps)
    terms, constant = coefficients[:count].tolist(), float(coefficients[count:].sum())
    size = mapping.num_qubits
    recipe = TrotterRecipe(size, formula.order, formula.steps, time, terms, constant, network)
    image = take_terms(image, np.append(np.arange(count, image.size), turns))
    mapper = mapper or RSDMapper(mapping)
    return CompiledCircuit(recipe.blueprint(), mapper, outcome.layout, image, _trotter=recipe)
