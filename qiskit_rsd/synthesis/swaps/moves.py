"""The moves for what happens between two neighbours of a Jordan-Wigner chain.

A fermionic swap is a CZ and a swap of the qubits, which together take two CX, and a hop between the
same modes adds none. With all qubits coupled the chain need not follow the qubits' numbers, so
the CZ alone will do.
"""

from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np

from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.pauli.moves import PAIR_IMAGES, X, Y, Z, move_number
from qiskit_rsd.synthesis.swaps.graphs import DENSITY, IMAGINARY_HOP, REAL_HOP

SWAP_CX = 2

# Strings on two neighbours, as ``4 * (letter on the first) + (letter on the second)``.
_STRINGS = {
    REAL_HOP: (4 * X + X, 4 * Y + Y),
    IMAGINARY_HOP: (4 * X + Y, 4 * Y + X),
    DENSITY: (4 * Z + Z,),
}
_GENERATORS = (4 * X, 4 * Z, X, Z)
_SWAPPED = (4 * Z + X, Z, 4 * X + Z, 4 * Z)

Letters = tuple[int, int, int, int]
"""What one-qubit gates have made of the letters I, X, Z and Y."""

Event = tuple[int, int, bool]
"""A place, the kinds of term done between it and the next, and whether their modes then swap."""


class Gadget(NamedTuple):
    """Moves on the qubits of two neighbouring places."""

    moves: tuple[int, ...]
    first: Letters
    """The letters of the first place afterwards."""
    second: Letters
    crosses: bool
    """Whether the two places have exchanged their qubits."""


def _is_single(letters: int) -> bool:
    return letters < 4 or not letters & 3


@cache
def gadget(kinds: int, swaps: bool, on_device: bool) -> Gadget:
    """Find the fewest moves that give each kind of term its turn, and perhaps swap the modes."""
    # Where a fermionic swap, its own inverse, sends each generator.
    generators = _SWAPPED if swaps else _GENERATORS
    queue: deque[tuple[tuple[int, ...], int, tuple[int, ...]]] = deque()
    queue.append((tuple(range(16)), kinds, ()))
    seen, tables = set(), PAIR_IMAGES.tolist()
    while True:
        images, left, moves = queue.popleft()
        for kind, strings in _STRINGS.items():
            if all(_is_single(images[string]) for string in strings):
                left &= ~kind
        ends = [images[generator] for generator in generators]
        crosses = ends[0] < 4
        if not left and all(map(_is_single, ends)) and not (crosses and on_device):
            ax, az, bx, bz = (letters >> 2 | letters & 3 for letters in ends)
            return Gadget(moves, (0, ax, az, ax ^ az), (0, bx, bz, bx ^ bz), crosses)
        if (images, left) not in seen:
            seen.add((images, left))
            for move, table in enumerate(tables):
                queue.append((tuple(table[image] for image in images), left, (*moves, move)))


@cache
def _gadget_after(a: Letters, b: Letters, kinds: int, swaps: bool, on_device: bool) -> Gadget:
    """Write a gadget for qubits on which earlier ones have left one-qubit gates."""
    moves, first, second, crosses = gadget(kinds, swaps, on_device)
    moves = tuple(move_number(a[move // 3 + 1], b[move % 3 + 1]) for move in moves)
    a, b = (b, a) if crosses else (a, b)
    first = (0, a[first[X]], a[first[Z]], a[first[Y]])
    return Gadget(moves, first, (0, b[second[X]], b[second[Z]], b[second[Y]]), crosses)


def chain_moves(events: list[Event], size: int, on_device: bool) -> tuple[Ints, Ints, Ints]:
    """Give the moves of some events, and for each place at the end its qubit and its letters."""
    qubits, letters = list(range(size)), [(0, X, Z, Y)] * size
    moves: list[int] = []
    for place, kinds, swaps in events:
        found = _gadget_after(letters[place], letters[place + 1], kinds, swaps, on_device)
        letters[place], letters[place + 1] = found.first, found.second
        a, b = qubits[place], qubits[place + 1]
        for move in found.moves:
            moves += a, b, move
        if found.crosses:
            qubits[place], qubits[place + 1] = b, a
    return np.array(moves, dtype=np.int64).reshape(-1, 3), np.array(qubits), np.array(letters)
