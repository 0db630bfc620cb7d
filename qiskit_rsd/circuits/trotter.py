"""``compile_trotter``."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.circuits.checks import check_angles, check_rotations, checked_time, hermitian_image
from qiskit_rsd.circuits.formulas import Formula, leading_terms
from qiskit_rsd.circuits.result import CompiledCircuit
from qiskit_rsd.circuits.search import Request, best_network, despite_ctrl_c
from qiskit_rsd.circuits.starts import Origin, Origins
from qiskit_rsd.fermion.mapper import RSDMapper, mapping_of
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.hamiltonians import as_hamiltonian
from qiskit_rsd.pauli.bits import Bits
from qiskit_rsd.pauli.columns import invert_basis, product, split, string_matrix, to_clifford
from qiskit_rsd.pauli.conjugation import conjugate, plain_coefficients, take_terms, to_operator
from qiskit_rsd.runtime.checks import check_count, check_flag
from qiskit_rsd.synthesis.networks.sweep import FREE_WINDOW, MAX_WINDOW, Rotations
from qiskit_rsd.synthesis.swaps.graphs import pair_kinds
from qiskit_rsd.synthesis.swaps.plans import (
    SwapPlan,
    best_plans,
    chain_plan,
    plan_swaps,
    regular_plans,
    swap_jobs,
)

_MAX_ORDER = 20
# A network soon leaves its first frame, so the last percent of weight is not worth its time.
_MAPPING_EFFORT = 0.2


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
    formula, time = _checked_formula(order, steps, objective), checked_time(time)
    problem = as_hamiltonian(problem, None if mapper is None else mapping_of(mapper).num_modes)
    operator = hermitian_image(problem, None if mapper is None else mapping_of(mapper))
    check_angles(operator, time, formula.least_share)
    check_rotations(formula.passes * operator.size)
    regions, interrupted = request.regions(operator.num_qubits), False
    if mapper is None:
        mapper, interrupted = request.new_mapper(problem, _MAPPING_EFFORT, cost="weight")
        operator = mapper.result.operator
    mapping = mapping_of(mapper)

    (operator, rotations), stopped = despite_ctrl_c(
        partial(_rotations, operator, mapping, bool(conserve_particles))
    )
    interrupted |= stopped
    strings, count = rotations.strings, len(rotations.strings)
    leading = leading_terms(
        operator.coeffs.real[:count], mapping.diagonal(strings), mapping.num_qubits
    )
    formula = replace(formula, may_delay=not len(leading))

    def choose(maker: Origins) -> list[Origin]:
        return [maker.led_by(o, leading) for o in _origins(request, mapping, strings, maker)]

    outcome = best_network(
        request, rotations, regions, choose, formula, closes=order == 1, interrupted=interrupted
    )

    def finish() -> CompiledCircuit:
        origin, final, image = outcome.origin, mapping, operator
        if origin.tableau is not None:
            frame = to_clifford(origin.tableau)
            final, image = mapping.followed_by(frame), conjugate(operator, frame)
        coefficients = image.coeffs.real
        blueprint, turns = formula.blueprint(
            origin.start.rotations, outcome.steps, coefficients[:count], time
        )
        constant = float(coefficients[count:].sum())
        if constant or not count:  # If nothing rotates, this keeps the time's parameters in being.
            blueprint = replace(blueprint, phase=-constant * time)
        image = take_terms(image, np.append(np.arange(count, image.size), turns))
        layout = None if origin.layout is None else list(origin.layout)
        fitting = request.mapper or RSDMapper(final.with_layout(layout))
        return CompiledCircuit(blueprint, fitting, layout, image)

    return outcome.deliver(finish)


def _checked_formula(order: int, steps: int, objective: str) -> Formula:
    check_count("steps", steps, 1)
    check_count("order", order, 1)
    if order > 1 and order % 2:
        raise ValueError(f"order must be 1 or even, not {order}; Suzuki's formulas are symmetric")
    if order > _MAX_ORDER:
        raise ValueError(f"order must be at most {_MAX_ORDER}, not {order}")
    return Formula(int(order), int(steps), objective)


def _rotations(
    operator: SparsePauliOp, mapping: Mapping, conserve: bool
) -> tuple[SparsePauliOp, Rotations]:
    """Give the operator with real coefficients, and its first terms, which need a rotation."""
    strings, coefficients = string_matrix(operator.paulis), plain_coefficients(operator).real
    blocks = mapping.blocks(operator) if conserve else np.arange(operator.size)
    acts = strings.any(axis=1) & (coefficients != 0)
    # Among equals the beam prefers early terms, and large blocks cost most if they are left over.
    order = np.argsort(-np.bincount(blocks)[blocks] * acts, kind="stable")
    ordered = to_operator(*split(strings[order]), coefficients[order].astype(complex))
    return ordered, Rotations(strings[order[: acts.sum()]], blocks[order[: acts.sum()]])


def _origins(request: Request, mapping: Mapping, strings: Bits, maker: Origins) -> list[Origin]:
    """Begin in the mapper's frame, and on Jordan-Wigner chains where those may win."""
    origins, majoranas = list(maker.in_own_frame(mapping.layout)), mapping.majoranas
    if majoranas is None:
        return origins
    plans = _swap_plans(request, product(strings, invert_basis(majoranas)))
    chain_may_win = request.coupling_map is not None or len(strings) > FREE_WINDOW
    if not plans and chain_may_win and request.mapper is None:
        plans = [chain_plan(mapping.num_qubits)]
    return origins + [
        maker.on_a_chain(majoranas, plan, request.mapper is not None) for plan in plans
    ]


def _swap_plans(request: Request, terms: Bits) -> list[SwapPlan]:
    """Give the shortest few swap networks, for terms as products of Majorana operators."""
    kinds, size = pair_kinds(terms), terms.shape[1] // 2
    if kinds is None or len(terms) > MAX_WINDOW:
        return []
    on_device = request.coupling_map is not None
    jobs = swap_jobs(kinds, size, on_device, float(request.effort), int(request.seed))
    with request.runner((kinds, size), 1, "Swap network") as runner:
        plans = runner.run(plan_swaps, jobs, 1)
    return best_plans([*regular_plans(kinds, size, on_device), *plans])
