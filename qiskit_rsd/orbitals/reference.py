"""The Hartree-Fock state of a problem, and the order of rotated orbitals."""

from typing import Any

import numpy as np
from qiskit_nature.second_q.problems import ElectronicStructureProblem

from qiskit_rsd.io.reference import find_reference
from qiskit_rsd.orbitals.groups import members
from qiskit_rsd.orbitals.packed import PackedIntegrals, rotate_matrix
from qiskit_rsd.runtime.checks import check_count

_SAME_ENERGY = 1e-6
_OCCUPATION_DIGITS = 6


def first_orbitals(particles: Any, orbitals: int) -> np.ndarray:
    """Give ``occupations[spin, orbital]`` of the state that Nature's ``HartreeFock`` prepares."""
    if not isinstance(particles, tuple | list) or len(particles) != 2:
        raise TypeError(f"num_particles must be a pair, spin up and spin down, not {particles!r}")
    for count in particles:
        check_count("num_particles", count, 0)
    if max(particles) > orbitals:
        raise ValueError(f"num_particles={particles} do not fit in {orbitals} spatial orbitals")
    return (np.arange(orbitals) < np.array(particles)[:, None]).astype(float)


def find_occupations(integrals: PackedIntegrals, particles: Any) -> np.ndarray:
    """Occupy the orbitals that the mean field had, even if they are sorted by irrep."""
    first = first_orbitals(particles, integrals.orbitals)
    reference = find_reference(integrals.to_sparse(only_fock=True), tuple(particles), None)
    if reference.comes_first or not reference.is_mean_field:
        return first
    return np.take_along_axis(first, np.argsort(reference.order), axis=1)


def problem_occupations(
    problem: ElectronicStructureProblem, integrals: PackedIntegrals
) -> np.ndarray | None:
    """Believe what a problem states, and otherwise look at its integrals."""
    if problem.num_particles is None:
        return None
    first = first_orbitals(problem.num_particles, integrals.orbitals)
    stated = first.copy()
    for spin, values in enumerate([problem.orbital_occupations, problem.orbital_occupations_b]):
        if values is not None:
            if np.shape(values) != (integrals.orbitals,):
                raise ValueError(
                    f"the problem has {integrals.orbitals} spatial orbitals, but "
                    f"{np.size(values)} orbital_occupations for one spin; give one for each"
                )
            stated[spin] = values
    if not np.array_equal(stated, first):
        return stated
    if problem.reference_energy is not None:
        energy = np.einsum("spp,sp->", integrals.fock(first) + integrals.one_body, first) / 2
        energy += sum(problem.hamiltonian.constants.values())
        if abs(energy - problem.reference_energy) < _SAME_ENERGY:
            return first
    return find_occupations(integrals, problem.num_particles)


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
