"""The search for orbitals in which integrals vanish, which turn out to be symmetry-adapted."""

import numpy as np

from qiskit_rsd.orbitals.descent import Advance, Stage, descend, share
from qiskit_rsd.orbitals.groups import eigenvectors, identity, members, random_rotation
from qiskit_rsd.orbitals.packed import PackedIntegrals, multiply, pairs_of
from qiskit_rsd.orbitals.reference import sort_by_level
from qiskit_rsd.orbitals.strings import PRESENCE, Landscape, Penalty

# Widths, in units of the landscape's scale, and steps. A wide penalty feels a zero from afar.
_ROUGH = ((5e-3, 30), (3e-4, 15))
_FINE = ((3e-5, 30), (1e-6, 20))
_JUDGING_WIDTH = 3e-5
# The tries' work in all, in units of Landscape.work, and the bounds on their number.
_WORK = 3e6
_LEAST_TRIES, _MOST_TRIES = 4, 24
# In radians: enough to leave a saddle point, and to forget the given orbitals.
_SHAKE, _SCRAMBLE = 0.02, 1.5


def _stages(landscape: Landscape, schedule: tuple[tuple[float, int], ...]) -> list[Stage]:
    return [Stage(Penalty(PRESENCE, width * landscape.scale), steps) for width, steps in schedule]


def align_shells(
    integrals: PackedIntegrals, shells: np.ndarray, rng: np.random.Generator, advance: Advance
) -> np.ndarray:
    """Minimise ``Σ letters * c² / (c² + ε²)`` within degenerate shells, from several starts."""
    if not any(members(shells)):
        return identity(shells)
    landscape = Landscape(integrals)
    tries = min(_MOST_TRIES, max(_LEAST_TRIES, int(_WORK / landscape.work)))
    each = share(advance, 1 / (tries + 1))
    judge = Penalty(PRESENCE, _JUDGING_WIDTH * landscape.scale)
    best = identity(shells)
    lowest = landscape.cost(best, judge)
    for attempt in range(tries):
        start = random_rotation(shells, _SCRAMBLE if attempt % 3 == 2 else _SHAKE, rng)
        if attempt and attempt % 3 != 2:
            start = multiply(_facing_one_way(integrals, shells, rng), start)
        rotation = descend(landscape, start, shells, _stages(landscape, _ROUGH), each)
        if (cost := landscape.cost(rotation, judge)) < lowest:
            best, lowest = rotation, cost
    best = sharpen(landscape, best, shells, each)
    # The same order in every shell, such as x and then y, leaves less to the luck of the start.
    spin, orbitals = next(members(shells))
    repulsion = _field(integrals, spin, orbitals, best[spin][orbitals, orbitals[0]])
    return sort_by_level(best, -repulsion, shells)


def sharpen(
    landscape: Landscape, rotation: np.ndarray, groups: np.ndarray, advance: Advance
) -> np.ndarray:
    """Turn the orbitals slightly, so that the integrals that nearly vanish do so."""
    return descend(landscape, rotation, groups, _stages(landscape, _FINE), advance)


def _facing_one_way(
    integrals: PackedIntegrals, shells: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Split all the shells by the field of an electron in one random degenerate orbital."""
    candidates = list(members(shells))
    spin, orbitals = candidates[rng.integers(len(candidates))]
    return eigenvectors(_field(integrals, spin, orbitals, rng.normal(size=len(orbitals))), shells)


def _field(
    integrals: PackedIntegrals, spin: int, orbitals: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    """Give each species' Coulomb matrix of an electron in a combination of some orbitals."""
    number = pairs_of(integrals.orbitals).number
    up, down, mixed = integrals.two_body * (3 // len(integrals.two_body))
    blocks = [(up, mixed), (mixed.T, down)][spin][: integrals.species]
    density, columns = np.outer(direction, direction), number[np.ix_(orbitals, orbitals)]
    return np.array([(block[:, columns] * density).sum(axis=(1, 2))[number] for block in blocks])
