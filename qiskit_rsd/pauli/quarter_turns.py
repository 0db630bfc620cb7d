"""Quarter turns about one Pauli string or two commuting ones, on columns padded to whole vectors.

Without signs, a quarter turn about ``P`` multiplies by ``P`` the strings that anticommute with
it. A turn about the product of two generators exchanges them.
"""

from typing import Any, NamedTuple

import numpy as np

from qiskit_rsd.pauli.bits import ONE, Ints, Words, trailing_zeros
from qiskit_rsd.pauli.moves import anticommuting, weigh
from qiskit_rsd.pauli.vectors import (
    LANES,
    aligned_zeros,
    load,
    store,
    total,
    whole_vectors,
    zero_vector,
)
from qiskit_rsd.runtime.jit import inlined


class Rotation(NamedTuple):
    """Work space for one move: the strings in ``masks[k + 1]`` get multiplied by ``axes[k]``."""

    axes: Words
    """Two strings, each as ``x`` words and then ``z`` words."""
    masks: Words
    """Row 0 is empty and row 3 is the XOR of rows 1 and 2."""
    support: Ints
    """Each qubit of the axes, and the rows of ``masks`` that flip its ``x`` and its ``z``."""


def new_rotation(num_qubits: int, words: int) -> Rotation:
    """Allocate the work space for columns of ``words`` words."""
    return Rotation(
        aligned_zeros(2, 2 * whole_vectors(num_qubits)),
        aligned_zeros(4, words),
        np.zeros((num_qubits, 3), dtype=np.int64),
    )


@inlined
def list_support(rotation: Rotation) -> int:
    """Fill ``support`` from the axes, and give its size."""
    axes, support = rotation.axes, rotation.support
    half = axes.shape[1] // 2
    size = 0
    for word in range((len(support) + 63) >> 6):
        x0, z0, x1, z1 = axes[0, word], axes[0, half + word], axes[1, word], axes[1, half + word]
        left = x0 | z0 | x1 | z1
        while left:
            bit = np.uint64(trailing_zeros(left))
            support[size, 0] = 64 * word + np.int64(bit)
            support[size, 1] = (x0 >> bit & ONE) | (x1 >> bit & ONE) << ONE
            support[size, 2] = (z0 >> bit & ONE) | (z1 >> bit & ONE) << ONE
            size += 1
            left &= left - ONE
    return size


@inlined
def set_masks(rotation: Rotation, word: int, first: Any, second: Any) -> None:
    """Set one vector of the strings that each axis multiplies."""
    store(rotation.masks, 1, word, first)
    store(rotation.masks, 2, word, second)
    store(rotation.masks, 3, word, first ^ second)


@inlined
def mark_anticommuting(columns: Words, rotation: Rotation, size: int, start: int, end: int) -> None:
    """Mark the strings, in the words from ``start`` to ``end``, that anticommute with each axis."""
    support, n = rotation.support, len(columns) // 2
    for word in range(start, end, LANES):
        first = second = zero_vector()
        for k in range(size):
            qubit, xs, zs = support[k, 0], support[k, 1], support[k, 2]
            x, z = load(columns, qubit, word), load(columns, n + qubit, word)
            first ^= anticommuting(x, z, xs & 1 | zs << 1 & 2)
            second ^= anticommuting(x, z, xs >> 1 | zs & 2)
        set_masks(rotation, word, first, second)


@inlined
def rotated(columns: Words, rotation: Rotation, k: int, word: int) -> tuple[Any, Any]:
    """Give one vector of the ``x`` and ``z`` that the ``k``-th qubit of the support would have."""
    support, masks = rotation.support, rotation.masks
    x = load(columns, support[k, 0], word) ^ load(masks, support[k, 1], word)
    z = load(columns, len(columns) // 2 + support[k, 0], word) ^ load(masks, support[k, 2], word)
    return x, z


@inlined
def rotation_change(
    columns: Words, weights: Words, weighted: bool, counts: Ints, rotation: Rotation, size: int
) -> int:
    """Give the change in weight that the move would bring.

    Args:
        columns: The strings.
        weights: The weight of each word's strings.
        weighted: Whether to read ``weights``.
        counts: As ``count_letters`` fills it.
        rotation: The move, with its masks set for the words of ``weights``.
        size: The size of its support, from ``list_support``.
    """
    before, after = 0, zero_vector()
    for k in range(size):
        before += counts[rotation.support[k, 0], 0]
        for word in range(0, weights.shape[1], LANES):
            x, z = rotated(columns, rotation, k, word)
            after += weigh(x | z, weights, word, weighted)
    return total(after) - before


@inlined
def apply_rotation(columns: Words, rotation: Rotation, size: int) -> None:
    """Make the move. The masks must be set for every word."""
    for k in range(size):
        qubit = rotation.support[k, 0]
        for word in range(0, columns.shape[1], LANES):
            x, z = rotated(columns, rotation, k, word)
            store(columns, qubit, word, x)
            store(columns, len(columns) // 2 + qubit, word, z)
