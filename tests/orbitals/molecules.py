"""Molecules for the tests, and oracles that share no code with the transformer."""

from functools import cache
from pathlib import Path

import numpy as np
from pyscf import fci
from qiskit_nature.second_q.drivers import MethodType, PySCFDriver
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.problems import ElectronicBasis, ElectronicStructureProblem
from scipy.spatial.transform import Rotation

from qiskit_rsd.fermion.comparison import conventional_mappings

FILES = Path(__file__).parents[2] / "benchmarks" / "molecules"
CORNERS = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
TRIANGLE = [(np.cos(angle), np.sin(angle), 0) for angle in np.arange(3) * 2 * np.pi / 3]
ATOMS = {
    "LiH": [("Li", (0, 0, 0)), ("H", (0, 0, 1.6))],
    "NH": [("N", (0, 0, 0)), ("H", (0, 0, 1.04))],
    "CH4": [("C", (0, 0, 0)), *(("H", 0.629 * corner) for corner in CORNERS)],
    "NH3": [("N", (0, 0, 0.38)), *(("H", 0.94 * np.array(corner)) for corner in TRIANGLE)],
    "H3": [("H", (0, 0, 0)), ("H", (0, 0.2, 0.9)), ("H", (0.3, 0, 2.4))],
    "H4": [("H", (0, 0, z)) for z in (0, 0.8, 2.4, 3.2)],
}


def atoms(name, seed):
    turn = Rotation.from_rotvec(np.random.default_rng(seed).normal(size=3))
    positions = turn.apply(np.array([position for _, position in ATOMS[name]], dtype=float))
    return "; ".join(
        f"{symbol} {x:.14f} {y:.14f} {z:.14f}"
        for (symbol, _), (x, y, z) in zip(ATOMS[name], positions, strict=True)
    )


@cache
def molecule(name, method="RHF", spin=0, seed=0):
    """Run Hartree-Fock without symmetry, in a random orientation. Do not edit the result."""
    driver = PySCFDriver(atoms(name, seed), basis="sto3g", spin=spin, method=MethodType[method])
    return driver.run()


def problem_of(one_body, two_body, particles):
    """Wrap lists of integrals in chemists' order: one for all spins, or aa, bb and ba."""
    blocks = [g.transpose(0, 2, 3, 1) for g in two_body]
    energy = ElectronicEnergy.from_raw_integrals(
        one_body[0], blocks[0], *one_body[1:], *blocks[1:], auto_index_order=False
    )
    problem = ElectronicStructureProblem(energy)
    problem.num_particles, problem.basis = particles, ElectronicBasis.MO
    return problem


def random_problem(orbitals, species, seed=0, particles=(2, 1)):
    rng = np.random.default_rng(seed)
    one_body = [h + h.T for h in rng.normal(size=(species, orbitals, orbitals))]
    two_body = []
    for block, g in enumerate(rng.normal(size=(2 * species - 1, *[orbitals] * 4)) / 8):
        g = g + g.swapaxes(0, 1)
        g = g + g.swapaxes(2, 3)
        two_body.append(g if block == 2 else g + g.transpose(2, 3, 0, 1))
    return problem_of(one_body, two_body, particles)


def spin_tensors(operator):
    """Give the one- and two-body coefficients of a FermionicOp, the latter in chemists' order."""
    modes = operator.num_spin_orbitals
    one_body, two_body = np.zeros((modes,) * 2), np.zeros((modes,) * 4)
    for factors, value in operator.terms():
        indices = tuple(mode for _, mode in factors)
        (one_body if len(indices) == 2 else two_body)[indices] += np.real(value)
    two_body = two_body.transpose(0, 3, 1, 2)
    return one_body, two_body + two_body.transpose(2, 3, 0, 1)


def fci_energy(problem):
    h, g = spin_tensors(problem.hamiltonian.second_q_op())
    size = problem.num_spatial_orbitals
    a, b = slice(size), slice(size, None)
    blocks = [np.ascontiguousarray(x) for x in (g[a, a, a, a], g[a, a, b, b], g[b, b, b, b])]
    one_body = (h[a, a].copy(), h[b, b].copy())
    _, matrix = fci.direct_uhf.pspace(one_body, blocks, size, problem.num_particles, np=2000)
    return np.linalg.eigvalsh(matrix)[0] + sum(problem.hamiltonian.constants.values())


def determinant_energy(problem, occupied=None):
    h, g = spin_tensors(problem.hamiltonian.second_q_op())
    if occupied is None:
        size = problem.num_spatial_orbitals
        occupied = [*range(problem.num_alpha), *range(size, size + problem.num_beta)]
    g = g[np.ix_(*[occupied] * 4)]
    energy = h.diagonal()[occupied].sum() + (np.einsum("iijj", g) - np.einsum("ijji", g)) / 2
    return energy + sum(problem.hamiltonian.constants.values())


def matrix(operator):
    return JordanWignerMapper().map(operator).to_matrix()


def strings(problem):
    """Give the coefficients of the Jordan-Wigner strings other than the identity."""
    operator = conventional_mappings(problem, cost="weight")["jordan_wigner"]
    return operator.coeffs[(operator.paulis.x | operator.paulis.z).any(axis=1)]
