"""The mean field of the Hartree-Fock state, and the order of rotated orbitals."""

import numpy as np
from scipy.linalg import qr

from qiskit_rsd.orbitals.groups import members
from qiskit_rsd.orbitals.packed import PackedIntegrals, rotate_matrix

_OCCUPATION_DIGITS = 6
# A smaller share of the best overlap may be noise, which says nothing about the sector.
_REAL_OVERLAP = 1e-2


def equally_occupied(occupations: np.ndarray, species: int) -> np.ndarray:
    """Group the orbitals that can mix without changing the state."""
    rounded = occupations.round(_OCCUPATION_DIGITS)
    labels = np.array([np.unique(row, return_inverse=True)[1] for row in rounded])
    return labels if species == 2 else labels[:1] * labels.shape[1] + labels[1:]


def mean_field(integrals: PackedIntegrals, occupations: np.ndarray | None) -> np.ndarray:
    """Give each species' Fock matrix. Spins that share their orbitals share the average."""
    if occupations is None:
        return integrals.half_filled_fock()
    fock = integrals.fock(occupations)
    return fock if integrals.species == 2 else fock.mean(axis=0, keepdims=True)


def sort_by_level(rotation: np.ndarray, fock: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Order each group's new orbitals by their diagonal Fock elements."""
    levels, ordered = np.einsum("spp->sp", rotate_matrix(fock, rotation)), rotation.copy()
    for spin, orbitals in members(groups):
        rising = orbitals[np.argsort(levels[spin, orbitals], kind="stable")]
        ordered[spin][:, orbitals] = rotation[spin][:, rising]
    return ordered


def closest_first(rotation: np.ndarray, occupations: np.ndarray) -> np.ndarray:
    """Put first the new orbitals whose determinant overlaps the reference most, greedily.

    Any overlap puts the two states in the same sector of the symmetries that tapering finds.
    """
    ordered = rotation.copy()
    for species, matrix in enumerate(rotation):
        spins = occupations if len(rotation) == 1 else occupations[species : species + 1]
        chosen: list[int] = []
        for occupied in sorted(spins > 0.5, key=np.count_nonzero):
            rest = matrix[occupied]
            for place in range(len(rest)):
                if place == len(chosen):
                    norms = (rest**2).sum(axis=0)
                    norms[chosen] = -1
                    chosen.append(int(norms.argmax()))
                pivot = rest[:, chosen[place], None]
                rest = rest - pivot * (pivot * rest).sum(axis=0) / ((pivot**2).sum() or 1.0)
        ordered[species] = matrix[:, [*chosen, *np.delete(np.arange(len(matrix)), chosen)]]
    return ordered


def overlapping_determinant(rotation: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    """Give a determinant of the new orbitals in the reference's sector; the first ones if they do.

    Both ``occupied`` and the result are ``[spin, orbital]``.
    """
    found = np.zeros(occupied.shape)
    for spin, matrix in enumerate(rotation):
        if count := len(rows := matrix[occupied[spin]]):
            closest = qr(rows, mode="r", pivoting=True)[1][:count]
            first, best = abs(np.linalg.det(rows[:, :count])), abs(np.linalg.det(rows[:, closest]))
            found[spin, np.arange(count) if first > _REAL_OVERLAP * best else closest] = 1
    return found


def determinant_energy(integrals: PackedIntegrals, occupations: np.ndarray) -> float:
    """Give the energy of ``occupations[spin, orbital]``, without any constant."""
    doubled = integrals.fock(occupations) + integrals.one_body
    return float(np.einsum("spp,sp->", doubled, occupations) / 2)
