"""Molecular integrals, stored by their non-zero entries."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# The spins of the left and the right pair of indices in each block of unrestricted integrals.
BLOCK_SPINS = ((0, 0), (1, 1), (1, 0))


class Entries(NamedTuple):
    """The non-zero entries of a tensor, each once."""

    indices: np.ndarray
    """One row for each entry. The type is narrow, so widen it before any arithmetic."""
    values: np.ndarray

    def where(self, chosen: np.ndarray) -> "Entries":
        """Keep some entries."""
        return Entries(self.indices[chosen], self.values[chosen])

    def to_dense(self, size: int) -> np.ndarray:
        """Build the tensor."""
        tensor = np.zeros((size,) * self.indices.shape[1])
        tensor[tuple(self.indices.T)] = self.values
        return tensor


@dataclass(frozen=True, eq=False)
class Integrals:
    """Real integrals over spatial orbitals.

    Attributes:
        one_body: One matrix for both spins, or those of spin up and spin down.
        two_body: ``(pq|rs)`` with every symmetric copy: one block for all spins, or (up|up),
            (down|down) and (down|up).
    """

    one_body: Sequence[np.ndarray]
    two_body: Sequence[Entries]

    @property
    def orbitals(self) -> int:
        """The number of spatial orbitals."""
        return len(self.one_body[0])

    @property
    def restricted(self) -> bool:
        """Whether both spins have the same orbitals."""
        return len(self.one_body) == 1

    def unrestricted(self) -> "Integrals":
        """Give each spin its blocks, without copying."""
        if not self.restricted:
            return self
        return Integrals([self.one_body[0]] * 2, [self.two_body[0]] * 3)

    def select(self, chosen: np.ndarray) -> "Integrals":
        """Keep the orbitals ``chosen[spin]``, in that order."""
        places = np.full((2, self.orbitals), -1, dtype=np.int16)
        np.put_along_axis(places, chosen, np.arange(chosen.shape[1]), axis=1)
        two_body = []
        for block, spins in zip(self.two_body, BLOCK_SPINS, strict=False):
            indices = places[np.repeat(spins, 2), block.indices]
            two_body.append(Entries(indices, block.values).where((indices >= 0).all(axis=1)))
        one_body = [h[np.ix_(kept, kept)] for h, kept in zip(self.one_body, chosen, strict=False)]
        return Integrals(one_body, two_body)

    def fock(self, occupied: np.ndarray) -> np.ndarray:
        """Give each spin's Fock matrix, where ``occupied[spin, orbital]`` is 0 or 1."""
        both = self.unrestricted()
        fock = np.array(both.one_body)
        for (indices, values), (left, right) in zip(both.two_body, BLOCK_SPINS, strict=True):
            p, q, r, s = indices.T
            # The spin whose matrix gains, the element, the entries that count, and their sign.
            parts = [(left, p, q, (r == s) & (occupied[right] > 0)[r], 1)]
            if left == right:
                parts.append((left, p, s, (q == r) & (occupied[left] > 0)[r], -1))
            else:
                parts.append((right, r, s, (p == q) & (occupied[left] > 0)[p], 1))
            for spin, row, column, counts, sign in parts:
                np.add.at(fock[spin], (row[counts], column[counts]), sign * values[counts])
        return fock

    def freeze(self, core: np.ndarray, active: np.ndarray) -> tuple["Integrals", float]:
        """Fill the orbitals ``core[spin]`` and keep ``active[spin]``; give the core's energy."""
        occupied = np.zeros((2, self.orbitals))
        np.put_along_axis(occupied, core, 1, axis=1)
        both, fock = self.unrestricted(), self.fock(occupied)
        energy = np.einsum("spp,sp->", fock + both.one_body, occupied) / 2
        same = self.restricted and np.array_equal(*core) and np.array_equal(*active)
        frozen = Integrals([fock[0]], self.two_body) if same else Integrals([*fock], both.two_body)
        return frozen.select(active), float(energy)
