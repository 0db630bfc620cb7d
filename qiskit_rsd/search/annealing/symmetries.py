"""Annealing moves that multiply strings by a Z2 symmetry of the terms.

A qubit needs a trail of Z letters only to anticommute with the others, and the trail is free if it
spells a symmetry. The deepest mappings of symmetric molecules have many such qubits. A trail that
is one letter away from a symmetry gains nothing, so moves on a few letters seldom find them.
"""

import numpy as np

from qiskit_rsd.pauli.bits import ZERO, Bits, Words, bit_mask
from qiskit_rsd.pauli.columns import dependencies, product
from qiskit_rsd.pauli.moves import X, Z
from qiskit_rsd.pauli.quarter_turns import list_support
from qiskit_rsd.runtime.jit import inlined
from qiskit_rsd.runtime.random_stream import random_below
from qiskit_rsd.search.annealing.walk import Walk

_MOST_LISTED = 255
# A move draws its kind below _KINDS. Below the first bound it is controlled by the symmetry, and
# above that it trades the trail of one generator or, from the second bound, of two.
_CONTROLLED_KINDS, _SINGLE_KINDS, _KINDS = 2, 5, 8


def independent_symmetries(members: Words) -> Bits:
    """Give a basis of the sets of modes whose parity every term keeps."""
    return dependencies(members[0::2] ^ members[1::2])


def list_symmetries(members: Words, rng: np.random.Generator) -> Bits:
    """Mark the generators of every symmetry, or of a sample of them if there are many."""
    basis = np.repeat(independent_symmetries(members), 2, axis=1)
    if 2 ** len(basis) - 1 > _MOST_LISTED:
        return product(rng.random((_MOST_LISTED, len(basis))) < 0.5, basis)
    return product(np.arange(1, 2 ** len(basis))[:, None] >> np.arange(len(basis)) & 1 == 1, basis)


@inlined
def draw_symmetry_move(walk: Walk, symmetries: Bits) -> int:
    """Set the axes of a move in ``walk.rotation``, and give the size of its support.

    If the vacuum is kept, the symmetry is a Z string. The axes then share their ``x`` bits, and so
    keep the vacuum too.
    """
    stream, rows, axes = walk.stream, walk.rows, walk.rotation.axes
    half, symmetry = axes.shape[1] // 2, random_below(stream, len(symmetries))
    kind = random_below(stream, _KINDS)
    i, j = random_below(stream, len(rows)), random_below(stream, len(rows))
    for word in range((len(walk.counts) + 63) >> 6):
        x = z = ZERO
        for generator in range(len(rows)):
            if symmetries[symmetry, generator]:
                x, z = x ^ rows[generator, word], z ^ rows[generator, half + word]
        if kind < _CONTROLLED_KINDS:
            # One letter, and its product with the symmetry: what anticommutes gains the symmetry.
            bit = bit_mask(i >> 1) if i >> 7 == word else ZERO
            letter = 1 + j % 3
            other_x, other_z = bit if letter & X else ZERO, bit if letter & Z else ZERO
            if (x | z) & bit:
                other_x, other_z = x & bit, z & bit
            x, z = x ^ other_x, z ^ other_z
        else:
            # A string times the symmetry, and the same without its Z letters, trade places.
            x, z = x ^ rows[i, word], z ^ rows[i, half + word]
            if kind >= _SINGLE_KINDS:
                x, z = x ^ rows[j, word], z ^ rows[j, half + word]
            other_x, other_z = x, z & x
        axes[0, word], axes[0, half + word] = x, z
        axes[1, word], axes[1, half + word] = other_x, other_z
    return list_support(walk.rotation)
