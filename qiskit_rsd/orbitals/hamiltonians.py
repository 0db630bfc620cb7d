"""From a Nature Hamiltonian to integrals that can be rotated, and back."""

from copy import deepcopy

import numpy as np
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
from qiskit_nature.second_q.operators import PolynomialTensor

from qiskit_rsd.hamiltonians.dense_integrals import dense_integrals
from qiskit_rsd.hamiltonians.electronic_energy import SparseElectronicEnergy, consists_of_integrals
from qiskit_rsd.orbitals.packed import PackedIntegrals, pairs_of
from qiskit_rsd.runtime import limits

MAX_ORBITALS = 80
"""Memory grows with the fourth power of the orbitals, and a step's time with the fifth."""

# Copies of an integral that were computed apart differ by less than this fraction of the largest.
_ROUNDING = 1e-8
_SAME_FOR_BOTH_SPINS = 1e-10
_WAY_OUT = "give the problem to RSDMapper as it is"


def check_hamiltonian(hamiltonian: ElectronicEnergy | None, given: str) -> ElectronicEnergy:
    """Refuse what is not made of integrals or is too large, before any memory is spent.

    ``given`` names the type that the user passed.
    """
    if hamiltonian is None or not consists_of_integrals(hamiltonian):
        kind = given if hamiltonian is None else type(hamiltonian).__name__
        raise TypeError(
            "only an ElectronicEnergy that consists of its integrals has orbitals to rotate, "
            f"not a {kind}; {_WAY_OUT}"
        )
    orbitals = hamiltonian.register_length
    if not orbitals:
        raise ValueError("the Hamiltonian has no integrals, and so no orbitals to rotate")
    if orbitals > MAX_ORBITALS:
        raise ValueError(
            f"{orbitals} spatial orbitals are past the limit of {MAX_ORBITALS} for a rotation; "
            "choose an active space first"
        )
    return hamiltonian


def pack_hamiltonian(hamiltonian: ElectronicEnergy) -> tuple[PackedIntegrals, complex]:
    """Give the integrals, and the identity term among them.

    Raises:
        ValueError: If they are not the finite, Hermitian integrals of real orbitals.
    """
    dense = dense_integrals(hamiltonian)
    one_body = np.array([_real_and_hermitian(h, (1, 0)) for h in dense.one_body])
    two_body = [_pack(_real_and_hermitian(g, (1, 0, 3, 2))) for g in dense.two_body]
    # Nature's transformers give each spin a copy of restricted integrals. One rotation for both
    # keeps the spin symmetry that ansatzes and the two-qubit reduction rely on.
    copies = [(one_body[0], one_body[-1]), *((two_body[0], block) for block in two_body[1:])]
    if all(np.abs(first - second).max() <= _SAME_FOR_BOTH_SPINS for first, second in copies):
        one_body, two_body = one_body[:1], two_body[:1]
    return PackedIntegrals(one_body, tuple(two_body)).symmetrized(), dense.offset


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    allowed = _ROUNDING * max(1.0, first.max(), -first.min())
    return all(np.abs(a - b).max() <= allowed for a, b in zip(first, second, strict=True))


def _real_and_hermitian(array: np.ndarray, adjoint: tuple[int, ...]) -> np.ndarray:
    if array.dtype == object or not np.abs(array).max() <= limits.MAX_MAGNITUDE:
        raise ValueError("the integrals must be finite numbers, not NaN, infinite or parameters")
    if np.iscomplexobj(array) and np.abs(array.imag).max() > _SAME_FOR_BOTH_SPINS:
        raise ValueError(f"the integrals are complex, and only real ones are rotated; {_WAY_OUT}")
    real = np.asarray(array.real, dtype=float)
    if not _agree(real, real.transpose(adjoint)):
        raise ValueError("the integrals are not Hermitian; check their values and index order")
    return real


def _pack(tensor: np.ndarray) -> np.ndarray:
    if not _agree(tensor, tensor.swapaxes(2, 3)):
        raise ValueError(
            "(pq|rs) differs from (pq|sr), as for plane waves or orbitals of definite Lz, and only "
            f"real orbitals are rotated; use real orbitals, or {_WAY_OUT}"
        )
    p, q = np.divmod(pairs_of(len(tensor)).flat, len(tensor))
    rows = (tensor[p, q] + tensor[q, p]) / 2
    return np.ascontiguousarray((rows[:, p, q] + rows[:, q, p]) / 2)


def build_hamiltonian(
    integrals: PackedIntegrals, offset: complex, original: ElectronicEnergy
) -> ElectronicEnergy:
    """Wrap rotated integrals, with the constants of the ``original``."""
    hamiltonian = SparseElectronicEnergy.from_sparse(integrals.to_sparse())
    hamiltonian.constants = deepcopy(original.constants)
    if offset:
        hamiltonian.electronic_integrals.alpha += PolynomialTensor({"": offset})
    return hamiltonian
