"""The determinant that a set of orbitals was made for, found from the integrals."""

from dataclasses import dataclass

import numpy as np

from qiskit_rsd.hamiltonians.integrals import BLOCK_SPINS, Integrals

# In hartree. Files round their integrals, and a self-consistent field converges only so far.
_SAME_ENERGY = 1e-6
_DEGENERATE = 1e-5
_CONVERGED = 1e-3
# Orbitals mix across the Fermi level by less than this if they come from any mean field.
_WEAK_MIXING = 0.3
_AUFBAU_ROUNDS = 20
_RANDOM_STARTS = 8


@dataclass(frozen=True, eq=False)
class Reference:
    """A determinant, and what it shows about the orbitals.

    Attributes:
        order: For each spin, the occupied orbitals and then the empty ones, each by energy.
        comes_first: Whether the occupied orbitals are the first ones.
        is_mean_field: Whether the orbitals were made for it, as a lattice's sites were not.
        has_energies: Whether the orbitals have energies: stated ones, or a diagonal Fock matrix.
    """

    order: np.ndarray
    comes_first: bool
    is_mean_field: bool
    has_energies: bool


class _Determinants:
    """Energies of the determinants ``occupied[spin, orbital]`` with given numbers of electrons."""

    def __init__(self, integrals: Integrals, particles: tuple[int, int]) -> None:
        self.integrals, self._particles = integrals, particles
        both, size = integrals.unrestricted(), integrals.orbitals
        self.bare = np.array([h.diagonal() for h in both.one_body])
        self._repulsion = np.zeros((2, 2, size, size))
        self.only_densities = True
        for (indices, values), (left, right) in zip(both.two_body, BLOCK_SPINS, strict=True):
            p, q, r, s = indices.T
            direct, exchange = (p == q) & (r == s), (p == s) & (q == r)
            self.only_densities &= bool(direct.all())
            self._repulsion[left, right, p[direct], r[direct]] = values[direct]
            if left == right:
                self._repulsion[left, left, p[exchange], r[exchange]] -= values[exchange]
        self._repulsion[0, 1] = self._repulsion[1, 0].T

    def shared(self, per_spin: np.ndarray) -> np.ndarray:
        """Average over the spins if they share their orbitals."""
        return (per_spin + per_spin[::-1]) / 2 if self.integrals.restricted else per_spin

    def fill(self, levels: np.ndarray) -> np.ndarray:
        """Occupy the lowest levels."""
        ranks = np.argsort(np.argsort(self.shared(levels), kind="stable"))
        return (ranks < np.array(self._particles)[:, None]).astype(float)

    def levels(self, occupied: np.ndarray) -> np.ndarray:
        """Give the diagonal of each spin's Fock matrix."""
        return self.bare + np.einsum("stpq,tq->sp", self._repulsion, occupied)

    def energy(self, occupied: np.ndarray) -> float:
        """Give the expectation value of the Hamiltonian."""
        return float(((self.bare + self.levels(occupied)) * occupied).sum() / 2)

    def aufbau(self) -> np.ndarray:
        """Refill the lowest levels until they settle, with damping against oscillation."""
        average = self.fill(self.bare)
        for _ in range(_AUFBAU_ROUNDS):
            average = (average + self.fill(self.levels(average))) / 2
        return self.fill(self.levels(average))

    def descend(self, start: np.ndarray) -> np.ndarray:
        """Swap the contents of two orbitals for as long as that lowers the energy."""
        occupied = start.copy()
        own = np.einsum("stpp->stp", self._repulsion)
        curvature = own[..., None] + own[..., None, :] - self._repulsion
        curvature -= self._repulsion.swapaxes(2, 3)
        moving = np.array([[1, 1]] if self.integrals.restricted else [[1, 1], [1, 0], [0, 1]])
        for _ in range(2 * occupied.size):
            levels = self.levels(occupied)
            gained = moving[:, :, None, None] * (occupied[:, None, :] - occupied[:, :, None])
            change = np.einsum("mspq,spq->mpq", gained, levels[:, :, None] - levels[:, None, :])
            change += np.einsum("mspq,mtpq,stpq->mpq", gained, gained, curvature) / 2
            move, p, q = np.unravel_index(change.argmin(), change.shape)
            if change[move, p, q] > -_SAME_ENERGY:
                break
            occupied[:, p] += gained[move, :, p, q]
            occupied[:, q] -= gained[move, :, p, q]
        return occupied

    def mixing(self, occupied: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the coupling and the gap of each single excitation.

        The couplings vanish for Hartree-Fock orbitals, by Brillouin's theorem.
        """
        fock, levels = self.integrals.fock(occupied), self.levels(occupied)
        excites = occupied[:, :, None] > occupied[:, None, :]
        couplings = self.shared(fock * excites)
        gaps = self.shared((levels[:, None, :] - levels[:, :, None]) * excites)
        return np.abs(couplings[excites]), gaps[excites]

    def cancels_couplings(self, occupied: np.ndarray) -> bool:
        """Tell whether there are couplings to cancel, which symmetry alone does not remove."""
        bare = np.array(self.integrals.unrestricted().one_body)
        excites = occupied[:, :, None] > occupied[:, None, :]
        return bool((np.abs(bare[excites]) > 10 * _CONVERGED).any())


def find_reference(
    integrals: Integrals, particles: tuple[int, int], energies: np.ndarray | None
) -> Reference:
    """Find the occupied orbitals.

    Args:
        integrals: The integrals, with the orbitals in any order.
        particles: The numbers of spin-up and spin-down electrons.
        energies: ``energies[spin, orbital]``, if the file states them. They are checked against
            the integrals, since programs also write placeholders.
    """
    determinants = _Determinants(integrals, particles)
    first = determinants.fill(np.tile(np.arange(integrals.orbitals), (2, 1)))
    stated = [first] if energies is None else [first, determinants.fill(energies)]
    occupied = _choose(determinants, stated)

    couplings, gaps = determinants.mixing(occupied)
    weakly_mixed = (couplings < _CONVERGED + _WEAK_MIXING * np.maximum(gaps, 0)).all()
    fock = determinants.shared(integrals.fock(occupied))
    levels = np.einsum("spp->sp", fock)
    filling = determinants.shared(occupied)
    same_filling = (filling[:, :, None] == filling[:, None, :]) & ~np.eye(
        len(levels[0]), dtype=bool
    )
    has_energies = (np.abs(fock[same_filling]) < _CONVERGED).all()
    if energies is not None and np.array_equal(stated[1], occupied):
        levels, has_energies = energies, True
    return Reference(
        order=np.array([_sort(*pair) for pair in zip(levels, filling, strict=True)]),
        comes_first=np.array_equal(occupied, first),
        is_mean_field=bool(weakly_mixed) and not determinants.only_densities,
        has_energies=bool(has_energies),
    )


def _choose(determinants: _Determinants, stated: list[np.ndarray]) -> np.ndarray:
    """Give the lowest determinant found, unless the orbitals were converged for another."""
    rng = np.random.default_rng(0)
    starts = [*stated, determinants.aufbau(), determinants.fill(determinants.bare)]
    levels = determinants.levels(starts[-2])
    # Open shells have local minima, which a shake of the levels near the Fermi level escapes.
    shakes = rng.normal(scale=0.2, size=(_RANDOM_STARTS, *levels.shape))
    starts += [determinants.fill(levels + shake) for shake in shakes]
    found = [*stated, *map(determinants.descend, starts)]
    energies = np.array([determinants.energy(occupied) for occupied in found])
    lowest = found[np.argmax(energies <= energies.min() + _SAME_ENERGY)]

    if determinants.mixing(lowest)[0].max(initial=0) < _CONVERGED:
        return lowest
    # Stretched bonds and metals have determinants below the one that Hartree-Fock converged to.
    candidates = {occupied.tobytes(): occupied for occupied in [*starts, *found]}
    for occupied in sorted(candidates.values(), key=determinants.energy):
        couplings, gaps = determinants.mixing(occupied)
        if (couplings < _CONVERGED / 10).all():
            is_stated = any(np.array_equal(occupied, other) for other in stated)
            if determinants.cancels_couplings(occupied) or (is_stated and (gaps > 0).all()):
                return occupied
    return lowest


def _sort(levels: np.ndarray, filling: np.ndarray) -> np.ndarray:
    """Sort by filling and then by level. Degenerate orbitals keep their order."""
    rising = np.argsort(levels)
    shells = np.empty(len(levels), dtype=int)
    shells[rising] = np.cumsum(np.diff(levels[rising], prepend=-np.inf) > _DEGENERATE)
    return np.lexsort([shells, -filling])
