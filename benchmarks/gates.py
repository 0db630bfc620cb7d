"""Count the CX of one Trotter step that Qiskit synthesises, with every pair of qubits coupled.

Run ``PYTHONHASHSEED=0 python -m benchmarks.gates [CASE ...]``; the order in which Nature lists a
molecule's terms depends on the hash seed.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import FermionicOp

from benchmarks.paper.instances import load
from benchmarks.tables import parse_cases, print_header, print_row
from qiskit_rsd import RSDMapper
from qiskit_rsd.models import hopping, hubbard

BASIS = ["cx", "rz", "sx", "x"]
STEP = 0.1


def molecule(name: str) -> FermionicOp:
    """Read a molecule's electronic Hamiltonian."""
    return load(name).hamiltonian.second_q_op()


CASES: dict[str, Callable[[], FermionicOp]] = {
    "LiH-sto3g": partial(molecule, "LiH-sto3g"),
    "H2O-sto3g": partial(molecule, "H2O-sto3g"),
    "hubbard-6x6": partial(hubbard, 6, 6),
    "hopping-8x8": partial(hopping, 8, 8),
}


def trotter_step(operator: SparsePauliOp) -> QuantumCircuit:
    """Give a circuit of one evolution gate."""
    circuit = QuantumCircuit(operator.num_qubits)
    circuit.append(PauliEvolutionGate(operator, STEP), circuit.qubits)
    return circuit


def by_label(operator: SparsePauliOp) -> SparsePauliOp:
    """Sort the terms by their labels, which begin at the top of the ladders."""
    return operator[np.argsort(operator.paulis.to_labels())]


def cx_count(circuit: QuantumCircuit) -> int:
    """Transpile at level 2."""
    options = {"basis_gates": BASIS, "optimization_level": 2, "seed_transpiler": 0}
    return transpile(circuit, **options).count_ops()["cx"]


def main() -> None:
    """Print the CX as ladders and under Qiskit's own choice of synthesis."""
    arguments = parse_cases(argparse.ArgumentParser(description=__doc__), CASES)
    print_header(
        "CX", "Ladders: Nature", "Sorted", "Ours", "Ratio", "Default: Nature", "Ours", "Ratio"
    )
    for name in arguments.cases:
        hamiltonian = CASES[name]()
        plain, ours = JordanWignerMapper().map(hamiltonian), RSDMapper(hamiltonian).map(hamiltonian)
        ladders = [cx_count(trotter_step(op).decompose()) for op in (plain, by_label(plain), ours)]
        default = [cx_count(trotter_step(op)) for op in (plain, ours)]
        ratios = [f"{counts[-1] / counts[0]:.2f}" for counts in (ladders, default)]
        print_row([name, *ladders, ratios[0], *default, ratios[1]])


if __name__ == "__main__":
    main()
