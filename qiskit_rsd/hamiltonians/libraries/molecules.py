"""Qiskit Nature's Hamiltonians and problems, from other libraries' spatial integrals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
from qiskit_nature.second_q.operators import ElectronicIntegrals, PolynomialTensor
from qiskit_nature.second_q.operators.symmetric_two_body import (
    S1Integrals,
    S4Integrals,
    S8Integrals,
)
from qiskit_nature.second_q.problems import BaseProblem, ElectronicBasis, ElectronicStructureProblem
from qiskit_nature.second_q.properties import ParticleNumber

from qiskit_rsd.hamiltonians.electronic_energy import SparseElectronicEnergy, spin_orbital_products
from qiskit_rsd.hamiltonians.libraries.operators import EqualLengths, LadderSum

_BY_DIMENSIONS = {4: S1Integrals, 2: S4Integrals, 1: S8Integrals}


def electronic_energy(
    one_body: Sequence[Any], two_body: Sequence[Any], constant: complex
) -> ElectronicEnergy:
    """Wrap Hermitian integrals over spatial orbitals, without copying them.

    Args:
        one_body: One matrix for both spins, or those of spin up and spin down.
        two_body: ``(pq|rs)`` for all spins, or (up|up), (up|down) and (down|down). Each has four
            axes, or is folded to two or one as in PySCF.
        constant: It becomes a term of the operator, under the key ``""`` of the spin-up tensors.
            It is not among Nature's ``constants``, which a result would add a second time.
    """
    matrices = [np.asarray(matrix) for matrix in one_body]
    blocks = [np.asarray(block) for block in two_body]
    _check_shapes(matrices, blocks)
    up = {"": np.asarray(constant), "+-": matrices[0], "++--": _tensor(blocks[0])}
    parts = [up]
    if len(matrices) == 2:
        mixed = blocks[1]
        down_up = mixed.transpose(2, 3, 0, 1) if mixed.ndim == 4 else mixed.T
        parts += [{"+-": matrices[1], "++--": _tensor(blocks[2])}, {"++--": _tensor(down_up)}]
    tensors = [PolynomialTensor(part, validate=False) for part in parts]
    return SparseElectronicEnergy(ElectronicIntegrals(*tensors, validate=False))


def molecule(energy: ElectronicEnergy, particles: Sequence[int]) -> ElectronicStructureProblem:
    """Give a Hamiltonian over molecular orbitals its numbers of spin-up and spin-down electrons."""
    problem = ElectronicStructureProblem(energy)
    problem.basis = ElectronicBasis.MO
    problem.num_particles = (int(particles[0]), int(particles[1]))
    problem.properties.particle_number = ParticleNumber(energy.register_length or 0)
    return problem


class InterleavedProblem(BaseProblem):
    """A molecule in which orbital ``p`` has the modes ``2p``, spin up, and ``2p + 1``.

    It is no ``ElectronicStructureProblem``, because whatever takes one assumes that all the
    spin-up modes come first, and would silently start from the wrong state.

    Attributes:
        in_nature_order: The same molecule as an ``ElectronicStructureProblem``.
        modes: For each mode of that problem, its number in this one.
        num_particles: The numbers of spin-up and spin-down electrons.
        num_spatial_orbitals: Half the number of modes.
    """

    def __init__(self, problem: ElectronicStructureProblem) -> None:
        self.in_nature_order = problem
        self.num_particles = problem.num_particles or (0, 0)
        self.num_spatial_orbitals = problem.num_spatial_orbitals or 0
        self.modes = np.arange(2 * self.num_spatial_orbitals).reshape(-1, 2).T.ravel()
        parts = [
            EqualLengths(2 * self.modes[modes] + np.array([a == "+" for a in key], bool), values)
            for key, modes, values in spin_orbital_products(problem.hamiltonian)
        ]
        super().__init__(LadderSum(parts, len(self.modes)))

    @property
    def occupations(self) -> list[int]:
        """The Hartree-Fock state, with mode 0 first."""
        orbitals = range(self.num_spatial_orbitals)
        return [int(orbital < count) for orbital in orbitals for count in self.num_particles]


def _tensor(block: np.ndarray) -> S1Integrals | S4Integrals | S8Integrals:
    return _BY_DIMENSIONS[block.ndim](block)


def _check_shapes(matrices: list[np.ndarray], blocks: list[np.ndarray]) -> None:
    size = len(matrices[0]) if matrices[0].ndim else 0
    pairs = size * (size + 1) // 2
    allowed = ((size,) * 4, (pairs, pairs), (pairs * (pairs + 1) // 2,))
    if (
        not size
        or any(matrix.shape != (size, size) for matrix in matrices)
        or any(block.shape not in allowed for block in blocks)
    ):
        raise ValueError(
            f"one-electron integrals of shape {matrices[0].shape} and two-electron integrals of "
            f"shape {blocks[0].shape} do not describe the same orbitals; compute both in one basis"
        )
