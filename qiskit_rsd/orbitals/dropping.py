"""Setting small integrals to zero, with an account of what they carried."""

from typing import NamedTuple

import numpy as np

from qiskit_rsd.hamiltonians.integrals import BLOCK_SPINS
from qiskit_rsd.orbitals.packed import PackedIntegrals, pairs_of


class Truncation(NamedTuple):
    """Integrals without their small ones."""

    integrals: PackedIntegrals
    num_dropped: int
    """The non-zero integrals that were removed, where symmetric copies count once."""
    error_bound: float
    """The sum of the removed terms' magnitudes, which is at least their operator norm."""


def drop_small(integrals: PackedIntegrals, tolerance: float) -> Truncation:
    """Remove the integrals below ``tolerance``. Their copies must be exactly equal."""
    spins, copies = 2 / integrals.species, pairs_of(integrals.orbitals).copies
    small = np.where(np.abs(integrals.one_body) < tolerance, integrals.one_body, 0)
    count, bound = np.count_nonzero(np.tril(small)), spins * np.abs(small).sum()
    one_body, two_body = integrals.one_body - small, []
    for block, (left, right) in zip(integrals.two_body, BLOCK_SPINS, strict=False):
        small = np.where(np.abs(block) < tolerance, block, 0)
        two_body.append(block - small)
        count += np.count_nonzero(np.tril(small) if left == right else small)
        # The Hamiltonian has (pq|rs) / 2 for each ordered pair of spins.
        spin_pairs = spins**2 if left == right else 2
        bound += spin_pairs / 2 * ((np.abs(small) * copies).sum(axis=1) * copies).sum()
    return Truncation(PackedIntegrals(one_body, tuple(two_body)), int(count), float(bound))
