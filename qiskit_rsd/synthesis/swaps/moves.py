"""The moves of a swap network."""

from collections import deque
from collections.abc import Iterator
from functools import cache

import numpy as np

from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.pauli.moves import PAIR_IMAGES, X, Y, Z, move_number

# The kinds of term on two modes, as bits, and their strings on two neighbours of the chain.
REAL_HOP, IMAGINARY_HOP, DENSITY = 1, 2, 4
_STRINGS = {
    REAL_HOP: (4 * X + X, 4 * Y + Y),
    IMAGINARY_HOP: (4 * X + Y, 4 * Y + X),
    DENSITY: (4 * Z + Z,),
}
_GENERATORS = (4 * X, 4 * Z, X, Z)
_SWAPPED = (4 * Z + X, Z, 4 * X + Z, 4 * Z)

Letters = tuple[int, int, int, int]


def _is_single(letters: int) -> bool:
    return letters < 4 or not letters & 3


@cache
def macro(kinds: int, swaps: bool) -> tuple[tuple[int, ...], Letters, Letters]:
    """Find the fewest moves that give each kind of term its turn, and perhaps swap the modes.

    Returns:
        The moves, and for both qubits what the letters of the new chain have become.
    """
    # Where a fermionic swap, its own inverse, sends each generator.
    xa, za, xb, zb = _SWAPPED if swaps else _GENERATORS
    queue: deque[tuple[tuple[int, ...], int, tuple[int, ...]]] = deque()
    queue.append((tuple(range(16)), kinds, ()))
    seen = set()
    while True:
        images, left, moves = queue.popleft()
        for kind, strings in _STRINGS.items():
            left &= ~(kind * all(_is_single(images[string]) for string in strings))
        on_a, on_b = (images[xa], images[za]), (images[xb], images[zb])
        if not left and not (on_a[0] | on_a[1]) & 3 and max(on_b) < 4:
            (ax, az), (bx, bz) = (letters >> 2 for letters in on_a), on_b
            return moves, (0, ax, az, ax ^ az), (0, bx, bz, bx ^ bz)
        if (images, left) not in seen:
            seen.add((images, left))
            for move, table in enumerate(PAIR_IMAGES.tolist()):
                queue.append((tuple(table[image] for image in images), left, (*moves, move)))


def _events(orders: Ints, kinds: dict[tuple[int, int], int]) -> Iterator[tuple[int, int, bool]]:
    """Yield ``(place, kinds, swaps)`` for what happens between each place and the next."""
    places, order, left = np.argsort(orders), orders[0].tolist(), dict(kinds)
    resting: list[list[tuple[int, int]]] = [[] for _ in orders]
    for a, b in kinds:
        gaps = places[:, a] - places[:, b]
        if gaps.min() * gaps.max() > 0:
            resting[int(np.abs(gaps).argmin())].append((a, b))

    def event(place: int, swaps: bool) -> tuple[int, int, bool]:
        a, b = order[place : place + 2]
        if swaps:
            order[place : place + 2] = b, a
        return place, left.pop((min(a, b), max(a, b)), 0), swaps

    for goal, pairs in zip(places.tolist(), resting, strict=True):
        while order != sorted(order, key=goal.__getitem__):
            for place in (*range(0, len(order) - 1, 2), *range(1, len(order) - 1, 2)):
                if goal[order[place]] > goal[order[place + 1]]:
                    yield event(place, True)
        spans = [(min(goal[a], goal[b]), max(goal[a], goal[b]), a, b) for a, b in pairs]
        for low, high, a, b in sorted(spans, key=lambda span: (span[1] - span[0], span[0] % 2)):
            way = range(low, high - 1)
            if (a, b) in left:
                yield from (event(place, True) for place in way)
                yield event(high - 1, False)
                yield from (event(place, True) for place in reversed(way))


def swap_moves(orders: Ints, kinds: dict[tuple[int, int], int]) -> Ints:
    """Give the moves for modes that begin under Jordan-Wigner in the first of some orders.

    Args:
        orders: ``(stages, modes)``.
        kinds: The kinds of term on each pair of modes, the lower first.
    """
    # Moves leave one-qubit gates behind. This says what each qubit's letters have become.
    frames, moves = [(0, X, Z, Y)] * orders.shape[1], []
    for place, wanted, swaps in _events(orders, kinds):
        pattern, *changes = macro(wanted, swaps)
        a, b = frames[place : place + 2]
        moves += [(place, place + 1, move_number(a[m // 3 + 1], b[m % 3 + 1])) for m in pattern]
        frames[place : place + 2] = (
            (0, frame[change[X]], frame[change[Z]], frame[change[Y]])
            for frame, change in zip((a, b), changes, strict=True)
        )
    return np.array(moves, dtype=np.int64).reshape(-1, 3)
