"""Partial Pauli networks: where a sequence of moves has taken the rotations, and which are done."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rsd.pauli.bits import (
    ONE,
    Bits,
    Ints,
    Words,
    bit_mask,
    pack_bits,
    trailing_zeros,
    unpack_bits,
)
from qiskit_rsd.pauli.columns import (
    anticommutation,
    pack_columns,
    padded_columns,
    split,
    unpack_columns,
)
from qiskit_rsd.pauli.moves import apply_move, controlled_pauli
from qiskit_rsd.runtime.jit import helper, kernel
from qiskit_rsd.synthesis.clifford.reduction import tableau_columns
from qiskit_rsd.synthesis.gate_list import ROTATE

# Rotations finished, growth of the tableau's weight, and moves since a rotation was finished.
_TALLY = np.dtype([(name, np.int64) for name in ("finished", "growth", "stalled")])


class Beam(NamedTuple):
    """Two generations of states. A state is one index into every array but the last two."""

    columns: Words
    """The rotations' strings and, from the next word on, the tableau's."""
    stamps: Ints
    """By qubit, a number for the move that last changed it. Equal stamps save a copy."""
    waiting: Words
    """The unfinished rotations."""
    blockers: NDArray[np.int16]
    """By rotation, how many unfinished ones must come before it."""
    weights: NDArray[np.int16]
    tallies: np.ndarray
    later: Words
    """By rotation, those that must come after it."""
    finished: Ints
    """The rotations that ``finish_ready`` last finished."""


@kernel
def close_transitively(later: Words) -> None:
    """Add to each row of an upper triangular relation all that it reaches through other rows."""
    for row in range(len(later) - 1, -1, -1):
        for word in range(row >> 6, later.shape[1]):
            direct = later[row, word]
            while direct:
                other = 64 * word + trailing_zeros(direct)
                direct &= (direct - ONE) & ~later[other, word]
                for part in range(word, later.shape[1]):
                    later[row, part] |= later[other, part]


def new_beam(strings: Bits, tableau: Bits, width: int) -> Beam:
    """Put the strings, as ``tableau`` has already mapped them, in every state."""
    later = pack_bits(np.triu(anticommutation(strings, strings), 1))
    close_transitively(later)
    x, z = split(strings)
    start = (
        padded_columns(pack_columns(strings), tableau_columns(tableau)),
        np.zeros(x.shape[1], dtype=np.int64),
        pack_bits(np.ones(len(x), dtype=bool)),
        unpack_bits(later, len(x)).sum(axis=0, dtype=np.int16),
        (x | z).sum(axis=1, dtype=np.int16),
        np.zeros((), dtype=_TALLY),
    )
    states = [np.repeat(part[None], 2 * width, axis=0) for part in start]
    return Beam._make([*states, later, np.zeros(len(x), dtype=np.int64)])


def first_state(beam: Beam) -> Beam:
    """Copy state 0."""
    return Beam._make([*(part[:1].copy() for part in beam[:-2]), *beam[-2:]])


def replay(beam: Beam, moves: Ints) -> tuple[Ints, Bits]:
    """Make moves on state 0. Give them with the rotations between, and the tableau after them."""
    steps = np.zeros((len(moves) + len(beam.later), 3), dtype=np.int64)
    count, size = _replay(beam, moves, steps), beam.stamps.shape[1]
    rows = unpack_columns(beam.columns[0, :, beam.waiting.shape[1] :], 3 * size)
    return steps[:count], np.vstack([rows[0::3], rows[1::3]])


@kernel
def _replay(beam: Beam, moves: Ints, steps: Ints) -> int:
    count = 0
    for index in range(len(moves) + 1):
        for place in range(finish_ready(beam, 0)):
            steps[count, 0], steps[count, 1] = beam.finished[place], ROTATE
            count += 1
        if index < len(moves):
            make_move(beam, 0, moves[index, 0], moves[index, 1], moves[index, 2], 0)
            for field in range(3):
                steps[count, field] = moves[index, field]
            count += 1
    return count


@helper
def finish_ready(beam: Beam, state: int) -> int:
    """Finish the rotations of weight one that nothing blocks, and give their number."""
    waiting, blockers, count = beam.waiting[state], beam.blockers[state], 0
    for term in range(len(blockers)):
        if (
            beam.weights[state, term] == 1
            and not blockers[term]
            and waiting[term >> 6] & bit_mask(term)
        ):
            waiting[term >> 6] ^= bit_mask(term)
            beam.finished[count] = term
            count += 1
            for word in range(term >> 6, len(waiting)):
                freed = beam.later[term, word]
                while freed:
                    blockers[64 * word + trailing_zeros(freed)] -= 1
                    freed &= freed - ONE
    if count:
        beam.tallies[state].finished += count
        beam.tallies[state].stalled = 0
    return count


@helper
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@helper
def copy_state(beam: Beam, source: int, target: int) -> None:
    """Overwrite one state with another."""
    size = beam.stamps.shape[1]
    for qubit in range(size):
        if beam.stamps[target, qubit] != beam.stamps[source, qubit]:
            beam.stamps[target, qubit] = beam.stamps[source, qubit]
            _copy(beam.columns[source, qubit], beam.columns[target, qubit])
            _copy(beam.columns[source, size + qubit], beam.columns[target, size + qubit])
    _copy(beam.waiting[source], beam.waiting[target])
    _copy(beam.blockers[source], beam.blockers[target])
    _copy(beam.weights[source], beam.weights[target])
    beam.tallies[target] = beam.tallies[source]


@helper
def make_move(beam: Beam, state: int, a: int, b: int, move: int, stamp: int) -> None:
    """Apply a move, and update the weights of the unfinished rotations."""
    columns, n = beam.columns[state], beam.stamps.shape[1]
    for word in range(beam.waiting.shape[1]):
        xa, za, xb, zb = (
            columns[a, word],
            columns[n + a, word],
            columns[b, word],
            columns[n + b, word],
        )
        on_a, on_b = xa | za, xb | zb
        xa, za, xb, zb = controlled_pauli(xa, za, xb, zb, move)
        changed = beam.waiting[state, word] & (on_a ^ (xa | za) | on_b ^ (xb | zb))
        while changed:
            term = 64 * word + trailing_zeros(changed)
            beam.weights[state, term] += -1 if on_a & on_b & bit_mask(term) else 1
            changed &= changed - ONE
    apply_move(columns, a, b, move)
    beam.stamps[state, a] = beam.stamps[state, b] = stamp
    beam.tallies[state].stalled += 1
