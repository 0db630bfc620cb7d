"""Terms packed for annealing: one integer weight a word, and a sample when there are many."""

from typing import NamedTuple

import numpy as np

from qiskit_rsd.pauli.bits import Floats, Ints, Words, pack_bits, unpack_bits
from qiskit_rsd.pauli.vectors import whole_vectors

# Word weights stay below this, so that a 32-bit multiplication applies them.
_FULL_SCALE = 2**30


class PackedTerms(NamedTuple):
    """Terms as products of the ``2n`` generators."""

    members: Words
    """Row ``g`` marks the terms that hold generator ``g``."""
    weights: Words
    """The weight of each word's terms, with shape ``(1, words)``."""
    weighted: bool
    """False if every word has weight 1."""

    @property
    def temperature_unit(self) -> float:
        """The mean weight of the terms that hold a generator."""
        counts = np.bitwise_count(self.members).sum(axis=0, dtype=np.float64)
        return float((counts * self.weights[0]).sum()) / len(self.members)


def _sample(weights: Floats, size: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Keep the heavy terms, and draw the light ones in proportion, so that sums stay unbiased."""
    kept = np.flatnonzero(weights)
    if len(kept) <= size:
        return kept, weights[kept]
    ascending = np.sort(weights[kept])
    # If the k heaviest are kept whole, each of the other draws stands for this much weight.
    shares = np.cumsum(ascending)[::-1][:size] / np.arange(size, 0, -1)
    share = shares[np.argmax(shares >= ascending[::-1][:size])]
    # Evenly spaced draws vary less than independent ones, since neighbouring terms are alike.
    marks = np.floor(np.cumsum(np.minimum(weights / share, 1.0)) + rng.random())
    kept = np.flatnonzero(np.diff(marks, prepend=0.0))
    return kept, np.maximum(weights[kept], share)


def _word_starts(descending: Floats, tolerance: float) -> Ints:
    """Cut sorted weights into words, each spanning at most the fraction ``tolerance``."""
    # Light terms may differ by more: what matters is the error beside the mean weight.
    slack = tolerance * np.maximum(descending, descending.mean())
    ends = np.searchsorted(-descending, slack - descending, side="right")
    starts = [0]
    while (end := min(starts[-1] + 64, ends[starts[-1]])) < len(descending):
        starts.append(end)
    return np.array(starts)


def pack_terms(
    members: Words, weights: Floats, rng: np.random.Generator, size: int, tolerance: float
) -> PackedTerms:
    """Sample the terms, and pack those of nearly equal weight together.

    Args:
        members: Row ``g`` marks the terms that hold generator ``g``.
        weights: What one letter of each term costs.
        rng: Draws the sample.
        size: About the most terms to keep.
        tolerance: The relative error allowed in a weight, so that terms can share a word.
    """
    # Weights that differ by rounding alone must pack alike.
    kept, kept_weights = _sample(np.round(weights / weights.max(), 12), size, rng)
    order = np.argsort(-kept_weights, kind="stable")
    kept, kept_weights = kept[order], kept_weights[order]
    starts = _word_starts(kept_weights, tolerance)
    sizes = np.diff(starts, append=len(kept))
    slots = np.arange(len(kept)) + np.repeat(64 * np.arange(len(starts)) - starts, sizes)

    words = whole_vectors(64 * len(starts))
    spread = np.zeros((len(members), 64 * words), dtype=bool)
    for row, column in zip(spread, members, strict=True):
        row[slots] = unpack_bits(column, len(weights))[kept]

    weighted = bool(kept_weights[0] != kept_weights[-1])
    word_weights = np.ones((1, words), dtype=np.uint64)
    if weighted:
        means = np.add.reduceat(kept_weights, starts) / sizes
        word_weights[0, : len(starts)] = np.rint(means / means[0] * _FULL_SCALE)
    return PackedTerms(pack_bits(spread), word_weights, weighted)
