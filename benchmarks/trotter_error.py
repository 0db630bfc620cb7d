"""Check the estimated Trotter error: ``python -m benchmarks.trotter_error [mps] [vectors]``."""

import argparse
import time
import warnings
from typing import Any
from unittest import mock

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import ConsolidateBlocks
from qiskit_aer import AerSimulator

from benchmarks import spins
from benchmarks.tables import parse_cases, print_header, print_row
from qiskit_rsd import CompiledCircuit, compile_trotter, models
from qiskit_rsd.circuits.determinant import Determinant
from qiskit_rsd.circuits.dynamics import trotter_error
from qiskit_rsd.fermion.mapper import mapping_of

# The first state, U, the time, the order and the tolerance.
CHAINS = [
    ("Néel", 4, 0.5, 2, 0.01),
    ("Néel", 4, 0.8, 2, 0.1),
    ("Néel", 1, 0.5, 2, 0.003),
    ("Néel", 12, 0.7, 2, 0.05),
    ("Néel", 4, 0.5, 1, 0.1),
    ("pairs", 8, 0.6, 2, 0.03),
    ("pairs", 0, 0.5, 2, 0.03),
    ("wall", 4, 1.5, 2, 0.01),
    ("wall", 2, 1.0, 4, 1e-4),
    ("two particles", 4, 6.0, 2, 0.01),
    ("dimers", 2, 0.5, 2, 0.02),
]
# The rows and the columns, the first state, U and the time.
GRIDS = [
    (1, 11, "Néel", 4, 5.0),
    (1, 11, "wall", 1, 5.0),
    (1, 11, "Fermi sea", 0.5, 5.0),
    (1, 11, "Fermi sea", 8, 2.0),
    (2, 5, "Néel", 8, 2.0),
    (2, 5, "Fermi sea", 2, 2.0),
]
TOLERANCE = 0.01
# Each gate may drop this share of the squared tolerance, and there are some thousand gates.
_TRUNCATION = 1e-6


def first_state(name: str, rows: int, columns: int) -> Any:
    """Give occupations or orbitals. A pair is both spins on a site, and a dimer one on two."""
    sites = rows * columns
    if name == "Fermi sea":
        hops = np.zeros((sites, sites))
        for ((_, p), (_, q)), value in models.hopping(rows, columns, t=-1).terms():
            hops[p, q] = value
        return np.kron(np.linalg.eigh(hops)[1][:, : sites // 2].T, np.eye(2))
    if name == "dimers":
        return np.kron(np.kron(np.eye(sites // 2), [[0.5**0.5] * 2]), np.eye(2))
    site, spin = np.divmod(np.arange(2 * sites), 2)
    return {
        "Néel": site % 2 == spin,
        "pairs": site % 2 == 0,
        "wall": site < sites // 2,
        "two particles": site == sites // 2,
    }[name]


def _tensors(done: CompiledCircuit, tolerance: float) -> list[np.ndarray]:
    """Give the final state as a matrix product."""
    circuit = PassManager(ConsolidateBlocks(force_consolidate=True)).run(done.circuit)
    circuit.save_matrix_product_state()
    simulator = AerSimulator(
        method="matrix_product_state",
        matrix_product_state_truncation_threshold=_TRUNCATION * tolerance**2,
        max_memory_mb=-1,  # Aer would ask for the memory of a state with the most entanglement.
    )
    gammas, lambdas = simulator.run(circuit, shots=1).result().data()["matrix_product_state"]
    return [np.array(gamma) * weights for gamma, weights in zip(gammas, [*lambdas, 1], strict=True)]


def _overlap(left: list[np.ndarray], right: list[np.ndarray]) -> float:
    edge = np.ones((1, 1))
    for a, b in zip(left, right, strict=True):
        edge = sum(a[bit].conj().T @ edge @ b[bit] for bit in (0, 1))
    return abs(edge[0, 0])


def check_by_matrix_products() -> None:
    """Compare with twice the steps, which leave ``2 ** -order`` of the error."""
    print_header("First state", "U", "Time", "Order", "Tolerance", "Steps", "Error / tolerance")
    for name, u, duration, order, tolerance in CHAINS:
        done = compile_trotter(
            models.hubbard(1, 16, u=u),
            duration,
            order=order,
            initial_state=first_state(name, 1, 16),
            tolerance=tolerance,
            coupling_map=CouplingMap.from_line(32),
            effort=0.1,
        )
        a, b = (_tensors(each, tolerance) for each in (done, done.with_steps(2 * done.steps)))
        distance = np.sqrt(2 - 2 * _overlap(a, b) / np.sqrt(_overlap(a, a) * _overlap(b, b)))
        share = distance / (1 - 2.0**-order) / tolerance
        print_row([name, u, duration, order, tolerance, done.steps, f"{share:.2f}"])


def _compare(title: str, problem: Any, duration: float, initial_state: Any) -> None:
    done = compile_trotter(problem, duration, effort=0.1)
    mapping = None if done.mapper is None else mapping_of(done.mapper)
    given = (
        done.operator,
        duration,
        Determinant.of(initial_state, done.operator.num_qubits),
        mapping,
    )
    simulated = trotter_error.TrotterErrors(*given).fewest_steps(TOLERANCE, 2)
    with mock.patch.object(trotter_error, "MOST_QUBITS", 0):
        steps = trotter_error.TrotterErrors(*given).fewest_steps(TOLERANCE, 2).steps
    share = simulated.error * (simulated.steps / steps) ** 2 / TOLERANCE
    print_row([title, duration, simulated.steps, steps, f"{share:.2f}"])


def check_by_state_vectors() -> None:
    """Estimate what could be simulated, for long times and for other models."""
    print_header("Model", "Time", "Fewest steps", "Estimated", "Error / tolerance")
    for rows, columns, name, u, duration in GRIDS:
        problem, state = models.hubbard(rows, columns, u=u), first_state(name, rows, columns)
        _compare(f"Hubbard {rows}x{columns}, U = {u}, {name}", problem, duration, state)
    _compare("Heisenberg 4x5", spins.heisenberg(4, 5), 1.0, [0, 1] * 10)
    _compare("Ising 4x5", spins.ising(4, 5), 0.5, [0] * 20)
    far = [("ZZ", [i, j], 1 / (j - i)) for j in range(18) for i in range(j)]
    ions = SparsePauliOp.from_sparse_list(far + [("X", [i], 1) for i in range(18)], 18)
    _compare("Ising chain of 18, couplings 1 / r", ions, 1.0, [0] * 18)


if __name__ == "__main__":
    checks = {"mps": check_by_matrix_products, "vectors": check_by_state_vectors}
    warnings.filterwarnings("ignore", ".*is an estimate")
    for case in parse_cases(argparse.ArgumentParser(description=__doc__), checks).cases:
        checks[case]()
    print(f"\n{time.process_time():.0f} processor seconds")
