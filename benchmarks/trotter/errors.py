"""The CX that each compiler needs to reach one state error, with all qubits coupled."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_nature.second_q.mappers import JordanWignerMapper
from scipy.sparse.linalg import expm_multiply

from benchmarks.tables import print_header, print_row
from benchmarks.trotter import peers
from benchmarks.trotter.cases import jordan_wigner_images, operator_of, problem_of, spins_apart
from qiskit_rsd import compile_trotter

TIME, GOAL = 1.0, 1e-3
_MOST_STEPS = 200
OCCUPATIONS = {
    "hubbard-2x3": [1, 0, 0, 1] * 3,
    "LiH-sto3g": [1, 1, 0, 0, 0, 0] * 2,
}


def _fewest_steps(
    build: Callable[[int], QuantumCircuit], operator: SparsePauliOp, start: Statevector
) -> int | None:
    """Find the steps with which the sine of the angle to the exact state is at most ``GOAL``."""
    exact = expm_multiply(-1j * TIME * operator.to_matrix(sparse=True), start.data)
    steps, simulator = 2, AerSimulator(method="statevector")
    for _ in range(6):
        circuit = QuantumCircuit(operator.num_qubits)
        circuit.set_statevector(start)
        circuit.compose(transpile(build(steps), simulator, optimization_level=0), inplace=True)
        circuit.save_statevector()
        state = np.asarray(simulator.run(circuit).result().get_statevector())
        error = np.linalg.norm(state - np.vdot(exact, state) * exact)
        # The error falls as the square of the steps. Approach the goal from below.
        if error <= GOAL:
            return steps
        share = 0.95 if error < 3 * GOAL else 0.8
        steps = max(steps + 1, math.ceil(share * steps * math.sqrt(error / GOAL)))
        if steps > _MOST_STEPS:
            break
    return None


def _repeated(step: QuantumCircuit, steps: int) -> QuantumCircuit:
    circuit = step.copy_empty_like()
    for _ in range(steps):
        circuit.compose(step, inplace=True)
    return circuit


def _basis_state(occupations: list[int]) -> Statevector:
    return Statevector.from_label("".join(map(str, occupations[::-1])))


def _ours(problem: Any, occupations: list[int], conserve: bool) -> tuple[float, int | None]:
    compiled = partial(compile_trotter, problem, conserve_particles=conserve)
    done = compiled(Parameter("t"))
    start = Statevector(done.mapper.fock_state(occupations))
    steps = _fewest_steps(
        lambda n: _repeated(done.circuit.assign_parameters([TIME / n]), n), done.operator, start
    )
    if steps is None:
        return math.inf, None
    return peers.transpiled(
        _repeated(done.circuit.assign_parameters([0.1]), steps), None
    ).count_ops()["cx"], steps


def _stock(operator: SparsePauliOp, start: Statevector) -> tuple[float, int | None]:
    steps = _fewest_steps(lambda n: peers.stock(operator, TIME, n).decompose(), operator, start)
    if steps is None:
        return math.inf, None
    forms = peers.stock_forms(operator, TIME, steps)
    return min(peers.counts_of(peers.transpiled(form, None)).cx for form in forms), steps


def _mirrored(
    one_pass: peers.OnePass, operator: SparsePauliOp, start: Statevector
) -> tuple[float, int | None]:
    def build(steps: int) -> QuantumCircuit:
        there, back = (one_pass(operator, sign * TIME / steps / 2) for sign in (1, -1))
        return _repeated(there.compose(back.inverse()), steps)

    steps = _fewest_steps(build, operator, start)
    if steps is None:
        return math.inf, None
    return peers.mirrored_counts(one_pass(operator, 0.1), None, steps).cx, steps


def _ffsim(problem: Any, occupations: list[int], tolerance: float) -> tuple[float, int | None]:
    hamiltonian = operator_of(problem)
    if hamiltonian is problem:
        hamiltonian = spins_apart(hamiltonian)
        occupations = occupations[0::2] + occupations[1::2]

    def build(steps: int) -> QuantumCircuit:
        circuits = peers.ffsim_circuits(problem, TIME, steps, tolerance)
        flat = [transpile(c, basis_gates=["cx", "u"], optimization_level=1) for c in circuits]
        return min(flat, key=peers.counts_of)

    steps = _fewest_steps(build, JordanWignerMapper().map(hamiltonian), _basis_state(occupations))
    if steps is None:
        return math.inf, None
    circuits = peers.ffsim_circuits(problem, TIME, steps, tolerance)
    return min(peers.counts_of(peers.transpiled(c, None)).cx for c in circuits), steps


def print_errors() -> None:
    """Print the table."""
    print_header("CX (steps)", "Qiskit", *peers.MIRRORED, "ffsim", "Ours", "Ours, free")
    for case, occupations in OCCUPATIONS.items():
        problem = problem_of(case)
        is_lattice = problem is operator_of(problem)
        apart = [occupations[0::2] + occupations[1::2]] * is_lattice
        starts = map(_basis_state, 2 * [occupations, *apart])
        inputs = list(zip(jordan_wigner_images(problem), starts, strict=True))
        tolerances = (0.0,) if is_lattice else (1e-3, 1e-4)
        results = [
            [_stock(*given) for given in inputs],
            *(
                [_mirrored(way, *given) for way in ways for given in inputs]
                for ways in peers.MIRRORED.values()
            ),
            [_ffsim(problem, occupations, tolerance) for tolerance in tolerances],
            *([_ours(problem, occupations, conserve)] for conserve in (True, False)),
        ]
        best = [min(tries, key=lambda result: result[0]) for tries in results]
        print_row([case, *(f"{cx} ({steps})" if steps else "never" for cx, steps in best)])
