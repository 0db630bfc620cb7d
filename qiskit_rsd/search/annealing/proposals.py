"""Which qubits and generators an annealing step tries: those that share terms."""

from typing import NamedTuple

import numpy as np

from qiskit_rsd.pauli.bits import Ints, Words, unpack_bits
from qiskit_rsd.pauli.quarter_turns import list_support
from qiskit_rsd.pauli.vectors import LANES, load, store, zero_vector
from qiskit_rsd.runtime.jit import hot_inlined
from qiskit_rsd.runtime.random_stream import random_below, random_word
from qiskit_rsd.search.annealing.walk import Walk
from qiskit_rsd.search.packing import PackedTerms


class Guide(NamedTuple):
    """Which generators a sample of the terms hold, and the reverse, as compressed rows."""

    term_starts: Ints
    term_generators: Ints
    generator_starts: Ints
    generator_terms: Ints


def _compress(table: np.ndarray) -> tuple[Ints, Ints]:
    rows, entries = np.nonzero(table)
    return np.searchsorted(rows, np.arange(len(table) + 1)), np.ascontiguousarray(entries)


def make_guide(terms: PackedTerms, rng: np.random.Generator) -> Guide:
    """Index enough of the terms to show how the generators are linked."""
    held = unpack_bits(terms.members, 64 * terms.members.shape[1])
    used = np.flatnonzero(held.any(axis=0))
    enough = 8 * len(held) + 2048
    held = held[:, rng.choice(used, enough, replace=False) if len(used) > enough else used]
    return Guide(*_compress(held.T), *_compress(held))


@hot_inlined
def _pick(stream: Words, starts: Ints, entries: Ints, row: int) -> int:
    return entries[starts[row] + random_below(stream, starts[row + 1] - starts[row])]


@hot_inlined
def draw_term_support(walk: Walk, guide: Guide) -> int:
    """Put the qubits of a random term in ``walk.rotation.support``, and give their number."""
    term = random_below(walk.stream, len(guide.term_starts) - 1)
    for word in range(0, walk.rows.shape[1], LANES):
        string = zero_vector()
        for at in range(guide.term_starts[term], guide.term_starts[term + 1]):
            string ^= load(walk.rows, guide.term_generators[at], word)
        store(walk.rotation.axes, 0, word, string)
        store(walk.rotation.axes, 1, word, zero_vector())
    return list_support(walk.rotation)


@hot_inlined
def draw_pair(walk: Walk, size: int) -> tuple[int, int]:
    """Draw two qubits of the support in ascending order, or now and then any two."""
    anywhere = size < 2 or random_below(walk.stream, 16) == 0
    count = len(walk.counts) if anywhere else size
    a, b = random_below(walk.stream, count), random_below(walk.stream, count - 1)
    b += b >= a
    a, b = min(a, b), max(a, b)
    if anywhere:
        return a, b
    return walk.rotation.support[a, 0], walk.rotation.support[b, 0]


@hot_inlined
def _draw_generators(stream: Words, guide: Guide) -> tuple[int, int]:
    """Draw two generators, most often a few terms apart."""
    term = random_below(stream, len(guide.term_starts) - 1)
    i = j = _pick(stream, guide.term_starts, guide.term_generators, term)
    for _ in range(1 + random_below(stream, 4)):
        term = _pick(stream, guide.generator_starts, guide.generator_terms, j)
        other = _pick(stream, guide.term_starts, guide.term_generators, term)
        j = other if other != j else _pick(stream, guide.term_starts, guide.term_generators, term)
    if i == j or random_below(stream, 16) == 0:
        j = random_below(stream, len(guide.generator_starts) - 1)
    return i, (i ^ 1 if i == j else j)


@hot_inlined
def _set_axis(walk: Walk, axis: int, i: int, j: int) -> None:
    for word in range(0, walk.rows.shape[1], LANES):
        store(walk.rotation.axes, axis, word, load(walk.rows, i, word) ^ load(walk.rows, j, word))


@hot_inlined
def draw_exchange(walk: Walk, guide: Guide, preserve_vacuum: bool) -> int:
    """Set the axes of an exchange in ``walk.rotation``, and give the size of its support.

    Two commuting axes with the same ``x`` bits keep the vacuum, and so does one without any.
    """
    stream, axes = walk.stream, walk.rotation.axes
    i, j = _draw_generators(stream, guide)
    kind = random_below(stream, 16 if preserve_vacuum else 32)
    if kind < 7 and i != j ^ 1:
        # The second axis lacks some Z letters of the first. In a tree, branches trade places.
        _set_axis(walk, 0, i, j)
        _set_axis(walk, 1, i, j)
        half = axes.shape[1] // 2
        for word in range((len(walk.counts) + 63) >> 6):
            axes[1, half + word] &= axes[1, word] | random_word(stream)
    else:
        if kind < 14 and i != j ^ 1:
            j = j & ~1 | i & 1
        # Two pairs of generators trade places, or else two single generators.
        pairs = kind < 16 and i != j ^ 1
        _set_axis(walk, 0, i, j)
        _set_axis(walk, 1, i ^ 1, j ^ 1 if pairs else i ^ 1)
    return list_support(walk.rotation)
