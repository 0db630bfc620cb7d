"""Qiskit Nature's electronic Hamiltonian, from other libraries' spatial integrals."""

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

from qiskit_rsd.hamiltonians.electronic_energy import SparseElectronicEnergy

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
