"""The Hartree-Fock state of a Nature problem, whose occupied orbitals need not come first."""

from typing import Any

import numpy as np
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
from qiskit_nature.second_q.problems import ElectronicStructureProblem

from qiskit_rsd.hamiltonians.dense_integrals import dense_integrals, stored_sparse
from qiskit_rsd.hamiltonians.integrals import Entries, Integrals
from qiskit_rsd.hamiltonians.reference import find_reference
from qiskit_rsd.runtime.checks import check_count

_SAME_ENERGY = 1e-6
_ROUNDING = 1e-10


def first_orbitals(particles: Any, orbitals: int) -> np.ndarray:
    """Give ``occupations[spin, orbital]`` of the state that Nature's ``HartreeFock`` prepares."""
    if not isinstance(particles, tuple | list) or len(particles) != 2:
        raise TypeError(f"num_particles must be a pair, spin up and spin down, not {particles!r}")
    for count in particles:
        check_count("num_particles", count, 0)
    if max(particles) > orbitals:
        raise ValueError(f"num_particles={particles} do not fit in {orbitals} spatial orbitals")
    return (np.arange(orbitals) < np.array(particles)[:, None]).astype(float)


def find_occupations(
    hamiltonian: ElectronicEnergy, particles: Any, total_energy: float | None = None
) -> np.ndarray:
    """Occupy the orbitals that the mean field had, even if they are sorted by irrep.

    The first orbitals are believed if their determinant has the ``total_energy``.
    """
    first = first_orbitals(particles, hamiltonian.register_length or 0)
    integrals, offset = _fock_integrals(hamiltonian)
    if integrals is None:
        return first
    if total_energy is not None:
        levels = integrals.fock(first) + integrals.unrestricted().one_body
        energy = np.einsum("spp,sp->", levels, first) / 2 + sum(hamiltonian.constants.values())
        if abs(energy + offset - total_energy) < _SAME_ENERGY:
            return first
    reference = find_reference(integrals, tuple(particles), None)
    if reference.comes_first or not reference.is_mean_field:
        return first
    return np.take_along_axis(first, np.argsort(reference.order), axis=1)


def problem_occupations(problem: ElectronicStructureProblem) -> np.ndarray | None:
    """Believe what a problem states, and otherwise look at its integrals.

    Returns:
        ``occupations[spin, orbital]``, which may be fractions, or None without ``num_particles``.
    """
    if problem.num_particles is None:
        return None
    orbitals = problem.hamiltonian.register_length or 0
    first = first_orbitals(problem.num_particles, orbitals)
    stated = first.copy()
    for spin, values in enumerate([problem.orbital_occupations, problem.orbital_occupations_b]):
        if values is None:
            continue
        if np.shape(values) != (orbitals,):
            raise ValueError(
                f"the problem has {orbitals} spatial orbitals, but "
                f"{np.size(values)} orbital_occupations for one spin; give one for each"
            )
        # A new num_particles leaves the driver's occupations stale.
        if np.sum(values) == first[spin].sum() or not np.isin(values, (0, 1)).all():
            stated[spin] = values
    if not np.array_equal(stated, first):
        return stated
    return find_occupations(problem.hamiltonian, problem.num_particles, problem.reference_energy)


def _fock_integrals(hamiltonian: ElectronicEnergy) -> tuple[Integrals | None, complex]:
    """Give the integrals that Fock matrices need, if they are real, and the term beside them."""
    if sparse := stored_sparse(hamiltonian):
        return sparse, 0.0
    one_body, two_body, offset = dense_integrals(hamiltonian)
    if any(
        array.dtype == object or (np.iscomplexobj(array) and np.abs(array.imag).max() > _ROUNDING)
        for array in (*one_body, *two_body)
    ):
        return None, offset
    # Nature's transformers give each spin a copy of restricted integrals.
    if all(np.abs(a - each[0]).max() <= _ROUNDING for each in (one_body, two_body) for a in each):
        one_body, two_body = one_body[:1], two_body[:1]
    size = len(one_body[0])
    p, q, r, s = np.ogrid[:size, :size, :size, :size]
    indices = np.argwhere((p == q) | (q == r) | (r == s))
    blocks = [Entries(indices, block[tuple(indices.T)].real) for block in two_body]
    present = [block.where(block.values != 0) for block in blocks]
    return Integrals([h.real.astype(float) for h in one_body], present), offset
