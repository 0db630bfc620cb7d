"""The heuristics that a search tries first, and how it varies them."""

import math

import numpy as np

from qiskit_rsd.synthesis.networks.sweep import Heuristic, Rotations

# From random searches on small molecules and lattices. The first of each is the best all-rounder.
# Many strings on few qubits want a small credit, since a large one scrambles them.
_DENSE = (
    Heuristic(0.05, 0.48, 1.5, remainder=0.5, pairs=12),
    Heuristic(0.015, 0.52, 0.5, remainder=0.6, pairs=12),
    Heuristic(0.04, 0.62, 1.2, remainder=0.5, pairs=12),
    Heuristic(0.2, 0.7, 1.0, remainder=0.7, pairs=12),
)
_DENSE_LINKED = (
    Heuristic(0.04, 0.71, 1.3, remainder=0.65, pairs=12),
    Heuristic(0.2, 0.7, 1.0, remainder=0.7, pairs=12),
    Heuristic(0.015, 0.8, 1.0, remainder=0.7, pairs=12),
    Heuristic(0.3, 0.85, 0.5, remainder=0.8, pairs=12),
)
_SPARSE = (
    Heuristic(0.5, 0.8, 0.3, remainder=0.8),
    Heuristic(0.8, 0.9, 0.1, remainder=0.9),
    Heuristic(0.3, 0.7, 0.5, remainder=0.7),
    Heuristic(0.8, 0.96, 0.1, remainder=0.9),
)
_DENSE_STRINGS_PER_QUBIT = 12
_ANCHORS = (0.002, 0.02)
_DEPTH_CHARGES = ((0.05, 0.3), (0.2, 0.1))


def first_heuristics(rotations: Rotations, objective: str, closes: bool) -> list[Heuristic]:
    """List heuristics, the most promising first."""
    dense = _DENSE if rotations.links is None else _DENSE_LINKED
    is_dense = len(rotations.strings) > _DENSE_STRINGS_PER_QUBIT * rotations.num_qubits
    heuristics = [*dense, _SPARSE[0]] if is_dense else [*_SPARSE, dense[0]]
    if closes:
        heuristics = [h._replace(anchor=h.credit * a) for h in heuristics for a in _ANCHORS]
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
