"""Count the gates of one Trotter step, with every pair of qubits coupled.

Run ``PYTHONHASHSEED=0 python -m benchmarks.gates [CASE ...]``; the order in which Nature lists a
molecule's terms depends on the hash seed. It prints Markdown tables of CX and depth, for ladder
synthesis and for Qiskit's default. With ``--trotter`` it prints the Trotter error instead, and with
``--speed`` the time that the ordering takes.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_nature.second_q.hamiltonians import FermiHubbardModel, lattices
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import FermionicOp
from scipy.sparse.linalg import expm_multiply

from benchmarks.paper.instances import load
from benchmarks.tables import parse_cases, print_header, print_row
from qiskit_rsd import Descent, RSDMapper
from qiskit_rsd.fermion.building import blocks_of
from qiskit_rsd.fermion.inspection import encoding_of
from qiskit_rsd.models import chain, hopping, hubbard
from qiskit_rsd.synthesis.ladders.block_order import best_numbering, order_blocks

BASIS = ["cx", "rz", "sx", "x"]
STEP = 0.1
MAPPINGS = ["Nature JW", "sorted JW", "JW, our order", "RSD"]


def molecule(name: str) -> FermionicOp:
    """Read a molecule's electronic Hamiltonian."""
    return load(name).hamiltonian.second_q_op()


def triangular_hubbard(side: int) -> FermionicOp:
    """Give Nature's Hubbard model on a periodic triangular lattice, with t = 1 and U = 4."""
    periodic = lattices.BoundaryCondition.PERIODIC
    lattice = lattices.TriangularLattice(side, side, -1.0, boundary_condition=periodic)
    return FermiHubbardModel(lattice, 4.0).second_q_op()


CASES: dict[str, Callable[[], FermionicOp]] = {
    **{
        name: partial(molecule, name)
        for name in ("H2-631g", "LiH-sto3g", "H2O-sto3g", "O2-sto3g", "CH4-sto3g")
    },
    "hubbard-4x4": partial(hubbard, 4, 4),
    "hubbard-6x6": partial(hubbard, 6, 6),
    "hubbard-6x6-periodic": partial(hubbard, 6, 6, periodic=True),
    "hubbard-triangular-6x6-periodic": partial(triangular_hubbard, 6),
    "hopping-8x8": partial(hopping, 8, 8),
    "hopping-8x8-periodic": partial(hopping, 8, 8, periodic=True),
    "chain20-r7": partial(chain, 20, 7),
}


def trotter_step(operator: SparsePauliOp) -> QuantumCircuit:
    """Give a circuit of one evolution gate."""
    circuit = QuantumCircuit(operator.num_qubits)
    circuit.append(PauliEvolutionGate(operator, STEP), circuit.qubits)
    return circuit


def by_label(operator: SparsePauliOp) -> SparsePauliOp:
    """Sort the terms by their labels, which begin at the top of the ladders."""
    return operator[np.argsort(operator.paulis.to_labels())]


def in_our_order(hamiltonian: FermionicOp) -> RSDMapper:
    """Give Jordan-Wigner, with its qubits numbered and its terms ordered as ``RSDMapper`` does."""
    return RSDMapper(hamiltonian, cost="weight", strategy=Descent(iterations=0))


def gate_cells(circuits: list[QuantumCircuit]) -> list[str]:
    """Give CX and depth for each circuit, and the last one's CX over the first's."""
    done = [transpile(c, basis_gates=BASIS, optimization_level=2) for c in circuits]
    counts = [circuit.count_ops()["cx"] for circuit in done]
    cells = [f"{count} ({circuit.depth()})" for count, circuit in zip(counts, done, strict=True)]
    return [*cells, f"{counts[-1] / counts[0]:.2f}"]


