"""The heuristics that a search tries first, and how it varies them."""

import math

import numpy as np

from qiskit_rsd.synthesis.networks.links import Links
from qiskit_rsd.synthesis.networks.sweep import Heuristic, Rotations

# From random searches on small molecules and lattices. The first of each is the best all-rounder.
# Many strings on few qubits want a small credit, since a large one scrambles them.
_DENSE = (
    Heuristic(0.01, 0.55, 0.7, anchor=0.001, remainder=0.55, pairs=12),
    Heuristic(0.05, 0.5, 1.0, anchor=0.004, remainder=0.55, pairs=12),
    Heuristic(0.025, 0.5, 1.0, anchor=0.003, remainder=0.55, pairs=12),
    Heuristic(0.06, 0.5, 1.0, anchor=0.008, remainder=0.55, pairs=12),
)
_DENSE_LINKED = (
    Heuristic(0.04, 0.72, 1.0, remainder=0.85, pairs=10),
    Heuristic(0.08, 0.78, 1.3, remainder=0.9, pairs=10),
    Heuristic(0.24, 0.7, 1.0, remainder=0.8, pairs=10),
    Heuristic(0.02, 0.65, 0.5, remainder=0.7, pairs=10),
)
_SPARSE = (
    Heuristic(0.5, 0.8, 0.3, remainder=0.8),
    Heuristic(0.8, 0.9, 0.1, remainder=0.9),
    Heuristic(0.3, 0.7, 0.5, remainder=0.7),
    Heuristic(0.8, 0.96, 0.1, remainder=0.9),
)
_ORDERED = (
    Heuristic(0.40, 0.75, 2.5, 0.50, 0.0005),
    Heuristic(0.32, 0.70, 1.2, 0.75, 0.0),
    Heuristic(0.75, 0.68, 2.5, 0.60, 0.006),
    Heuristic(0.42, 0.77, 2.5, 0.30, 0.001),
)
_ORDERED_LINKED = (
    Heuristic(0.5, 0.90, 1.0, 0.5, 0.002),
    Heuristic(0.8, 0.97, 2.0, 0.7, 0.0005),
    Heuristic(0.8, 0.95, 0.3, 0.3, 0.0),
    Heuristic(0.4, 0.80, 2.5, 0.6, 0.0005),
)
_FIXED_LINKED = (
    Heuristic(0.4, 0.77, 3.0, 0.45, 0.0005),
    Heuristic(0.28, 0.78, 1.8, 0.4, 0.001),
    Heuristic(0.5, 0.7, 4.8, 0.45, 0.0005),
    Heuristic(0.4, 0.85, 2.5, 0.6, 0.0005),
)
_DENSE_STRINGS_PER_QUBIT = 12
_MESH_DEGREE, _MESH_ANCHOR, _CHAIN_ANCHOR = 2.4, 0.09, 0.02
_ANCHORS = (0.002, 0.02)
_DEPTH_CHARGES = ((0.05, 0.3), (0.2, 0.1))


def ordered_heuristics(links: Links | None) -> tuple[Heuristic, ...]:
    """Give heuristics for rotations that keep their order, the most promising first."""
    return _ORDERED if links is None else _ORDERED_LINKED


def is_dense(rotations: Rotations) -> bool:
    """Tell whether there are many strings for each qubit, as in a molecule."""
    return len(rotations.strings) > _DENSE_STRINGS_PER_QUBIT * rotations.num_qubits


def _anchored(links: Links) -> tuple[Heuristic, ...]:
    """Along a chain, strings have to grow before they can shrink, so growth is charged less."""
    size = len(links.distances)
    is_mesh = np.count_nonzero(links.distances == 1) > _MESH_DEGREE * size
    share = _MESH_ANCHOR if is_mesh else _CHAIN_ANCHOR
    return tuple(each._replace(anchor=share * each.credit) for each in _DENSE_LINKED)


def _free_heuristics(rotations: Rotations, closes: bool) -> list[Heuristic]:
    dense = _DENSE if rotations.links is None else _anchored(rotations.links)
    heuristics = [*dense, _SPARSE[0]] if is_dense(rotations) else [*_SPARSE, dense[0]]
    if not closes:
        return heuristics
    return [h._replace(anchor=h.anchor + h.credit * a) for h in heuristics for a in _ANCHORS]


def first_heuristics(rotations: Rotations, objective: str, closes: bool) -> list[Heuristic]:
    """List heuristics for blocks, the most promising first."""
    if rotations.order is None:
        heuristics = _free_heuristics(rotations, closes)
    else:
        heuristics = [*(_ORDERED if rotations.links is None else _FIXED_LINKED)]
    if objective == "depth":
        heuristics = [
            heuristic._replace(lateness=lateness, deepening=deepening)
            for heuristic in heuristics
            for lateness, deepening in _DEPTH_CHARGES
        ]
    return heuristics


def varied(heuristic: Heuristic, rng: np.random.Generator) -> Heuristic:
    """Change each setting by a random factor."""

    def factor(spread: float) -> float:
        # Rounding keeps the last digit of a platform's `exp` out of the result.
        return round(math.exp(spread * rng.uniform(-1, 1)), 3)

    return heuristic._replace(
        credit=min(heuristic.credit * factor(0.8), 0.95),
        discount=heuristic.discount ** factor(0.25),
        decay=heuristic.decay * factor(0.8),
        anchor=heuristic.anchor * factor(0.8),
        remainder=heuristic.remainder ** factor(0.6),
        lateness=heuristic.lateness * factor(0.6),
        deepening=heuristic.deepening * factor(0.6),
    )
