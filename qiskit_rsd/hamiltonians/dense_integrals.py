"""The integrals of any Nature electronic Hamiltonian, exactly and in chemists' order."""

from typing import Any, NamedTuple

import numpy as np
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
from qiskit_nature.second_q.operators import PolynomialTensor, Tensor
from qiskit_nature.second_q.operators.symmetric_two_body import S4Integrals, S8Integrals

from qiskit_rsd.hamiltonians.electronic_energy import SparseElectronicEnergy
from qiskit_rsd.hamiltonians.integrals import Entries, Integrals

# (pq|rs) is the coefficient of a†p a†r as aq.
_NATURE_TO_CHEMIST = (0, 3, 1, 2)
_ROUNDING = 1e-10


class DenseIntegrals(NamedTuple):
    """Arrays in the layout of ``Integrals``, which may be complex or lack any symmetry."""

    one_body: list[np.ndarray]
    two_body: list[np.ndarray]
    offset: complex
    """The identity term among the integrals, which is apart from the ``constants``."""


def stored_sparse(energy: ElectronicEnergy) -> Integrals | None:
    """Give the sparse integrals of a Hamiltonian that a reader made, while it has them."""
    stored = energy._stored if isinstance(energy, SparseElectronicEnergy) else None
    return stored if isinstance(stored, Integrals) else None


def by_factor(tensor: Tensor, key: str) -> np.ndarray:
    """Give a tensor as a full array, whose axes follow the factors of the product ``key``."""
    stored: Any = tensor.array
    array = np.asarray(stored if tensor.is_dense() else stored.todense())
    if isinstance(tensor, S8Integrals):
        array = array[_pair_numbers(len(array))]
    if isinstance(tensor, S4Integrals | S8Integrals):
        number = _pair_numbers(len(array))
        array = array[number][:, :, number]
    label = tensor.label_template.format(*key).format(*range(len(key)))
    return array.transpose([int(factor[2:]) for factor in label.split()])


def _pair_numbers(pairs: int) -> np.ndarray:
    indices = np.arange(int((2 * pairs) ** 0.5))
    larger = np.maximum.outer(indices, indices)
    return larger * (larger + 1) // 2 + np.minimum.outer(indices, indices)


def dense_integrals(energy: ElectronicEnergy) -> DenseIntegrals:
    """Read the operator that ``second_q_op`` gives, and leave ``energy`` as it is."""
    size = energy.register_length or 0
    if sparse := stored_sparse(energy):
        blocks = [block.to_dense(size) for block in sparse.two_body]
        return DenseIntegrals(list(sparse.one_body), blocks, 0.0)

    def one_body(tensors: PolynomialTensor) -> np.ndarray:
        return by_factor(tensors["+-"], "+-") if "+-" in tensors else np.zeros((size, size))

    def two_body(tensors: PolynomialTensor, mirror: PolynomialTensor) -> np.ndarray:
        """Join the two orders of the electrons, each of which holds half of the interaction."""
        if "++--" not in tensors:
            return np.zeros((size,) * 4)
        first = by_factor(tensors["++--"], "++--").transpose(_NATURE_TO_CHEMIST)
        second = by_factor(mirror["++--"], "++--").transpose(_NATURE_TO_CHEMIST)
        return (first + second.transpose(2, 3, 0, 1)) / 2

    integrals = energy.electronic_integrals
    up, down, mixed = integrals.alpha, integrals.beta, integrals.beta_alpha
    offset = sum(part[""].item() for part in (up, down) if "" in part)
    if down.is_empty() and mixed.is_empty():
        return DenseIntegrals([one_body(up)], [two_body(up, up)], offset)
    blocks = [two_body(up, up), two_body(down, down), two_body(mixed, integrals.alpha_beta)]
    return DenseIntegrals([one_body(up), one_body(down)], blocks, offset)


def real_integrals(
    energy: ElectronicEnergy, *, only_fock: bool = False
) -> tuple[Integrals, float] | None:
    """Give the integrals and the identity term among them, or None unless they are real numbers.

    With ``only_fock``, those that no determinant's Fock matrix needs may be left out.
    """
    if sparse := stored_sparse(energy):
        return sparse, 0.0
    one_body, two_body, offset = dense_integrals(energy)
    if any(
        array.dtype == object or (np.iscomplexobj(array) and np.abs(array.imag).max() > _ROUNDING)
        for array in (*one_body, *two_body, np.asarray(offset))
    ):
        return None
    # Nature's transformers give each spin a copy of restricted integrals.
    if all(np.abs(a - each[0]).max() <= _ROUNDING for each in (one_body, two_body) for a in each):
        one_body, two_body = one_body[:1], two_body[:1]
    size = len(one_body[0])
    p, q, r, s = np.ogrid[:size, :size, :size, :size]
    wanted = (p == q) | (q == r) | (r == s) if only_fock else True
    blocks = []
    for block in two_body:
        present = wanted & (block != 0)
        values = block[present].real.astype(float)
        blocks.append(Entries(np.argwhere(present).astype(np.int16), values))
    return Integrals([h.real.astype(float) for h in one_body], blocks), float(np.real(offset))
