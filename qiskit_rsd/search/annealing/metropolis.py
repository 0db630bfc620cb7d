"""Annealing steps on the total weight, plain or weighted.

Annealing over Cliffords is the idea of Yu et al., arXiv:2502.11933. The moves here are our own.
"""

import numpy as np

from qiskit_rsd.pauli.bits import Bits, Ints, popcount, trailing_zeros
from qiskit_rsd.pauli.moves import ALL_MOVES, VACUUM_MOVES, best_moves
from qiskit_rsd.pauli.quarter_turns import mark_anticommuting, rotation_change
from qiskit_rsd.runtime.jit import inlined, kernel
from qiskit_rsd.runtime.random_stream import GOLDEN, random_below, random_unit
from qiskit_rsd.search.annealing.proposals import (
    TermIndex,
    draw_exchange,
    draw_pair,
    draw_term_support,
)
from qiskit_rsd.search.annealing.symmetries import draw_symmetry_move
from qiskit_rsd.search.annealing.walk import Walk, accepts, commit_move, commit_rotation

_CACHE_BITS = 13
_SYMMETRY_SHARE = 0.6


def new_cache() -> Ints:
    """Allocate the hashed cache of pairs: two stamps, the least change and its moves."""
    return np.zeros((1 << _CACHE_BITS, 4), dtype=np.int64)


@inlined
def _try_pair(
    walk: Walk, cache: Ints, weighted: bool, allowed: int, temperature: float, a: int, b: int
) -> None:
    digest = np.uint64(a * len(walk.counts) + b) * GOLDEN
    slot = np.int64(digest >> np.uint64(64 - _CACHE_BITS))
    if cache[slot, 0] != walk.stamps[a] or cache[slot, 1] != walk.stamps[b]:
        cache[slot, 0], cache[slot, 1] = walk.stamps[a], walk.stamps[b]
        cache[slot, 2], cache[slot, 3] = best_moves(
            walk.columns, walk.weights, weighted, walk.counts, a, b, allowed
        )
    if accepts(walk.stream, temperature, cache[slot, 2]):
        ties = cache[slot, 3]
        for _ in range(random_below(walk.stream, popcount(np.uint64(ties)))):
            ties &= ties - 1
        commit_move(walk, weighted, a, b, trailing_zeros(np.uint64(ties)))


@inlined
def _try_exchange(walk: Walk, weighted: bool, temperature: float, size: int) -> None:
    columns, rotation, words = walk.columns, walk.rotation, walk.weights.shape[1]
    mark_anticommuting(columns, rotation, size, 0, words)
    change = rotation_change(columns, walk.weights, weighted, walk.counts, rotation, size)
    if accepts(walk.stream, temperature, change):
        mark_anticommuting(columns, rotation, size, words, columns.shape[1])
        commit_rotation(walk, weighted, size)


@kernel
def advance(
    walk: Walk,
    index: TermIndex,
    symmetries: Bits,
    cache: Ints,
    weighted: bool,
    preserve_vacuum: bool,
    exchange_rate: float,
    temperature: float,
    steps: int,
) -> None:
    """Take steps at one temperature.

    Args:
        walk: The state, changed in place.
        index: Guides the proposals.
        symmetries: From ``list_symmetries``. If there are any, they get a share of the exchanges.
        cache: From ``new_cache``, and used with this walk alone.
        weighted: Whether the terms' weights differ.
        preserve_vacuum: Whether to try only moves that keep the vacuum.
        exchange_rate: The fraction of the steps that try an exchange.
        temperature: In the units of ``walk.weights``.
        steps: How many steps to take.
    """
    allowed = VACUUM_MOVES if preserve_vacuum else ALL_MOVES
    size = draws_left = 0
    for _ in range(steps):
        if random_unit(walk.stream) <= exchange_rate:
            if len(symmetries) and random_unit(walk.stream) <= _SYMMETRY_SHARE:
                size = draw_symmetry_move(walk, symmetries)
            else:
                size = draw_exchange(walk, index, preserve_vacuum)
            _try_exchange(walk, weighted, temperature, size)
            draws_left = 0
            continue
        if draws_left <= 0:
            size = draw_term_support(walk, index)
            draws_left = size - 1
        draws_left -= 1
        a, b = draw_pair(walk, size)
        _try_pair(walk, cache, weighted, allowed, temperature, a, b)
