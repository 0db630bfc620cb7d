"""The Hamiltonians and the devices."""

from typing import Any

import numpy as np
import rustworkx
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.hamiltonians import FermiHubbardModel, lattices
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import FermionicOp

from benchmarks.paper.instances import load
from qiskit_rsd import models

SMALL = ("hubbard-4x4", "hubbard-6x6", "LiH-sto3g", "H2O-sto3g")
CURVES = ("hubbard-6x6", "H2O-sto3g")
OTHERS = ("periodic-6x6", "triangular-6x6", "kagome-3x4", "BeH2-sto3g", "NH3-sto3g")
LARGE = ("hubbard-12x12", "hubbard-16x16", "H2O-631g")
TOPOLOGIES = ("all", "heavy hex", "grid")

_ATOMS = {
    "BeH2-sto3g": "Be 0 0 0; H 0 0 1.33; H 0 0 -1.33",
    "NH3-sto3g": "N 0 0 0.11; H 0 0.94 -0.27; H 0.814 -0.47 -0.27; H -0.814 -0.47 -0.27",
}


def hubbard_on(lattice: lattices.Lattice) -> FermionicOp:
    """Give the Hubbard model with t = 1 and U = 4."""
    bonds = rustworkx.adjacency_matrix(lattice.graph) > 0
    np.fill_diagonal(bonds, False)
    model = FermiHubbardModel(lattices.Lattice.from_adjacency_matrix(-1.0 * bonds), 4.0)
    return model.second_q_op()


def problem_of(case: str) -> Any:
    """Give a Nature problem for a molecule, and an operator for a lattice."""
    if case in _ATOMS:
        return PySCFDriver(_ATOMS[case]).run()
    if case == "periodic-6x6":
        return models.hubbard(6, 6, periodic=True)
    if case == "triangular-6x6":
        return hubbard_on(lattices.TriangularLattice(6, 6))
    return hubbard_on(lattices.KagomeLattice(3, 4)) if case == "kagome-3x4" else load(case)


def operator_of(problem: Any) -> FermionicOp:
    """Give the Hamiltonian."""
    return problem if isinstance(problem, FermionicOp) else problem.hamiltonian.second_q_op()


def spins_apart(operator: FermionicOp) -> FermionicOp:
    """Put a lattice's spin-up modes first."""
    modes = np.arange(operator.register_length)
    return operator.permute_indices((modes // 2 + modes % 2 * (len(modes) // 2)).tolist())


def jordan_wigner_images(problem: Any) -> list[SparsePauliOp]:
    """Map by Nature, a lattice also with its spins apart, and give each sorted and as it came."""
    operator = operator_of(problem)
    operators = [operator, spins_apart(operator)] if operator is problem else [operator]
    images = JordanWignerMapper().map(operators)
    return [image.sort() for image in images] + images


def device_of(topology: str, num_qubits: int) -> CouplingMap | None:
    """Give 115 or 120 qubits, or for a wider problem 415 or 400."""
    is_wide = num_qubits > 115
    if topology == "heavy hex":
        return CouplingMap.from_heavy_hex(13 if is_wide else 7)
    return (
        CouplingMap.from_grid(*((20, 20) if is_wide else (10, 12))) if topology == "grid" else None
    )