def print_gates(names: list[str]) -> None:
    """Print the tables for ladder synthesis and for Qiskit's own choice."""
    print_header("Ladder synthesis: CX (depth)", *MAPPINGS, "RSD / Nature")
    default_rows = []
    for name in names:
        hamiltonian = CASES[name]()
        plain = JordanWignerMapper().map(hamiltonian)
        ours = RSDMapper(hamiltonian, cost="weight").map(hamiltonian)
        operators = plain, by_label(plain), in_our_order(hamiltonian).map(hamiltonian), ours
        steps = [trotter_step(operator) for operator in operators]
        print_row([name, *gate_cells([step.decompose() for step in steps])])
        # The default's search takes time quadratic in the terms.
        if len(plain) < 2000:
            default_rows.append([name, *gate_cells(steps)])
    print_header("Qiskit's default: CX (depth)", *MAPPINGS, "RSD / Nature")
    for row in default_rows:
        print_row(row)


def trotter_errors(operator: SparsePauliOp, number: SparsePauliOp, start: np.ndarray) -> str:
    """Give the distance from the exact state at time 1, and the weight on other particle counts."""
    terms = list(zip(operator.paulis.matrix_iter(sparse=True), operator.coeffs.real, strict=True))
    state = start
    for _ in range(round(1 / STEP)):
        for pauli, coefficient in terms:
            angle = STEP * coefficient
            state = np.cos(angle) * state - 1j * np.sin(angle) * (pauli @ state)
    exact = expm_multiply(-1j * operator.to_matrix(sparse=True), start)
    particles = number.to_matrix(sparse=True).diagonal().real.round()
    leaked = np.sum(abs(state[particles != particles[abs(start).argmax()]]) ** 2)
    return f"{np.linalg.norm(state - exact):.1e} ({round(leaked, 20):.0e})"


def print_trotter() -> None:
    """Print the error of ten first-order steps from a Fock state."""
    print_header("State error (leakage)", *MAPPINGS)
    for name, hamiltonian, occupied in (
        ("H2-631g", molecule("H2-631g"), [0, 4]),
        ("LiH-sto3g", molecule("LiH-sto3g"), [0, 1, 6, 7]),
        ("hubbard-2x3", hubbard(2, 3), [0, 3, 4, 7, 8, 11]),
    ):
        modes = range(hamiltonian.register_length)
        number = FermionicOp({f"+_{mode} -_{mode}": 1.0 for mode in modes})
        plain, plain_number = JordanWignerMapper().map([hamiltonian, number])
        start = Statevector.from_int(sum(2**mode for mode in occupied), 2 ** len(modes))
        cells = [trotter_errors(op, plain_number, start.data) for op in (plain, by_label(plain))]
        for mapper in in_our_order(hamiltonian), RSDMapper(hamiltonian, cost="weight"):
            state = start.evolve(mapper.circuit).data
            cells.append(trotter_errors(*mapper.map([hamiltonian, number]), state))
        print_row([name, *cells])


def print_speed() -> None:
    """Print the processor time of both orderings, with warm kernels."""
    print_header("Seconds", "qubits", "strings", "numbering", "ordering")
    names = "H2-sto3g", "H2O-sto3g", "H2O-631g", "CO2-631g"
    problems = {name: load(name) for name in names}
    for name, problem in (problems | {"hubbard-16x16": hubbard(16, 16)}).items():
        mapper = RSDMapper(problem, effort=0.02)
        operator, seconds = mapper.result.operator, []
        for order in best_numbering, order_blocks:
            begun = time.process_time()
            order(operator, blocks_of(operator, encoding_of(mapper, None)))
            seconds.append(f"{time.process_time() - begun:.2g}")
        print_row([name, operator.num_qubits, len(operator), *seconds])


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trotter", action="store_true", help="measure the Trotter error")
    parser.add_argument("--speed", action="store_true", help="time the ordering")
    arguments = parse_cases(parser, CASES)
    if arguments.trotter:
        print_trotter()
    elif arguments.speed:
        print_speed()
    else:
        print_gates(arguments.cases)


if __name__ == "__main__":
    main()
