"""A Qiskit Nature problem from molecular integrals."""

from qiskit_nature.second_q.problems import ElectronicBasis, ElectronicStructureProblem
from qiskit_nature.second_q.properties import ParticleNumber

from qiskit_rsd.hamiltonians.electronic_energy import SparseElectronicEnergy
from qiskit_rsd.hamiltonians.integrals import Integrals


def build_problem(
    integrals: Integrals, constant: float, particles: tuple[int, int]
) -> ElectronicStructureProblem:
    """Wrap integrals over molecular orbitals, without copying them.

    Args:
        integrals: The one- and two-electron integrals.
        constant: The nuclear repulsion, with the energy of any frozen core.
        particles: The numbers of spin-up and spin-down electrons.
    """
    energy = SparseElectronicEnergy.from_sparse(integrals)
    energy.nuclear_repulsion_energy = constant
    problem = ElectronicStructureProblem(energy)
    problem.basis = ElectronicBasis.MO
    problem.num_particles = particles
    problem.num_spatial_orbitals = integrals.orbitals
    problem.properties.particle_number = ParticleNumber(integrals.orbitals)
    return problem


def is_molecule(source: object) -> bool:
    """Tell whether ``read`` gave a molecule, and not an operator or a model."""
    return isinstance(source, ElectronicStructureProblem)
