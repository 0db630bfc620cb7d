"""The search for orbitals of low weighted weight, which turn out to be localised."""

import numpy as np

from qiskit_rsd.orbitals.descent import Advance, Stage, descend, share
from qiskit_rsd.orbitals.groups import identity, members, random_rotation
from qiskit_rsd.orbitals.packed import multiply
from qiskit_rsd.orbitals.strings import MAGNITUDE, Landscape, Penalty

# Widths, in units of the landscape's scale, and steps. A wide penalty has fewer local minima.
_ROUGH = ((2e-2, 50), (2e-3, 60))
_FINE = ((3e-4, 100), (3e-5, 60))
# The tries' work in all, in units of Landscape.work, and the fewest tries that are made.
_WORK, _QUICK_WORK = 1.2e7, 3e5
_LEAST_TRIES = 3
_TRIES_PER_ORBITAL = 3
# In radians. Symmetric orbitals are stationary, so even the first start is shaken.
_SPREADS = (0.3, 1.5, 0.6)
_KICKED_ORBITALS = 4
_EXACT = Penalty(MAGNITUDE, 0.0)


def _stages(landscape: Landscape, schedule: tuple[tuple[float, int], ...]) -> list[Stage]:
    return [Stage(Penalty(MAGNITUDE, width * landscape.scale), steps) for width, steps in schedule]


def localize(
    landscape: Landscape,
    groups: np.ndarray,
    rng: np.random.Generator,
    advance: Advance,
    *,
    quick: bool = False,
) -> np.ndarray:
    """Minimise ``Σ letters * |c|`` from random starts, and then from kicks to the best."""
    if not any(members(groups)):
        return identity(groups)
    least, work = (1, _QUICK_WORK) if quick else (_LEAST_TRIES, _WORK)
    tries = max(least, min(_TRIES_PER_ORBITAL * groups.shape[1], int(work / landscape.work)))
    each = share(advance, 1 / (tries + 1))
    best, lowest = identity(groups), np.inf
    for attempt in range(tries):
        if attempt < max(len(_SPREADS), tries // 2):
            start = random_rotation(groups, _SPREADS[attempt % len(_SPREADS)], rng)
        else:
            start = multiply(best, _kick(groups, rng))
        rotation = descend(landscape, start, groups, _stages(landscape, _ROUGH), each)
        if (cost := landscape.cost(rotation, _EXACT)) < lowest:
            best, lowest = rotation, cost
    return descend(landscape, best, groups, _stages(landscape, _FINE), each)


def _kick(groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Scramble a few orbitals of each group."""
    kicked = np.tile(np.arange(groups.shape[1]), (len(groups), 1))
    for spin, orbitals in members(groups):
        chosen = rng.permutation(orbitals)[: max(_KICKED_ORBITALS, len(orbitals) // 3)]
        kicked[spin, chosen] = chosen[0]
    return random_rotation(kicked, max(_SPREADS), rng)
