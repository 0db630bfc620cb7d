"""The mean field of the Hartree-Fock state, and the order of rotated orbitals."""

import numpy as np

from qiskit_rsd.orbitals.groups import members
from qiskit_rsd.orbitals.packed import PackedIntegrals, rotate_matrix

_OCCUPATION_DIGITS = 6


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
