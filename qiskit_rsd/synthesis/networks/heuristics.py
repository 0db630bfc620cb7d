"""How the beam values a partial network: the fitted settings, and how a search varies them."""

import math
from typing import NamedTuple

import numpy as np

from qiskit_rsd.synthesis.networks.rotations import Rotations

_TYPICAL_COUNT = 500
_MOST_CREDIT = 0.9


class Heuristic(NamedTuple):
    """How the beam scores. All figures are in finished rotations.

    A rotation of cost ``c`` that waits for ``k`` others is worth
    ``credit * discount**(c - 1) / (1 + decay * k)**power``.
    """

    credit: float
    discount: float
    decay: float = 1.0
    power: float = 1.0
    drift: float = 0.0
    """The charge for each unit of the tableau's cost, which keeps the frame near the first."""
    pairs: int = 12
    """The most pairs of qubits that a state tries."""
    growth: float = 0.0
    """The credit grows with this power as the rotations get fewer."""
    first: float = 1.0
    """What the first rotation of a block scores. Less than 1 makes the beam slow to begin one."""
    remainder: float = 0.6
    """The credit for the rest of a block that has begun."""
    remainder_discount: float = 0.7
    lateness: float = 0.0
    """The charge for each layer below a move."""
    deepening: float = 0.0
    """The charge for a new layer."""

    def credit_among(self, count: int) -> float:
        """Give the credit while ``count`` rotations are left."""
        return min(self.credit * _rounded((_TYPICAL_COUNT / count) ** self.growth), _MOST_CREDIT)


# From `python -m benchmarks.tune`. Each kind has one heuristic for each group of its instances.
FITTED: dict[str, tuple[Heuristic, ...]] = {
    "dense": (Heuristic(0.078, 0.37, 0.66, 1, 0.0042, 6, 0.64, 0.06, 0.3, 0.58),),
    "dense on a tree": (Heuristic(0.066, 0.71, 0.5, 1, 0.00058, 7, 0.33, 0, 0.81, 0.76),),
    "dense on rings": (Heuristic(0.083, 0.62, 0.36, 1, 0.0022, 5, 0.94, 0, 0.63, 0.67),),
    "unblocked": (Heuristic(0.087, 0.55, 0.94, 1, 0.0043, 7, 0.62),),
    "unblocked on links": (Heuristic(0.37, 0.69, 0.16, 1, 0.0038, 5, 0.7),),
    "ansatz": (Heuristic(0.15, 0.6, 0.21, 1, 0.0018, 9, 0.23, 0.4, 0.76, 0.49),),
    "ansatz on links": (Heuristic(0.1, 0.78, 0.4, 1, 0.017, 7, 0.51, 0.55, 0.99),),
    "sparse": (Heuristic(0.59, 0.83, 0.34, 1, 0.00019, 13, -0.3, 1.2, 0.82, 0.9),),
    "sparse on links": (Heuristic(0.28, 0.85, 0.1, 1, 0.00023, 15, 0.36, 1.0, 0.65, 0.85),),
    "ordered": (Heuristic(0.63, 0.75, 0.66, 1.3, 0.00076, 10),),
    "ordered on links": (Heuristic(0.6, 0.81, 2.1, 0.66, 0.00079, 7),),
    "closed": (
        Heuristic(0.76, 0.75, 0.61, 0.64, 0.00059, 11),
        Heuristic(0.49, 0.66, 1.0, 0.8, 0.0022, 7),
    ),
    "closed on links": (
        Heuristic(0.34, 0.96, 1.2, 0.83, 0.0011),
        Heuristic(0.54, 0.78, 0.89, 0.71, 0.0015, 7),
    ),
}
# Shares of the credit that are added to the drift, where blocks in a free order must be undone.
_CLOSING_DRIFTS = (0.005, 0.03, 0.15)
_DEPTH_CHARGES = ((0.05, 0.3), (0.2, 0.1))


def kind_of(rotations: Rotations) -> str:
    """Name the entry of ``FITTED`` that suits some rotations."""
    links = rotations.links
    if rotations.free_blocks is None:
        kind = "closed" if rotations.closes else "ordered"
    elif rotations.state is not None:
        kind = "ansatz"
    elif not rotations.is_dense:
        kind = "sparse"
    else:
        kind = "dense" if np.bincount(rotations.free_blocks).max() > 1 else "unblocked"
    if links is None:
        return kind
    if kind != "dense":
        return f"{kind} on links"
    return "dense on rings" if links.num_rings else "dense on a tree"


def first_heuristics(rotations: Rotations, objective: str) -> list[Heuristic]:
    """List the heuristics to try before any is varied."""
    heuristics = list(FITTED[kind_of(rotations)])
    if rotations.closes and rotations.free_blocks is not None:
        heuristics = [
            heuristic._replace(drift=heuristic.drift + share * heuristic.credit)
            for heuristic in heuristics
            for share in _CLOSING_DRIFTS
        ]
    if objective == "depth":
        heuristics = [
            heuristic._replace(lateness=lateness, deepening=deepening)
            for heuristic in heuristics
            for lateness, deepening in _DEPTH_CHARGES
        ]
    return heuristics


def _rounded(factor: float) -> float:
    """Keep the last digit of a platform's ``exp`` and ``pow`` out of the result."""
    return round(factor, 3)


def varied(heuristic: Heuristic, rng: np.random.Generator, spread: float) -> Heuristic:
    """Change the settings by random factors, of up to about ``exp(spread)``."""

    def factor(share: float = 1.0) -> float:
        return _rounded(math.exp(share * spread * rng.uniform(-1, 1)))

    return heuristic._replace(
        credit=min(heuristic.credit * factor(), _MOST_CREDIT),
        discount=heuristic.discount ** factor(0.3),
        decay=heuristic.decay * factor(),
        drift=heuristic.drift * factor(),
        remainder=heuristic.remainder ** factor(0.7),
        lateness=heuristic.lateness * factor(0.7),
        deepening=heuristic.deepening * factor(0.7),
    )
